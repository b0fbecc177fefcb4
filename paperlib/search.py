"""The paper's three algorithms: one loop with three schedules.

All three take these keywords:

bounds    (lower, upper) pairs or `scipy.optimize.Bounds`; None or inf means no bound.
h, h_min  The first stencil size, and the size at or below which the search stops.
scale     A unit for each variable: the stencil is x ± h·scale[i]·e_i. The paper's is 1.
max_iter  The limit that ends the pseudocode's endless loop when nothing else does.
callback  Called with the result so far after each iteration; may raise StopIteration.

If the objective has a `stencil` attribute, that is called once an iteration in its place, with
the feasible points as rows (the base point first) and a list of generators for `rng`.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from paperlib import _arguments as check
from paperlib._arguments import Array, BoundsLike, Mask, Seed
from paperlib._stops import Callback, asks_to_stop, stopped

__all__ = ["History", "direct_search", "mc_smoothing_search", "smoothing_search"]


@dataclass(frozen=True)
class History:
    """One entry an iteration: the base point, f there, the schedule, and whether the poll failed.

    `mu` and `n` are 0 in an algorithm that has none. `n` is a float: it can outgrow int64.
    """

    x: Array
    f: Array
    h: Array
    mu: Array
    n: Array
    failure: Mask

    def __repr__(self) -> str:
        return f"History({len(self.f)} iterations, {self.failure.sum()} failures)"


@dataclass(frozen=True)
class _Schedule:
    """h, μ and N as functions of the number of stencil failures so far."""

    h: float
    mu: float = 0.0
    tau: float = 0.0
    n: int = 0
    gamma: float = 0.0

    def after(self, failures: int) -> tuple[float, float, int]:
        n = round(self.n * 4.0 ** (self.gamma * failures))
        mu = self.mu * 2.0 ** (-self.tau * failures)
        return math.ldexp(self.h, -failures), mu, max(n, min(self.n, 1))


def direct_search(
    f: Callable[[Array], Any],
    x0: ArrayLike,
    *,
    bounds: BoundsLike = None,
    h: float = 0.5,
    h_min: float = 1e-6,
    scale: ArrayLike = 1.0,
    max_iter: int = 100_000,
    callback: Callback | None = None,
) -> OptimizeResult:
    """Minimize a smooth `f(x)` on a box by Algorithm direct_search of §2.

    >>> direct_search(lambda x: (x[0] - 3) ** 2, [0], bounds=[(0, 2)]).x
    array([2.])
    """
    schedule = _Schedule(check.positive("h", h))
    return _search(f, x0, bounds, schedule, h_min, scale, max_iter, callback)


def smoothing_search(
    f: Callable[[Array, float], Any],
    x0: ArrayLike,
    *,
    bounds: BoundsLike = None,
    h: float = 0.5,
    h_min: float = 1e-6,
    mu: float = 0.1,
    tau: float = 0.5,
    scale: ArrayLike = 1.0,
    max_iter: int = 100_000,
    callback: Callback | None = None,
) -> OptimizeResult:
    """Minimize through a smoothing function `f(x, mu)` by Algorithm smoothing_search of §2.1.

    Each stencil failure divides μ by 2**tau. The defaults of h, mu and tau are those of §4.

    >>> smoothing_search(lambda x, mu: np.hypot(x[0] - 1, 2 * mu), [0]).x
    array([1.])
    """
    schedule = _Schedule(check.positive("h", h), check.positive("mu", mu), _checked_tau(tau))
    return _search(f, x0, bounds, schedule, h_min, scale, max_iter, callback)


def mc_smoothing_search(
    f: Callable[[Array, float, int, np.random.Generator], Any],
    x0: ArrayLike,
    *,
    bounds: BoundsLike = None,
    h: float = 0.5,
    h_min: float = 1e-2,
    mu: float = 0.1,
    tau: float = 0.5,
    n_samples: int = 100,
    gamma: float = 1.5,
    n_max: float | None = None,
    seed: Seed = None,
    scale: ArrayLike = 1.0,
    max_iter: int = 100_000,
    callback: Callback | None = None,
) -> OptimizeResult:
    """Minimize a simulated `f(x, mu, n, rng)` by Algorithm mc_smoothing_search of §3.

    Each stencil failure also multiplies N by 4**gamma, and the search stops once N exceeds
    `n_max`. Every evaluation, the base point's too, has a random stream of its own. The
    defaults are those of §4.2.1; h_min is large because N is 3.3 million by the time it is met.

    >>> f = lambda x, mu, n, rng: (x[0] - 1) ** 2 + rng.normal() / n**0.5
    >>> mc_smoothing_search(f, [0], seed=0).x.round(1)
    array([1.])
    """
    schedule = _Schedule(
        check.positive("h", h),
        check.positive("mu", mu),
        _checked_tau(tau),
        check.count("n_samples", n_samples),
        check.number("gamma", gamma),
    )
    if gamma <= 1:
        warnings.warn(
            f"gamma = {gamma} is outside Theorem 3.1, which needs gamma > 1", stacklevel=2
        )
    limit = math.inf if n_max in (None, math.inf) else check.positive("n_max", n_max)
    if limit < n_samples:
        raise ValueError(f"n_max = {n_max} is below the first sample size, {n_samples}")
    root = check.entropy(seed)
    result = _search(f, x0, bounds, schedule, h_min, scale, max_iter, callback, limit, root)
    return OptimizeResult(result, seed=root)


def _search(
    f: Callable[..., Any],
    x0: ArrayLike,
    bounds: BoundsLike,
    schedule: _Schedule,
    h_min: float,
    scale: ArrayLike,
    max_iter: int,
    callback: Callback | None,
    n_max: float = math.inf,
    seed: int = 0,
) -> OptimizeResult:
    x, lower, upper = check.start_in_box(x0, bounds)
    unit = check.scales(scale, x.size)
    _check_limits(schedule.h, h_min, max_iter, (upper - lower) / unit)
    rows: list[tuple[Any, ...]] = []
    failures = nfev = samples = rejected = 0
    reason = None
    while reason is None:
        h, mu, n = schedule.after(failures)
        points, slots = _stencil(x, h * unit, lower, upper)
        rngs = [check.stream(seed, len(rows), slot) for slot in slots.tolist()] if n else []
        values = _evaluate(f, points, (mu, n) if n else (mu,) if schedule.mu else (), rngs)
        best = int(values.argmin())  # the base point comes first, so it wins a tie
        rows.append((x, values[0], h, mu, float(n), best == 0))
        if best == 0:
            failures += 1
        else:
            x = points[best].copy()

        nfev += len(values)
        samples += len(values) * n
        rejected += int((values == np.inf).sum())
        fun = float(values[best])
        result = OptimizeResult(
            x=x, fun=fun, nit=len(rows), nfev=nfev, samples=samples, n_rejected=rejected
        )
        next_h, _, next_n = schedule.after(failures)
        if callback is not None and asks_to_stop(callback, result):
            reason = "callback"
        elif fun == -np.inf:
            reason = "unbounded"
        elif (lower == upper).all():
            reason = "all_fixed"
        elif next_h <= h_min:
            reason = "h_min"
        elif next_n > n_max:
            reason = "n_max"
        elif len(rows) >= max_iter:
            reason = "max_iter"
    result.history = History(*map(np.array, zip(*rows, strict=True)))
    return stopped(result, "no_finite_value" if fun == np.inf else reason)


def _stencil(x: Array, step: Array, lower: Array, upper: Array) -> tuple[Array, NDArray[np.intp]]:
    """Return the feasible ones of x, x + step₁e₁, x − step₁e₁, …, and their places in that list."""
    moved = np.column_stack([x + step, x - step])
    axis, side = np.nonzero((lower[:, None] <= moved) & (moved <= upper[:, None]))
    points = np.tile(x, (axis.size + 1, 1))
    points[np.arange(1, axis.size + 1), axis] = moved[axis, side]
    return points, np.concatenate([[0], 1 + 2 * axis + side])


def _evaluate(
    f: Callable[..., Any], points: Array, args: tuple[float, ...], rngs: list[np.random.Generator]
) -> Array:
    if hasattr(f, "stencil"):
        values = np.ravel(f.stencil(points.copy(), *args, *([rngs] if rngs else [])))
        if len(values) != len(points):
            raise ValueError(f"f.stencil returned {len(values)} values for {len(points)} points")
        return np.array([check.objective_value(value) for value in values])
    n = int(args[-1]) if rngs else 1
    return np.array(
        [
            check.objective_value(f(x.copy(), *args, *rngs[i : i + 1]), n)
            for i, x in enumerate(points)
        ]
    )


def _checked_tau(tau: float) -> float:
    if not 0 < check.number("tau", tau) < 1:
        warnings.warn(f"tau = {tau} is outside Theorem 2.4, which needs 0 < tau < 1", stacklevel=3)
    return float(tau)


def _check_limits(h: float, h_min: float, max_iter: int, widths: Array) -> None:
    check.count("max_iter", max_iter)
    if check.positive("h_min", h_min) >= h:
        raise ValueError(f"h = {h} must exceed h_min = {h_min}")
    for i in np.flatnonzero((widths > 0) & (widths <= 2 * h_min))[:1]:
        warnings.warn(
            f"bounds[{i}] is too narrow for h_min = {h_min}, so that variable may never move; "
            "lower h_min or pass scale",
            stacklevel=4,
        )
