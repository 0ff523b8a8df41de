"""The elimination of `frontal.py` in torch, for a batch of bodies on any device.

All fronts at one depth of the dissection tree are padded to one size, with an identity on the spare pivots. So a depth
is one scatter, one Cholesky factorisation, one triangular solve and one product, for all its fronts and all bodies.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from levrc.forward.dissection import Tree
from levrc.forward.model import Forward
from levrc.forward.response import pack

CPU_BYTES = 2**23  # of the largest fronts of one piece of a batch. Larger pieces leave the processor's cache


class _Depth(NamedTuple):
    """The fronts of one depth. Each has `pivots` rows, and then those that it shares."""

    pivots: int
    unknowns: Any  # fronts × rows. Padding names a spare unknown after the last
    parents: Any  # the place of each front's parent in the depth above
    in_parent: Any  # fronts × shared rows
    # The elements add weights × coefficients[sources] to the entries `targets` of the lower triangles.
    targets: Any
    sources: Any
    weights: Any


class _Edges(NamedTuple):
    """The energy ∫ σ ∇u·∇v, and that of the contacts, as Σ weights × coefficients[sources] × Δu Δv over edges."""

    starts: Any
    ends: Any
    sources: Any
    weights: Any


class BatchedForward:
    """A `Forward` for bodies × coefficients: each cell's conductivity, and then each electrode's contact admittance."""

    @torch.inference_mode(False)  # what is made here outlives a validation step
    def __init__(self, forward: Forward, device: torch.device, dtype: torch.dtype) -> None:
        def placed(value: Any) -> Any:
            if not isinstance(value, np.ndarray):
                return value
            return torch.as_tensor(value, device=device, dtype=dtype if value.dtype.kind == "f" else torch.int64)

        mesh, self.complete, self.cell_count = forward.mesh, forward.complete, forward.mesh.cell_count
        one = mesh.cell_count + forward.electrode_count  # a constant 1 follows the coefficients
        sources = np.append(mesh.cell, np.where(forward.complete, mesh.cell_count + mesh.contacts.electrode, one))
        self.basis, self._unknown_count = placed(forward.basis), len(forward.tree.position)
        self._depths = [_Depth(*map(placed, depth)) for depth in _depths(forward, sources, one)]
        self._edges = _Edges(*map(placed, _edges(forward, sources, one)))
        room = torch.cuda.get_device_properties(device).total_memory // 64 if device.type == "cuda" else CPU_BYTES
        largest = max(depth.unknowns.numel() * depth.unknowns.shape[1] for depth in self._depths)
        self.piece = max(room // (largest * dtype.itemsize), 1)  # bodies at a time

    def transfer(self, coefficients: Tensor) -> Tensor:
        """Give each body's Qᵀ R Q, as in `response.py`. It has a gradient, by the adjoint method."""
        needs_fields = coefficients.requires_grad and torch.is_grad_enabled()
        return torch.cat([_Transfer.apply(piece, self, needs_fields)[0] for piece in coefficients.split(self.piece)])

    def solve(self, coefficients: Tensor, with_fields: bool = True) -> tuple[Tensor, Tensor]:
        """Give Qᵀ R Q, and the potentials as bodies × unknowns × currents of the basis."""
        # The gap model's ground has the conductance 1, so the conductivities must be of that order.
        count, level = len(coefficients), coefficients[:, : self.cell_count].mean(dim=1, keepdim=True)
        values, panels = torch.cat([coefficients / level, torch.ones_like(level)], dim=1), []
        schur, below = values.new_zeros(count, 0), None
        for depth in self._depths:
            (fronts, size), pivots = depth.unknowns.shape, depth.pivots
            entries = values.new_zeros(count, fronts * size * size)
            entries.scatter_add_(1, depth.targets.expand(count, -1), values[:, depth.sources] * depth.weights)
            if below is not None:
                rows = (below.parents[:, None] * size + below.in_parent) * size
                places = (rows[:, :, None] + below.in_parent[:, None]).flatten()
                entries.scatter_add_(1, places.expand(count, -1), schur.reshape(count, -1))
            matrix = entries.view(-1, size, size)
            factor = torch.linalg.cholesky_ex(matrix[:, :pivots, :pivots]).L
            # Small triangular solves are slow, so there is only one.
            inverse = torch.linalg.solve_triangular(factor, torch.eye(pivots, out=values.new_empty(0)), upper=False)
            coupling = inverse @ matrix[:, pivots:, :pivots].mT
            schur, below = torch.baddbmm(matrix[:, pivots:, pivots:], coupling.mT, coupling, alpha=-1), depth
            if with_fields:
                panels.append(inverse.mT @ coupling)
        reduced = schur.tril(-1) + schur.tril(-1).mT
        # A contact's large admittance cancels on the diagonal. The rows sum to zero, which gives it more exactly.
        reduced += torch.diag_embed(-reduced.sum(dim=2) if self.complete else schur.diagonal(dim1=1, dim2=2))
        reduced = self.basis.T @ reduced @ self.basis
        transfer = torch.linalg.inv_ex(reduced).inverse if self.complete else -reduced
        fields = self._fields(panels, transfer) / level[:, None] if with_fields else values.new_zeros(0)
        return transfer / level[:, None], fields

    def _fields(self, panels: list[Tensor], transfer: Tensor) -> Tensor:
        """Go back down the tree, from the electrodes to every node."""
        count, currents, _ = transfer.shape
        fields = transfer.new_zeros(count, self._unknown_count + 1, currents)
        fields[:, -currents - 2 : -1] = self.basis @ transfer if self.complete else -self.basis
        for depth, panel in zip(self._depths[::-1], panels[::-1], strict=True):
            known = fields.index_select(1, depth.unknowns[:, depth.pivots :].flatten()).view(len(panel), -1, currents)
            fields[:, depth.unknowns[:, : depth.pivots].flatten()] = -(panel @ known).view(count, -1, currents)
        return fields

    def gradient(self, fields: Tensor, cotangent: Tensor) -> Tensor:
        """Give Σ cotangentᵢⱼ ∂Rᵢⱼ/∂σ for each coefficient σ. The potentials are their own adjoints."""
        edges = self._edges
        drops = fields.index_select(1, edges.starts) - fields.index_select(1, edges.ends)
        powers = (drops @ cotangent * drops).sum(dim=2) * -edges.weights
        return powers.new_zeros(len(powers), self.cell_count + len(self.basis)).index_add(1, edges.sources, powers)

    def jacobian(self, fields: Tensor, sensing: Tensor, driving: Tensor) -> Tensor:
        """Give the derivatives of sensingᵀ (Qᵀ R Q) driving, as bodies × cells × channels × patterns."""
        edges = _Edges(*(each[self._edges.sources < self.cell_count] for each in self._edges))
        drops = fields.index_select(1, edges.starts) - fields.index_select(1, edges.ends)
        # The edges are sorted by their cells. Padded to one number for each, a cell's sum is a matrix product.
        slots = torch.arange(len(edges.sources), device=drops.device) - torch.searchsorted(edges.sources, edges.sources)

        def by_cell(values: Tensor) -> Tensor:
            padded = values.new_zeros(len(values), self.cell_count, int(slots.max()) + 1, values.shape[-1])
            padded[:, edges.sources, slots] = values
            return padded

        return by_cell(drops @ sensing * -edges.weights[:, None]).mT @ by_cell(drops @ driving)


batched = lru_cache(4)(BatchedForward)


def responses(forward: Forward, states: Iterable[tuple[Any, Any]], device: str) -> Iterator[np.ndarray]:
    """Yield `Forward.response` for each pair of its arguments, solved in batches in double precision."""
    solver, count = batched(forward, torch.device(device), torch.float64), forward.electrode_count
    rows = (np.append(cells, 1 / np.broadcast_to(contact, count)) for cells, contact in states)
    while piece := list(islice(rows, solver.piece)):
        yield from pack(solver.transfer(torch.as_tensor(np.array(piece), device=device)).cpu().numpy())


def linearised(
    forward: Forward, conductivity: np.ndarray, contact: float, scale: np.ndarray, device: str
) -> tuple[np.ndarray, Tensor]:
    """Give the responses of bodies × cells, and their Jacobians as `Forward.jacobian` does, in single precision."""
    solver = batched(forward, torch.device(device), torch.float64)
    contacts = np.full((len(conductivity), forward.electrode_count), 1 / contact)
    transfer, fields = solver.solve(torch.as_tensor(np.hstack([conductivity, contacts]), device=device))
    identity = torch.eye(transfer.shape[-1], dtype=transfer.dtype, device=device)
    rows = pack(cast(Any, solver.jacobian(fields, identity, identity))) * torch.as_tensor(
        scale[..., None], device=device
    )
    return pack(transfer.cpu().numpy()), rows.float()


class _Transfer(torch.autograd.Function):
    """Keeps only the potentials for the backward pass, and not the factors."""

    @staticmethod
    def forward(coefficients: Tensor, model: BatchedForward, with_fields: bool) -> tuple[Tensor, Tensor]:
        return model.solve(coefficients, with_fields)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
        ctx.model = inputs[1]
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(output[1])

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor | None, of_fields: Tensor | None) -> tuple[Tensor | None, None, None]:
        if of_fields is not None:
            raise NotImplementedError("levrc's physics has no second derivatives.")
        return None if cotangent is None else ctx.model.gradient(*ctx.saved_tensors, cotangent), None, None


def _depths(forward: Forward, sources: np.ndarray, one: int) -> Iterator[_Depth]:
    """Lay the tree's fronts out by depth, from the deepest to the electrodes."""
    tree: Tree = forward.tree
    shared, groups = np.diff(tree.start) - tree.pivots, [np.flatnonzero(tree.depth == n) for n in np.unique(tree.depth)]
    most_pivots, place = np.zeros((2, len(shared)), int)
    for group in groups:
        most_pivots[group], place[group] = tree.pivots[group].max(), np.arange(len(group))

    def padded(front: np.ndarray, row: np.ndarray) -> np.ndarray:
        return np.where(row < tree.pivots[front], row, row - tree.pivots[front] + most_pivots[front])

    fronts = np.arange(len(shared))
    owner, leaf = np.repeat(fronts, np.diff(tree.start)), np.repeat(fronts, np.diff(tree.element_start))
    row, element_rows = (
        padded(owner, np.arange(len(owner)) - tree.start[owner]),
        padded(leaf[:, None], tree.element_rows),
    )
    for group in groups[::-1]:
        pivots, own, held = most_pivots[group[0]], np.isin(owner, group), np.isin(leaf, group)
        size = pivots + shared[group].max()
        # Padding adds only zeros to its parent, so any row serves.
        unknowns, in_parent = np.full((len(group), size), len(tree.position)), np.zeros((len(group), size), int)
        unknowns[place[owner[own]], row[own]] = tree.unknowns[own]
        in_parent[place[owner[own]], row[own]] = padded(tree.parent[owner[own]], tree.in_parent[own])
        rows, columns, elements = element_rows[held, :, None], element_rows[held, None], tree.elements[held]
        front, spare = np.nonzero(unknowns[:, :pivots] == len(tree.position))
        source, target, weight = _summed(
            np.append(np.repeat(sources[elements], rows.shape[1] ** 2), np.full(len(spare), one)),
            np.append(
                (place[leaf[held], None, None] * size + rows) * size + columns, (front * size + spare) * size + spare
            ),
            np.append(forward.elements.matrices[elements] * (rows >= columns), np.ones(len(spare))),
        )
        yield _Depth(int(pivots), unknowns, place[tree.parent[group]], in_parent[:, pivots:], target, source, weight)


def _edges(forward: Forward, sources: np.ndarray, one: int) -> _Edges:
    """Find the edges, from the entries off the diagonal. That is enough, since an element's rows sum to zero."""
    varies, count = sources != one, len(forward.tree.position)
    corners = forward.tree.position[forward.elements.unknowns[varies]]
    first, second = np.triu_indices(corners.shape[1], 1)
    low, high = np.sort([corners[:, first], corners[:, second]], axis=0)
    entries = forward.elements.matrices[varies][:, first, second]
    source, pair, weight = _summed(
        np.repeat(sources[varies], len(first)), (low * count + high).ravel(), -entries.ravel()
    )
    return _Edges(pair // count, pair % count, source, weight)


def _summed(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add up the values that share a place, sort them by rows, and drop those that are zero but for rounding."""
    matrix = sparse.coo_array((values, (rows, columns)), (rows.max(initial=0) + 1, columns.max(initial=0) + 1))
    matrix.sum_duplicates()
    kept = abs(matrix.data) > 1e-14
    return matrix.row[kept].astype(int), matrix.col[kept].astype(int), matrix.data[kept]
