"""Run the book under ten other seeds, and count how often each verdict comes out as published."""

import argparse
import json
import os
import sys
from pathlib import Path

import pandas as pd

from paperlib import _bundled
from paperlib._files import write_atomically
from paperlib.commands.reproduce import Failures, reproduce
from paperlib.reporting import scorecard
from paperlib.reporting.runs import records

SEEDS = 10
RUNS = _bundled.ROOT / "build" / "seeds"


def checks(folder: Path, name: str) -> pd.DataFrame:
    return pd.DataFrame(json.loads((folder / f"claims/{name}.json").read_bytes())["checks"])


def first_seed(stored: pd.DataFrame, digest: str) -> int:
    """Results that were counted keep their seeds. Any others get ten that no one has seen."""
    return int(max(stored["first"][stored.code == digest], default=0)) or (
        int(max(stored["first"], default=0)) + SEEDS
    )


def counted(name: str, book: pd.DataFrame, folders: list[Path]) -> pd.DataFrame:
    """For each verdict that a seed can change: in how many `folders` it is the `book`'s."""
    runs = [checks(folder, name).set_index("claim").verdict for folder in folders]
    rows = []
    for claim, verdict, seeded in zip(book.claim, book.verdict, book.seeded, strict=True):
        others = sorted(v for run in runs if (v := run.get(claim, "missing")) != verdict)
        if seeded:
            rows.append((claim, verdict, len(runs) - len(others), len(runs), ", ".join(others)))
        elif others:
            sys.exit(f"{name}: {claim!r} has seeded=False, but another seed makes it {others[0]}")
    table = pd.DataFrame(rows, columns=["claim", "verdict", "same", "seeds", "otherwise"])
    return table.assign(notebook=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", help="count only these again (default: all)")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    os.environ["PAPERLIB_PUBLIC_ONLY"] = "1"
    published, stored = records.book(), scorecard.stored_counts()
    unknown = sorted(set(arguments.notebooks) - set(published))
    if unknown:
        parser.error(f"{unknown[0]!r} has no published results; `make references` publishes them")
    books = {
        name: book
        for name in arguments.notebooks or published
        if f"claims/{name}.csv" in published[name]["tables"]
        and (book := checks(_bundled.ROOT / "figures", name)).seeded.any()
    }
    digests = {name: scorecard.results_digest(name, published[name]) for name in books}
    firsts = {name: first_seed(stored, digests[name]) for name in books}
    parts = [stored[stored.notebook.isin(set(published) - set(arguments.notebooks or published))]]
    for first in sorted(set(firsts.values())):
        names = [name for name in books if firsts[name] == first]
        folders = [run(names, first + k, arguments.jobs) for k in range(SEEDS)]
        parts += [counted(n, books[n], folders).assign(code=digests[n], first=first) for n in names]
    table = pd.concat(parts[::-1]).sort_values("notebook", kind="stable")
    write_atomically(scorecard.SEED_COUNTS, table.to_csv(index=False, lineterminator="\n"))
    print()
    for row in table.itertuples():
        otherwise = f" (otherwise {row.otherwise})" if row.otherwise else ""
        print(f"{row.same:2} of {row.seeds}  {row.verdict:13}  {row.claim}{otherwise}")
    print("\n`make references` puts these counts into the scorecard.")


def run(names: list[str], seed: int, jobs: int) -> Path:
    print(f"\nSeed {seed}", flush=True)
    folder = RUNS / str(seed)
    reproduce(names, folder, {"seed": str(seed)}, False, jobs)
    for name in names:
        if "synthetic" in (records.read(folder / records.RERUN, name) or {})["data_sha256"]:
            sys.exit(f"{name} needs the real markets; `paperlib data` says how to get them")
    return folder


if __name__ == "__main__":
    try:
        main()
    except Failures as failures:
        sys.exit(str(failures))
