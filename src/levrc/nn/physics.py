"""The forward model as a torch module, in physical units."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from levrc.errors import InputError, check_range
from levrc.formats.setups.file import load_setup
from levrc.forward.batched import BatchedForward, batched
from levrc.forward.model import forward_model
from levrc.geometry.setup import MAX_PIXELS, MIN_PIXELS, Setup
from levrc.measurement import Measurement


class Physics(torch.nn.Module):
    """Voltages from conductivities, in batches and with gradients.

        physics = levrc.nn.Physics("square32", pixels=80)
        voltages = physics(conductivity)    # batch × N × N in S/m -> batch × channels × patterns in V

    `setup` is a name, a path, a set-up, or a measurement whose protocol is then used. A volume's images are
    layers × N × N, as `shape` says. A set-up's own mesh takes one value for each element, unless `pixels` are given.
    Pixels that are not `inside` the body are ignored, and values that the device does
    not record are NaN. It works on the device and in the precision of its input, and has no parameters.
    """

    def __init__(self, setup: str | Path | Setup | Measurement, pixels: int | None = None) -> None:
        super().__init__()
        check_range("pixels", pixels, MIN_PIXELS, MAX_PIXELS)
        if isinstance(setup, Measurement):
            self.setup, self.currents, self.channels = setup.setup, setup.currents, setup.channels
            self.measured = np.isfinite(setup.voltages)
        else:
            self.setup = load_setup(setup)
            self.currents, self.channels, self.measured = self.setup.protocol_arrays()
        electrodes = self.setup.electrodes.uniform()
        self._cells = electrodes.grid(pixels) if pixels else electrodes.cells(self.setup.pixels)
        self._forward = forward_model(electrodes, self._cells)
        self.inside = getattr(self._cells, "inside", np.ones(self._cells.cell_count, bool))
        self.shape = self.inside.shape
        self._constants: dict[tuple[torch.device, torch.dtype], dict[str, Tensor]] = {}

    def forward(self, conductivity: Tensor, contact: Tensor | None = None) -> Tensor:
        """Solve for the voltages. `contact` is batch × electrodes in Ω m², and by default as in `levrc.simulate`."""
        with torch.autocast(self._checked(conductivity).device.type, enabled=False):
            coefficients, _ = self._coefficients(conductivity, contact)
            return self._voltages(self._solver(coefficients).transfer(coefficients)).to(conductivity.dtype)

    @torch.no_grad()
    def jacobian(self, conductivity: Tensor, contact: Tensor | None = None) -> Tensor:
        """Give the voltages' derivatives in V/(S/m), as batch × channels × patterns × an image, with no gradient."""
        coefficients, shares = self._coefficients(self._checked(conductivity), contact)
        solver, on = self._solver(coefficients), self._on(coefficients)
        jacobian = conductivity.new_zeros(len(conductivity), *self.measured.shape, self.inside.size)
        with torch.autocast(conductivity.device.type, enabled=False):
            pieces = (each.split(-(-solver.piece // 8)) for each in (coefficients, shares, jacobian))
            for piece, share, out in zip(*pieces, strict=True):
                transfer, fields = solver.solve(piece)
                by_cell = solver.jacobian(fields, on["sensing"], on["driving"])
                if share.any():
                    # Scaling all coefficients up scales the voltages down. The contacts do what the cells leave.
                    of_cells = torch.einsum("bn,bncp->bcp", piece[:, : solver.cell_count], by_cell)
                    by_cell -= share[..., None, None] * (self._voltages(transfer) + of_cells)[:, None]
                out[..., on["cells"]] = by_cell.movedim(1, -1).to(out.dtype)
        return jacobian.masked_fill_(~on["measured"][..., None], torch.nan).unflatten(-1, self.shape)

    def to_deepinv(self) -> Any:
        """Give a deepinv Physics on batch × 1 × an image. Its values that are not recorded are 0."""
        from levrc.nn.deepinv import DeepinvPhysics

        return DeepinvPhysics(self)

    def _solver(self, like: Tensor) -> BatchedForward:
        return batched(self._forward, like.device, like.dtype)

    @torch.inference_mode(False)
    def _on(self, like: Tensor) -> dict[str, Tensor]:
        """Give the constants on a tensor's device. They are no buffers, which `.half()` or `.float()` would round."""
        if (key := (like.device, like.dtype)) not in self._constants:
            basis = self._forward.basis
            arrays = {
                "sensing": basis.T @ self.channels,
                "driving": basis.T @ self.currents / self.setup.thickness,
                "measured": self.measured,
                "cells": np.flatnonzero(self.inside),
                "rim": self._cells.outermost,
            }
            self._constants[key] = {
                name: torch.tensor(array, device=like.device, dtype=like.dtype if array.dtype.kind == "f" else None)
                for name, array in arrays.items()
            }
        return self._constants[key]

    def _voltages(self, transfer: Tensor) -> Tensor:
        on = self._on(transfer)
        return torch.where(on["measured"], on["sensing"].T @ transfer @ on["driving"], torch.nan)

    def _checked(self, conductivity: Tensor) -> Tensor:
        if not isinstance(conductivity, Tensor) or conductivity.dtype not in (torch.float32, torch.float64):
            kind = getattr(conductivity, "dtype", type(conductivity).__name__)
            raise InputError(f"the conductivity is {kind}. It must be a torch tensor of float32 or float64.")
        if conductivity.shape[1:] != self.shape or not len(conductivity):
            raise InputError(
                f"the conductivity has shape {tuple(conductivity.shape)}. It must be batch × "
                f"{' × '.join(map(str, self.shape))}, with at least one sample."
            )
        return conductivity

    def _coefficients(self, conductivity: Tensor, contact: Tensor | None) -> tuple[Tensor, Tensor]:
        """Give the solver's coefficients, and the derivative of the contacts' log admittance by each cell."""
        setup, on, count = self.setup, self._on(conductivity), len(self.currents)
        cells = _positive("conductivity", conductivity.flatten(1).index_select(1, on["cells"]))
        # Beside metal, single precision would lose the background. Apple's GPUs have no other.
        if not cells.is_mps and (cells.amax(dim=1) > 1000 * cells.amin(dim=1)).any():
            cells = cells.double()
        shares = torch.zeros_like(cells)
        if contact is not None:
            contact = torch.as_tensor(contact, device=cells.device, dtype=cells.dtype)
            if not self._forward.complete:
                raise InputError(f"set-up '{setup.name}' has gap electrodes, on which contact has no effect.")
            if contact.shape not in [(), (count,), (1, count), (len(cells), 1), (len(cells), count)]:
                raise InputError(f"contact has shape {tuple(contact.shape)}. It must be {len(cells)} × {count}.")
            admittance = setup.length_scale / _positive("contact impedance", contact.expand(len(cells), count))
        elif setup.background or setup.contact_impedance or not self._forward.complete:
            admittance = cells.new_tensor((setup.background or 1) / setup.scaled_contact(setup.background or 1))
        else:
            # A typical contact for the median conductivity along the boundary. A tied median moves with no one cell.
            rim, order = cells[:, on["rim"]].sort(dim=1)
            places = [(len(on["rim"]) - 1) // 2, len(on["rim"]) // 2]
            middle = rim[:, places]
            moves = (rim[:, :, None] == middle[:, None]).sum(dim=1) == 1
            background = torch.where(moves, middle, middle.detach()).mean(dim=1, keepdim=True)
            shares.scatter_add_(1, on["rim"][order[:, places]], moves / (2 * background.detach()))
            admittance = background / setup.scaled_contact(1)
        return torch.cat([cells, admittance.expand(len(cells), count)], dim=1), shares


def _positive(name: str, values: Tensor) -> Tensor:
    bad = ~(values.isfinite() & (values > 0))
    if bad.any():
        sample, place = bad.nonzero()[0].tolist()
        raise InputError(
            f"the {name} of sample {sample} has the value {values[sample, place]:g}. It must be positive and finite."
        )
    return values
