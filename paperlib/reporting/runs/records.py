"""The record of a notebook's run: its set-up, what its cells printed, and its tables.

The book's own records, in tests/references, have format 1. Each attempt to rerun it leaves one of
format 3 in .rerun/. That adds its `failure`, if any, and digests of its `inputs`, of the files
`written`, and of the outputs that it has `shown` in the notebook itself.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from paperlib import _bundled

Record: TypeAlias = dict[str, Any]

PUBLISHED = _bundled.ROOT / "tests" / "references"
RERUN = ".rerun"
PARTS = ("versions", "parameters", "data_sha256", "tables", "cells")
_FORMATS = {1: PARTS, 2: (*PARTS, "written"), 3: (*PARTS, "written", "inputs")}


def read(folder: Path, name: str) -> Record | None:
    path = folder / f"{name}.json"
    try:
        record: Record = json.loads(path.read_bytes())
        is_whole = all(isinstance(record[key], dict) for key in _FORMATS[record["format"]])
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        is_whole = False
    if not is_whole:
        raise ValueError(f"{path} is not a paperlib record of format 1, 2 or 3; move it away")
    if record["format"] == 2:
        record.pop("inputs", None)  # they are the files that a run was seen to read, and not all
    return record


def book() -> dict[str, Record]:
    """The published record of each of the book's notebooks."""
    names = [path.stem for path in sorted(PUBLISHED.glob("*.json"))]
    return {name: read(PUBLISHED, name) or {} for name in names if not name.endswith("_synthetic")}


def as_text(record: Record) -> str:
    number = 3 if "inputs" in record else 1
    return json.dumps({"format": number} | record, indent=0, ensure_ascii=False) + "\n"


def tables(folder: Path, files: Iterable[str]) -> Record:
    """The lines of each table among the `files`, the verdicts first. LaTeX only repeats them."""
    return {
        file: (folder / file).read_text("utf-8-sig", errors="replace").splitlines()
        for file in sorted(files, key=lambda file: not file.startswith("claims"))
        if file.endswith((".csv", ".md")) and (folder / file).is_file()
    }
