"""A volume for ParaView: one hexahedron for each voxel in the body, in metres."""

from collections.abc import Mapping
from pathlib import Path

import meshio
import numpy as np

from levrc.arrays import Array
from levrc.files import replacing
from levrc.geometry.grid import Grid

_CORNERS = np.array([[x, y, z] for z in (-1, 1) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]) / 2


def write_vtk(path: str | Path, grid: Grid, scale: float, images: Mapping[str, Array]) -> None:
    steps = (grid.coordinates - grid.coordinates[0])[:, None] / grid.spacing + _CORNERS
    halves, corners = np.unique(np.round(2 * steps).reshape(-1, 3), axis=0, return_inverse=True)
    points = scale * (grid.coordinates[0] + halves / 2 * grid.spacing)
    values = {name: [image[grid.inside].astype(float)] for name, image in images.items()}
    with replacing(path) as scratch:
        meshio.Mesh(points, [("hexahedron", corners.reshape(-1, 8))], cell_data=values).write(scratch, "vtu")
