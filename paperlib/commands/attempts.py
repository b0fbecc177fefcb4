"""One attempt at one notebook: run it, record how it ended, and publish what has succeeded."""

import json
import platform
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat

from paperlib import __version__
from paperlib._bundled import NOTEBOOKS
from paperlib._files import explained, write_atomically
from paperlib._privacy import scrubbed
from paperlib.commands import execution, notebook_files, results, staging
from paperlib.commands.ownership import Destination
from paperlib.reporting.runs import digests, manifest, records
from paperlib.reporting.runs.folder import INTERRUPTED, ResultsFolder
from paperlib.reporting.runs.records import Record

FOLDERS = {"out_dir", "results_dir"}  # the parameters that the command sets itself


@dataclass
class Batch:
    """What the notebooks of one command share."""

    destination: Destination
    in_place: bool
    cancelled: threading.Event = field(default_factory=threading.Event)
    publishing: threading.Lock = field(default_factory=threading.Lock)
    failures: dict[str, str] = field(default_factory=dict)
    synthetic: bool = False

    @property
    def out(self) -> Path:
        return self.destination.out

    def attempt(
        self, path: Path, changes: dict[str, Any], label: str, variables: dict[str, str]
    ) -> None:
        """Run with these `changes` of its parameters, and these `variables` in its environment."""
        if self.cancelled.is_set():
            return
        started = time.monotonic()
        _say(f"{label} ...")
        # Written first, because a process that is killed writes nothing more.
        self._record_failure(path, changes, INTERRUPTED)
        try:
            outcome = ", ".join(self._run(path, changes, variables))
        except Exception as error:
            outcome = "failed"
            self.failures[path.stem] = explained(error)
            self._record_failure(path, changes, " ".join(scrubbed(explained(error)).split())[:400])
        _say(f"{label}, {time.monotonic() - started:.0f} s: {outcome}")

    def _run(self, path: Path, changes: dict[str, Any], variables: dict[str, str]) -> list[str]:
        """Return the names of the files that were published."""
        source = path.read_bytes()
        declared = notebook_files.defaults(path)
        before = ResultsFolder(self.out)
        run = self._blank_record(declared | changes)
        run["inputs"] = before.inputs(path)

        with staging.stage_for(self.out) as stage:
            folders = {"out_dir": str(stage), "results_dir": str(self.out)}
            notebook = execution.execute(
                path,
                changes,
                {name: folder for name, folder in folders.items() if name in declared},
                imports_beside=not before.is_unedited(path),
                cancelled=self.cancelled,
                variables=variables,
            )
            run["data_sha256"] = _take_data_record(stage)
            run["outputs"] = staging.files_in(stage)
            run["tables"] = scrubbed(records.tables(stage, run["outputs"]))
            run["cells"] = results.cells(notebook)

            # A run on the synthetic market must not replace the real results in the notebook.
            synthetic = "synthetic" in run["data_sha256"]
            updates_notebook = self.in_place and not synthetic
            suffix = "_synthetic" if synthetic else ""
            copy = stage / f"notebooks/{path.stem}{suffix}.ipynb"
            write_atomically(copy, nbformat.writes(notebook) + "\n")
            executed = copy.read_bytes()
            if updates_notebook:
                run["shown"] = digests.of_outputs(copy)
                copy.unlink()
            run["written"] = digests.of_results(stage, staging.files_in(stage))
            files = staging.contents(stage)

        if self.in_place and ResultsFolder(self.out).inputs(path) != run["inputs"]:
            self.failures[path.stem] = (
                f"{path.name} or the library was edited during the run. The edit is kept, and the "
                "results are out of date: run the command again"
            )
        with self.publishing:  # all of them update one manifest
            update = _update_of(path, source, executed) if updates_notebook else {}
            self._publish(path, run, files, update)
        self.synthetic |= synthetic
        return [*run["written"], manifest.name(run)]

    def _publish(
        self, path: Path, run: Record, files: dict[str, bytes], update: dict[Path, bytes]
    ) -> None:
        """The `files` and the notebook's `update`, together with the manifest and the record."""
        listing = self.out / manifest.name(run)
        entries = manifest.read(listing)
        _refuse_to_take_a_chapter_s_file(path, run["outputs"], entries)
        entries[path.stem] = manifest.entry(run)
        others = update | {listing: manifest.as_text(entries).encode()}
        others |= self._record_file(path, run)
        self.destination.publish(files, manifest.generated(self.out), others)

    def _blank_record(self, values: Mapping[str, Any]) -> Record:
        """The record of a run with these parameters, which has yielded nothing yet."""
        parameters = {name: value for name, value in values.items() if name not in FOLDERS}
        python = f"{sys.version_info.major}.{sys.version_info.minor}"
        packages = {name: version(name) for name in digests.RECORDED}
        return {
            "versions": {"python": python, "paperlib": __version__} | packages,
            "platform": platform.platform(),
            "parameters": {name: _as_stored(value) for name, value in parameters.items()},
            "in_place": self.in_place,
            "failure": "",
            "inputs": {},
            "data_sha256": {},
            "outputs": [],
            "written": {},
            "shown": "",
            "tables": {},
            "cells": {},
        }

    def _record_failure(self, path: Path, changes: dict[str, Any], cause: str) -> None:
        run = self._blank_record(changes) | {"failure": cause}
        with suppress(ValueError):  # a damaged record is simply replaced
            earlier = records.read(self.out / records.RERUN, path.stem) or {}
            run["written"] = earlier.get("written", {})  # those files are still there, and ours
        staging.publish(self._record_file(path, run))

    def _record_file(self, path: Path, run: Record) -> dict[Path, bytes]:
        if not (NOTEBOOKS / path.name).exists():  # `verify` lists no other
            return {}
        return {self.out / records.RERUN / f"{path.stem}.json": records.as_text(run).encode()}


def _as_stored(value: Any) -> Any:
    """As it will be read back from JSON, or as text if JSON cannot hold it."""
    try:
        return json.loads(json.dumps(scrubbed(value)))
    except TypeError:
        return scrubbed(repr(value))


def _take_data_record(stage: Path) -> dict[str, str]:
    """The digests of the markets that the notebook loaded."""
    path = stage / manifest.DATA_RECORD
    if not path.exists():
        return {}
    markets: dict[str, str] = json.loads(path.read_bytes())
    path.unlink()
    return markets


def _update_of(path: Path, source: bytes, executed: bytes) -> dict[Path, bytes]:
    """The `executed` notebook in place of its `source`, unless that has been saved meanwhile."""
    if not path.exists() or path.read_bytes() != source:
        _say(f"{path.name} was saved during the run, so the next will update it.")
        return {}
    old, new = ({"cells": results.cells(json.loads(text))} for text in (source, executed))
    if first := next(results.differences(old, new), None):
        _say(f"{path.name} has changed. It had: {first.book}\n    and now has: {first.yours}")
    return {path: executed}


def _refuse_to_take_a_chapter_s_file(
    path: Path, files: list[str], entries: Mapping[str, Record]
) -> None:
    """A chapter and its duplicate would overwrite each other's results for ever."""
    if path.parent != NOTEBOOKS or records.read(records.PUBLISHED, path.stem):
        return
    for name, entry in entries.items():
        taken = sorted(set(files) & set(entry["outputs"]))
        if taken and name != path.stem and (NOTEBOOKS / f"{name}.ipynb").exists():
            raise ValueError(
                f"{path.name} writes {taken[0]}, which belongs to {name}. Give its results other "
                f"names, or move it out of {NOTEBOOKS.name}/"
            )


def _say(line: str) -> None:
    print(f"{line}\n", end="", flush=True)  # in one piece, since several threads print
