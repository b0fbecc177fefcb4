"""Compare `minimize` with CMA-ES on COCO's bbob-noisy, and store one row a run in data/coco.csv."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cma
import cocoex
import numpy as np
from scipy.stats import spearmanr

import paperlib
from benchmarks import store
from paperlib._types import Array
from paperlib.search.checks import stream

KEY = ["function", "solver", "instance"]
FUNCTIONS, INSTANCES = range(101, 131), range(1, 16)
DIMENSION, BUDGET, HALF_WIDTH = 5, 5000, 5.0
SOLVED = 1e-8  # COCO's last target: smaller gaps count as this one


def cma_es(mean: Callable[[Array, int], float], seed: int) -> Array:
    """Each fourth generation is ranked twice; n grows if the rankings disagree, or else falls."""
    rng = stream(seed, 0)
    options = {
        "bounds": [-HALF_WIDTH, HALF_WIDTH],
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(np.zeros(DIMENSION), 0.3 * HALF_WIDTH, options)
    n, spent = 1.0, 0
    while strategy.sigma > 1e-9:
        rankings = 2 if strategy.countiter % 4 == 3 else 1
        spent += rankings * strategy.popsize * round(n)
        if spent > BUDGET:
            break
        points = strategy.ask()
        values = np.array([[mean(x, round(n)) for x in points] for _ in range(rankings)])
        if rankings == 2:
            n = max(n / 1.2, 1) if spearmanr(*values).statistic >= 0.5 else 1.5 * n
        strategy.tell(points, values.mean(axis=0).tolist())
    return strategy.result.xfavorite


def true_gap(suite: "cocoex.Suite", x: Array) -> float:
    """COCO reveals the value without noise only in its observer's log."""
    with tempfile.TemporaryDirectory() as folder:
        problem = suite.get_problem(0, cocoex.Observer("bbob-noisy", f'outer_folder: "{folder}"'))
        problem(x)
        problem.free()
        return float(np.loadtxt(next(Path(folder).rglob("*.dat")), comments="%", ndmin=2)[0, 2])


def measure(function: int, solver: str, instance: int) -> dict[str, Any]:
    cocoex.log_level("error")
    # Making a suite also resets COCO's own generator, so a run repeats.
    choice = f"dimensions: {DIMENSION} function_indices: {function - 100}"
    suite = cocoex.Suite("bbob-noisy", f"instances: {instance}", choice)
    problem, x0, success = suite[0], np.zeros(DIMENSION), None

    def mean(x: Array, n: int) -> float:
        return sum(problem(x) for _ in range(n)) / n

    with warnings.catch_warnings(action="ignore"):
        if solver == "minimize":
            result = paperlib.minimize(
                lambda x, mu, n, rng: mean(x, n), x0, bounds=[(-HALF_WIDTH, HALF_WIDTH)] * x0.size,
                budget=BUDGET, seed=instance,
            )  # fmt: skip
            x, success = result.x, int(result.success)
        else:
            x = cma_es(mean, instance)
    start, gap = (float(f"{max(true_gap(suite, point), SOLVED):.3g}") for point in (x0, x))
    return {"start": start, "gap": gap, "success": success}


if __name__ == "__main__":
    cases = [
        (f, solver, k) for k in INSTANCES for f in FUNCTIONS for solver in ("minimize", "CMA-ES")
    ]
    store.fill(store.parser(__doc__, Path("data/coco.csv")).parse_args(), KEY, cases, measure)
