"""A CSV file with one row a run. Rows that are there are kept, so a comparison resumes."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from paperlib._files import write_atomically


def parser(description: str | None, out: Path) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=out)
    parser.add_argument(
        "--redo", nargs="+", default=[], metavar="SOLVER", help="run these again, or 'all'"
    )
    parser.add_argument("--skip", nargs="+", default=[], metavar="SOLVER")
    parser.add_argument("--jobs", type=int, default=-1)
    return parser


def fill(
    options: argparse.Namespace,
    key: list[str],
    cases: list[tuple[Any, ...]],
    measure: Callable[..., dict[str, Any]],
) -> None:
    """Measure each case that the file lacks. `key` names a case's entries, "solver" among them."""
    wanted, rows, solver = set(cases), {}, key.index("solver")
    if options.out.exists() and "all" not in options.redo:
        for row in pd.read_csv(options.out).fillna({"variant": ""}).to_dict("records"):
            case = tuple(row[name] for name in key)
            if case in wanted and case[solver] not in options.redo:
                rows[case] = row
    missing = [case for case in cases if case not in rows and case[solver] not in options.skip]
    results = Parallel(options.jobs, return_as="generator")(delayed(measure)(*c) for c in missing)
    for done, row in enumerate(tqdm(results, total=len(missing), mininterval=5), 1):
        case = missing[done - 1]
        rows[case] = dict(zip(key, case, strict=True)) | row
        if done % 20 == 0 or done == len(missing):
            table = pd.DataFrame(rows.values()).sort_values(key)
            text = table.to_csv(index=False, float_format="%.9g", lineterminator="\n")
            write_atomically(options.out, text)
