"""Run every solver on every problem and store one row a run in data/benchmark.csv.

Rows that are already there are kept, so an interrupted comparison resumes.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from benchmarks.problems import suite
from benchmarks.solvers import SOLVERS, solve
from paperlib._files import write_atomically

BUDGET, SEEDS = 10**6, 10
LARGE_BUDGET = 10**7  # for censored regression alone
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
KEY = ["problem", "budget", "solver", "variant", "n", "seed"]


def measure(name: str, budget: int, solver: str, variant: str, n: int, seed: int) -> dict[str, Any]:
    problem = suite()[name]
    run = solve((solver, variant), problem, budget, seed, n)
    samples = np.array([spent for spent, _ in run.trace] + [np.nan])
    gaps = np.array([problem.gap(x) for _, x in run.trace])
    # A tolerance counts from when the incumbent is within it for good, not from a lucky visit.
    solved = {
        f"solved_{t:.0e}": samples[np.flatnonzero(gaps > t * gaps[0])[-1] + 1] for t in TOLERANCES
    }
    return dict(zip(KEY, (name, budget, solver, variant, n, seed), strict=True)) | {
        "dimension": problem.x0.size,
        "held_out": int(problem.held_out),
        "gap": float(f"{gaps[-1]:.3g}"),
        "false_nonzeros": np.count_nonzero(run.trace[-1][1][problem.solution == 0]),
        "timed_out": int(run.timed_out),
        **solved,
    }


def cases() -> list[tuple[Any, ...]]:
    studies = [(name, BUDGET) for name in suite()] + [("censored", LARGE_BUDGET)]
    return [
        (
            name,
            budget,
            *solver,
            max(budget // (k * (suite()[name].x0.size + 1)), 1) if grid[1:] else 0,
            seed,
        )
        for seed in range(SEEDS)
        for name, budget in studies
        for solver, (_, grid) in SOLVERS.items()
        for k in grid
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("data/benchmark.csv"))
    parser.add_argument(
        "--redo", nargs="+", default=[], metavar="SOLVER", help="run these again, or 'all'"
    )
    parser.add_argument("--skip", nargs="+", default=[], metavar="SOLVER")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    wanted, rows = dict.fromkeys(cases()), {}
    if options.out.exists() and "all" not in options.redo:
        for row in pd.read_csv(options.out).fillna({"variant": ""}).to_dict("records"):
            if (case := tuple(row[name] for name in KEY)) in wanted and row[
                "solver"
            ] not in options.redo:
                rows[case] = row
    missing = [case for case in wanted if case not in rows and case[2] not in options.skip]
    results = Parallel(options.jobs, return_as="generator_unordered")(
        delayed(measure)(*c) for c in missing
    )
    for done, row in enumerate(tqdm(results, total=len(missing), mininterval=5), 1):
        rows[tuple(row[name] for name in KEY)] = row
        if done % 20 == 0 or done == len(missing):
            table = pd.DataFrame(rows.values()).sort_values(KEY)
            write_atomically(
                options.out, table.to_csv(index=False, float_format="%.9g", lineterminator="\n")
            )


if __name__ == "__main__":
    main()
