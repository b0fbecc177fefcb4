"""The paper's test of a point: does a plain stencil fail? It shares no state with the search."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from paperlib._types import Array
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._poll import error, mean
from paperlib.extras.solver._problem import Problem
from paperlib.extras.solver._simulator import Sample, Simulator
from paperlib.extras.solver._stencil import Stencil

_CHECKED = 14  # the most points that are evaluated after the stencils
_BATCHES = (3, 8)  # of that comparison


class Audit(NamedTuple):
    x: Array  # the best point found
    lead: float  # by how much it beats the audited point; 0 unless that is clear of the noise
    steps: Array  # the stencil that did best
    resolution: float  # a smaller gain would have been lost in the noise
    edge: float  # the second difference across a kink, cliff or wall that follows no axis, or 0
    smoothing: float  # what the widest μ adds to f
    gain: float  # since x0
    values: Array  # of f at the audited point, by batch


def least_cost(problem: Problem) -> int:
    return 2 * (c.SIZES[0] * (2 * int(problem.movable.sum()) + 1) + _BATCHES[0] * _CHECKED)


def audit(
    simulator: Simulator, problem: Problem, x: Array, rivals: list[Array], sample: Sample, cost: int
) -> Audit:
    """Poll at several sizes; then compare the best points and the rivals with x on a new sample.

    `sample` gives the first name and μ, and has one batch if f has no noise. `cost` sets the sizes.
    """
    noisy = sample.batches > 1
    points = 2 * int(problem.movable.sum()) + 1
    if noisy:
        for_stencils = cost - max(c.CHECK_SHARE * cost, 2 * _BATCHES[0] * _CHECKED)
        count = int(np.clip(for_stencils // (2 * points), *c.SIZES))
        n = max(int(for_stencils // (count * points)), 2)
    else:
        count = c.SIZES[1]
        n = 1
    sizes, ends, rises = _poll_sizes(simulator, problem, x, sample._replace(batches=1, n=n), count)

    choice = rises.reshape(-1, x.size).argmin(axis=0)
    lowest = np.choose(choice, ends.reshape(-1, x.size))
    falls = np.choose(choice, -rises.reshape(-1, x.size))
    axis = int(falls.argmax())
    candidates = [
        _moved(x, axis, lowest[axis]),
        np.where(falls > 0, lowest, x),
        *rivals,
        problem.x0,
    ]
    across = _across_an_edge(x, sizes[-1], rises[-1], _safe_box(problem, x))
    distinct, place = np.unique([*candidates, *across], axis=0, return_inverse=True)
    if noisy:
        each = (cost - count * points * n) // (len(distinct) + 3)
        batches = min(each // 2, _BATCHES[1])
        check = Sample(sample.name, batches, each // batches, sample.mu)
    else:
        check = Sample(sample.name, 1, 1, sample.mu)
    by_point = simulator.at(distinct, check).T[place]
    *others, ahead, here, behind, ahead_aside, aside, behind_aside = by_point
    smoothed = simulator.at([x], check._replace(mu=c.WIDEST_MU))[:, 0]

    def clear_mean(differences: Array) -> float:
        quantile = stdtrit(max(check.batches - 1, 1), ndtr(c.SIGMAS))
        doubt = quantile * np.nan_to_num(error(differences))
        rounding = c.VISIBLE * c.ROUNDING * np.nan_to_num(abs(here[0]), posinf=0)
        return float(mean(differences)) if mean(differences) > doubt + rounding else 0.0

    leads = [clear_mean(here - other) for other in others]
    winner = candidates[int(np.argmax(leads))]
    lead = 0.0
    if any(leads):  # the best of several may be lucky, so it has to win again
        pair = simulator.at([x, winner], check._replace(name=check.name + 1 + count))
        lead = clear_mean(pair[:, 0] - pair[:, 1])
    bend = ahead + behind - 2 * here
    bend_aside = ahead_aside + behind_aside - 2 * aside
    noise = np.nan_to_num(error(here - others[0])) * np.sqrt(check.size / n)
    return Audit(
        x=winner if lead else x,
        lead=lead,
        steps=sizes[choice[axis] // 2],
        resolution=max(noise, falls.max() / 2),  # the largest of many readings overstates the noise
        edge=float(mean(bend)) if clear_mean(bend / 2 - np.abs(bend_aside)) else 0.0,
        smoothing=clear_mean(smoothed - here),
        gain=float(mean(others[-1] - here)),
        values=here,
    )


def _poll_sizes(
    simulator: Simulator, problem: Problem, x: Array, sample: Sample, count: int
) -> tuple[Array, Array, Array]:
    """The steps by size and axis; and where they end, and how f rises, by size, side and axis."""
    boxed = np.isfinite(problem.upper - problem.lower)
    widest = Stencil.first(x.size).widest(problem, x) * np.where(boxed, 2 / c.WIDEST, 1)
    sizes = widest * np.geomspace(1, c.NARROWEST, count)[:, None]
    ends = np.clip(x + np.stack([sizes, -sizes], axis=1), *_safe_box(problem, x))
    rises = np.full_like(ends, np.inf)
    for k, sides in enumerate(ends):
        stencil = [_moved(x, i, side[i]) for side in sides for i in np.flatnonzero(problem.movable)]
        base, *polled = simulator.at([x, *stencil], sample._replace(name=sample.name + 1 + k))[0]
        rises[k][:, problem.movable] = np.fmin(np.subtract(polled, base), np.inf).reshape(2, -1)
    return sizes, ends, rises


def _across_an_edge(x: Array, steps: Array, rises: Array, box: tuple[Array, Array]) -> list[Array]:
    """Three points along the axis that bends most, and the same three a little downhill.

    If they bend much less there, x is on a slanted edge. A kink at zero is left to the search.
    """
    inside = (np.abs(x) > steps) & (x - steps > box[0]) & (x + steps < box[1])
    axis = int(np.where(inside, rises.sum(axis=0), -np.inf).argmax())
    downhill = np.where(rises[0] < rises[1], 1, -1) * np.linspace(0.5, 1, x.size)
    aside = np.clip(x + c.ASIDE * steps * downhill, *box)
    step = steps[axis] if inside[axis] else 0.0
    return [_moved(y, axis, x[axis] + side * step) for y in (x, aside) for side in (1, 0, -1)]


def _moved(x: Array, axis: int | np.intp, value: float) -> Array:
    return np.where(np.arange(x.size) == axis, value, x)


def _safe_box(problem: Problem, x: Array) -> tuple[Array, Array]:
    """Most of the way to each bound, or to a zero that x has not crossed: f may fail on those."""
    low = np.where((x > 0) & (problem.x0 > 0) & (problem.lower == -np.inf), 0, problem.lower)
    high = np.where((x < 0) & (problem.x0 < 0) & (problem.upper == np.inf), 0, problem.upper)
    return x + c.APPROACH * (low - x), x + c.APPROACH * (high - x)
