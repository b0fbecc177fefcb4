"""The outer problem (4.7): choose the bounds a, b and the risk aversion η."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from paperlib._types import Array
from paperlib.portfolio._threads import one_blas_thread
from paperlib.portfolio.markowitz import (
    InfeasibleBoundsError,
    Moments,
    barrier_weights,
    exact_weights,
    sharpe_ratio,
)
from paperlib.portfolio.sampling import GaussianSampler, Sampler
from paperlib.search import mc_smoothing_search


class Limit(NamedTuple):
    """A bound, searched in [`low`, `high`], on the `asset` of that index, or on all if None."""

    asset: int | None
    low: float = 0.0
    high: float = 1.0


@dataclass(frozen=True)
class Omega:
    """The feasible set of (4.7); the default is (4.8), with x = (a₁, b₂, η).

    x lists the `lower` limits, the `upper` limits, then η, whose range is `eta`. A weight with no
    limit lies in [0, 1], and one with several obeys them all.
    """

    lower: tuple[Limit, ...] = (Limit(0),)
    upper: tuple[Limit, ...] = (Limit(1),)
    eta: tuple[float, float] = (0.0, 1.0)

    def __post_init__(self) -> None:
        for limit in self.lower + self.upper:
            if not 0 <= limit.low <= limit.high <= 1:
                raise ValueError(f"{limit} needs 0 ≤ low ≤ high ≤ 1: portfolios are long-only")
        if not 0 <= self.eta[0] <= self.eta[1] < np.inf:
            raise ValueError(f"eta must be a finite range of nonnegative numbers, not {self.eta}")

    @property
    def bounds(self) -> Array:
        return np.array([*(limit[1:] for limit in self.lower + self.upper), self.eta], dtype=float)

    @property
    def start(self) -> Array:
        """The loosest bounds and the middle η, which for (4.8) is the paper's (0, 1, 0.5)."""
        loosest = [limit.low for limit in self.lower] + [limit.high for limit in self.upper]
        return np.array([*loosest, sum(self.eta) / 2], dtype=float)

    def weight_bounds(self, x: ArrayLike, assets: int) -> tuple[Array, Array]:
        """Return the vectors a and b that `x` stands for, with that many `assets`."""
        a, b = np.zeros(assets), np.ones(assets)
        sides = [(a, np.maximum)] * len(self.lower) + [(b, np.minimum)] * len(self.upper)
        for limit, (bound, tighter), value in zip(
            self.lower + self.upper, sides, np.asarray(x)[:-1], strict=True
        ):
            which = slice(None) if limit.asset is None else limit.asset
            bound[which] = tighter(bound[which], value)
        return a, b

    def random_point(self, assets: int, rng: np.random.Generator) -> Array:
        """Return an x, drawn uniformly by `rng`, that leaves a portfolio of that many `assets`."""
        for _ in range(10_000):
            x = rng.uniform(*self.bounds.T)
            a, b = self.weight_bounds(x, assets)
            if (a <= b).all() and a.sum() <= 1 <= b.sum():
                return np.asarray(x)
        raise ValueError(f"hardly any point of {self} leaves a portfolio of {assets} assets")

    def weights(self, x: ArrayLike, moments: Moments, mu: float = 0.0) -> Array:
        """Return w_μ at `x` for those `moments`, or with `mu` = 0 the exact solution of (4.6)."""
        limits, eta = self.weight_bounds(x, moments.mean.size), np.asarray(x)[-1]
        if mu:
            return barrier_weights(moments, eta, mu, *limits)
        return exact_weights(moments, eta, *limits)


def scaled_mu(moments: Moments) -> float:
    """Return μ₀ in the units of the `moments`, by one rule for every data set.

    The barrier moves the objective of (4.6) by at most 2νμ. This μ₀ makes that 1% of the
    equal-weight portfolio's variance. docs/ambiguities.md says how the 1% was chosen.
    """
    return float(0.01 * moments.covariance.mean() / (2 * moments.mean.size))


def select_parameters(
    sampler: Sampler, omega: Omega | None = None, **options: Any
) -> OptimizeResult:
    """Maximize the Sharpe ratio (4.10), simulated by `sampler(n, rng)`, over the set `omega`.

    Returns the result of `mc_smoothing_search`, which gets the `options`. Each variable's steps are
    scaled by the width of its range, unless `scale` is among them.
    """
    space = omega or Omega()

    def negative_sharpe(x: Array, mu: float, n: int, rng: np.random.Generator) -> float:
        moments = sampler(n, rng)
        try:
            return -sharpe_ratio(space.weights(x, moments, mu), moments)
        except InfeasibleBoundsError:
            return np.inf

    widths = np.ptp(space.bounds, axis=1)
    options.setdefault("scale", np.where(widths > 0, widths, 1.0))
    with one_blas_thread():
        return mc_smoothing_search(negative_sharpe, space.start, bounds=space.bounds, **options)


def fit_portfolio(moments: Moments, omega: Omega | None = None, **options: Any) -> OptimizeResult:
    """Choose x in `omega` on §4.2.1's sampler of the `moments`, with the scaled μ₀.

    Returns the result of `mc_smoothing_search`, which gets the `options`, and in it the exact
    `weights` at that x. Given a training half's moments, this is §4.2.2 with the correlations kept.
    """
    space = omega or Omega()
    result = select_parameters(GaussianSampler(moments), space, mu=scaled_mu(moments), **options)
    return OptimizeResult(result, weights=space.weights(result.x, moments))
