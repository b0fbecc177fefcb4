"""The quadratic model: its curvature updates, and its minimizer within the walls."""

import numpy as np
from scipy.linalg import lapack

from paperlib._arguments import Array, Mask


def bfgs_update(hessian: Array, s: Array, y: Array, damping: float) -> None:
    """Update in place. Powell's damping keeps it positive definite where f curves down."""
    hs = hessian @ s
    modelled, observed = s @ hs, s @ y
    if not 0 < modelled < np.inf:
        return
    if observed < damping * modelled:
        weight = (1 - damping) * modelled / (modelled - observed)
        y, observed = weight * y + (1 - weight) * hs, damping * modelled
    if observed <= 1e-10 * modelled:
        return
    y, hs = y / np.sqrt(observed), hs / np.sqrt(modelled)
    hessian += np.outer(y, y)
    hessian -= np.outer(hs, hs)


def positive_definite(hessian: Array, floor: float) -> Array:
    """Flip negative curvature, and lift what is below `floor` relative to the diagonal."""
    size = np.sqrt(np.diag(hessian))
    values, vectors = np.linalg.eigh(hessian / np.outer(size, size))
    root = size[:, None] * vectors * np.sqrt(np.maximum(np.abs(values), floor))
    return root @ root.T


def change(hessian: Array, g: Array, step: Array) -> float:
    return float(step @ (g + hessian @ step / 2))


def newton_point(
    hessian: Array, g: Array, x: Array, low: Array, high: Array, free: Mask
) -> Array | None:
    """Descend on the model over the free variables; one that meets a wall stays exactly on it.

    Returns None if rounding has cost the Hessian its definiteness.
    """
    point, free = x.copy(), free.copy()
    for _ in range(12):
        if not free.any():
            break
        slope, step = g + hessian @ (point - x), np.zeros_like(x)
        block = hessian if free.all() else hessian[np.ix_(free, free)]
        _, step[free], failed = lapack.dposv(block, -slope[free])
        if failed or not np.isfinite(step).all():
            return None
        clipped = np.clip(point + step, low, high)
        outside = clipped != point + step
        if not outside.any():
            return clipped
        # Stopping at the first wall always descends; taking all of them at once often does better.
        reach = np.where(outside, (clipped - point) / np.where(outside, step, 1.0), np.inf)
        first = reach == reach.min()
        partial = np.where(first, clipped, np.clip(point + reach.min() * step, low, high))
        if change(hessian, slope, clipped - point) <= change(hessian, slope, partial - point):
            point, free = clipped, free & ~outside
        else:
            point, free = partial, free & ~first
    return point
