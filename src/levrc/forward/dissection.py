"""Nested dissection: the order in which nodes are eliminated, found once for each mesh.

The elements are halved again and again. Each piece is a *front*: a dense matrix over the nodes that only this piece
touches (its pivots), followed by those that it shares. The electrodes are never eliminated.
"""

from typing import NamedTuple

import numpy as np

# By dimensions. Smaller fronts lose more to BLAS call overhead than they save in arithmetic.
LEAF_ELEMENTS = {2: 72, 3: 300}


class Tree(NamedTuple):
    """Fronts with children before parents. The last one has no pivots, and holds the electrodes alone."""

    parent: np.ndarray
    depth: np.ndarray
    opens_parent: np.ndarray  # whether the front is its parent's first child
    pivots: np.ndarray
    start: np.ndarray  # where each front begins in `unknowns` and `in_parent`
    unknowns: np.ndarray  # numbered in order of elimination
    in_parent: np.ndarray  # the row of each shared unknown in the parent's matrix
    element_start: np.ndarray  # where each front begins in `elements` and `element_rows`; only leaves have any
    elements: np.ndarray
    element_rows: np.ndarray
    work_start: np.ndarray  # fronts of one depth share a place in the work array
    panel_start: np.ndarray
    schur_start: np.ndarray
    work_size: int
    position: np.ndarray  # the place of each unknown in the order of elimination


class _Front(NamedTuple):
    pivots: np.ndarray
    shared: np.ndarray
    children: tuple[int, ...]
    elements: np.ndarray
    depth: int


def dissect(nodes: np.ndarray, element_unknowns: np.ndarray) -> Tree:
    fronts = _split(nodes, element_unknowns)
    order = np.concatenate([front.pivots for front in fronts] + [fronts[-1].shared])
    position = np.argsort(order)
    unknowns = [np.sort(position[np.concatenate([front.pivots, front.shared])]) for front in fronts]
    parent, opens_parent = np.full(len(fronts), len(fronts) - 1), np.zeros(len(fronts), bool)
    for index, front in enumerate(fronts):
        for child in front.children:
            parent[child], opens_parent[child] = index, child == front.children[0]

    sizes, pivots = np.array([len(u) for u in unknowns]), np.array([len(front.pivots) for front in fronts])
    depth = np.array([front.depth for front in fronts])
    room = np.zeros(depth.max() + 1, int)
    np.maximum.at(room, depth, sizes**2)
    rows = [u.searchsorted(position[element_unknowns[f.elements]]) for u, f in zip(unknowns, fronts, strict=True)]
    return Tree(
        parent=parent,
        depth=depth,
        opens_parent=opens_parent,
        pivots=pivots,
        start=_starts(sizes),
        unknowns=np.concatenate(unknowns),
        in_parent=np.concatenate([unknowns[p].searchsorted(u) for p, u in zip(parent, unknowns, strict=True)]),
        element_start=_starts(np.array([len(front.elements) for front in fronts])),
        elements=np.concatenate([front.elements for front in fronts]),
        element_rows=np.concatenate(rows).astype(np.int32),
        work_start=_starts(room)[depth],
        panel_start=_starts(sizes * pivots),
        schur_start=_starts((sizes - pivots) * (sizes - pivots + 1) // 2),
        work_size=int(room.sum()),
        position=position,
    )


def _split(nodes: np.ndarray, element_unknowns: np.ndarray) -> list[_Front]:
    touching = np.bincount(element_unknowns.ravel())
    touching[len(nodes) :] = -1  # never reached, so the electrodes stay
    corners = nodes[np.where(element_unknowns < len(nodes), element_unknowns, element_unknowns[:, :1])]
    centres, anchors = np.ascontiguousarray(corners.mean(axis=1).T), np.ascontiguousarray(corners[:, 0].T)
    fronts: list[_Front] = []
    nothing = np.zeros(0, int)

    def visit(elements: np.ndarray, depth: int) -> tuple[int, np.ndarray]:
        """Append the fronts of these elements. Returns the top one, and how often they touch its shared unknowns."""
        if len(elements) <= LEAF_ELEMENTS[len(centres)]:
            touched, counts = element_unknowns[elements].ravel(), None
            children: tuple[int, ...] = ()
        else:
            halves = [visit(half, depth + 1) for half in _halve(elements, centres, anchors)]
            children = tuple(child for child, _ in halves)
            touched = np.concatenate([fronts[child].shared for child in children])
            counts = np.concatenate([counts for _, counts in halves])
        ordered = np.sort(touched)  # np.unique's overhead would dominate on so few
        unknowns = ordered[np.append(True, ordered[1:] != ordered[:-1])]
        counts = np.bincount(unknowns.searchsorted(touched), counts)
        own = counts == touching[unknowns]
        fronts.append(_Front(unknowns[own], unknowns[~own], children, nothing if children else elements, depth))
        return len(fronts) - 1, counts[~own]

    root, _ = visit(np.arange(len(element_unknowns)), 1)
    return [*fronts, _Front(nothing, fronts[root].shared, (root,), nothing, 0)]


def _halve(elements: np.ndarray, centres: np.ndarray, anchors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut across the longer side. A cut through a node follows a grid line, which keeps it short."""
    here = centres[:, elements]
    axis, middle = int(np.ptp(here, axis=1).argmax()), len(elements) // 2
    first = here[axis] < np.partition(anchors[axis, elements], middle)[middle]
    if not middle // 2 <= first.sum() <= 3 * middle // 2:
        first = here[axis].argsort().argsort() < middle
    return elements[first], elements[~first]


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)])
