"""The best x in Ω for known moments, with no simulation and so no seed."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import brentq

from paperlib._types import Array
from paperlib.portfolio.markowitz import ROUNDING, Moments, sharpe_ratio
from paperlib.portfolio.selection import Omega
from paperlib.search import direct_search

# Shares of a range at which it is scanned. Small values of η, and small caps, matter most.
_SCAN = np.unique([*np.linspace(0, 1, 11), *np.geomspace(0.003, 0.3, 8)])
_GRID = (0, 0.05, 0.25, 0.6, 1)


def best_parameters(moments: Moments, omega: Omega, tick: Callable[[], object]) -> Array:
    """Maximize the Sharpe ratio of the exact solution of (4.6). `tick` is called at each solve.

    A tighter bound only removes portfolios. So the loosest bounds are best, provided that the η
    which is best for them lies in its range. Only otherwise is there anything to search.
    """

    def weights(x: Array) -> Array:
        tick()
        return omega.weights(x, moments)

    loosest = omega.start[:-1]
    eta = _tangent_eta(moments, lambda eta: weights(np.append(loosest, eta)))
    start = np.append(loosest, np.clip(eta, *omega.eta))
    best = weights(np.append(loosest, eta))
    ceiling = sharpe_ratio(best, moments)
    if ceiling > 0 and eta == start[-1]:
        return start

    def score(x: Array) -> float:
        ratio = sharpe_ratio(weights(_feasible(x, omega, best.size)), moments)
        return float(np.nan_to_num(ratio, nan=-np.inf))

    # Bounds can stand in for η, by holding the weights near those of the best portfolio.
    held = [best.min() if a.asset is None else best[a.asset] for a in omega.lower]
    held += [best.max() if b.asset is None else best[b.asset] for b in omega.upper]
    pinned = np.clip([*held, eta], *omega.bounds.T)
    enough = 0.999 * ceiling if ceiling > 0 else np.inf
    found = _search(score, [start, pinned], omega.bounds, enough)
    return _feasible(found, omega, best.size)


def _feasible(x: Array, omega: Omega, assets: int) -> Array:
    """Loosen x's bounds until some portfolio obeys them, so a search slides along that edge."""

    def loosened(share: float) -> Array:
        return np.append(x[:-1] + share * (omega.start - x)[:-1], x[-1])

    def is_feasible(share: float) -> bool:
        a, b = omega.weight_bounds(loosened(share), assets)
        return bool(a.sum() <= 1 + ROUNDING and b.sum() >= 1 - ROUNDING and (a <= b).all())

    if is_feasible(0):
        return x
    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        if is_feasible(middle):
            high = middle
        else:
            low = middle
    if high < 1:
        return np.clip(loosened(high), *omega.bounds.T)
    return np.append(omega.start[:-1], x[-1])


def _tangent_eta(moments: Moments, weights: Callable[[float], Array]) -> float:
    """Along the frontier the Sharpe ratio rises while η·rᵀw < wᵀCw, and falls afterwards."""

    @cache  # each value is a solve, and brentq asks for both ends again
    def excess(log_eta: float) -> float:
        w = weights(np.exp(log_eta))
        risk = w @ moments.covariance @ w
        gain = np.exp(log_eta) * (moments.mean @ w)
        size = abs(gain) + risk
        return float((gain - risk) / (size or 1))

    low, high = np.log([1e-9, 1e6])
    if excess(high) <= 0:
        return float(np.exp(high))
    if excess(low) >= 0:
        return float(np.exp(low))
    return float(np.exp(brentq(excess, low, high, xtol=1e-7)))


def _search(
    score: Callable[[Array], float], starts: list[Array], bounds: Array, enough: float
) -> Array:
    """Scan each variable's whole range, which crosses plateaus, and refine by direct search."""
    low, high = bounds.T
    free = np.flatnonzero(low < high)
    seen: dict[bytes, float] = {}

    def value(x: Array) -> float:
        if x.tobytes() not in seen:
            seen[x.tobytes()] = score(x)
        return seen[x.tobytes()]

    def moved(x: Array, axes: Any, shares: Any) -> Array:
        y = x.copy()
        y[axes] = np.clip(low[axes] + (high - low)[axes] * shares, low[axes], high[axes])
        return y

    def climbed(x: Array) -> Array:
        before = -np.inf
        while before + 1e-4 * abs(value(x)) < value(x) < enough:
            before = value(x)
            for i in free:
                x = max([x, *(moved(x, i, share) for share in _SCAN)], key=value)
            x = direct_search(
                lambda y: -value(y),
                x,
                bounds=bounds,
                h=0.05,
                h_min=1e-3,
                max_iter=40,
                scale=np.where(low < high, high - low, 1),
            ).x
        return x

    if max(map(value, starts)) < enough and free.size <= 3:
        starts += [moved(starts[0], free, shares) for shares in product(_GRID, repeat=free.size)]
    levels = {round(value(x), 9): x for x in reversed(starts)}  # one start on each plateau
    best = levels[max(levels)]
    for level in sorted(levels, reverse=True)[:3]:
        if value(best) < enough:
            best = max(best, climbed(levels[level]), key=value)
    return best
