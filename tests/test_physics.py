"""The torch physics, against `simulate`, EIDORS and finite differences."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

import levrc
from levrc.datasets.generate import simulate_block
from levrc.evaluation.phantom_sets import recipes
from levrc.forward.batched import batched
from tests.support import ROOT, disc, run, with_rod
from tests.test_forward import difference

CHEST = ROOT / "examples" / "chest.yaml"


def bodies(physics, count=2):
    return torch.tensor(0.3 * np.exp(np.random.default_rng(0).uniform(-2, 2, size=(count, *physics.shape))))


@pytest.mark.parametrize(
    ("name", "pixels"), [("square32", 80), ("kit4", 40), ("ktc2023", 40), (CHEST, 31), ("act5", 10)]
)
def test_equals_simulate_on_the_same_mesh(name, pixels):
    setup = replace(levrc.load_setup(name), simulation_pixels=pixels)
    physics = levrc.nn.Physics(setup, pixels)
    images = bodies(physics).masked_fill(torch.tensor(~physics.inside), torch.nan)
    expected = np.array([levrc.simulate(image.numpy(), setup).voltages for image in images])
    for dtype, tolerance in [(torch.float64, 1e-9), (torch.float32, 1e-4)]:
        ours = physics(images.to(dtype))
        assert ours.dtype == dtype and np.array_equal(ours.isnan(), np.isnan(expected))
        assert difference(ours.nan_to_num().numpy(), np.nan_to_num(expected)) < tolerance


@pytest.mark.parametrize("setup", ["square32", disc(8, {"drive": "pairs", "include_driven": False}), "act5"])
def test_gradients_and_the_jacobian_match_finite_differences(setup):
    physics = levrc.nn.Physics(setup, 8)
    images = bodies(physics).requires_grad_()
    assert torch.autograd.gradcheck(lambda x: physics(x).nan_to_num(), images, atol=1e-8, rtol=1e-5, fast_mode=True)
    step = torch.tensor(1e-6 * np.random.default_rng(1).normal(size=images.shape)) * images.detach()
    slope = (physics(images + step) - physics(images - step)).detach() / 2
    product = (physics.jacobian(images).flatten(3) @ step.flatten(1)[:, None, :, None])[..., 0]
    assert torch.equal(product.isnan(), slope.isnan()) and difference(product.nan_to_num(), slope.nan_to_num()) < 1e-6


def test_contacts_are_in_physical_units_and_have_a_gradient():
    stated = replace(disc(8, contact_impedance=0.004), simulation_pixels=16)
    physics = levrc.nn.Physics(disc(8), 16)
    images, contact = bodies(physics), torch.full((2, 8), 0.004, dtype=torch.float64, requires_grad=True)
    assert difference(physics(images, contact)[1].detach(), levrc.simulate(images[1].numpy(), stated).voltages) < 1e-9
    assert torch.autograd.gradcheck(lambda z: physics(images, contact=z), contact, eps=1e-8, atol=1e-6)


def test_a_measurement_gives_its_protocol_and_what_it_lacks_spoils_no_gradient():
    measurement = with_rod(disc()).without([3])
    physics = levrc.nn.Physics(measurement, 24)
    images = torch.full((1, 24, 24), 0.3, requires_grad=True)
    with torch.autocast("cpu", torch.bfloat16):
        ours = physics(images)[0]
    assert np.array_equal(ours.isnan(), np.isnan(measurement.voltages)) and ours.dtype == torch.float32
    (ours - torch.tensor(measurement.voltages)).square().nansum().backward()
    assert images.grad.isfinite().all() and images.grad.any() and not images.grad[0, ~physics.inside].any()


def test_metal_in_single_precision_and_derivatives_of_the_gradient():
    physics, images = levrc.nn.Physics("kit4", 16), torch.full((1, 16, 16), 0.3)
    images[0, 4:8, 8:12] = 1e6
    assert (
        difference(physics(images), physics(images.double())) < 1e-6 and physics.jacobian(images).dtype == images.dtype
    )
    contact = torch.full((1, 16), 1e-9)  # so that the voltages are inversely proportional to the conductivity
    ours, slope = torch.autograd.functional.jvp(lambda x: physics(x, contact), images, images)
    assert difference(slope, -ours) < 1e-4
    with pytest.raises(NotImplementedError, match="second derivatives"):
        torch.autograd.functional.hvp(lambda x: physics(x).square().sum(), images, images)


def test_a_batch_in_pieces_is_the_same(monkeypatch):
    def outcomes():
        batched.cache_clear()
        images = bodies(physics, 5).requires_grad_()
        ours = physics(images)
        return ours, *torch.autograd.grad(ours.square().sum(), images), physics.jacobian(images)

    physics = levrc.nn.Physics("kit4", 12)
    whole = outcomes()
    monkeypatch.setattr("levrc.forward.batched.CPU_BYTES", 1)
    torch.testing.assert_close(outcomes(), whole)
    batched.cache_clear()


@pytest.mark.parametrize("value", [0, -1, torch.nan, torch.inf])
def test_a_bad_value_is_named_with_its_sample(value):
    physics, images, contact = levrc.nn.Physics("kit4", 12), torch.ones(3, 12, 12), torch.ones(3, 16)
    contact[1, 4] = value
    with pytest.raises(levrc.InputError, match="contact impedance of sample 1"):
        physics(images, contact)
    images[2, 6, 6] = value
    for call in (physics, physics.jacobian):
        with pytest.raises(levrc.InputError, match="conductivity of sample 2"):
            call(images)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([torch.ones(12, 12)], "batch × 12 × 12"),
        ([torch.ones(2, 1, 12, 12)], "batch × 12 × 12"),
        ([np.ones((1, 12, 12))], "torch tensor"),
        ([torch.ones(1, 12, 12).half()], "float32 or float64"),
        ([torch.ones(1, 12, 12), torch.ones(1, 32)], "gap electrodes"),
    ],
)
def test_other_bad_input(arguments, cause):
    with pytest.raises(levrc.InputError, match=cause):
        levrc.nn.Physics("square32", 12)(*arguments)


@pytest.mark.parametrize(
    ("name", "rig"), [("circles", "exact"), ("tank", "imperfect"), ("tank", "any"), ("solids", "any")]
)
def test_a_dataset_is_the_same_from_torch(name, rig):
    small = {"samples": 3, "block": 3, "pixels": 8, "simulation_pixels": 10 if name == "solids" else 40}
    recipe = replace(recipes("validation")[name], rig=rig, store_calderon=name != "solids", **small)
    ours, theirs = (simulate_block(recipe, 0, device=device).arrays() for device in ("cpu", None))
    assert all(difference(np.nan_to_num(1.0 * ours[key]), np.nan_to_num(1.0 * theirs[key])) < 1e-5 for key in theirs)


def test_no_tensor_is_left_on_the_cpu():
    """torch's `meta` device has shapes and no values, and refuses a CPU tensor as a GPU does."""
    physics = levrc.nn.Physics("kit4", 12)
    solver = batched(physics._forward, torch.device("meta"), torch.float32)
    coefficients = torch.ones(2, solver.cell_count + 16, device="meta", requires_grad=True)
    physics._voltages(solver.transfer(coefficients)).sum().backward()
    assert coefficients.grad.is_meta and coefficients.grad.shape == coefficients.shape


DEEPINV = """
import torch

if not torch.version.cuda:  # PyPI's torchvision then lacks these operators, and would not import. deepinv needs neither
    for name in ("nms", "qnms"):
        torch.library.define(f"torchvision::{name}", "(Tensor boxes, Tensor scores, float limit) -> Tensor")
import deepinv, levrc

operator = levrc.nn.Physics("square32", 16).to_deepinv()
true = torch.ones(2, 1, 16, 16)
true[0, 0, 3:7, 3:7] = true[1, 0, 8:12, 5:10] = 2
y = operator(true)
descent = deepinv.optim.GD(data_fidelity=deepinv.optim.L2(), stepsize=2.0, max_iter=20)
for image in (torch.ones_like(true), descent(y, operator, init=torch.ones_like(true)), descent(y, operator)):
    print(float((image - true).norm()))
"""


@pytest.mark.slow
def test_deepinvs_gradient_descent_reconstructs(tmp_path):
    script = f"import sys; sys.path.append({sys.prefix + '/deepinv'!r})\n{DEEPINV}"  # where `make` puts it
    blank, from_blank, from_dagger = map(float, run(sys.executable, "-c", script, cwd=tmp_path).split())
    assert from_dagger < from_blank < 0.9 * blank
