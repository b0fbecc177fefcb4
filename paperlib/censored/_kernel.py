"""Compiled passes over the rows. They release the GIL, so plain threads run them in parallel."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from paperlib._types import Array

_BLOCK = 256  # rows transposed at a time: the block stays in the L1 cache
_SLAB = 2**18  # rows a task; fixed, so that the sums do not depend on the number of threads
# Each process compiles afresh, in two seconds: a cache on disk can be damaged or unwritable.
_compiled = partial(numba.njit, nogil=True, error_model="numpy")


def stencil_moments(
    c: NDArray[Any], y: NDArray[Any], x: Array, axes: NDArray[np.intp], steps: Array, mu: float
) -> Array:
    """Return the mean and variance (two columns) of the loss at each x + steps[k]·e[axes[k]]."""
    real = c.dtype.type
    constants = (x.astype(real), axes, steps.astype(real), real(4 * mu * mu), real(0.5))

    def slab(start: int) -> Array:
        return _power_sums(c[start : start + _SLAB], y[start : start + _SLAB], *constants)

    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:  # type: ignore[attr-defined]
        mean, square = np.sum(list(pool.map(slab, range(0, len(y), _SLAB))), axis=0).T / len(y)
    return np.column_stack([mean, np.maximum(square - mean**2, 0.0)])


# Only float64 gets `fastmath`. It lets each processor round in its own way, and in float32 that is
# enough to decide a near tie.
@_compiled(fastmath=False)
def _power_sums(
    c: Any, y: Any, x: Any, axes: Any, steps: Any, four_mu_squared: Any, half: Any
) -> Array:
    # `half` has the data's type: a float literal would widen the loops to float64.
    sums = np.zeros((len(axes), 2))
    columns = np.empty((c.shape[1], _BLOCK), c.dtype)
    base, losses = np.empty(_BLOCK, c.dtype), np.empty(_BLOCK, c.dtype)
    for start in range(0, len(y), _BLOCK):
        rows = c[start : start + _BLOCK]
        observed = y[start : start + _BLOCK]
        size = len(observed)
        base[:] = 0
        for j in range(c.shape[1]):
            column, entry = columns[j], x[j]
            for i in range(size):  # row by row, the columns would evict each other from the cache
                column[i] = rows[i, j]
            if entry:  # the iterates are sparse
                for i in range(size):
                    base[i] += column[i] * entry
        for k in range(len(axes)):
            column = columns[axes[k]]
            step = steps[k]
            for i in range(size):
                p = base[i] + step * column[i]  # c·(x + h·e_j) = c·x + h·c_j
                residual = half * (p + np.sqrt(p * p + four_mu_squared)) - observed[i]
                losses[i] = residual * residual
            first, second = _two_sums(losses, size)
            sums[k, 0] += first
            sums[k, 1] += second
    return sums


@_compiled(fastmath=True)
def _two_sums(losses: Any, size: int) -> Any:
    first = second = 0.0
    for i in range(size):
        loss = np.float64(losses[i])
        first += loss
        second += loss * loss
    return first, second


@_compiled(fastmath=True)
def gathered_loss(c: Any, y: Any, picks: Any, x: Any, mu: float) -> float:
    """Return the sum of the loss at x over the picked rows."""
    total = 0.0
    for row in picks:
        p = 0.0
        for j in range(c.shape[1]):
            p += c[row, j] * x[j]
        total += (0.5 * (p + np.sqrt(p * p + 4 * mu * mu)) - y[row]) ** 2
    return total
