"""SciPy's BLAS and LAPACK for compiled code, working in place on parts of a larger array.

Matrices are column-major and passed by address. The routines are linked by name, so Numba can cache their callers.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import njit, types
from numba.extending import get_cython_function_address

from levrc.arrays import Array


def _link(library: str, name: str, arguments: int) -> Any:
    binding.add_symbol(f"levrc_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(f"levrc_{name}", types.void(*[types.int64] * arguments))


_potrf, _trsm = _link("lapack", "dpotrf", 5), _link("blas", "dtrsm", 11)
_syrk, _gemm = _link("blas", "dsyrk", 10), _link("blas", "dgemm", 13)


@njit(cache=True)
def address(array: Array) -> Any:
    return np.int64(array.ctypes.data)


def argument_buffer() -> Array:
    """Fortran takes every argument by address. This holds five integers, the letters LRTN, and the numbers ±1."""
    buffer = np.zeros(10, np.int32)
    buffer[5:6].view(np.uint8)[:] = list(b"LRTN")
    buffer[6:].view(np.float64)[:] = 1, -1
    return buffer


@njit(cache=True)
def eliminate(front: int, size: int, pivots: int, buffer: Array) -> bool:
    """Cholesky-factor the first `pivots` columns, and leave the Schur complement in the rest of the lower triangle."""
    buffer[0], buffer[1], buffer[2] = size, pivots, size - pivots
    base = address(buffer)
    n, p, shared, info, one, minus_one = base, base + 4, base + 8, base + 16, base + 24, base + 32
    lower, right, transposed, plain = base + 20, base + 21, base + 22, base + 23
    below = front + 8 * pivots
    _potrf(lower, p, front, n, info)
    _trsm(right, lower, transposed, plain, shared, p, one, front, n, below, n)
    _syrk(lower, plain, shared, p, minus_one, below, n, one, below + 8 * pivots * size, n)
    return bool(buffer[4] == 0)


@njit(cache=True)
def substitute(panel: int, size: int, pivots: int, known: int, found: int, count: int, buffer: Array) -> None:
    """found = (found − known L₂₁) L₁₁⁻¹, for `count` fields at once."""
    buffer[0], buffer[1], buffer[2], buffer[3] = size, pivots, size - pivots, count
    base = address(buffer)
    n, p, shared, k, one, minus_one = base, base + 4, base + 8, base + 12, base + 24, base + 32
    lower, right, plain = base + 20, base + 21, base + 23
    _gemm(plain, plain, k, p, shared, minus_one, known, k, panel + 8 * pivots, n, one, found, k)
    _trsm(right, lower, plain, plain, k, p, one, panel, n, found, k)
