"""The composite objective (1.8), Ĝ(x, F^N(x), μ), and the problems of §1 written with it.

A sampler is `sampler(x, n, rng)` and returns n rows, each a draw of φ(ξ, x).

>>> from paperlib import mc_smoothing_search
>>> f = equations(lambda x, n, rng: x - rng.normal([1, 2], 0.1, (n, 2)))
>>> mc_smoothing_search(f, [0, 0], h_min=0.05, seed=0).x
array([1., 2.])
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from paperlib._types import Array
from paperlib.search import checks as check
from paperlib.search.checks import BoundsLike
from paperlib.smoothing import smooth_abs, smooth_clip

__all__ = ["Composite", "complementarity", "equations", "l1_regularized", "variational_inequality"]

Sampler: TypeAlias = Callable[[Array, int, np.random.Generator], ArrayLike]
_BATCH = 2**16  # rows drawn at once, which bounds the memory of any N


@dataclass(frozen=True)
class Composite:
    """The objective `outer(x, mean, mu)` at the mean of n draws of `sampler`."""

    outer: Callable[[Array, Array, float], float]
    sampler: Sampler
    # `minimize` asks for a whole batch in one call, so that its draws are pooled before `outer`.
    pools_its_draws: ClassVar[bool] = True

    def __call__(self, x: ArrayLike, mu: float, n: int, rng: np.random.Generator) -> float:
        x, n = check.vector("x", x), check.count("n", n)
        total = sum(self._sum(x, min(_BATCH, n - done), rng) for done in range(0, n, _BATCH))
        return float(self.outer(x, np.atleast_1d(total) / n, mu))

    def _sum(self, x: Array, n: int, rng: np.random.Generator) -> Array:
        rows = np.asarray(self.sampler(x.copy(), n, rng), dtype=np.float64)
        if rows.ndim not in (1, 2) or len(rows) != n:
            raise ValueError(f"the sampler must return n = {n} rows, not shape {rows.shape}")
        return np.einsum("i...->...", rows)  # several times faster than sum(axis=0) on thin rows


def variational_inequality(sampler: Sampler, bounds: BoundsLike) -> Composite:
    """Return the residual (1.5) of (1.3) on `bounds`, where F is the mean of `sampler`."""
    return Composite(partial(_natural_residual, bounds), sampler)


def complementarity(sampler: Sampler) -> Composite:
    """Return the residual of (1.4): x ≥ 0, F(x) ≥ 0, xᵀF(x) = 0, with F the mean of `sampler`."""
    return variational_inequality(sampler, Bounds(0, np.inf))


def equations(sampler: Sampler) -> Composite:
    """Return the objective for F(x) = 0: the smoothed norm of F, the mean of `sampler`."""
    return Composite(_norm, sampler)


def l1_regularized(sampler: Sampler, lam: float) -> Composite:
    """Return the objective (1.6), ‖F(x)‖₁ + λ‖x‖₁, with F the mean of `sampler` and λ = `lam`."""
    return Composite(partial(_l1, check.positive("lam", lam)), sampler)


def _norm(x: Array, mean: Array, mu: float) -> float:
    return float(smooth_abs(np.linalg.norm(mean), mu))


def _natural_residual(bounds: BoundsLike, x: Array, mean: Array, mu: float) -> float:
    if mean.shape != x.shape:
        raise ValueError(
            f"the sampler must return {x.size} columns, one a variable, not {mean.size}"
        )
    return _norm(x, x - smooth_clip(x - mean, *check.box(bounds, x.size), mu), mu)


def _l1(lam: float, x: Array, mean: Array, mu: float) -> float:
    return float(smooth_abs(mean, mu).sum() + lam * smooth_abs(x, mu).sum())
