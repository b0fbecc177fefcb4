"""`paperlib verify`: whether the results in a folder agree with those that the book published."""

import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paperlib import __version__, _bundled
from paperlib._privacy import scrubbed
from paperlib.commands import notebook_files, results
from paperlib.commands.results import Difference
from paperlib.reporting.runs import records
from paperlib.reporting.runs.folder import INDEX, ResultsFolder, few, other_parameters, release
from paperlib.reporting.runs.records import Record

_REMARKS = {"benchmark": "redrawn from stored runs: no solver was run again"}
_SHOWN = 3  # places for each notebook
_TROUBLE = ("failed", "synthetic", "out of date", "edited")  # the most urgent first
_RULE = (
    "Printed numbers, result tables and verdicts are compared, but no pictures.\n"
    f"Two numbers agree if they differ by at most {results.RELATIVE:g} of their size, "
    f"or by {results.ABSOLUTE:g}."
)


@dataclass
class Outcome:
    """One notebook's line. docs/reproducing.md lists the verdicts."""

    name: str
    verdict: str = "agrees"
    remarks: list[str] = field(default_factory=list)
    remedy: str = "To run what is out of date,"
    places: Sequence[Difference] = ()
    run: Record = field(default_factory=dict)
    published: Record = field(default_factory=dict)  # empty for a reader's own notebook


def verify(path: Path) -> list[Outcome]:
    """Compare each notebook of the book with its last attempt into the folder at `path`."""
    if not any([*path.glob("manifest*.json"), *path.glob(f"{records.RERUN}/*.json")]):
        raise ValueError(f"{path} holds no results; run `paperlib reproduce --out {path}` first")
    folder, book = ResultsFolder(path), records.book()
    chapters = sorted(book, key=lambda name: name == INDEX)
    others = sorted({notebook.stem for notebook in _bundled.NOTEBOOKS.glob("*.ipynb")} - {*book})
    others = [name for name in others if folder.last_attempt(name)]
    return [_outcome(folder, name, book.get(name, {})) for name in [*chapters, *others]]


def _outcome(folder: ResultsFolder, name: str, published: Record) -> Outcome:
    run = folder.last_attempt(name)
    outcome = Outcome(name, run=run, published=published)
    obstacle = folder.obstacle(name)
    if name == INDEX and not obstacle and folder.not_rerun():
        outcome.verdict = "not rerun"
        outcome.remarks.append(f"it sums up others that were not: {few([*folder.not_rerun()])}")
        return outcome

    is_superseded = obstacle and obstacle.verdict == "out of date" and "inputs" in run
    if _is_comparable(run, published) and not is_superseded:
        outcome.places = _differences(folder.path, name, published, run)
    if obstacle:
        outcome.verdict, outcome.remedy = obstacle.verdict, obstacle.remedy
        outcome.remarks.append(obstacle.reason)
        if _is_comparable(run, published) and "inputs" not in run:
            _judge_without_inputs(outcome)
        return outcome

    if alterations := folder.alterations(name):
        outcome.verdict = "out of date"
        outcome.remarks.append(few(alterations))
    if outcome.places:
        outcome.verdict = "differs"
    if name in _REMARKS:
        outcome.remarks.append(_REMARKS[name])
    if "csi300" in run["data_sha256"]:
        outcome.remarks.append("your CSI300 column was not compared")
    return outcome


def _is_comparable(run: Record, published: Record) -> bool:
    """Whether the run finished, on the real markets and with the book's parameters."""
    if not run or not published or run.get("failure"):
        return False
    return "synthetic" not in run["data_sha256"] and not other_parameters(run, published)


def _judge_without_inputs(outcome: Outcome) -> None:
    """A run whose inputs are unknown cannot agree, but its results can still be compared."""
    if not outcome.places:
        outcome.remarks.append("no difference from the book was found")
    elif outcome.verdict == "out of date" and release(outcome.run) == __version__:
        outcome.verdict = "differs"


def _differences(folder: Path, name: str, published: Record, run: Record) -> list[Difference]:
    """Those of the run as it was recorded, or else those of its files as they stand."""
    if "tables" in run and (places := list(results.differences(published, run))):
        return places
    standing = {"cells": published["cells"]} | run
    standing["tables"] = records.tables(folder, run["outputs"])
    copy = folder / "notebooks" / f"{name}.ipynb"
    if copy.exists() and not run.get("in_place"):
        standing["cells"] = results.cells(notebook_files.read(copy))
    return list(results.differences(published, standing))


def summary(outcomes: Sequence[Outcome], folder: Path = Path("DIR")) -> str:
    """One line for each notebook, what differs under it, what to type, and the answer last."""
    width = max((len(outcome.name) for outcome in outcomes), default=0)
    lines = []
    for outcome in outcomes:
        remark = f" ({'; '.join(outcome.remarks)})" if outcome.remarks else ""
        lines.append(f"{outcome.name:{width}}  {outcome.verdict}{remark}")
        lines += [f"    {line}" for line in _details(outcome)]
    chapters = [outcome for outcome in outcomes if outcome.published]
    return "\n".join([*lines, "", _RULE, *_advice(chapters, folder), _answer(chapters)])


def _details(outcome: Outcome) -> list[str]:
    if not outcome.published:
        return ["It is not the book's, so it counts neither for the book nor against it."]
    lines = []
    for place, book, yours in outcome.places[:_SHOWN]:
        lines += [f"in {place}:", f"  book:  {book}", f"  yours: {yours}"]
    if len(outcome.places) > _SHOWN:
        lines.append(f"and in {len(outcome.places) - _SHOWN} more tables or cells")
    if outcome.places or outcome.verdict == "failed":
        ours = outcome.published["versions"]
        others = [
            f"{package} {version} (the book has {ours[package]})"
            for package, version in outcome.run["versions"].items()
            if ours.get(package, version) != version
        ]
        lines.append(f"versions: {', '.join(others) or 'the same as the book has'}")
    return lines


def _advice(chapters: Sequence[Outcome], folder: Path) -> list[str]:
    """What to do about the most urgent line, if anything is to be done."""
    for verdict in (*_TROUBLE, "not rerun"):
        for outcome in chapters:
            if outcome.verdict == verdict:
                return [f"{outcome.remedy} type `{_command(folder)}`."]
    return []


def _command(folder: Path) -> str:
    """What brings the folder up to date. The Makefile needs a POSIX shell."""
    words = ["paperlib", "reproduce", "--outdated", "--out", str(folder)]
    is_the_book_s = folder.resolve() == (_bundled.ROOT / "figures").resolve()
    if sys.platform != "win32":
        return "make figures" if is_the_book_s else shlex.join(words)
    if is_the_book_s:
        words = ["python", "-m", *words, "--in-place"]
    return subprocess.list2cmdline(words)


def agrees(outcomes: Sequence[Outcome]) -> bool:
    """Whether some chapter was compared, and none speaks against the book or is in doubt."""
    verdicts = {outcome.verdict for outcome in outcomes if outcome.published}
    return verdicts - {"not rerun"} == {"agrees"}


def _answer(chapters: Sequence[Outcome]) -> str:
    counts = Counter(outcome.verdict for outcome in chapters)
    total = len(chapters)
    compared = counts["agrees"] + counts["differs"]
    trouble = ", ".join(f"{counts[verdict]} {verdict}" for verdict in _TROUBLE if counts[verdict])
    if agrees(chapters):
        answer = f"Your rerun agrees with the book in {compared} of {total} notebooks."
    elif counts["differs"]:
        answer = f"Your rerun differs from the book in {counts['differs']} of {compared} notebooks."
    elif trouble:
        return f"Your rerun does not confirm the book. Of {total} notebooks: {trouble}."
    else:
        return "Nothing has been rerun as the book ran it, so nothing was compared."
    if compared == total:
        return answer
    why = f": {trouble}" if trouble else ""
    return f"{answer} The other {total - compared} were not compared{why}."


def page(outcomes: Sequence[Outcome]) -> str:
    """The summary as Markdown, with the platform, the versions and the data's digests."""
    runs = [outcome.run for outcome in outcomes if outcome.run]
    facts = {
        "Platform": [run.get("platform", "not recorded") for run in runs],
        "Versions": [", ".join(map(" ".join, sorted(run["versions"].items()))) for run in runs],
        "Data, by the SHA-256 of their numbers": [
            f"{market}: `{digest}`" for run in runs for market, digest in run["data_sha256"].items()
        ],
    }
    parts = [
        "# A rerun of paperlib, compared with the book",
        "paperlib is a companion to Chen, Kelley, Xu and Zhang, *A smoothing direct search method "
        "for Monte Carlo-based constrained nonsmooth nonconvex optimization*. This page compares a "
        "rerun with the companion's published results. claims.md compares those with the paper.",
        f"```text\n{summary(outcomes)}\n```",
    ]
    for heading, found in facts.items():
        parts += [f"## {heading}", "\n".join(f"- {line}" for line in sorted({*found})) or "None."]
    return scrubbed("\n\n".join(parts) + "\n")
