"""The inner problem: the exact solution of (4.6), the barrier solution w_μ, and Sharpe ratios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from paperlib._types import Array
from paperlib.portfolio._interior_point import central_point, exact_point
from paperlib.portfolio._threads import one_blas_thread
from paperlib.search import checks as check

ROUNDING = 1e-12  # weights this close count as equal


class Moments(NamedTuple):
    """The `mean` vector r and `covariance` matrix C of the returns. C may be singular."""

    mean: Array
    covariance: Array


class InfeasibleBoundsError(ValueError):
    """No portfolio within the bounds has weights that sum to 1."""


def sharpe_ratio(weights: ArrayLike, moments: Moments) -> float:
    """Return rᵀw / √(wᵀCw) for `weights` and `moments`, per period; NaN if there is no risk."""
    w = np.asarray(weights, dtype=np.float64)
    variance = w @ moments.covariance @ w
    return float(moments.mean @ w / np.sqrt(variance)) if variance > 0 else np.nan


def max_sharpe_weights(moments: Moments) -> Array:
    """Return the long-only weights with the highest Sharpe ratio under the `moments`."""
    r, covariance = _checked(moments)
    if (r <= 0).all():  # a negative Sharpe ratio is quasiconvex, so a single asset is best
        return np.eye(r.size)[np.argmax(r / np.sqrt(np.diag(covariance)))]
    # Along a ray, the least of yᵀCy + (rᵀy − 1)² is 1/(1 + SR²).
    system = np.vstack([square_root(covariance), r])
    y, _ = nnls(system, np.append(np.zeros(r.size), 1.0), maxiter=30 * r.size)
    return y / y.sum()


def square_root(covariance: Array) -> Array:
    """The symmetric C^½: unlike the eigenvectors, it is the same on every machine."""
    with one_blas_thread():
        values, vectors = np.linalg.eigh(covariance)
    values[values < 1e-14 * values[-1]] = 0.0
    return (vectors * np.sqrt(values)) @ vectors.T


def barrier_weights(
    moments: Moments, eta: float, mu: float, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0
) -> Array:
    """Return w_μ of (4.9) for the `moments`, `eta` and `mu`, between `lower` and `upper`.

    Where the bounds leave a weight no interior, it takes its limiting value.
    """
    return _solve(moments, eta, check.positive("mu", mu), lower, upper)


def exact_weights(
    moments: Moments, eta: float, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0
) -> Array:
    """Return the solution of (4.6) for the `moments` and `eta`, between `lower` and `upper`.

    A singular C may leave several; this is one of them.
    """
    return _solve(moments, eta, 0.0, lower, upper)


def _checked(moments: Moments) -> Moments:
    r = check.vector("mean", moments[0])
    covariance = np.asarray(moments[1], dtype=np.float64)
    if covariance.shape != (r.size, r.size) or not np.isfinite(covariance).all():
        raise ValueError(f"covariance must be a finite {r.size} × {r.size} matrix")
    return Moments(r, covariance)


def _solve(moments: Moments, eta: float, mu: float, lower: ArrayLike, upper: ArrayLike) -> Array:
    """Settle the weights that the bounds fix, and solve for the rest."""
    r, covariance = _checked(moments)
    a, b = (np.broadcast_to(check.vector("bounds", v), r.shape) for v in (lower, upper))
    if (a > b).any():
        i = (a > b).argmax()
        raise InfeasibleBoundsError(f"weight {i} has lower bound {a[i]} above upper bound {b[i]}")
    if a.sum() > 1 + ROUNDING or b.sum() < 1 - ROUNDING:
        raise InfeasibleBoundsError(
            f"infeasible bounds: the lower sum to {a.sum():g}, the upper to {b.sum():g}"
        )
    if b.sum() <= 1 + ROUNDING:
        return b.copy()
    w, free = a.copy(), b - a > ROUNDING / r.size
    if a.sum() >= 1 - ROUNDING:
        return w
    # In s = w − a the problem is ½sᵀCs + qᵀs with 0 ≤ s ≤ b − a and eᵀs = 1 − eᵀa.
    q = (covariance @ a - check.number("eta", eta) * r)[free]
    hessian = covariance if free.all() else covariance[np.ix_(free, free)]
    size = max(np.diag(hessian).max(), np.ptp(q)) or 1.0
    problem = (hessian / size, (q - q.mean()) / size, (b - a)[free], 1 - a.sum())
    with one_blas_thread():
        s = central_point(*problem, mu / size) if mu else exact_point(*problem)
    w[free] = np.where(s == (b - a)[free], b[free], a[free] + s)
    return w
