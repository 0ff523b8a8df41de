"""What the data cannot settle is assumed in the open, and cells of any shape can be handed in."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import levrc
from levrc.geometry.discretisation import Discretisation
from levrc.methods.method import Settings
from levrc.methods.registry import METHODS
from levrc.reconstruction.solve import solve
from tests.support import centre_of, disc, mesh_of, steps, with_rod

SQUARE = levrc.load_setup("square32")


@pytest.mark.parametrize("method", ["tikhonov", "levr-c", "levr-c-plus"])
@pytest.mark.parametrize("setup", [SQUARE, disc()], ids=["ideal", "tank"])
def test_data_that_are_scaled_along_with_their_reference_give_the_same_contrast(setup, method):
    plain = with_rod(setup, value=3, noise=1e-4)
    scaled = replace(plain, voltages=1.025 * plain.voltages, reference=1.025 * plain.reference)
    first, second = (levrc.reconstruct(each, method, pixels=24, **steps(method, 3)) for each in (plain, scaled))
    assert np.nan_to_num(second.contrast) == pytest.approx(np.nan_to_num(first.contrast), abs=0.03)
    assert second.assumptions == first.assumptions


@pytest.mark.parametrize(("drift", "shift"), [(None, 1 / 1.1 - 1), (0.3, 0)])
def test_an_ideal_devices_gain_is_drawn_as_a_change_of_the_body_unless_drift_is_stated(drift, shift):
    rod = with_rod(SQUARE, value=3, noise=1e-4)
    both = (rod, replace(rod, voltages=1.1 * rod.voltages))
    steady, drifted = (levrc.reconstruct(each, "tikhonov", drift=drift, pixels=24, iterations=3) for each in both)
    assert np.median(drifted.contrast - steady.contrast) == pytest.approx(shift, abs=0.02)
    assert drifted.assumptions["drift"] == (drift or 0)


def test_a_stored_results_assumptions_make_it_again(tmp_path):
    rod = with_rod(disc(), noise=1e-3)
    levrc.reconstruct(rod, pixels=24).save(tmp_path / "rod.npz")
    (stored,) = levrc.load_results(tmp_path / "rod.npz")
    assert None not in [stored.assumptions[key] for key in ("drift", "model_error", "solids", "weights")]
    assert np.array_equal(levrc.reconstruct(rod, pixels=24, **stored.assumptions).contrast, stored.contrast, True)


class Triangles(Discretisation):
    """A mesh's triangles as the cells, each with its three nearest as neighbours."""

    def __init__(self, setup):
        self._mesh, self._grid = mesh_of(setup.electrodes, 20), setup.grid(48)
        corners = self._mesh.nodes[self._mesh.simplices]
        self.coordinates, self.sizes = corners.mean(axis=1), abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
        self.depths, self.spacing = setup.outline.depth(self.coordinates @ [1, 1j]), (0.07, 0.07)
        self._tree = KDTree(self.coordinates)

    def mesh(self, electrodes):
        return replace(self._mesh, cell=np.arange(self.cell_count), cell_count=self.cell_count)

    def gradient(self):
        identity = sparse.eye_array(self.cell_count, format="csr")
        steps = [identity[self.cell_of(self.coordinates + step)] - identity for step in np.diag(self.spacing)]
        return sparse.vstack(steps, format="csr") / self.spacing[0]

    def smoothed(self, values, width):
        return values

    def components(self, mask):
        near = self._tree.sparse_distance_matrix(self._tree, 0.1).toarray() * mask * mask[:, None]
        numbers = connected_components(near)[1]
        return [numbers == number for number in np.unique(numbers[mask])]

    def cell_of(self, coordinates):
        return self._tree.query(coordinates)[1]

    def image(self, values, outside=0):
        return self._grid.image(values[..., self.cell_of(self._grid.coordinates)], outside)


@pytest.mark.parametrize("method", ["tikhonov", "total-variation"])
def test_gauss_newton_runs_on_triangles(method):
    result = solve(with_rod(disc(), noise=1e-4), METHODS[method], Settings(iterations=4), Triangles(disc()))
    assert abs(centre_of(result, 1) - (0.4 + 0.3j)) < 0.08 and result.misfit < 0.3
