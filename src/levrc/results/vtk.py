"""A result for ParaView, in metres."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from levrc.files import replacing

if TYPE_CHECKING:
    from levrc.results.result import Result


def save_vtk(result: "Result", path: str | Path) -> None:
    """Write the set-up's own mesh, or else one hexahedron for each voxel in the body."""
    import meshio

    setup = result.setup
    if setup.meshed and result.element_conductivity is not None:
        points, cells = setup.meshed.body.nodes, ("tetra" if setup.is_volume else "triangle", setup.meshed.body.corners)
        contrast = result.element_conductivity / (result.background * setup.known) - 1
        values = {"conductivity": result.element_conductivity, "contrast": contrast}
        values |= {} if result.element_susceptivity is None else {"susceptivity": result.element_susceptivity}
    else:
        grid = setup.grid(result.contrast.shape[-1])
        images = {
            key: getattr(result, key) for key in ("conductivity", "contrast", "support", "labels", "susceptivity")
        }
        if result.probability is not None:
            images |= {"resistive": result.probability[1], "conductive": result.probability[2]}
        values = {name: image[grid.inside] for name, image in images.items() if image is not None}
        cube = [[x, y, z] for z in (-1, 1) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]
        steps = 2 * (grid.coordinates - grid.coordinates[0])[:, None] / grid.spacing + cube
        halves, corners = np.unique(np.round(steps).reshape(-1, 3), axis=0, return_inverse=True)
        points, cells = grid.coordinates[0] + halves / 2 * grid.spacing, ("hexahedron", corners.reshape(-1, 8))
    points = np.pad(setup.metres(points), [(0, 0), (0, 3 - points.shape[1])])
    with replacing(path) as scratch:
        data = {name: [each.astype(float)] for name, each in values.items()}
        meshio.Mesh(points, [cells], cell_data=data).write(scratch, "vtu")
