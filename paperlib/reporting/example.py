"""What a chapter derives from the problem in its visible cell: the minimizer and the measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.optimize import OptimizeResult

from paperlib._types import Array
from paperlib.search import checks as check
from paperlib.search.checks import BoundsLike
from paperlib.stationarity import chi, clarke_chi, failure_bound

__all__ = ["Example", "minimizer", "no_search"]


def minimizer(
    f: Callable[[Array], Any], bounds: BoundsLike, starts: Sequence[Array] = (), tries: int = 4000
) -> Array:
    """Return the lowest point of `f` within `bounds` that SciPy's solvers can find.

    Nelder and Mead's method descends from the `starts`, which win a tie, from the answer of
    differential evolution, and from the best of that many random `tries`. All may miss a very
    narrow well.
    """

    def value(x: Array) -> float:
        return check.objective_value(f(x.copy()))

    def descend(x: Array) -> Array:
        options = {"xatol": 1e-9, "fatol": 1e-9 * close}
        return optimize.minimize(value, x, method="Nelder-Mead", bounds=box, options=options).x

    box = finite_box(bounds)
    points = _scattered(box, tries)
    values = np.array([value(x) for x in points])
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise ValueError(f"the function has no finite value at {tries} random points of the box")
    close = 1e-4 * (np.median(finite) - finite.min())
    with np.errstate(invalid="ignore"):
        evolved = optimize.differential_evolution(
            value, box, strategy="rand1bin", tol=0, atol=close, polish=False, rng=0, maxiter=300
        )
        ends = [*map(descend, [*starts, evolved.x, *points[values.argsort()[: tries // 1000]]])]
        lowest = min(map(value, ends)) + 1e-4 * close
        return descend(next(x for x in ends if value(x) <= lowest))  # a simplex can collapse


def no_search(
    results: Sequence[OptimizeResult], bounds: Any, seed: int = 0
) -> list[OptimizeResult]:
    """Return the `results`, with each iterate replaced by a random point within `bounds`.

    As a control they differ from a search in that alone. The points are drawn from `seed`.
    """
    rng = np.random.default_rng([seed, 1])
    low, high = finite_box(bounds).T
    pasts = [replace(r.history, x=rng.uniform(low, high, r.history.x.shape)) for r in results]
    return [
        OptimizeResult(result, x=past.x[-1], history=past)
        for result, past in zip(results, pasts, strict=True)
    ]


def as_rows(bounds: Any, variables: int) -> Array:
    """A row for each variable, with infinity for a missing bound."""
    return np.column_stack(check.box(bounds, variables))


def finite_box(bounds: Any, variables: int | None = None) -> Array:
    """The bounds as rows, if they are finite, and of that many variables."""
    box = as_rows(bounds, variables or 1) if bounds is None else as_rows(bounds, len(bounds))
    if not np.isfinite(box).all() or len(box) != (variables or len(box)):
        size = f" in {variables} variables" if variables else ""
        raise ValueError(f"this chapter needs a finite box{size}, not {bounds}")
    return box


def _scattered(box: Array, count: int) -> Array:
    return np.random.default_rng(1).uniform(box[:, 0], box[:, 1], (count, len(box)))


@dataclass(frozen=True)
class Example:
    """A function `f` of two variables within `bounds`, with what the proofs need to know of it.

    That is its `gradient`, whose norm is at most `upsilon`, and whose Lipschitz constant is
    `curvature`. With a first width `mu`, both functions take (x, μ), and the constant is
    `curvature`/μ. All this is checked against `f`, here and at each failure that is measured.
    """

    f: Callable[..., Any]
    bounds: Any
    gradient: Callable[..., Any]
    curvature: float
    upsilon: float
    mu: float = 0.0

    def __post_init__(self) -> None:
        box = finite_box(self.bounds, 2)
        for i, x in enumerate(_scattered(box, 300)):
            self._checked_gradient(x, np.ptp(box, axis=1).max() / 1000, self.mu / 3 ** (i % 3))

    @cached_property
    def minimizer(self) -> Array:
        """That of the function with no smoothing."""
        return minimizer(self.value, self.bounds)

    def value(self, x: Array, mu: float = 0.0) -> float:
        """Return f at `x`, smoothed by `mu`."""
        return float(self.f(x, mu) if self.mu else self.f(x))

    def failures(
        self, result: OptimizeResult, boxed: bool = True, c_f: float = 0.0
    ) -> pd.DataFrame:
        """Return h, χ, its bound and the gradient's norm at each failure of the `result`.

        χ heeds the box if `boxed`. The bound allows for noise of `c_f`/√N.
        """
        past, rows = result.history, []
        if not past.failure.any():
            where = "" if boxed else " in the run with no box"
            raise ValueError(f"no stencil has failed{where}: does the function fall without end?")
        for x, h, mu, n in zip(
            *(v[past.failure] for v in (past.x, past.h, past.mu, past.n)), strict=True
        ):
            g = self._checked_gradient(x, h, mu, boxed)
            noise = c_f / max(n, 1) ** 0.5
            bound = failure_bound(2, h, self.curvature / (mu or 1), self.upsilon, noise)
            rows.append((h, chi(x, g, self.bounds if boxed else None), bound, np.linalg.norm(g)))
        return pd.DataFrame(rows, columns=["h", "chi", "bound", "gradient norm"])

    def clarke(self, x: Array, radius: float = 0.01) -> float:
        """Return the Clarke measure at `x`, with the slopes of all points within the `radius`."""
        turns = np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
        near = x + radius * np.column_stack([turns.real, turns.imag])
        slopes = [self._slope(y, 1e-12) for y in np.clip(near, *finite_box(self.bounds).T)]
        return clarke_chi(x, slopes, self.bounds)

    def check_noise(self, simulated: Callable[..., Any], c_f: float) -> None:
        """Refuse `c_f` unless `simulated(x, mu, N, rng)` is nearly always within c_f/√N of f."""
        rng = np.random.default_rng(0)
        points = _scattered(finite_box(self.bounds), 1000)
        sizes = [100, 10_000] * 500
        errors = [
            abs(simulated(x, self.mu, n, rng) - self.value(x, self.mu)) * n**0.5
            for x, n in zip(points, sizes, strict=True)
        ]
        needed = np.quantile(errors, 0.98)
        if not needed <= c_f + 1e-9:
            raise ValueError(
                f"c_f = {c_f:.4g} no longer fits the simulation: √N times its error exceeds "
                f"{needed:.4g} in 2% of the samples. Change it in the cell that defines it"
            )

    def _slope(self, x: Array, mu: float) -> Array:
        return np.asarray(self.gradient(x, mu) if self.mu else self.gradient(x), dtype=float)

    def _checked_gradient(self, x: Array, h: float, mu: float, boxed: bool = True) -> Array:
        """A constant that is too small would make the paper's bound seem wrong."""
        g = self._slope(x, mu)
        wide = max(mu, 1e-4)  # differences cannot resolve a narrower μ
        step = 1e-3 * wide if self.mu else 1e-6
        rises = [self.value(x + e, wide) - self.value(x - e, wide) for e in step * np.eye(2)]
        slope, given = np.divide(rises, 2 * step), self._slope(x, wide)
        arms = x + h * np.vstack([np.eye(2), -np.eye(2)])
        arms = np.clip(arms, *np.transpose(self.bounds)) if boxed else arms
        turned = max(np.linalg.norm(self._slope(y, mu) - g) for y in arms) - 1e-12
        if not np.linalg.norm(slope - given) <= 1e-4 * (np.linalg.norm(slope) + self.upsilon):
            fault = f"`gradient` gives {given.round(4)}, but the slope is {slope.round(4)}"
        elif not turned * (mu or 1) / h <= self.curvature * (1 + 1e-6):
            name, needed = "Γ" if self.mu else "L", turned * (mu or 1) / h
            fault = f"{name} = {self.curvature:.4g} is too small: it must be {needed:.4g} or more"
        elif boxed and not (norm := np.linalg.norm(g)) <= self.upsilon * (1 + 1e-6):
            fault = f"Υ = {self.upsilon:.4g} is too small: the gradient's norm is {norm:.4g}"
        else:
            return g
        raise ValueError(
            f"the gradient or a constant no longer fits the function. At x = {x.round(4)}, "
            f"{fault}. Change it to match, in the cell that defines it"
            + ("" if boxed else ". This run has no box, so L must hold outside the box too")
        )
