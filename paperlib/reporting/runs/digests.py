"""Digests of what goes into a run and of what comes out. Dates, prose and cell ids are in none."""

import hashlib
import json
import platform
import re
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from paperlib import _bundled

RECORDED = ("numpy", "scipy", "numba", "pandas", "matplotlib", "seaborn", "papermill")


def of(value: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def of_files(folder: Path, files: Iterable[str | Path]) -> dict[str, str]:
    """Of each of these files that exists, by its path from the `folder`."""
    paths = [folder / file for file in files]
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in paths
        if path.is_file()
    }


def of_results(folder: Path, files: Iterable[str]) -> dict[str, str]:
    """As `of_files`, except that a notebook counts by its code and its outputs."""
    found = of_files(folder, files)
    for file in found:
        if file.endswith(".ipynb"):
            found[file] = of([of_code(folder / file), of_outputs(folder / file)])
    return found


def of_code(notebook: Path) -> str:
    """Of the code cells, with the tags that do more than fold them."""
    code = []
    for cell in _code_cells(notebook):
        tags = [tag for tag in _tags(cell) if not tag.startswith("hide-")]
        code.append([_joined(cell["source"]), sorted(tags)])
    return of(code)


def of_outputs(notebook: Path) -> str:
    """Of what the cells show, however the program that saved it has split the lines."""
    shown = []
    for cell in _code_cells(notebook):
        for output in cell.get("outputs", []):
            data = {kind: _joined(content) for kind, content in output.get("data", {}).items()}
            shown.append([output["output_type"], _joined(output.get("text", "")), data])
    return of(shown)


def of_library(package: Path = _bundled.PACKAGE) -> str:
    """Of the package's files, less caches, hidden files, and the book that a wheel bundles."""
    files = []
    for path in package.rglob("*"):
        parts = path.relative_to(package).parts
        if not any(part in ("__pycache__", "bundle") or part.startswith(".") for part in parts):
            files.append(path)
    return of(of_files(package, files))


def of_data() -> str:
    """Of the tables in data/. The markets may lie anywhere, and are compared by their numbers."""
    folder = _bundled.ROOT / "data"
    tables = [path for path in folder.glob("*.csv") if path.name != "csi300.csv"]
    return of(of_files(folder, tables))


@cache
def of_environment() -> str:
    """Of the versions of Python, of what paperlib requires, of what those require, and so on."""
    versions = {"python": platform.python_version()}
    waiting = ["paperlib", *RECORDED]
    while waiting:
        name = waiting.pop().lower()
        if name in versions:
            continue
        try:
            package = metadata.metadata(name)
        except metadata.PackageNotFoundError:  # it is for another platform
            continue
        versions[name] = package["Version"]
        for requirement in package.get_all("Requires-Dist", []):
            if "extra" not in requirement.partition(";")[2]:
                waiting.append(re.split(r"[^\w.-]", requirement)[0])
    return of(versions)


def _code_cells(notebook: Path) -> list[dict[str, Any]]:
    """Those that are not empty, less papermill's. A lost or damaged notebook has none."""
    try:
        return [
            cell
            for cell in json.loads(notebook.read_bytes())["cells"]
            if cell["cell_type"] == "code"
            and _joined(cell["source"])
            and "injected-parameters" not in _tags(cell)
        ]
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return []


def _tags(cell: dict[str, Any]) -> list[str]:
    return cell["metadata"].get("tags", [])


def _joined(lines: Any) -> str:
    return "".join(map(str, lines)).strip() if isinstance(lines, list) else str(lines).strip()
