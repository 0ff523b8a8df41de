"""Compiled multifrontal Cholesky elimination over a dissection tree.

A front is stored as the upper triangle of a row-major matrix, which LAPACK sees as a column-major lower triangle.
SciPy's BLAS and LAPACK work on it in place, by address. They are linked by name, so that Numba can cache their callers.
A complex matrix is symmetric and not Hermitian, so its factor is L Lᵀ too. Its real part is positive definite, and so
it needs no pivoting.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import njit, types
from numba.extending import get_cython_function_address

from levrc.forward.dissection import Tree


def _link(library: str, name: str, arguments: int) -> Any:
    binding.add_symbol(f"levrc_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(f"levrc_{name}", types.void(*[types.int64] * arguments))


_potrf, _trsm = _link("lapack", "dpotrf", 5), _link("blas", "dtrsm", 11)
_syrk, _gemm = _link("blas", "dsyrk", 10), _link("blas", "dgemm", 13)
_ztrsm, _zsyrk, _zgemm = _link("blas", "ztrsm", 11), _link("blas", "zsyrk", 10), _link("blas", "zgemm", 13)


@njit(cache=True)
def address(array: np.ndarray) -> Any:
    return np.int64(array.ctypes.data)


def argument_buffer() -> np.ndarray:
    """Fortran takes every argument by address. This holds five integers, the letters LRTN, and the numbers ±1."""
    buffer = np.zeros(14, np.int32)
    buffer[5:6].view(np.uint8)[:] = list(b"LRTN")
    buffer[6:].view(np.float64)[:] = 1, 0, -1, 0  # each serves as a real and as a complex number
    return buffer


@njit(cache=True)
def eliminate(matrix: np.ndarray, pivots: int, buffer: np.ndarray) -> bool:
    """Cholesky-factor the first `pivots` columns, and leave the Schur complement in the rest of the lower triangle."""
    buffer[0], buffer[1], buffer[2] = len(matrix), pivots, len(matrix) - pivots
    base, front = address(buffer), address(matrix)
    n, p, shared, info, one, minus_one = base, base + 4, base + 8, base + 16, base + 24, base + 40
    lower, right, transposed, plain = base + 20, base + 21, base + 22, base + 23
    below = front + matrix.itemsize * pivots
    rest = below + matrix.itemsize * pivots * len(matrix)
    if matrix.itemsize == 8:
        _potrf(lower, p, front, n, info)
        _trsm(right, lower, transposed, plain, shared, p, one, front, n, below, n)
        _syrk(lower, plain, shared, p, minus_one, below, n, one, rest, n)
        return bool(buffer[4] == 0)
    for row in range(pivots):  # LAPACK has no Cholesky for these
        matrix[row, row:pivots] /= np.sqrt(matrix[row, row])
        for later in range(row + 1, pivots):
            for column in range(later, pivots):
                matrix[later, column] -= matrix[row, later] * matrix[row, column]
    _ztrsm(right, lower, transposed, plain, shared, p, one, front, n, below, n)
    _zsyrk(lower, plain, shared, p, minus_one, below, n, one, rest, n)
    return True


@njit(cache=True)
def substitute(
    panel: np.ndarray, size: int, pivots: int, known: np.ndarray, found: np.ndarray, buffer: np.ndarray
) -> None:
    """found = (found − known L₂₁) L₁₁⁻¹, for all fields at once."""
    buffer[0], buffer[1], buffer[2], buffer[3] = size, pivots, size - pivots, found.shape[1]
    base, factor, given, out = address(buffer), address(panel), address(known), address(found)
    n, p, shared, k, one, minus_one = base, base + 4, base + 8, base + 12, base + 24, base + 40
    lower, right, plain, below = base + 20, base + 21, base + 23, factor + panel.itemsize * pivots
    if panel.itemsize == 8:
        _gemm(plain, plain, k, p, shared, minus_one, given, k, below, n, one, out, k)
        _trsm(right, lower, plain, plain, k, p, one, factor, n, out, k)
    else:
        _zgemm(plain, plain, k, p, shared, minus_one, given, k, below, n, one, out, k)
        _ztrsm(right, lower, plain, plain, k, p, one, factor, n, out, k)


@njit(cache=True)
def uniform_scales(tree: Tree, ratios: np.ndarray) -> np.ndarray:
    """For each front the ratio that all its elements have in common, or 0."""
    scales = np.zeros(len(tree.parent))
    for front in range(len(scales) - 1):
        first, last = tree.element_start[front], tree.element_start[front + 1]
        if last > first:
            scales[front] = ratios[tree.elements[first]]
            for index in range(first + 1, last):
                if ratios[tree.elements[index]] != scales[front]:
                    scales[front] = 0
                    break
        parent = tree.parent[front]
        scales[parent] = scales[front] if tree.opens_parent[front] or scales[parent] == scales[front] else 0
    scales[-1] = 0
    return scales


@njit(cache=True)
def _matrix(tree: Tree, work: np.ndarray, front: int) -> np.ndarray:
    size = tree.start[front + 1] - tree.start[front]
    return work[tree.work_start[front] : tree.work_start[front] + size * size].reshape(size, size)


@njit(cache=True)
def _add_row(target: np.ndarray, columns: np.ndarray, values: np.ndarray, scale: float) -> None:
    for index in range(len(columns)):
        target[np.uintp(columns[index])] += scale * values[index]


@njit(cache=True)
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@njit(cache=True)
def _assemble_leaf(tree: Tree, front: int, matrices: np.ndarray, coefficients: np.ndarray, matrix: np.ndarray) -> None:
    for index in range(tree.element_start[front], tree.element_start[front + 1]):
        element = tree.elements[index]
        for a in range(matrices.shape[1]):
            for b in range(matrices.shape[1]):
                value = coefficients[element] * matrices[element, a, b]
                matrix[tree.element_rows[index, a], tree.element_rows[index, b]] += value


@njit(cache=True)
def factor(
    tree: Tree,
    matrices: np.ndarray,
    coefficients: np.ndarray,
    scales: np.ndarray,
    schur: np.ndarray,
    record: bool,
    panels: np.ndarray,
    buffer: np.ndarray,
) -> np.ndarray:
    """Eliminate every node, and return the upper triangle of the matrix that is left on the electrodes.

    A front with a positive scale is taken as that multiple of its entry in `schur`; `record` fills `schur` instead.
    The factors are kept in `panels` unless that is empty.
    """
    work = np.empty(tree.work_size, coefficients.dtype)
    for front in range(len(tree.parent) - 1):
        parent, pivots = tree.parent[front], tree.pivots[front]
        if scales[parent] > 0:
            continue
        matrix, target = _matrix(tree, work, front), _matrix(tree, work, parent)
        if scales[front] == 0:
            if tree.element_start[front + 1] > tree.element_start[front]:
                matrix.fill(0)
                _assemble_leaf(tree, front, matrices, coefficients, matrix)
            if pivots > 0 and not eliminate(matrix, pivots, buffer):
                raise FloatingPointError("the stiffness matrix is not positive definite")
            if len(panels) > 0:
                _copy(panels[tree.panel_start[front] :], matrix.ravel()[: pivots * len(matrix)])
        if tree.opens_parent[front]:
            target.fill(0)
        rows, stored = tree.in_parent[tree.start[front] : tree.start[front + 1]], tree.schur_start[front]
        for row in range(pivots, len(matrix)):
            if scales[front] > 0:
                _add_row(target[rows[row]], rows[row:], schur[stored:], scales[front])
            else:
                _add_row(target[rows[row]], rows[row:], matrix[row, row:], 1.0)
                if record:
                    _copy(schur[stored:], matrix[row, row:])
            stored += len(matrix) - row
    return _matrix(tree, work, len(tree.parent) - 1).copy()


@njit(cache=True)
def back_substitute(tree: Tree, panels: np.ndarray, fields: np.ndarray, buffer: np.ndarray) -> None:
    """Fill in `fields` (unknowns × fields, in order of elimination), which is zero but for the electrodes' rows."""
    known = np.empty((int(np.sqrt(tree.work_size)) + 1, fields.shape[1]), fields.dtype)
    for front in range(len(tree.parent) - 2, -1, -1):
        unknowns, pivots = tree.unknowns[tree.start[front] : tree.start[front + 1]], tree.pivots[front]
        if pivots > 0:
            for row in range(pivots, len(unknowns)):
                _copy(known[row - pivots], fields[unknowns[row]])
            substitute(panels[tree.panel_start[front] :], len(unknowns), pivots, known, fields[unknowns[0] :], buffer)
    known.fill(0)  # a last use, or Numba frees the array while BLAS holds only its address
