"""Problems that tempt a search to stop early. Each kind draws a new instance from a generator.

A kind's instances differ in size, shape, noise and budget, and in whether they use μ and `rng`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit, ndtr
from scipy.stats import ortho_group

from paperlib._types import Array
from paperlib.smoothing import smooth_abs, smooth_plus

Rng = np.random.Generator
INSTANCES = 6  # of each kind


@dataclass(frozen=True)
class Trap:
    draws: Callable[[Array, float, int, Rng], Array]  # n samples at x, smoothed by μ
    value: Callable[[Array], float]
    solution: Array
    x0: Array
    budget: int
    own_noise: bool = False
    bounds: list[tuple[float, float]] | None = None

    def f(self, x: Array, mu: float, n: int, rng: Rng) -> float:
        return float(self.draws(x, mu, n, rng).mean())


def _size_and_budget(rng: Rng, most: int = 8) -> tuple[int, int]:
    d = int(rng.integers(2, most + 1))
    return d, d * int(rng.choice([500, 2000, 8000]))


def fading_noise(rng: Rng) -> Trap:
    """The noise is a share of f, which falls by many orders of magnitude."""
    d, budget = _size_and_budget(rng)
    mix = ortho_group.rvs(d, random_state=rng) * np.geomspace(1, rng.uniform(2, 10), d)
    best, power, spread = rng.normal(size=d), rng.uniform(0.7, 2), rng.uniform(0.05, 0.6)

    def value(x: Array) -> float:
        return float(np.sum(((x - best) @ mix) ** 2) ** power)

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        return value(x) * rng.lognormal(-(spread**2) / 2, spread, n)

    return Trap(draws, value, best, best + rng.normal(0, 8, d), budget, own_noise=True)


def narrow_bowl(rng: Rng) -> Trap:
    """The start is good, and the walls are far steeper than its size suggests."""
    d, budget = _size_and_budget(rng)
    best, width = rng.uniform(0.5, 3, d), 10 ** rng.uniform(-2.5, -1.3)
    mix = ortho_group.rvs(d, random_state=rng) / width

    def value(x: Array) -> float:
        return float(np.sum(np.cosh(np.clip((x - best) @ mix, -200, 200)) - 1))

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        return value(x) + 0.1 * np.sqrt(1 + value(x)) * rng.standard_normal(n)

    return Trap(draws, value, best, best + rng.normal(0, width, d), budget, rng.random() < 0.5)


def curve_fit(rng: Rng) -> Trap:
    """One of the three parameters is a rate, far smaller than the others."""
    span = 10 ** rng.uniform(1.3, 2.7)
    t, best = np.linspace(0, span, 15), rng.uniform([1, 2, 2 / span], [2, 5, 5 / span])
    shape = expit if rng.random() < 0.3 else lambda z: np.exp(np.minimum(z, 250))

    def misfit(x: Array) -> Array:
        return x[0] - best[0] + x[1] * shape(-x[2] * t) - best[1] * shape(-best[2] * t)

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        return np.mean((misfit(x) + rng.normal(0, 0.15, (n, t.size))) ** 2, axis=1)

    x0, budget = np.array([0.5, 1, 1 / span]), int(rng.choice([3000, 12_000]))
    return Trap(draws, lambda x: float(np.mean(misfit(x) ** 2) + 0.15**2), best, x0, budget)


def penalized_limits(rng: Rng) -> Trap:
    """Linear limits as penalties, so the optimum lies on slanted kinks. Most are smoothed."""
    d, budget = _size_and_budget(rng)
    uses, best = rng.uniform(0.2, 1.5, (1 + d // 5, d)), rng.uniform(1, 3, d)
    wanted = best + rng.uniform(0.3, 1, len(uses)) @ uses  # so that `best` is optimal
    price, smooths = 10 ** rng.uniform(0.7, 2.3), rng.random() < 0.7

    def charge(x: Array, mu: float) -> float:
        return float(price * smooth_plus(uses @ (x - best), mu * smooths).sum())

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        return np.sum((x - rng.normal(wanted, 0.4, (n, d))) ** 2, axis=1) + charge(x, mu)

    def value(x: Array) -> float:
        return float(np.sum((x - wanted) ** 2) + 0.16 * d + charge(x, 0))

    return Trap(draws, value, best, best * rng.uniform(0, 1, d) ** 2, budget)


def forbidden_region(rng: Rng) -> Trap:
    """f is inf outside a ball, and the optimum is on its surface."""
    d, budget = _size_and_budget(rng, 6)
    profit, radius = rng.uniform(0.5, 3, d), rng.uniform(1, 5)

    def value(x: Array) -> float:
        return float(-profit @ x) if x @ x <= radius**2 * (1 + 1e-12) else np.inf

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        return value(x) + rng.normal(0, 0.5, (n, d)) @ x

    best, x0 = radius * profit / np.linalg.norm(profit), radius * rng.dirichlet(np.ones(d))
    return Trap(draws, value, best, x0 * rng.choice([-0.9, 0.9], d), budget)


def crossing_ridges(rng: Rng) -> Trap:
    """A sum of absolute values along no axis. Half of them are smoothed."""
    d, budget = _size_and_budget(rng, 14)
    rows, best = rng.normal(size=(d + int(rng.integers(1, d + 1)), d)), rng.normal(size=d)
    rows, smooths = rows * 10 ** rng.uniform(-2, 2), rng.random() < 0.5
    spread = 0.1 * np.abs(rows).mean()

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        noise = rng.normal(0, spread, (n, d)) @ (x - best)
        return smooth_abs(rows @ (x - best), mu * smooths).sum() + noise

    return Trap(draws, lambda x: np.abs(rows @ (x - best)).sum(), best, np.zeros(d), budget)


def switches(rng: Rng) -> Trap:
    """f rounds some variables to 0 or 1, and all of those start in the wrong position."""
    d, budget = _size_and_budget(rng, 6)
    count = d // 2
    best, worth = np.append(np.ones(count), rng.normal(size=d - count)), rng.uniform(1, 4, count)

    def value(x: Array) -> float:
        return float(worth @ (x[:count] < 0.5) + np.sum((x - best)[count:] ** 2))

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        return value(x) + rng.normal(0, 0.4, n) * (1 + 0.1 * x[-1])

    bounds = [(0.0, 1.0)] * count + [(-4.0, 4.0)] * (d - count)
    return Trap(draws, value, best, np.zeros(d), budget, rng.random() < 0.3, bounds)


def lopsided_valley(rng: Rng) -> Trap:
    """A cheap safety margin against a rare, large loss, which only an indicator reveals."""
    d, budget = _size_and_budget(rng, 4)
    spread, margin = rng.uniform(0.3, 1, d), rng.uniform(2, 2.8, d)
    need = spread * rng.uniform(3, 8, d)
    loss = spread * np.sqrt(2 * np.pi) * np.exp(margin**2 / 2)  # so that the margin is optimal

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        return x.sum() + (rng.normal(need, spread, (n, d)) > x) @ loss

    def value(x: Array) -> float:
        return float(x.sum() + ndtr((need - x) / spread) @ loss)

    best = need + margin * spread
    x0 = best + spread * rng.uniform(1, 5, d)
    return Trap(draws, value, best, x0, budget, bounds=[(0.0, 20.0)] * d)


def rare_disasters(rng: Rng) -> Trap:
    """Most samples prefer one point, and a few huge ones move the optimum far from it."""
    d, budget = _size_and_budget(rng, 4)
    usual, safe, chance = rng.normal(size=d), rng.normal(2, 1, d), 10 ** rng.uniform(-3, -1.5)

    def draws(x: Array, mu: float, n: int, rng: Rng) -> Array:
        ordinary = np.sum((x - rng.normal(usual, 0.3, (n, d))) ** 2, axis=1)
        return ordinary + (rng.random(n) < chance) * np.sum((x - safe) ** 2) / (3 * chance)

    def value(x: Array) -> float:
        return float(np.sum((x - usual) ** 2 + 0.09 + (x - safe) ** 2 / 3))

    return Trap(draws, value, (3 * usual + safe) / 4, usual + rng.normal(0, 2, d), budget)


KINDS = (
    fading_noise,
    narrow_bowl,
    curve_fit,
    penalized_limits,
    forbidden_region,
    crossing_ridges,
    switches,
    lopsided_valley,
    rare_disasters,
)


@cache
def suite(seed: int) -> dict[str, Trap]:
    """`minimize` was developed on the instances of seeds 0 and 1."""
    return {
        f"{kind.__name__.replace('_', ' ')} {k + 1}": kind(np.random.default_rng([seed, place, k]))
        for place, kind in enumerate(KINDS)
        for k in range(INSTANCES)
    }
