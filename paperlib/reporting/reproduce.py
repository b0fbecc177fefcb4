"""`paperlib reproduce`: run notebooks, and publish each one's files once it has succeeded."""

import ast
import json
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat

from paperlib import _arguments as check
from paperlib._files import write_atomically
from paperlib.reporting import execution, manifest
from paperlib.reporting._staging import staged
from paperlib.reporting.execution import NOTEBOOKS


def reproduce(
    names: Sequence[str],
    out: Path,
    settings: Mapping[str, str],
    in_place: bool,
    jobs: int = 1,
    stamps: Path | None = None,
) -> bool:
    """Run the named notebooks, or all of them. Return whether any used the synthetic market.

    `jobs` of them run at a time. Each that succeeds leaves `stamps`/NAME.done, for make.
    """
    jobs = check.count("jobs", jobs)
    paths = [_find(name) for name in names] or sorted(NOTEBOOKS.glob("*.ipynb"))
    declared = {path: execution.defaults(path) for path in paths}
    known = {name for found in declared.values() for name in found} - {"out_dir", "results_dir"}
    for name in settings.keys() - known:
        raise ValueError(f"unknown parameter {name!r}; choose from: {', '.join(sorted(known))}")
    changes = {
        path: {
            name: _typed(name, settings[name], found[name]) for name in found if name in settings
        }
        for path, found in declared.items()
    }
    manifest.read(out / "manifest.json")  # refuse a foreign one before the work, not after
    batch, numbers = _Batch(out.resolve(), in_place), iter(range(1, len(paths) + 1))

    def run(path: Path) -> bool:
        if batch.cancelled.is_set():
            return False
        label, started = f"[{next(numbers)}/{len(paths)}] {path.stem}", time.monotonic()
        print(f"{label} ...\n", end="", flush=True)
        try:
            written = batch.run(path, declared[path], changes[path])
        except Exception:
            batch.cancelled.set()
            raise
        if stamps:
            write_atomically(stamps / f"{path.stem}.done", "")
        seconds = time.monotonic() - started
        print(f"{label}, {seconds:.0f} s: {', '.join(written)}\n", end="", flush=True)
        return "manifest_synthetic.json" in written

    synthetic = False
    with ThreadPoolExecutor(jobs) as pool:
        try:
            for last in (False, True):  # the index sums up the others
                runs = [pool.submit(run, path) for path in paths if (path.stem == "index") == last]
                synthetic |= any([done.result() for done in as_completed(runs)])
        finally:
            batch.cancelled.set()
    return synthetic


def _find(name: str) -> Path:
    for path in (Path(name), NOTEBOOKS / f"{name.removesuffix('.ipynb')}.ipynb"):
        if path.suffix == ".ipynb" and path.is_file():
            return path
    choices = ", ".join(sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")))
    raise ValueError(f"unknown notebook {name!r}; give a path, or one of: {choices}")


def _typed(name: str, text: str, default: Any) -> Any:
    """Read a command-line value as the type of the parameter's default."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval(text.capitalize() if isinstance(default, bool) else text)
    except (SyntaxError, ValueError):
        value = text
    if type(default) is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if type(default) is float and type(value) is int:
        return float(value)
    if default is not None and type(value) is not type(default):
        raise ValueError(f"parameter {name} takes a value like {default!r}, not {text!r}")
    return value


@dataclass(frozen=True)
class _Batch:
    """What the notebooks of one command share."""

    out: Path
    in_place: bool
    cancelled: threading.Event = field(default_factory=threading.Event)
    publishing: threading.Lock = field(default_factory=threading.Lock)

    def run(self, path: Path, declared: dict[str, Any], changes: dict[str, Any]) -> list[str]:
        with ExitStack() as until_published, staged(self.out) as stage:
            folders = {"out_dir": str(stage.folder), "results_dir": str(self.out)}
            wanted = {k: v for k, v in folders.items() if k in declared}
            notebook = execution.execute(path, changes, wanted, cancelled=self.cancelled)
            record = stage.folder / manifest.DATA_RECORD
            data = json.loads(record.read_text()) if record.exists() else {}
            record.unlink(missing_ok=True)

            until_published.enter_context(self.publishing)  # all of them update one manifest
            suffix = "_synthetic" if "synthetic" in data else ""
            parameters = {k: v for k, v in (declared | changes).items() if k not in folders}
            name = f"manifest{suffix}.json"
            entry = manifest.updated(self.out / name, path.stem, parameters, data, stage.files())
            write_atomically(stage.folder / name, entry)
            copy = stage.folder / "notebooks" / f"{path.stem}{suffix}.ipynb"
            write_atomically(
                path if self.in_place and not suffix else copy, nbformat.writes(notebook) + "\n"
            )
            return stage.files()
