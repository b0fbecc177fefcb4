"""The three algorithms, which differ in their schedules."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from paperlib._types import Array, Seed
from paperlib.search import checks as check
from paperlib.search.checks import BoundsLike
from paperlib.search.loop import Sampling, Schedule, search
from paperlib.search.stops import Callback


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
    basis: ArrayLike | None = None,
    record_trials: bool = False,
) -> OptimizeResult:
    """Minimize a smooth `f(x)` on a box by Algorithm direct_search of §2.

    Args:
        f: The objective.
        x0: The starting point, inside the box.
        bounds: (lower, upper) pairs or `scipy.optimize.Bounds`; None or inf means no bound.
        h: The first stencil size. Each stencil failure halves it.
        h_min: The search stops once the stencil size is at or below this.
        scale: A unit for each variable, which multiplies its steps. The paper's is 1.
        max_iter: The limit that ends the pseudocode's endless loop when nothing else does.
        callback: Called with the result so far after each iteration; may raise StopIteration.
        basis: An orthogonal matrix V, whose columns are the stencil's directions. The default is
            the coordinate axes. Other directions cannot follow a face of the box, so a search that
            ends with one of them cut off by a bound stops as "blocked".
        record_trials: Add to the result the stencil's `arms`, a row each, and `trials`: for each
            iteration the value at each x + h·arm, which is NaN outside the box.

    Returns:
        A SciPy `OptimizeResult` with `x`, the last value `fun` seen there, the counts `nit`,
        `nfev`, `samples` and `n_rejected`, the reason `stop`, `success`, and a `History`. After
        Ctrl-C or an error in `f`, the exception's `result` is the result so far.

    >>> direct_search(lambda x: (x[0] - 3) ** 2, [0], bounds=[(0, 2)]).x
    array([2.])
    """
    schedule = Schedule(check.positive("h", h))
    return search(f, x0, bounds, schedule, h_min, scale, basis, max_iter, callback, record_trials)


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
    basis: ArrayLike | None = None,
    record_trials: bool = False,
) -> OptimizeResult:
    """Minimize through a smoothing function `f(x, mu)` by Algorithm smoothing_search of §2.1.

    It is `direct_search` with a μ that falls. The defaults of h, μ and τ are those of §4.
    `direct_search` describes the result, and `x0`, `bounds`, `h`, `h_min`, `scale`, `max_iter`,
    `callback`, `basis` and `record_trials`.

    Args:
        f: The objective, smoothed by μ.
        mu: The first smoothing width μ.
        tau: Each stencil failure divides μ by 2 to this power. The theory needs 0 < τ < 1.

    >>> smoothing_search(lambda x, mu: np.hypot(x[0] - 1, 2 * mu), [0]).x
    array([1.])
    """
    schedule = Schedule(check.positive("h", h), check.positive("mu", mu), _checked_tau(tau))
    return search(f, x0, bounds, schedule, h_min, scale, basis, max_iter, callback, record_trials)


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
    basis: ArrayLike | None = None,
    shared_sample: bool = False,
    budget: float | None = None,
    record_trials: bool = False,
) -> OptimizeResult:
    """Minimize a simulated `f(x, mu, n, rng)` by Algorithm mc_smoothing_search of §3.

    It is `smoothing_search` with a sample that grows, and has its `mu` and `tau`. The defaults are
    those of §4.2.1, with which N reaches 3.3 million and a run draws some 1e8 samples.
    `direct_search` describes `x0`, `bounds`, `h`, `h_min`, `scale`, `max_iter`, `callback`, `basis`
    and `record_trials`, and the result, which here also has the `seed` that repeats it.

    Args:
        f: It draws `n` samples from `rng`, and returns its estimate or the samples themselves.
        n_samples: The first sample size N.
        gamma: Each stencil failure multiplies N by 4 to this power. The theory needs γ > 1.
        n_max: The search stops once N exceeds this.
        seed: An integer, a Generator or None. Every random stream is derived from it.
        shared_sample: If false, every evaluation has a random stream of its own, as in §4.1. If
            true, all evaluations at one N get the same stream, as Theorem 3.1 assumes.
            notebooks/fresh_samples.ipynb says which theorem covers which.
        budget: The most samples to draw. The search stops as "budget" before an iteration that
            would exceed it.

    >>> f = lambda x, mu, n, rng: (x[0] - 1) ** 2 + rng.normal() / n**0.5
    >>> mc_smoothing_search(f, [0], seed=0).x.round(1)
    array([1.])
    """
    schedule = Schedule(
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
    if not isinstance(shared_sample, bool | np.bool_):
        raise ValueError(f"shared_sample must be True or False, not {shared_sample!r}")
    most = math.inf if budget in (None, math.inf) else check.positive("budget", budget)
    sampling = Sampling(check.entropy(seed), bool(shared_sample), limit, most)
    return search(
        f, x0, bounds, schedule, h_min, scale, basis, max_iter, callback, record_trials, sampling
    )


def _checked_tau(tau: float) -> float:
    if not 0 < check.number("tau", tau) < 1:
        warnings.warn(f"tau = {tau} is outside Theorem 2.4, which needs 0 < tau < 1", stacklevel=3)
    return float(tau)
