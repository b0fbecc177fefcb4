"""`make references`: bring figures/ up to date, and publish it as the book's results.

Run `make figures` first, and account for each difference. Only the five public markets are used,
so that anyone can do this. The portfolio notebooks also run on the synthetic market, so that nbval
has something to compare with where the real ones are missing.
"""

import os
import sys
import tempfile
from pathlib import Path

from paperlib import _bundled
from paperlib._files import write_atomically
from paperlib.reporting import chapter
from paperlib.reporting._comparison.verify import SUMMARIES, not_rerun
from paperlib.reporting._results import manifest, records
from paperlib.reporting._runner import execution
from paperlib.reporting._runner.reproduce import Failures, reproduce

FIGURES = _bundled.ROOT / "figures"


def publish(name, record, **more):
    parts = {key: record[key] for key in records.PARTS}
    write_atomically(records.PUBLISHED / f"{name}.json", records.as_text(parts | more))


def defaults(name):
    path = execution.NOTEBOOKS / f"{name}.ipynb"
    values = {k: v for k, v in execution.defaults(path).items() if not k.endswith("_dir")}
    parameters = manifest.entry(values, {}, [])["parameters"]
    return {
        "parameters": parameters,
        "definitions": chapter.definitions(execution.read(path)),
        "experiment": "experiment" in records.tags(path),
    }


def main(jobs):
    os.environ["PAPERLIB_PUBLIC_ONLY"] = "1"
    book = sorted(path.stem for path in execution.NOTEBOOKS.glob("*.ipynb"))
    for path in records.PUBLISHED.glob("*.json"):
        if path.stem.removesuffix("_synthetic") not in book:
            path.unlink()
    # A run takes any departure from the published defaults for a reader's edit, so they go first.
    for name in book:
        if (old := records.read(records.PUBLISHED, name)) and old | defaults(name) != old:
            (FIGURES / records.RERUN / f"{name}.json").unlink(missing_ok=True)
            publish(name, old, **defaults(name))
    chapters = [name for name in book if name not in SUMMARIES]
    reproduce(chapters, FIGURES, {}, True, jobs, outdated=True)
    runs = {name: records.read(FIGURES / records.RERUN, name) for name in chapters}
    for name, run in runs.items():
        if "synthetic" in run["data_sha256"]:
            print(f"{name} ran on the synthetic market, so its results stay as they are.")
        else:
            publish(name, run, **defaults(name))
    reproduce(SUMMARIES, FIGURES, {}, True, jobs)  # their marks depend on the others' references
    for name in SUMMARIES if not not_rerun(FIGURES) else ():
        publish(name, records.read(FIGURES / records.RERUN, name), **defaults(name))
    on_markets = [name for name, run in runs.items() if run["data_sha256"]]
    with tempfile.TemporaryDirectory() as scratch:
        reproduce(on_markets, Path(scratch), {"data_sets": "synthetic"}, False, jobs)
        for name in on_markets:
            run = records.read(Path(scratch, records.RERUN), name)
            publish(f"{name}_synthetic", run | {"tables": {}})


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]) if sys.argv[1:] else 2)
    except Failures as failures:
        sys.exit(str(failures))
