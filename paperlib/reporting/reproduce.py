"""`paperlib reproduce`: run notebooks, and publish each one's files once it has succeeded."""

import ast
import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat

from paperlib._files import staged, write_atomically
from paperlib.reporting import execution, manifest
from paperlib.reporting.execution import NOTEBOOKS


def reproduce(names: Sequence[str], out: Path, settings: Mapping[str, str], in_place: bool) -> bool:
    """Run the named notebooks, or all of them. Return whether any used the synthetic market."""
    paths = [_find(name) for name in names] or sorted(NOTEBOOKS.glob("*.ipynb"))
    paths.sort(key=lambda path: path.stem == "index")  # it sums up the others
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
    synthetic = False
    for number, path in enumerate(paths, 1):
        print(f"[{number}/{len(paths)}] {path.stem} ...", flush=True)
        started = time.monotonic()
        written = _run(path, declared[path], changes[path], out.resolve(), in_place)
        synthetic |= "manifest_synthetic.json" in written
        print(f"      {time.monotonic() - started:.0f} s: {', '.join(written)}", flush=True)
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


def _run(
    path: Path, declared: dict[str, Any], changes: dict[str, Any], out: Path, in_place: bool
) -> list[str]:
    with staged(out) as stage:
        folders = {"out_dir": str(stage.folder), "results_dir": str(out)}
        notebook = execution.execute(
            path, changes, {k: v for k, v in folders.items() if k in declared}
        )
        record = stage.folder / manifest.DATA_RECORD
        data = json.loads(record.read_text()) if record.exists() else {}
        record.unlink(missing_ok=True)

        suffix = "_synthetic" if "synthetic" in data else ""
        parameters = {k: v for k, v in (declared | changes).items() if k not in folders}
        name = f"manifest{suffix}.json"
        entry = manifest.updated(out / name, path.stem, parameters, data, stage.files())
        write_atomically(stage.folder / name, entry)
        copy = stage.folder / "notebooks" / f"{path.stem}{suffix}.ipynb"
        write_atomically(
            path if in_place and not suffix else copy, nbformat.writes(notebook) + "\n"
        )
        return stage.files()
