"""Run the book under ten other seeds, and count how often each verdict comes out as published."""

import argparse
import io
import os
import sys
from pathlib import Path

import pandas as pd

from paperlib import _bundled
from paperlib._files import write_atomically
from paperlib.reporting import execution, records, scorecard
from paperlib.reporting.reproduce import Failures, reproduce

# Chosen before any was run. They lie far apart, because a notebook also uses the next few.
SEEDS = range(10_000, 100_001, 10_000)
RUNS = _bundled.ROOT / "build" / "seeds"


def published(name: str) -> pd.DataFrame | None:
    lines = (records.read(records.PUBLISHED, name) or {"tables": {}})["tables"].get(_claims(name))
    return pd.read_csv(io.StringIO("\n".join(lines)), dtype=str) if lines else None


def counted(name: str, book: pd.DataFrame, folders: list[Path]) -> pd.DataFrame:
    """For each verdict of the `book`: in how many of the `folders` it is the same, and the rest."""
    runs = [pd.read_csv(folder / _claims(name), dtype=str).set_index("claim") for folder in folders]
    rows = []
    for claim, verdict in zip(book.claim, book.verdict, strict=True):
        others = [v for run in runs if (v := run.verdict.get(claim, "missing")) != verdict]
        rows.append((claim, verdict, len(runs) - len(others), len(runs), ", ".join(sorted(others))))
    table = pd.DataFrame(rows, columns=["claim", "verdict", "same", "seeds", "otherwise"])
    return table.assign(notebook=name, code=scorecard.code_digest(name)[:12])


def _claims(name: str) -> str:
    return f"claims/{name}.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", help="count only these again (default: all)")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    os.environ["PAPERLIB_PUBLIC_ONLY"] = "1"
    paths = {path.stem: path for path in sorted(execution.NOTEBOOKS.glob("*.ipynb"))}
    names = arguments.notebooks or list(paths)
    for name in set(names) - set(paths):
        parser.error(f"unknown notebook {name!r}")
    seeded = [name for name in names if "seed" in execution.defaults(paths[name])]
    folders = [RUNS / str(seed) for seed in SEEDS]
    for seed, folder in zip(SEEDS, folders, strict=True) if seeded else ():
        print(f"\nSeed {seed}", flush=True)
        reproduce(seeded, folder, {"seed": str(seed)}, False, arguments.jobs, outdated=True)
        for name in seeded:
            if "synthetic" in (records.read(folder / records.RERUN, name) or {})["data_sha256"]:
                sys.exit(f"{name} needs the real markets; `paperlib data` says how to get them")
    parts = [
        counted(name, book, folders if name in seeded else [])
        for name in names
        if (book := published(name)) is not None
    ]
    if scorecard.SEED_COUNTS.exists():
        stored = scorecard.stored_counts()
        parts.append(stored[stored.notebook.isin(set(paths) - set(names))])
    table = pd.concat(parts).sort_values("notebook", kind="stable")
    write_atomically(scorecard.SEED_COUNTS, table.to_csv(index=False, lineterminator="\n"))
    print()
    for row in table.itertuples():
        count = f"{row.same:2} of {row.seeds}" if row.seeds else " no seed"
        print(
            f"{count}  {row.verdict:13}  {row.claim}",
            f"(otherwise {row.otherwise})" * bool(row.otherwise),
        )
    print("\n`make references` puts these counts into the scorecard.")


if __name__ == "__main__":
    try:
        main()
    except Failures as failures:
        sys.exit(str(failures))
