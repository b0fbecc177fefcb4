"""Appendix A's smoothing functions and their slopes, elementwise. μ = 0 smooths nothing."""

import numpy as np
from numpy.typing import ArrayLike

from paperlib._types import Array

__all__ = ["smooth_abs", "smooth_abs_slope", "smooth_clip", "smooth_plus", "smooth_plus_slope"]


def smooth_abs(p: ArrayLike, mu: float) -> Array:
    """Return √(p² + 4μ²), which exceeds the absolute value of `p` by at most 2 `mu`."""
    if not mu >= 0:
        raise ValueError(f"mu must be nonnegative, not {mu!r}")
    return np.hypot(p, 2 * mu)


def smooth_plus(p: ArrayLike, mu: float) -> Array:
    """Return (p + √(p² + 4μ²))/2, half of (A.1). It exceeds max(0, `p`) by at most `mu`.

    >>> float(smooth_plus(-1e8, 1.0))
    1e-08
    """
    # The sum as printed cancels to nothing for p ≪ −μ. This form adds positive terms only.
    root = smooth_abs(p, mu)
    excess = 2 * mu * (mu / (root + np.abs(p))) if mu else 0.0
    return np.maximum(p, 0.0) + excess


def smooth_clip(p: ArrayLike, lower: ArrayLike, upper: ArrayLike, mu: float) -> Array:
    """Return `p` clipped to [`lower`, `upper`], smoothed to within `mu`. A bound may be inf."""
    p = np.asarray(p, dtype=np.float64)
    return p + smooth_plus(np.subtract(lower, p), mu) - smooth_plus(np.subtract(p, upper), mu)


def smooth_abs_slope(p: ArrayLike, mu: float) -> Array:
    """Return the derivative of `smooth_abs` in `p`, for `mu` > 0."""
    return np.divide(p, smooth_abs(p, mu))


def smooth_plus_slope(p: ArrayLike, mu: float) -> Array:
    """Return the derivative of `smooth_plus` in `p`, for `mu` > 0."""
    return smooth_plus(p, mu) / smooth_abs(p, mu)
