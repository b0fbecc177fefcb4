"""`paperlib reproduce`: run notebooks, record how each ended, and publish what has succeeded."""

import json
import os
import platform
import tempfile
import threading
import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import nbformat

from paperlib._files import explained, write_atomically
from paperlib.commands import execution, verify
from paperlib.commands.execution import NOTEBOOKS
from paperlib.commands.staging import staged
from paperlib.reporting import parameters
from paperlib.reporting.runs import inputs, manifest, records
from paperlib.reporting.runs.records import Record

_FOLDERS = {"out_dir", "results_dir"}  # the parameters that the command sets itself


class Failures(RuntimeError):
    """Some notebooks failed, and the others have run. The message lists the causes."""


def reproduce(
    names: Sequence[str],
    out: Path,
    settings: Mapping[str, str],
    in_place: bool,
    jobs: int = 1,
    outdated: bool = False,
) -> bool:
    """Run the named notebooks, or all of them. Return whether any used the synthetic market.

    `jobs` of them run at a time, and with `outdated` only those that need it.
    """
    if jobs < 1:
        raise ValueError(f"jobs must be positive, not {jobs!r}")
    paths = [_find(name) for name in names] or sorted(NOTEBOOKS.glob("*.ipynb"))
    if any(path.parent == NOTEBOOKS for path in paths):
        _mind_another_checkout(out, in_place)
    changes = _changes(paths, settings)
    if jobs > 1:  # a slow notebook that began last would leave the other cores idle
        paths.sort(key=lambda path: "slow" not in records.tags(path))
    manifest.read(out / "manifest.json")  # refuse a foreign one before the work, not after
    if not in_place:
        _refuse_to_replace_a_source(paths, out)
    batch = _Batch(out.resolve(), in_place, inputs.Today(out))
    with ThreadPoolExecutor(jobs) as pool:
        try:
            for last in (False, True):  # only the others' results tell whether a summary is due
                today = inputs.Today(out, download=True)
                due = [path for path in paths if (path.stem in verify.SUMMARIES) == last]
                due = [p for p in due if not (outdated and batch.is_current(p, changes[p], today))]
                share = _share_of_the_cores(min(jobs, len(due)))
                labels = (f"[{i}/{len(due)}] " * (not last) for i in range(1, len(due) + 1))
                runs = zip(due, labels, strict=True)
                for run in [pool.submit(batch.attempt, p, changes[p], n, share) for p, n in runs]:
                    run.result()
        finally:
            batch.cancelled.set()
    if batch.failures:
        failed = ", ".join(sorted(batch.failures))
        raise Failures("\n\n".join([*batch.failures.values(), f"What failed: {failed}"]))
    return batch.synthetic


def _changes(paths: Sequence[Path], settings: Mapping[str, str]) -> dict[Path, dict[str, Any]]:
    """Each notebook's part of the `settings`, typed. A mistake in them is refused at once."""
    declared: dict[Path, dict[str, Any]] = {path: {} for path in paths}
    for path in paths if settings else []:
        declared[path] = execution.defaults(path)
    parameters.refuse_unknown(
        settings, {n for found in declared.values() for n in found} - _FOLDERS
    )
    return {
        path: parameters.changes({n: settings[n] for n in found if n in settings}, found)
        for path, found in declared.items()
    }


def _share_of_the_cores(notebooks: int) -> dict[str, str]:
    """Idle BLAS threads spin on the cores, and more workers than a notebook's share crowd them."""
    share = {"OPENBLAS_NUM_THREADS": "1"}
    if notebooks > 1:
        share["LOKY_MAX_CPU_COUNT"] = str(max((os.cpu_count() or 1) // notebooks, 1))
    return {name: os.environ.get(name, value) for name, value in share.items()}


def _find(name: str) -> Path:
    for path in (Path(name), NOTEBOOKS / f"{name.removesuffix('.ipynb')}.ipynb"):
        if path.suffix == ".ipynb" and path.is_file():
            return path
    choices = ", ".join(sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")))
    raise ValueError(f"unknown notebook {name!r}; give a path, or one of: {choices}")


def _mind_another_checkout(out: Path, in_place: bool) -> None:
    """One environment may serve two checkouts, but its command leads to only one of them."""
    places = (folder for p in (Path.cwd(), out.resolve()) for folder in (p, *p.parents))
    here = next((p for p in places if (p / "paperlib/reporting/__init__.py").is_file()), None)
    if here and (here / "notebooks").is_dir() and not here.samefile(NOTEBOOKS.parent):
        problem = (
            f"this command runs the notebooks in {NOTEBOOKS}, and not those of {here}; "
            "run `python -m paperlib` in that folder, or use make"
        )
        if in_place:
            raise ValueError(problem)
        warnings.warn(problem, stacklevel=2)


def _refuse_to_replace_a_source(paths: Sequence[Path], out: Path) -> None:
    """An executed copy may replace only an earlier copy, which a manifest in `out` lists."""
    listed = [manifest.read(path)["notebooks"] for path in out.glob("manifest*.json")]
    for path in paths:
        copy = out / "notebooks" / path.name
        if copy.exists() and (copy.samefile(path) or not any(path.stem in n for n in listed)):
            raise ValueError(
                f"the executed copy would overwrite {copy}; choose another --out, or pass "
                "--in-place to update the notebook itself"
            )


def _refuse_to_take_a_chapter_s_file(path: Path, files: list[str], listing: Path) -> None:
    """A chapter and its duplicate would put each other out of date for ever."""
    if path.parent == NOTEBOOKS and not records.read(records.PUBLISHED, path.stem):
        for name, entry in manifest.read(listing)["notebooks"].items():
            if name != path.stem and (NOTEBOOKS / f"{name}.ipynb").exists():
                for file in set(files) & set(entry["outputs"]):
                    raise ValueError(
                        f"{path.name} writes {file}, which belongs to {name}. Give its results "
                        f"other names, or move it out of {NOTEBOOKS.name}/"
                    )


@dataclass
class _Batch:
    """What the notebooks of one command share."""

    out: Path
    in_place: bool
    at_the_start: inputs.Today  # for the versions, which are slow to look up
    cancelled: threading.Event = field(default_factory=threading.Event)
    publishing: threading.Lock = field(default_factory=threading.Lock)
    failures: dict[str, str] = field(default_factory=dict)
    synthetic: bool = False

    def is_current(self, path: Path, changes: dict[str, Any], today: inputs.Today) -> bool:
        """Whether the last attempt was this very run, and its inputs and files are as they were."""
        with suppress(ValueError):  # a run replaces a damaged record, and names a damaged notebook
            run = records.read(self.out / records.RERUN, path.stem) or {}
            if run.get("inputs") and not run["failure"]:
                wanted = self._start(execution.defaults(path) | changes)
                return (
                    all(run[key] == wanted[key] for key in ("parameters", "in_place"))
                    and inputs.key(path.resolve(), self.out) in run["inputs"]["files"]
                    and not today.changed_inputs(run) + today.changed_outputs(path.stem, run)
                )
        return False

    def attempt(
        self, path: Path, changes: dict[str, Any], number: str, variables: dict[str, str]
    ) -> None:
        if self.cancelled.is_set():
            return
        label, started, record = number + path.stem, time.monotonic(), self._start(changes)
        print(f"{label} ...\n", end="", flush=True)
        # Written first, because a process that is killed writes nothing more.
        self._save(self.out, path, record | {"failure": "it was interrupted, or is still running"})
        try:
            outcome = ", ".join(self._run(path, changes, variables))
        except Exception as error:
            cause, outcome = explained(error), "failed"
            self.failures[path.stem] = cause
            self._save(self.out, path, record | {"failure": " ".join(cause.split())[:400]})
        print(f"{label}, {time.monotonic() - started:.0f} s: {outcome}\n", end="", flush=True)

    def _run(self, path: Path, changes: dict[str, Any], variables: dict[str, str]) -> list[str]:
        """Run one notebook and publish its files, whose names are returned."""
        source, declared = path.read_bytes(), execution.defaults(path)
        with (
            ExitStack() as until_published,
            staged(self.out) as stage,
            tempfile.TemporaryDirectory() as scratch,
        ):
            folders = {"out_dir": str(stage.folder), "results_dir": str(self.out)}
            wanted = {k: v for k, v in folders.items() if k in declared}
            trace = inputs.Trace(path, changes, self.out, Path(scratch))
            notebook = execution.execute(
                path, changes, wanted, False, self.cancelled, variables | trace.environment
            )
            noted = stage.folder / manifest.DATA_RECORD
            data = json.loads(noted.read_bytes()) if noted.exists() else {}
            noted.unlink(missing_ok=True)
            record = self._start(declared | changes)
            entry = manifest.entry(record["parameters"], data, stage.files())
            text, synthetic = nbformat.writes(notebook) + "\n", "synthetic" in data
            if not self.in_place or synthetic:
                copy = f"notebooks/{path.stem}{'_synthetic' * synthetic}.ipynb"
                write_atomically(stage.folder / copy, text)
            written, listing = stage.files(), manifest.name(data)
            own = [stage.folder, *(self.out / file for file in [*written, listing])]
            record |= entry | {
                "inputs": trace.inputs(own, self.at_the_start),
                "written": inputs.written(stage.folder, written),
                "tables": records.tables(stage.folder, entry["outputs"]),
                "cells": records.cells(notebook),
            }
            edits = inputs.Today(self.out).changed_inputs(record, ["files"])

            until_published.enter_context(self.publishing)  # all of them update one manifest
            _refuse_to_take_a_chapter_s_file(path, entry["outputs"], self.out / listing)
            if self.in_place and not synthetic:
                if path.exists() and path.read_bytes() == source:
                    stage.elsewhere[path] = text
                    _say_what_is_overwritten(path, json.loads(source), notebook)
                else:  # the edit is kept, so the notebook lacks this run's outputs
                    record["in_place"] = False
                    print(f"{path.name} was saved during the run, so the next will update it.")
            if edits and self.in_place:
                self.failures[path.stem] = (
                    f"{path.name} or the library was edited during the run ({edits[0]}). The edit "
                    "is kept, and the results are out of date: run the command again"
                )
            updated = manifest.updated(self.out / listing, path.stem, entry)
            write_atomically(stage.folder / listing, updated)
            self._save(stage.folder, path, record)
            self.synthetic |= synthetic
            return [*written, listing]

    def _start(self, values: Mapping[str, Any]) -> Record:
        """The record of a run with these parameters, which has yielded nothing yet."""
        entry = manifest.entry({k: v for k, v in values.items() if k not in _FOLDERS}, {}, [])
        circumstances = {"platform": platform.platform(), "in_place": self.in_place, "failure": ""}
        return entry | circumstances | {k: {} for k in ("inputs", "written", "tables", "cells")}

    def _save(self, folder: Path, path: Path, record: Record) -> None:
        if (NOTEBOOKS / path.name).exists():  # only the book's notebooks are verified
            write_atomically(folder / records.RERUN / f"{path.stem}.json", records.as_text(record))


def _say_what_is_overwritten(path: Path, *old_and_new: Mapping[str, Any]) -> None:
    old, new = ({"cells": records.cells(notebook)} for notebook in old_and_new)
    for _, was, now in islice(records.differences(old, new), 1):
        print(f"{path.name} has changed. It had: {was}\n    and now has: {now}\n", end="")
