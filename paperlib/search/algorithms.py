"""The three algorithms, which differ in their schedules."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from paperlib._types import Array, Mask, Seed
from paperlib.search import checks as check
from paperlib.search._record import Record, Stage
from paperlib.search._search_docs import with_arguments
from paperlib.search.checks import BoundsLike
from paperlib.search.stops import Callback, StepWarning, asks_to_stop, keeping, warn_of_left_out


@dataclass(frozen=True)
class _Schedule:
    """h, μ and N as functions of the number of stencil failures so far."""

    h: float
    mu: float = 0.0
    tau: float = 0.0
    n: int = 0
    gamma: float = 0.0

    def after(self, failures: int) -> Stage:
        h = self.h * 2.0**-failures
        mu = self.mu * 2.0 ** (-self.tau * failures)
        n = round(self.n * 4.0 ** (self.gamma * failures))
        return h, mu, max(n, min(self.n, 1))  # at least one sample, if the search takes any


@dataclass(frozen=True)
class _Sampling:
    """Where the random numbers come from, and how many may be drawn."""

    seed: int = 0
    shared: bool = False
    n_max: float = math.inf
    budget: float = math.inf

    def stream(self, n: int, iteration: int, slot: int) -> np.random.Generator:
        return check.stream(self.seed, *([n] if self.shared else [iteration, slot]))


_EXACT = _Sampling()


class _Stencil:
    """The points x, x + h·v₁, x − h·v₁, … that lie in the box."""

    def __init__(self, basis: Array, unit: Array, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        arms = np.stack([basis.T, -basis.T], axis=1).reshape(-1, unit.size) * unit
        self.arms = np.vstack([np.zeros(unit.size), arms])
        self.arms[self.arms == 0] = -0.0  # adding this changes nothing, not even a zero's sign

    def around(self, x: Array, h: float) -> tuple[Array, NDArray[np.intp]]:
        """The feasible points, and their places in the whole stencil."""
        points = x + h * self.arms
        (slots,) = ((self.lower <= points) & (points <= self.upper)).all(axis=1).nonzero()
        return points[slots], slots

    def is_blocked(self, x: Array, h: float) -> bool:
        """Whether a bound cuts off an arm that would also have moved along it."""
        cut = np.delete(self.arms, self.around(x, h)[1], axis=0)
        return bool((np.count_nonzero(cut, axis=1) > 1).any())


@with_arguments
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

    >>> direct_search(lambda x: (x[0] - 3) ** 2, [0], bounds=[(0, 2)]).x
    array([2.])
    """
    schedule = _Schedule(check.positive("h", h))
    return _search(f, x0, bounds, schedule, h_min, scale, basis, max_iter, callback, record_trials)


@with_arguments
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

    >>> smoothing_search(lambda x, mu: np.hypot(x[0] - 1, 2 * mu), [0]).x
    array([1.])
    """
    schedule = _Schedule(check.positive("h", h), check.positive("mu", mu), _checked_tau(tau))
    return _search(f, x0, bounds, schedule, h_min, scale, basis, max_iter, callback, record_trials)


@with_arguments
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

    It is `smoothing_search` with a sample that grows. `f` draws `n` samples from `rng`, and returns
    its estimate or the samples themselves. The defaults are those of §4.2.1, with which N reaches
    3.3 million and a run draws some 1e8 samples. Its result has the `seed` that repeats it.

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
    if not isinstance(shared_sample, bool | np.bool_):
        raise ValueError(f"shared_sample must be True or False, not {shared_sample!r}")
    most = math.inf if budget in (None, math.inf) else check.positive("budget", budget)
    sampling = _Sampling(check.entropy(seed), bool(shared_sample), limit, most)
    return _search(
        f, x0, bounds, schedule, h_min, scale, basis, max_iter, callback, record_trials, sampling
    )


def _iterate(
    x: Array, failures: int, schedule: _Schedule, stencil: _Stencil, f: Callable[..., Array]
) -> tuple[Array, int, NDArray[np.intp], Array]:
    """The body of the loop. `_search` repeats it, keeps the record and decides when to stop."""
    h, mu, n = schedule.after(failures)
    points, slots = stencil.around(x, h)  # x, then each x ± h·v that lies in the box
    values = f(points, mu, n, slots)  # a point's slot picks its random stream
    best = values.argmin()  # x comes first, so it wins a tie
    if best == 0:
        return x, failures + 1, slots, values
    return points[best].copy(), failures, slots, values


def _search(
    f: Callable[..., Any],
    x0: ArrayLike,
    bounds: BoundsLike,
    schedule: _Schedule,
    h_min: float,
    scale: ArrayLike,
    basis: ArrayLike | None,
    max_iter: int,
    callback: Callback | None,
    record_trials: bool,
    sampling: _Sampling = _EXACT,
) -> OptimizeResult:
    x, lower, upper = check.start_in_box(x0, bounds)
    unit = check.scales(scale, x.size)
    narrow = _check_limits(schedule.h, h_min, max_iter, (upper - lower) / unit)
    stencil = _Stencil(_checked_basis(basis, x.size), unit, lower, upper)
    record = Record(x, stencil.arms, sampling.seed if schedule.n else None, record_trials)
    failures, reason = 0, None

    def cost_of_next_poll() -> int:
        h, _, n = schedule.after(failures)
        return len(stencil.around(x, h)[0]) * n

    if (first := cost_of_next_poll()) > (budget := sampling.budget):
        raise ValueError(f"budget = {budget:g} is below the first iteration's {first} samples")
    with keeping(record.result):
        while reason is None:
            failed_before, (h, mu, n) = failures, schedule.after(failures)
            evaluate = partial(_evaluate, f, schedule.mu > 0, sampling, record)
            x, failures, slots, values = _iterate(x, failures, schedule, stencil, evaluate)
            record.add(x, slots, values, (h, mu, n), failures > failed_before)
            next_h, _, next_n = schedule.after(failures)
            if callback is not None and asks_to_stop(callback, record.so_far()):
                reason = "callback"
            elif record.fun == -np.inf:
                reason = "unbounded"
            elif (lower == upper).all():
                reason = "all_fixed"
            elif next_h <= h_min or next_n > sampling.n_max:
                limit = "h_min" if next_h <= h_min else "n_max"
                reason = "blocked" if stencil.is_blocked(x, h) else limit
            elif len(record.rows) >= max_iter:
                reason = "max_iter"
            elif budget < math.inf and record.samples + cost_of_next_poll() > budget:
                reason = "budget"
        result = record.result("no_finite_value" if record.fun == np.inf else reason)
        warn_of_left_out(record.left_out, stacklevel=3)
        for doubt in record.doubts((lower < upper) & ~narrow) if result.success else ():
            warnings.warn(doubt, StepWarning, stacklevel=3)
    return result


def _evaluate(
    f: Callable[..., Any],
    smooths: bool,
    sampling: _Sampling,
    record: Record,
    points: Array,
    mu: float,
    n: int,
    slots: NDArray[np.intp],
) -> Array:
    args = (mu, n) if n else (mu,) if smooths else ()
    rngs = [sampling.stream(n, len(record.rows), k) for k in slots.tolist()] if n else []
    if hasattr(f, "stencil"):
        values = np.ravel(f.stencil(points.copy(), *args, *([rngs] if rngs else [])))
        if len(values) != len(points):
            raise ValueError(f"f.stencil returned {len(values)} values for {len(points)} points")
        return np.array([check.objective_value(value) for value in values])
    answers = [
        check.sample_mean(f(x.copy(), *args, *rngs[i : i + 1]), max(n, 1))
        for i, x in enumerate(points)
    ]
    record.left_out += sum(missing for _, missing in answers)
    return np.array([mean for mean, _ in answers])


def _checked_tau(tau: float) -> float:
    if not 0 < check.number("tau", tau) < 1:
        warnings.warn(f"tau = {tau} is outside Theorem 2.4, which needs 0 < tau < 1", stacklevel=3)
    return float(tau)


def _checked_basis(basis: ArrayLike | None, size: int) -> Array:
    if basis is None:
        return np.eye(size)
    v = check.real_array("basis", basis)
    if v.shape != (size, size):
        raise ValueError(f"basis must be a {size} × {size} matrix, not shape {v.shape}")
    if not (error := np.abs(v.T @ v - np.eye(size)).max()) <= 1e-6:  # float32 passes
        raise ValueError(f"basis must have orthonormal columns, but VᵀV is {error:.2g} from I")
    # The rounding in cos(π/2) must not push an axis off a face of the box.
    return np.where(np.abs(v) < 1e-15, 0.0, v)


def _check_limits(h: float, h_min: float, max_iter: int, widths: Array) -> Mask:
    """Returns the variables that it warned of."""
    check.count("max_iter", max_iter)
    if check.positive("h_min", h_min) >= h:
        raise ValueError(f"h = {h} must exceed h_min = {h_min}")
    narrow = (widths > 0) & (widths <= 2 * h_min)
    for i in np.flatnonzero(narrow)[:1]:
        warnings.warn(
            f"bounds[{i}] is too narrow for h_min = {h_min}, so that variable may never move; "
            "pass a smaller scale, or lower h and h_min",
            StepWarning,
            stacklevel=4,
        )
    return narrow
