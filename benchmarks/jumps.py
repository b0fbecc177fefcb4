"""Problems whose sample paths jump or mislead: nine kinds, with larger and rotated relatives.

A rotated one is the plain one turned about its solution, so that no jump follows an axis.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.stats import ortho_group

from paperlib._types import Array

Rng = np.random.Generator


@dataclass(frozen=True)
class Case:
    draws: Callable[[Array, int, Rng], Array]  # n samples at x
    value: Callable[[Array], float]
    solution: Array
    x0: Array
    lower: Array | float = 0.0
    upper: Array | float = np.inf
    own_noise: bool = False

    @property
    def bounds(self) -> Array:
        return np.column_stack(np.broadcast_arrays(self.lower, self.upper, self.x0)[:2])

    def f(self, x: Array, mu: float, n: int, rng: Rng) -> float:
        return float(self.draws(x, n, rng).mean())


def arrivals(d: int) -> Case:
    """Choose Poisson rates so that the counts meet their targets."""
    targets = np.linspace(4, 22, d)
    return Case(
        lambda x, n, rng: np.square(rng.poisson(x, (n, d)) - targets).sum(axis=1),
        lambda x: np.sum((x - targets) ** 2 + x),
        targets - 0.5,
        np.full(d, 12.0),
        upper=45.0,
    )


def sales(d: int) -> Case:
    """Set prices; each customer buys or does not."""
    worth = np.linspace(12, 6, d)
    return Case(
        lambda x, n, rng: -((worth * rng.standard_exponential((n, d)) > x) @ x),
        lambda x: -np.sum(x * np.exp(-x / worth)),
        worth,
        np.full(d, 1.5),
    )


def stock_outs(d: int) -> Case:
    """Pay for stock, and a fixed penalty whenever it runs out."""
    penalty = np.linspace(15, 30, d)
    return Case(
        lambda x, n, rng: x.sum() + (rng.standard_exponential((n, 4, d)) > x).mean(1) @ penalty,
        lambda x: x.sum() + np.exp(-x) @ penalty,
        np.log(penalty),
        np.full(d, 7.0),
    )


def with_noise(value: Callable[[Array], float], size: float) -> Callable[[Array, int, Rng], Array]:
    return lambda x, n, rng: value(x) + size * rng.standard_normal(n)


def thresholds(d: int) -> Case:
    """A fee is due below each threshold, so the optimum is on the edge of a jump."""
    edges = np.linspace(0.8, 1.3, d)

    def value(x: Array) -> float:
        return float(np.abs(x).sum() + 3 * np.count_nonzero(x < edges))

    return Case(with_noise(value, 0.2), value, edges, np.full(d, 2.0))


def makespan(d: int) -> Case:
    """Pay to speed up parallel jobs; the slowest counts. Small samples are easily overfitted."""

    def value(x: Array) -> float:
        t = np.linspace(0, 25 * x.max(), 4001)
        unfinished = 1 - np.prod(-np.expm1(-t[:, None] / x), axis=1)
        return float(np.trapezoid(unfinished, t) + np.sum(2 / x))

    return Case(
        lambda x, n, rng: np.max(x * rng.standard_exponential((n, d)), axis=1) + np.sum(2 / x),
        value,
        np.full(d, np.sqrt(2 * d / np.sum(1 / np.arange(1, d + 1)))),
        np.full(d, 12.0),
        lower=0.02,
    )


def depots(d: int) -> Case:
    """Depots on a line all start at one place, which is a saddle."""

    def value(x: Array) -> float:
        ordered = np.sort(x)
        return float(
            (ordered[0] ** 2 + (1 - ordered[-1]) ** 2) / 2 + np.sum(np.diff(ordered) ** 2) / 4
        )

    return Case(
        lambda x, n, rng: np.abs(x - rng.random((n, 1))).min(axis=1),
        value,
        (np.arange(d) + 0.5) / d,
        np.full(d, 0.4),
        upper=1.0,
    )


def whole_units(d: int) -> Case:
    """The simulation rounds x, so a small stencil sees only ties."""
    wanted = np.arange(6.0, 6 + d)

    def value(x: Array) -> float:
        return float(np.sum((np.rint(x) - wanted) ** 2))

    return Case(with_noise(value, 1.0), value, wanted, np.ones(d))


def rates(d: int) -> Case:
    """Positive variables over many orders of magnitude, and noise that cannot be replayed."""
    exponents = np.resize([-5.0, 3.0, -1.0], d)

    def value(x: Array) -> float:
        return float(np.sum((np.log10(x) - exponents) ** 2))

    start = 10 ** (exponents + np.resize([2.5, -2.0], d))
    box = 10 ** (exponents - 4), 10 ** (exponents + 5)
    return Case(with_noise(value, 1.0), value, 10**exponents, start, *box, own_noise=True)


def valley(d: int) -> Case:
    """A bowl with condition number 300, and noise that cannot be replayed."""
    weights = np.geomspace(0.1, 30, d)

    def value(x: Array) -> float:
        return float(weights @ (x - 1) ** 2)

    start = 1 + 2 / np.sqrt(weights)
    return Case(with_noise(value, 1.0), value, np.ones(d), start, -np.inf, own_noise=True)


def rotated(case: Case) -> Case:
    turn = ortho_group.rvs(case.x0.size, random_state=np.random.default_rng(case.x0.size))

    def plain(x: Array) -> tuple[Array, float]:
        """The plain problem's point, and a charge for leaving its box."""
        y = case.solution + turn @ (x - case.solution)
        inside = np.clip(y, case.lower, case.upper)
        return inside, float(np.abs(y - inside).sum())

    return replace(
        case,
        draws=lambda x, n, rng: case.draws(plain(x)[0], n, rng) + plain(x)[1],
        value=lambda x: case.value(plain(x)[0]) + plain(x)[1],
        x0=case.solution + turn.T @ (case.x0 - case.solution),
        lower=-np.inf,
        upper=np.inf,
    )


@cache
def suite() -> dict[str, Case]:
    sizes = {
        arrivals: (2, 8),
        sales: (1, 5),
        stock_outs: (3, 10),
        thresholds: (4, 12),
        makespan: (6, 20),
        depots: (2, 5),
        whole_units: (2, 6),
        rates: (2, 5),
    }
    cases = {f"{kind.__name__} {d}": kind(d) for kind, pair in sizes.items() for d in pair}
    for kind in (arrivals, sales, stock_outs, thresholds, makespan, whole_units, valley):
        cases[f"{kind.__name__} 4 rotated"] = rotated(kind(4))
    return {name.replace("_", " "): case for name, case in cases.items()}
