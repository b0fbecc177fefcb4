"""The population problem (4.2), which has a closed form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from paperlib._types import Array, Seed
from paperlib.smoothing import smooth_abs, smooth_plus


def sparse_truth(dimension: int = 20, nonzeros: int = 5, seed: Seed = None) -> Array:
    """Return x* in `dimension` variables: `nonzeros` are uniform on [−1, 1], drawn from `seed`."""
    if not 0 <= nonzeros <= dimension:
        raise ValueError(f"nonzeros must be between 0 and dimension = {dimension}, not {nonzeros}")
    rng = np.random.default_rng(seed)
    truth = np.zeros(dimension)
    truth[rng.choice(dimension, nonzeros, replace=False)] = rng.uniform(-1, 1, nonzeros)
    return truth


def penalty(x: ArrayLike, mu: float, lam: float) -> Array:
    """λ·Σ log(1 + |x_i|), smoothed, along the last axis."""
    return lam * np.log1p(smooth_abs(x, mu)).sum(axis=-1)


@dataclass(frozen=True)
class CensoredPopulation:
    """c ~ N(0, I) and y = max(cᵀx* + ε, 0) with ε ~ N(0, σ²): an objective with endless data.

    `truth` is x*, `sigma` is σ, and `lam` is the penalty's weight λ.
    """

    truth: Array
    sigma: float = 0.1
    lam: float = 0.01

    def __call__(self, x: Array, mu: float, n: int, rng: np.random.Generator) -> float:
        """The smoothed objective on n fresh observations."""
        c = rng.standard_normal((n, x.size))
        y = np.maximum(c @ self.truth + self.sigma * rng.standard_normal(n), 0)
        return float(np.mean((smooth_plus(c @ x, mu) - y) ** 2) + penalty(x, mu, self.lam))

    def value(self, x: Array) -> float:
        """Return the exact value of (4.2) at `x`."""
        u, v = np.linalg.norm(x), np.hypot(np.linalg.norm(self.truth), self.sigma)
        angle = np.arccos(np.clip(x @ self.truth / (u * v), -1, 1)) if u * v else 0.0
        cross = u * v * (np.sin(angle) + (np.pi - angle) * np.cos(angle)) / np.pi
        return float((u * u + v * v) / 2 - cross + penalty(x, 0.0, self.lam))

    def minimizer(self) -> Array:
        """Return the minimizer of (4.2) on [−e, e] in the orthant of x*, where f is smooth."""
        orthant = [(min(sign, 0), max(sign, 0)) for sign in np.sign(self.truth)]
        options = {"ftol": 1e-16, "gtol": 1e-11}
        return minimize(self.value, self.truth, jac="3-point", bounds=orthant, options=options).x
