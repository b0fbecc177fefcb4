"""`make references`: bring figures/ up to date, and publish it as the book's results.

The book is the index and the notebooks that it links to.

Run `make figures` first, and account for each difference. Only the five public markets are used,
so that anyone can do this. The portfolio notebooks also run on the synthetic market, so that nbval
has something to compare with where the real ones are missing.
"""

import json
import os
import re
import sys
import tempfile
from pathlib import Path

from paperlib import __version__, _bundled
from paperlib._bundled import NOTEBOOKS
from paperlib._files import write_atomically
from paperlib.commands import notebook_files
from paperlib.commands.reproduce import Failures, reproduce
from paperlib.reporting import chapter, scorecard, tables
from paperlib.reporting.runs import digests, manifest, records
from paperlib.reporting.runs.folder import INDEX, ResultsFolder

FIGURES = _bundled.ROOT / "figures"


def publish(name, record, **more):
    parts = {key: record[key] for key in records.PARTS}
    write_atomically(records.PUBLISHED / f"{name}.json", records.as_text(parts | more))


def defaults(name):
    path = NOTEBOOKS / f"{name}.ipynb"
    values = {k: v for k, v in notebook_files.defaults(path).items() if not k.endswith("_dir")}
    return {
        "parameters": json.loads(json.dumps(values)),
        "definitions": chapter.definitions(notebook_files.read(path)),
        "experiment": bool(notebook_files.tagged(path, "experiment")),
        "code": digests.of_code(path),
    }


def forget_all_but(book):
    """A chapter that was renamed or removed leaves nothing behind."""
    for path in [*records.PUBLISHED.glob("*.json"), *FIGURES.glob(f"{records.RERUN}/*.json")]:
        if path.stem.removesuffix("_synthetic") not in book:
            path.unlink()
    entries = manifest.read(FIGURES / "manifest.json")
    for name in entries.keys() - set(book):
        files = entries.pop(name)["outputs"]
        if not (NOTEBOOKS / f"{name}.ipynb").exists():  # or else they are a reader's results
            for file in files:
                (FIGURES / file).unlink(missing_ok=True)
    write_atomically(FIGURES / "manifest.json", manifest.as_text(entries))


def derived_texts():
    """The README and the citation, with the parts that follow from the results and the version."""
    claims, counts = scorecard.collect(FIGURES, book_only=True), scorecard.stored_counts()
    experiment = scorecard.is_experiment(claims)
    tally = (
        f"The experiments make\n{scorecard.tally(claims[experiment])}.\n"
        f"The theory makes {scorecard.tally(claims[~experiment])}.\n"
        f"A seed can change {len(counts)} of our checks. Under ten other seeds, "
        f"{(counts.same == counts.seeds).sum()} of them always came out the same."
    )
    parts = {r"\| Table 4.3 \|.*?(?=\n\n)": tables.in_short("4.3", FIGURES)}
    parts = {
        "README.md": parts | {r"The experiments make.*?(?=\n\n)": tally},
        "CITATION.cff": {r"(?<=\n)version: \S+": f"version: {__version__}"},
    }
    for name, replacements in parts.items():
        text = (path := _bundled.ROOT / name).read_text("utf-8")
        for pattern, new in replacements.items():
            before, after = re.split(pattern, text, flags=re.S)
            text = before + new + after
        yield path, text


def main(jobs):
    os.environ["PAPERLIB_PUBLIC_ONLY"] = "1"
    book = [path.stem for path in notebook_files.linked(NOTEBOOKS)]
    for name in book:
        source = (NOTEBOOKS / f"{name}.ipynb").read_text("utf-8")
        others = set(re.findall(r'start_chapter\(globals\(\), \\"(\w+)', source)) - {name}
        if others:
            sys.exit(f"{name}.ipynb calls itself {others.pop()!r}; mend its `start_chapter`")
    forget_all_but(book)
    # A run takes any departure from the published defaults for a reader's edit, so they go first.
    for name in book:
        old = records.read(records.PUBLISHED, name) or {part: {} for part in records.PARTS}
        publish(name, old, **defaults(name), outputs=old.get("outputs", []))
    chapters = [name for name in book if name != INDEX]
    reproduce(chapters, FIGURES, {}, True, jobs, outdated=True)
    runs = {name: records.read(FIGURES / records.RERUN, name) for name in chapters}
    for name, run in runs.items():
        if "synthetic" in run["data_sha256"]:
            print(f"{name} ran on the synthetic market, so its results stay as they are.")
        else:
            publish(name, run, **defaults(name), outputs=run["outputs"])
    # A new chapter's record has only now got its markets, and the index reads all the records.
    reproduce(book, FIGURES, {}, True, jobs, outdated=True)
    lacking = ResultsFolder(FIGURES).not_rerun()
    if lacking:
        sys.exit(f"The index was not published, because of these chapters: {lacking}")
    for path, text in derived_texts():
        write_atomically(path, text)
    index = records.read(FIGURES / records.RERUN, INDEX)
    publish(INDEX, index, **defaults(INDEX), outputs=index["outputs"])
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
