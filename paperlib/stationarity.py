"""The stationarity measures (2.5) and (2.26) on a box, and the bound that the proofs give them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from paperlib._types import Array
from paperlib.search import checks as check
from paperlib.search.checks import BoundsLike

__all__ = ["chi", "clarke_chi", "decay_rate", "failure_bound"]


def chi(x: ArrayLike, gradient: ArrayLike, bounds: BoundsLike = None) -> float:
    """Return χ of (2.5): the largest −d · `gradient` with ‖d‖ ≤ 1 and `x` + d within `bounds`.

    >>> chi([0, 0], [3, 4]), chi([0, 0], [3, 4], bounds=[(0, 1), (-1, 1)])
    (5.0, 4.0)
    """
    x, lower, upper = check.start_in_box(x, bounds, "x")
    g = check.vector("gradient", gradient)
    if g.shape != x.shape:
        raise ValueError(f"gradient has {g.size} entries and x has {x.size}")
    return float(-g @ _steepest_step(g, x - lower, upper - x))


def _steepest_step(g: Array, below: Array, above: Array) -> Array:
    """The maximizer is −t·g clipped to the box, with t as large as the unit ball allows."""
    room = np.where(g > 0, below, above)
    d = np.zeros_like(g)
    moving = np.flatnonzero(g)
    moving = moving[np.argsort(room[moving] / np.abs(g[moving]))]
    radius_squared = 1.0
    for k, i in enumerate(moving):
        rest = moving[k:]
        direction = -g[rest] / np.abs(g[rest]).max()  # rescaled so that squares cannot underflow
        d[rest] = direction * np.sqrt(max(radius_squared, 0.0) / (direction @ direction))
        if abs(d[i]) <= room[i]:
            break
        d[i] = np.copysign(room[i], d[i])
        radius_squared -= room[i] ** 2
    return d


def clarke_chi(x: ArrayLike, subgradients: ArrayLike, bounds: BoundsLike = None) -> float:
    """Return χ̃ of (2.26) at `x` within `bounds`. The rows of `subgradients` have the hull ∂f(x).

    >>> round(clarke_chi([0], [[-1], [1]]), 9), round(clarke_chi([0], [[2], [3]]), 9)
    (0.0, 2.0)
    """
    x, lower, upper = check.start_in_box(x, bounds, "x")
    rows = check.real_array("subgradients", subgradients)
    if rows.ndim != 2 or rows.shape[1] != x.size or not np.isfinite(rows).all():
        raise ValueError(f"subgradients must be finite rows of {x.size} entries")
    # By the minimax theorem χ̃ is the best decrease s that one feasible d, ‖d‖ ≤ 1, achieves for
    # all rows at once. Bisect on s; the shortest d that achieves it is a least-distance problem.
    size = np.linalg.norm(rows, axis=1).max() or 1.0
    normals = np.vstack([-rows / size, np.eye(x.size), -np.eye(x.size)])
    faces = np.maximum(np.concatenate([lower - x, x - upper]), -2.0)
    target = np.append(np.zeros(x.size), 1.0)
    low, high = 0.0, 1.0
    for _ in range(50):
        s = (low + high) / 2
        system = np.vstack([normals.T, np.concatenate([np.full(len(rows), s), faces])])
        residual = np.linalg.norm(system @ nnls(system, target)[0] - target)
        # Lawson and Hanson's reduction: the residual is 1/√(1 + ‖d‖²), or 0 if no d exists.
        low, high = (s, high) if residual**2 >= 0.5 else (low, s)
    return float(low * size)


def failure_bound(
    dimension: int, h: ArrayLike, lipschitz: ArrayLike, gradient_bound: float, noise: ArrayLike = 0
) -> Array:
    """Return the bound on χ at a stencil failure: 3n·max(L·h/2 + 2·noise/h, Υ·h).

    n is the `dimension`, `h` the stencil size, L the gradient's `lipschitz` constant, Υ the
    `gradient_bound`, and `noise` bounds the error of a value. This is (2.19) as it stands, (2.36)
    with L = Γ/μ, and (3.13) with noise = c_f/√N as well.
    """
    h = np.asarray(h, dtype=np.float64)
    slope_error = np.multiply(lipschitz, h) / 2 + 2 * np.divide(noise, h)
    return 3 * dimension * np.maximum(slope_error, gradient_bound * h)


def decay_rate(h: ArrayLike, values: ArrayLike) -> float:
    """Return the p for which `values` fall like `h` to the p, over the later half of the entries.

    The bounds are on the largest value still to come, so that is what is fitted: a lucky dip does
    not count. The rate is NaN for under seven entries, and inf if the values end at 0.

    >>> h = 0.5 ** np.arange(10)
    >>> round(decay_rate(h, 3 * np.sqrt(h)), 9)
    0.5
    """
    h, values = (np.asarray(v, dtype=np.float64)[np.size(v) // 2 :] for v in (h, values))
    if h.size < 4:
        return np.nan
    envelope = np.maximum.accumulate(values[::-1])[::-1]
    return float(np.polyfit(np.log(h), np.log(envelope), 1)[0]) if envelope[-1] else np.inf
