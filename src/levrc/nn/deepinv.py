"""`Physics` as deepinv takes it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from levrc.errors import InputError
from levrc.measurement import Measurement
from levrc.reconstruction.solve import reconstruct

try:
    import deepinv
except ModuleNotFoundError:
    raise InputError("this needs deepinv. In levrc's folder, run: pip install '.[deepinv]'") from None

if TYPE_CHECKING:
    from levrc.nn.physics import Physics


class DeepinvPhysics(deepinv.physics.Physics):
    """From batch × 1 × an image to batch × channels × patterns. deepinv's norms take no NaN, so those become 0."""

    def __init__(self, physics: "Physics") -> None:
        super().__init__()
        self.physics = physics

    def A(self, x: Tensor, contact: Tensor | None = None, **_: Any) -> Tensor:
        return self.physics(x.squeeze(1), contact).nan_to_num()

    @torch.enable_grad()
    def A_vjp(self, x: Tensor, v: Tensor) -> Tensor:
        x = x.detach().requires_grad_()
        return torch.autograd.grad(self.A(x), x, v)[0]

    @torch.no_grad()
    def A_dagger(self, y: Tensor, x_init: Tensor | None = None, **_: Any) -> Tensor:
        """Reconstruct each sample by `tikhonov`, on the CPU. It is regularised and positive, as a start must be."""
        physics, images = self.physics, []
        unit = self.A(y.new_ones(1, 1, *physics.shape))[0]
        for data in y.nan_to_num():
            level = physics.setup.background or float(unit.square().sum() / (unit * data).sum())
            reference = physics(y.new_full((1, *physics.shape), level))[0].cpu().numpy()
            measurement = Measurement(physics.setup, physics.currents, data.cpu().numpy(), physics.channels, reference)
            if len(physics.shape) == 1:
                result = reconstruct(measurement, "tikhonov")
                images.append(level / result.background * np.asarray(result.element_conductivity))
            else:
                contrast = reconstruct(measurement, "tikhonov", pixels=physics.shape[-1]).contrast
                images.append(level * (1 + np.nan_to_num(contrast)))
        return y.new_tensor(np.array(images))[:, None]

    A_adjoint = A_dagger  # a nonlinear operator has none, but deepinv's reconstructors start from it
