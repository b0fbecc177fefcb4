"""Appendix A's smoothing functions and their slopes, elementwise. μ = 0 smooths nothing."""

import numpy as np
from numpy.typing import ArrayLike

from paperlib._arguments import Array

__all__ = ["smooth_abs", "smooth_abs_slope", "smooth_clip", "smooth_plus", "smooth_plus_slope"]


def smooth_abs(p: ArrayLike, mu: float) -> Array:
    """√(p² + 4μ²), which exceeds `|p|` by at most 2μ."""
    if not mu >= 0:
        raise ValueError(f"mu must be nonnegative, not {mu!r}")
    return np.hypot(p, 2 * mu)


def smooth_plus(p: ArrayLike, mu: float) -> Array:
    """(p + √(p² + 4μ²))/2, which exceeds max(0, p) by at most μ. This is half of (A.1).

    >>> float(smooth_plus(-1e8, 1.0))
    1e-08
    """
    # The sum as printed cancels to nothing for p ≪ −μ. This form adds positive terms only.
    root = smooth_abs(p, mu)
    excess = 2 * mu * (mu / (root + np.abs(p))) if mu else 0.0
    return np.maximum(p, 0.0) + excess


def smooth_clip(p: ArrayLike, lower: ArrayLike, upper: ArrayLike, mu: float) -> Array:
    """The projection onto [lower, upper], smoothed to within μ. Bounds may be infinite."""
    p = np.asarray(p, dtype=np.float64)
    return p + smooth_plus(np.subtract(lower, p), mu) - smooth_plus(np.subtract(p, upper), mu)


def smooth_abs_slope(p: ArrayLike, mu: float) -> Array:
    """The derivative of `smooth_abs` in p, for μ > 0."""
    return np.divide(p, smooth_abs(p, mu))


def smooth_plus_slope(p: ArrayLike, mu: float) -> Array:
    """The derivative of `smooth_plus` in p, for μ > 0."""
    return smooth_plus(p, mu) / smooth_abs(p, mu)
