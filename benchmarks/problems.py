"""Monte Carlo problems whose exact objective and optimal value are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtr, ndtri
from scipy.stats import ortho_group

from paperlib import composite
from paperlib._types import Array
from paperlib.censored import CensoredPopulation, sparse_truth
from paperlib.smoothing import smooth_plus

Rng = np.random.Generator
Objective = Callable[[Array, float, int, Rng], float]


@dataclass(frozen=True)
class Problem:
    f: Objective
    value: Callable[[Array], float]
    solution: Array
    x0: Array
    box: tuple[float, float]
    own_noise: bool = False  # the harness then hides the solver's generator from f
    held_out: bool = False

    @property
    def bounds(self) -> Array:
        return np.tile(np.array(self.box, dtype=float), (self.x0.size, 1))

    def gap(self, x: Array) -> float:
        return self.value(x) - self.value(self.solution)


def _rotation(n: int, rng: Rng) -> Array:
    return ortho_group.rvs(n, random_state=rng)


def _expected_plus(mean: Array | float, spread: Array | float) -> Array:
    """E max(0, X) for a normal X."""
    z = np.divide(mean, spread)
    return mean * ndtr(z) + spread * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _smooth_minimizer(value: Callable[[Array], float], x0: Array) -> Array:
    return minimize(value, x0, jac="3-point", options={"gtol": 1e-10}).x


def censored(n: int, rng: Rng) -> Problem:
    population = CensoredPopulation(sparse_truth(n, 5, rng))
    return Problem(population, population.value, population.minimizer(), np.zeros(n), (-1, 1))


def monotone(n: int, rng: Rng, lower: float, upper: float) -> Problem:
    """§1's variational inequality on [lower, upper]: also complementarity, and equations."""
    skew = rng.normal(size=(n, n)) / np.sqrt(n)
    turn = _rotation(n, rng)
    matrix = turn * np.linspace(0.5, 3, n) @ turn.T + (skew - skew.T) / 2
    solution, at_solution = rng.uniform(0.1, 0.9, n), np.zeros(n)
    if np.isfinite(lower):
        solution[::3], at_solution[::3] = lower, 0.6
    if np.isfinite(upper):
        solution[1], at_solution[1] = upper, -0.5

    def mean(x: Array) -> Array:
        return matrix @ (x - solution) + (x - solution) ** 3 / 5 + at_solution

    f = composite.variational_inequality(
        lambda x, size, rng: mean(x) + 0.1 * np.hypot(1, x) * rng.standard_normal((size, n)),
        [(lower, upper)] * n,
    )
    box = (max(lower, -2), min(upper, 2))
    x0 = np.clip(1 - solution + rng.uniform(-0.5, 0.5, n), box[0] + 0.1, box[1] - 0.1)
    return Problem(f, lambda x: f.outer(x, mean(x), 0.0), solution, x0, box)


def l1_problem(n: int, rng: Rng) -> Problem:
    slope, target = np.resize([2.0, 0.2, 1.0], n), rng.uniform(-1, 1, n)
    f = composite.l1_regularized(
        lambda x, size, rng: slope * (x - target) + 0.1 * rng.standard_normal((size, n)), 0.5
    )
    solution = np.where(slope > 0.5, target, 0)
    x0 = rng.uniform(-1.5, 1.5, n)
    return Problem(f, lambda x: f.outer(x, slope * (x - target), 0.0), solution, x0, (-2, 2))


def newsvendor(n: int, rng: Rng, *, rotated: bool) -> Problem:
    """Stock Qx against normal demands. The rotated one also ignores μ."""
    turn = _rotation(n, rng) if rotated else np.eye(n)
    solution, spread, fractile = (
        rng.uniform(2, 8, n),
        rng.uniform(0.2, 1.5, n),
        rng.uniform(0.2, 0.9, n),
    )
    demand = turn @ solution - spread * ndtri(fractile)

    def f(x: Array, mu: float, size: int, rng: Rng) -> float:
        excess = turn @ x - demand - spread * rng.standard_normal((size, n))
        unsold = np.maximum(excess, 0) if rotated else smooth_plus(excess, mu)
        return float(unsold.sum() / size - fractile @ turn @ x)

    def value(x: Array) -> float:
        return float(_expected_plus(turn @ x - demand, spread).sum() - fractile @ turn @ x)

    return Problem(f, value, solution, rng.uniform(1, 9, n), (0, 10))


def cvar(n: int, rng: Rng) -> Problem:
    """Hedge a normal loss with n − 1 instruments; the last variable is the value at risk."""
    exposure, drift = rng.normal(size=(n - 1, n + 1)) / 2, rng.normal(size=n - 1) / 20
    unhedged = exposure.T @ rng.uniform(-1, 1, n - 1) + rng.normal(size=n + 1) / 4

    def f(x: Array, mu: float, size: int, rng: Rng) -> float:
        loss = rng.standard_normal((size, n + 1)) @ (unhedged - x[:-1] @ exposure) - drift @ x[:-1]
        return float(x[-1] + smooth_plus(loss - x[-1], mu).mean() / 0.1)

    def value(x: Array) -> float:
        spread = float(np.linalg.norm(unhedged - x[:-1] @ exposure))
        return float(x[-1] + _expected_plus(-drift @ x[:-1] - x[-1], spread) / 0.1)

    return Problem(f, value, _smooth_minimizer(value, np.zeros(n)), np.zeros(n), (-3, 3))


def minimax(n: int, rng: Rng, *, rotated: bool) -> Problem:
    """The largest of several simulated means. The separable one ignores μ."""
    solution = rng.uniform(-1, 1, n)
    slopes = rng.normal(size=(n // 2 + 1, n)) if rotated else np.vstack([np.eye(n), -np.eye(n)])
    slopes -= slopes.mean(axis=0)  # 0 is in their convex hull, so `solution` is optimal

    def mean(x: Array) -> Array:
        return slopes @ (x - solution) + np.sum((x - solution) ** 2) / 2

    def f(x: Array, mu: float, size: int, rng: Rng) -> float:
        pieces = mean(x) + 0.1 * rng.standard_normal((len(slopes), size)).mean(axis=1)
        return float(mu * logsumexp(pieces / mu) if rotated else pieces.max())

    return Problem(f, lambda x: mean(x).max(), solution, rng.uniform(-1.5, 1.5, n), (-2, 2))


def least_squares(n: int, rng: Rng, *, condition: float, lam: float = 0.0) -> Problem:
    """Regression on correlated normal features, with an ℓ1 penalty that ignores μ."""
    root = _rotation(n, rng) * np.geomspace(1, condition**-0.5, n)
    solution = sparse_truth(n, n // 4, rng) if lam else rng.uniform(-1, 1, n)
    # Choose the truth so that `solution` satisfies the optimality condition.
    subgradient = np.where(solution != 0, np.sign(solution), rng.uniform(-0.7, 0.7, n))
    truth = solution + np.linalg.solve(2 * root @ root.T, lam * subgradient)

    def f(x: Array, mu: float, size: int, rng: Rng) -> float:
        residual = rng.standard_normal((size, n + 1)) @ np.append((x - truth) @ root, 0.1)
        return float(residual @ residual / size + lam * np.abs(x).sum())

    def value(x: Array) -> float:
        return float(np.sum(((x - truth) @ root) ** 2) + 0.01 + lam * np.abs(x).sum())

    return Problem(f, value, solution, rng.uniform(-1.5, 1.5, n), (-2, 2))


def rosenbrock(n: int, rng: Rng) -> Problem:
    def value(x: Array) -> float:
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    def f(x: Array, mu: float, size: int, rng: Rng) -> float:
        return value(x) + float(x @ rng.standard_normal((n, size)).mean(axis=1))

    return Problem(f, value, np.ones(n), np.resize([-1.2, 1.0], n), (-2, 2))


def own_noise(n: int, rng: Rng, *, rotated: bool) -> Problem:
    """A smooth, lopsided bowl whose noise no solver can replay."""
    turn = (_rotation(n, rng) if rotated else np.eye(n)) * np.linspace(0.5, 1.5, n)
    solution = rng.uniform(-1, 1, n)

    def value(x: Array) -> float:
        z = (x - solution) @ turn
        return float(np.sum(np.exp(z) - z - 1 + z * z / 4))

    def f(x: Array, mu: float, size: int, rng: Rng) -> float:
        return value(x) + float(rng.standard_normal(size).mean())

    return Problem(f, value, solution, rng.uniform(-1.5, 1.5, n), (-2, 2), own_noise=True)


def median_regression(n: int, rng: Rng) -> Problem:
    """Least absolute deviations, ignoring μ."""
    solution = rng.uniform(-1, 1, n)

    def f(x: Array, mu: float, size: int, rng: Rng) -> float:
        return float(
            np.abs(rng.standard_normal((size, n + 1)) @ np.append(x - solution, 0.5)).mean()
        )

    def value(x: Array) -> float:
        return float(np.sqrt(2 / np.pi * (np.sum((x - solution) ** 2) + 0.25)))

    return Problem(f, value, solution, np.zeros(n), (-2, 2))


@cache
def suite() -> dict[str, Problem]:
    rng = np.random.default_rng(0)
    tuning = {
        "censored": censored(20, rng),
        "variational inequality": monotone(5, rng, 0, 1),
        "l1": l1_problem(9, rng),
        "newsvendor": newsvendor(8, rng, rotated=False),
        "cvar": cvar(6, rng),
        "minimax rotated": minimax(8, rng, rotated=True),
        "ill-conditioned": least_squares(10, rng, condition=1e4),
        "rosenbrock": rosenbrock(2, rng),
        "own noise": own_noise(5, rng, rotated=False),
        "median regression": median_regression(50, rng),
    }
    held_out = {
        "complementarity": monotone(6, rng, 0, np.inf),
        "equations": monotone(4, rng, -np.inf, np.inf),
        "lasso": least_squares(16, rng, condition=30, lam=0.05),
        "newsvendor rotated": newsvendor(6, rng, rotated=True),
        "minimax separable": minimax(3, rng, rotated=False),
        "own noise rotated": own_noise(3, rng, rotated=True),
    }
    return tuning | {name: replace(problem, held_out=True) for name, problem in held_out.items()}
