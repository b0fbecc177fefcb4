"""Start a run, or go on with a stored one once it is known to be the same problem."""

import math
from pathlib import Path

import numpy as np

from paperlib._types import Array
from paperlib.extras.solver import _checkpoint
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._estimate import reserve
from paperlib.extras.solver._problem import Problem
from paperlib.extras.solver._run import Run
from paperlib.extras.solver._schedule import Schedule
from paperlib.extras.solver._search import Search
from paperlib.extras.solver._simulator import Objective, Sample, Simulator, Tally
from paperlib.extras.solver._stencil import Stencil
from paperlib.search.checks import objective_value, stream

_MARKS = Sample(name=2**31, batches=1, n=2, mu=c.WIDEST_MU)
_LEAST_BUDGET = 500  # a smaller one has no samples to spare for a fingerprint
_ARGUMENTS = {"lower": "bounds", "upper": "bounds", "unit": "scale"}


def start(simulator: Simulator, problem: Problem, budget: int) -> Run:
    schedule = Schedule.first(int(problem.movable.sum()), budget)
    run = Run(Search.first(problem, schedule, problem.x0), simulator.tally, budget)
    if budget >= _LEAST_BUDGET:
        # Twice, because an objective with noise of its own cannot be recognized by its values.
        first = _fingerprint(simulator, problem)
        second = _fingerprint(simulator, problem)
        if (first == second).all():
            run.fingerprint = first
    return run


def resume(f: Objective, problem: Problem, budget: int, path: Path, seeded: bool) -> Run:
    run = _checkpoint.load(path)
    stored = run.search.problem
    for name, value in vars(problem).items():
        if name == "seed" and not seeded:
            continue
        if not np.array_equal(value, getattr(stored, name)):
            cause = f"was written with a different {_ARGUMENTS.get(name, name)}"
            raise _checkpoint.CheckpointError(path, cause)
    if budget < run.budget:
        cause = f"was written with a different budget, {run.budget}, which can only grow"
        raise _checkpoint.CheckpointError(path, cause)
    if run.fingerprint.size and not _recognizes(f, stored, run.fingerprint):
        raise _checkpoint.CheckpointError(path, "was written for a different objective")
    if run.stop == "no_finite_value":  # only earlier releases stored such a run
        run.recover()
    # A finished run keeps its result unless there is enough for a new estimate of f.
    if not run.stop or budget - run.budget >= reserve(budget):
        run.budget = budget
        run.stop = ""
        run.fun_se = math.nan
    return run


def _fingerprint(simulator: Simulator, problem: Problem) -> Array:
    """f at x0, and at two points that differ from it in every variable."""
    x0 = problem.x0
    rng = stream(problem.seed, _MARKS.name)
    shift = Stencil.first(x0.size).widest(problem, x0) * rng.uniform(c.FIRST_STEP, 1, x0.size)
    points = np.clip([x0, x0 + shift, x0 - shift], problem.lower, problem.upper)
    with np.errstate(invalid="ignore"):
        return simulator.at(points, _MARKS)[0]


def _recognizes(f: Objective, problem: Problem, fingerprint: Array) -> bool:
    if fingerprint.size == 1:  # format 1 has one sample at x0
        sample = f(problem.x0.copy(), _MARKS.mu, 1, stream(problem.seed, 0, 0))
        again = np.array([objective_value(sample)])
    else:
        again = _fingerprint(Simulator(f, problem.seed, None, Tally()), problem)
    known = np.isfinite(fingerprint)  # the simulator may have been down at the start
    return np.allclose(again[known], fingerprint[known], rtol=1e-6, atol=0)
