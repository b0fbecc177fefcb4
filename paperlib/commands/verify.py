"""`paperlib verify`: whether the results in a folder agree with those that the book published."""

import json
import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from paperlib import __version__, _bundled
from paperlib.reporting.runs import manifest, records
from paperlib.reporting.runs.inputs import Today
from paperlib.reporting.runs.records import Difference, Record

SUMMARIES = ("index",)  # they sum up the other notebooks, and so run last
_REMARKS = {"benchmark": "redrawn from stored runs: no solver was run again"}
_SHOWN = 3  # places, or changes, for each notebook
_RULE = (
    "Printed numbers, result tables and verdicts are compared, but no pictures.\n"
    f"Two numbers agree if they differ by at most {records.RELATIVE:g} of their size, "
    f"or by {records.ABSOLUTE:g}."
)


@dataclass(frozen=True)
class Outcome:
    """`verdict` is agrees, differs, out of date, failed, synthetic or not rerun; or else ran."""

    name: str
    verdict: str
    remark: str = ""
    places: Sequence[Difference] = ()
    versions: Sequence[str] = ()  # those that are not the book's
    run: Record = field(default_factory=dict)
    of_the_book: bool = True


def verify(folder: Path) -> list[Outcome]:
    """Compare each notebook of the book with its last attempt into `folder`."""
    if not any([*folder.glob("manifest*.json"), *folder.glob(f"{records.RERUN}/*.json")]):
        raise ValueError(
            f"{folder} holds no results; run `paperlib reproduce --out {folder}` first"
        )
    names, today = sorted(p.stem for p in _bundled.ROOT.glob("notebooks/*.ipynb")), Today(folder)
    return [_outcome(folder, name, today) for name in sorted(names, key=SUMMARIES.__contains__)]


def not_rerun(folder: Path, today: Today | None = None) -> dict[str, str]:
    """The notebooks with verdicts that are not those of a present run of the book, and why."""
    today, reasons = today or Today(folder), {}
    books = records.book()
    for name in (name for name, book in books.items() if f"claims/{name}.csv" in book["tables"]):
        run, book = _last_attempt(folder, name), books[name]
        reasons[name] = _obstacle(run, book, today)[1] or _few(today.changed_outputs(name, run))
    return {name: reason for name, reason in reasons.items() if reason}


def _last_attempt(folder: Path, name: str) -> Record:
    """Its record. A release before 0.4.0 left only an entry of the manifest."""
    for suffix in ("", "_synthetic"):
        if run := records.read(folder / records.RERUN, name + suffix):
            return run
    for suffix in ("", "_synthetic"):
        entry = manifest.read(folder / f"manifest{suffix}.json")["notebooks"].get(name)
        # A fresh clone has the book's own manifest, which is of no run here.
        if entry and (
            _release(entry) != __version__ or (folder / f"notebooks/{name}{suffix}.ipynb").exists()
        ):
            return dict(entry)
    return {}


def _release(run: Record) -> str:
    return str(run["versions"].get("paperlib"))


def _obstacle(run: Record, book: Record | None, today: Today) -> tuple[str, str]:
    """The verdict and the reason if the run is not one of the book on today's inputs."""
    if not run:
        return "not rerun", "it has not been run here"
    if run.get("failure"):
        return "failed", run["failure"]
    if _release(run) != __version__:
        return "out of date", f"it is a run of paperlib {_release(run)}, and this is {__version__}"
    if "inputs" not in run:
        return "out of date", f"{records.RERUN}/ has no record of what went into it"
    if changes := today.changed_inputs(run):
        return "out of date", _few(changes)
    return _other_set_up(run, book)


def _other_set_up(run: Record, book: Record | None) -> tuple[str, str]:
    if not book:
        return "ran", ""
    if "synthetic" in run["data_sha256"]:
        return "synthetic", "it ran on the synthetic market"
    values = run["parameters"]
    if changed := [n for n, value in book["parameters"].items() if values.get(n, value) != value]:
        listed = ", ".join(f"{n} = {values[n]}" for n in changed)
        return "not rerun", f"it ran with other parameters: {listed}"
    return "", ""


def _few(changes: Sequence[str]) -> str:
    more = len(changes) - _SHOWN
    return "; ".join([*changes[:_SHOWN], *[f"and {more} more"] * (more > 0)])


def _outcome(folder: Path, name: str, today: Today) -> Outcome:
    book, run = records.read(records.PUBLISHED, name), _last_attempt(folder, name)
    verdict, remark = _obstacle(run, book, today)
    if not verdict and name in SUMMARIES and (lacking := not_rerun(folder, today)):
        verdict, remark = "not rerun", f"it sums up others that were not: {_few(list(lacking))}"
    versions = [
        f"{package} {version} (the book has {book['versions'][package]})"
        for package, version in run.get("versions", {}).items()
        if book and book["versions"].get(package, version) != version
    ]
    outcome = Outcome(name, verdict, remark, (), versions, run, bool(book))
    if not (run and book):
        return outcome
    if verdict == "out of date" and "inputs" not in run and not _other_set_up(run, book)[0]:
        # Its inputs are unknown, so it cannot agree. Its results can still be compared.
        if not (places := _differences(folder, name, book, run)):
            return replace(outcome, remark=f"{remark}; no difference from the book was found")
        verdict = "differs" if _release(run) == __version__ else verdict
        return replace(outcome, verdict=verdict, places=places)
    if verdict:
        return outcome
    places, altered = _differences(folder, name, book, run), today.changed_outputs(name, run)
    remarks = [_few(altered), _REMARKS.get(name, "")]
    remarks += ["your CSI300 column was not compared"] * ("csi300" in run["data_sha256"])
    verdict = "differs" if places else "out of date" if altered else "agrees"
    return replace(outcome, verdict=verdict, remark="; ".join(filter(None, remarks)), places=places)


def _differences(folder: Path, name: str, book: Record, run: Record) -> list[Difference]:
    """Those of the run as it was recorded, or else those of its files as they stand."""
    if "tables" in run and (places := list(records.differences(book, run))):
        return places
    standing = run | {"tables": records.tables(folder, run["outputs"])}
    if (copy := folder / "notebooks" / f"{name}.ipynb").exists() and not run.get("in_place"):
        try:
            standing["cells"] = records.cells(json.loads(copy.read_bytes()))
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{copy} is not a notebook: {error}") from None
    return list(records.differences(book, {"cells": book["cells"]} | standing))


def summary(outcomes: Sequence[Outcome], folder: Path = Path("DIR")) -> str:
    """One line for each notebook, what differs under it, what to type, and the answer last."""
    lines, width = [], max((len(outcome.name) for outcome in outcomes), default=0)
    counted = [outcome for outcome in outcomes if outcome.of_the_book]
    for outcome in [*counted, *(outcome for outcome in outcomes if not outcome.of_the_book)]:
        remark = f" ({outcome.remark})" if outcome.remark else ""
        lines.append(f"{outcome.name:{width}}  {outcome.verdict}{remark}")
        if not outcome.of_the_book:
            lines.append(
                "    It is not the book's, so it counts neither for the book nor against it."
            )
            continue
        for place, book, yours in outcome.places[:_SHOWN]:
            lines += [f"    in {place}:", f"      book:  {book}", f"      yours: {yours}"]
        if (more := len(outcome.places) - _SHOWN) > 0:
            lines.append(f"    and in {more} more tables or cells")
        if outcome.places or outcome.verdict == "failed":
            lines.append(
                f"    versions: {', '.join(outcome.versions) or 'the same as the book has'}"
            )
    return "\n".join([*lines, "", _RULE, *_advice(outcomes, folder), _answer(counted)])


def _advice(outcomes: Sequence[Outcome], folder: Path) -> list[str]:
    has_make = sys.platform != "win32"  # the Makefile needs a POSIX shell
    words = ["reproduce", "--outdated", "--out", str(folder)]
    command = f"`paperlib {shlex.join(words) if has_make else subprocess.list2cmdline(words)}`"
    if folder.resolve() == (_bundled.ROOT / "figures").resolve():
        command = "`make figures`" if has_make else f"`python -m {command[1:-1]} --in-place`"
    advice = {
        "failed (it was interrupted": f"To finish the run, type {command}.",
        "failed": f"Mend what failed, and type {command}.",
        "synthetic": f"Get the real markets (see data/README.md), and type {command}.",
        "out of date": f"To run what is out of date, type {command}.",
        "not rerun (it has not": f"To run the rest, type {command}.",
        "not rerun (it ran with": f"To compare, restore any edited defaults, and type {command}.",
    }
    lines = [f"{outcome.verdict} ({outcome.remark}" for outcome in outcomes]
    return [text for start, text in advice.items() if any(s.startswith(start) for s in lines)][:1]


def _answer(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.verdict for outcome in outcomes)
    rerun = counts["agrees"] + counts["differs"]
    trouble = ", ".join(
        f"{counts[v]} {v}" for v in ("failed", "out of date", "synthetic") if counts[v]
    )
    rest = f" The other {len(outcomes) - rerun} were not compared" * (rerun < len(outcomes))
    rest += f": {trouble}." if trouble else "." * bool(rest)
    if counts["differs"]:
        return (
            f"Your rerun differs from the book in {counts['differs']} of {rerun} notebooks.{rest}"
        )
    if trouble:
        return f"Your rerun does not confirm the book. Of {len(outcomes)} notebooks: {trouble}."
    if not rerun:
        return "Nothing has been rerun as the book ran it, so nothing was compared."
    return f"Your rerun agrees with the book in {rerun} of {len(outcomes)} notebooks.{rest}"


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
    return "\n\n".join(parts) + "\n"
