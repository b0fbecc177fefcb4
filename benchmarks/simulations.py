"""Compare `minimize` with gradient-free peers on SimOpt's ten continuous box problems.

simoptlib needs an older NumPy, so this runs in an environment of its own: `make bench-simopt`.
"""

import os
import warnings
from pathlib import Path
from typing import Any

os.environ["MRG32K3A_BACKEND"] = "rust"  # the same numbers, several times faster

import cma
import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import _run_mrep

import paperlib
from benchmarks import store
from paperlib._types import Array
from paperlib.search.checks import stream

# The common post-replications that score a final x: fewer where they are slow.
PROBLEMS = {
    "SSCONT-1": 1000,
    "DYNAMNEWS-1": 1000,
    "EXAMPLE-1": 100,
    "CNTNEWS-1": 10_000,
    "PARAMESTI-1": 10_000,
    "SAN-1": 4000,
    "MM1-1": 200,
    "IRONORECONT-1": 500,
    "AMBULANCE-1": 500,
    "FIXEDSAN-1": 4000,
}
HELD_OUT = ("IRONORECONT-1", "AMBULANCE-1", "FIXEDSAN-1")
SIMOPT_SOLVERS = {
    "ASTRO-DF": "ASTRODF",
    "Nelder-Mead": "NELDMD",
    "STRONG": "STRONG",
    "SPSA": "SPSA",
}
CMA_SAMPLES = (1, 5, 20)
SEEDS = 10
KEY = ["problem", "solver", "n", "seed"]


class Simulation:
    """A SimOpt problem as an objective to minimize."""

    def __init__(self, name: str) -> None:
        self.problem = problem = problem_directory[name]()
        self.x0 = np.array(problem.factors["initial_solution"], dtype=float)
        self.bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds]).astype(float)
        self.budget = problem.factors["budget"]

    def __call__(self, x: Array, mu: float, n: int, rng: np.random.Generator) -> float:
        return self.mean(x, n, int(rng.integers(1000, 2**40)))

    def mean(self, x: Array, n: int, stream_number: int) -> float:
        solution = Solution(tuple(x.tolist()), self.problem)
        substreams = range(self.problem.model.n_rngs)
        rngs = [MRG32k3a(s_ss_sss_index=[stream_number, k, 0]) for k in substreams]
        solution.attach_rngs(rngs, copy=False)
        self.problem.simulate(solution, n)
        return float(-self.problem.minmax[0] * solution.objectives.mean())


def cma_es(f: Simulation, n: int, seed: int) -> Array:
    """One sample a generation, as in the other benchmark."""
    width = np.ptp(f.bounds, axis=1)
    rng = stream(seed, 0)
    options = {
        "bounds": f.bounds.T.tolist(),
        "CMA_stds": np.where(np.isfinite(width), width, 2 * np.maximum(np.abs(f.x0), 1)),
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        "verbose": -9,
        "maxstd_boundrange": np.inf,  # its default fails for one variable
    }
    strategy = cma.CMAEvolutionStrategy(f.x0, 0.2, options)
    for generation in range(f.budget // (n * strategy.popsize)):
        points = strategy.ask()
        strategy.tell(points, [f(x, 0, n, stream(seed, 1, generation)) for x in points])
    return np.clip(strategy.result.xfavorite, *f.bounds.T)


def score(name: str, x: tuple[float, ...]) -> float:
    return Simulation(name).mean(np.array(x), PROBLEMS[name], 0)  # SimOpt keeps stream 0 for this


def measure(name: str, solver: str, n: int, seed: int) -> dict[str, Any]:
    f, success = Simulation(name), None
    with warnings.catch_warnings(action="ignore"):
        if solver == "minimize":
            result = paperlib.minimize(f, f.x0, bounds=f.bounds, budget=f.budget, seed=seed)
            x, success = result.x, int(result.success)
        elif solver == "CMA-ES":
            x = cma_es(f, n, seed)
        else:
            steps, _ = _run_mrep(solver_directory[SIMOPT_SOLVERS[solver]](), f.problem, seed)
            x = steps.solution.iloc[-1]
    return {
        "dimension": f.x0.size,
        "budget": f.budget,
        "held_out": int(name in HELD_OUT),
        "start": score(name, tuple(f.x0)),
        "value": score(name, tuple(x)),
        "success": success,
    }


def cases() -> list[tuple[Any, ...]]:
    solvers = [("minimize", 0), *((name, 0) for name in SIMOPT_SOLVERS)]
    solvers += [("CMA-ES", n) for n in CMA_SAMPLES]
    return [
        (name, *solver, seed) for seed in range(SEEDS) for name in PROBLEMS for solver in solvers
    ]


if __name__ == "__main__":
    store.fill(store.parser(__doc__, Path("data/simopt.csv")).parse_args(), KEY, cases(), measure)
