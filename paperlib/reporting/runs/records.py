"""A notebook's results as text: what its cells printed, and the tables that it saved.

The book's own records are in tests/references, and also hold the notebook's entry of the manifest.
Each attempt to rerun it leaves a record of format 2 in .rerun/. That adds its `failure`, if any,
and the digests of its `inputs` and of the files `written`.
"""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from paperlib import _bundled

Record: TypeAlias = dict[str, Any]

PUBLISHED = _bundled.ROOT / "tests" / "references"
RERUN = ".rerun"
PARTS = ("versions", "parameters", "data_sha256", "tables", "cells")
RELATIVE, ABSOLUTE = 1e-5, 1e-12  # the tolerance; float32 sums differ in their seventh digit
_FORMATS = {1: PARTS, 2: (*PARTS, "inputs", "written")}
_NUMBER = re.compile(r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)")
_CONTEXT = 40  # characters shown on each side of a difference


class Difference(NamedTuple):
    """The first line of a table or a cell that is not the book's."""

    place: str
    book: str
    yours: str


def read(folder: Path, name: str) -> Record | None:
    path = folder / f"{name}.json"
    try:
        record = json.loads(path.read_bytes())
        if all(isinstance(record[key], dict) for key in _FORMATS[record["format"]]):
            return dict(record)
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        pass
    raise ValueError(f"{path} is not a paperlib record of format 1 or 2; move it away")


def book() -> dict[str, Record]:
    """The published record of each of the book's notebooks."""
    names = (p.stem for p in sorted(PUBLISHED.glob("*.json")) if not p.stem.endswith("_synthetic"))
    return {name: read(PUBLISHED, name) or {} for name in names}


def as_text(record: Record) -> str:
    number = 2 if "inputs" in record else 1
    return json.dumps({"format": number} | record, indent=0, ensure_ascii=False) + "\n"


def printed(outputs: Iterable[Mapping[str, Any]]) -> list[str]:
    """The lines of a cell's outputs, without warnings, pictures, captions, listings or padding."""
    text = ""
    for output in outputs:
        data = output.get("data", {})
        shown = "".join(data.get("text/markdown") or data.get("text/plain", ""))
        is_caption = "<figcaption>" in "".join(data.get("text/html", ""))
        if output.get("name") == "stdout":
            text += "".join(output["text"])
        elif not (is_caption or "image/png" in data or shown.startswith("```")):
            text += shown + "\n"
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def cells(notebook: Mapping[str, Any]) -> Record:
    """What each cell printed, by number. A cell that nbval does not compare is left out."""
    found: Record = {}
    for cell in notebook["cells"]:
        tags, lines = cell["metadata"].get("tags", []), printed(cell.get("outputs", []))
        if lines and "nbval-ignore-output" not in tags:
            found[str(len(found) + 1)] = {"begins": begins(cell), "lines": lines}
    return found


def tags(notebook: Path) -> set[str]:
    """Those of all its cells. A damaged notebook has none, and its run will name the cause."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        found = json.loads(notebook.read_bytes())["cells"]
        return {tag for cell in found for tag in cell["metadata"].get("tags", [])}
    return set()


def begins(cell: Mapping[str, Any]) -> str:
    """A cell's first line, by which it is known. Many tools change its id."""
    return "".join(cell["source"]).strip().partition("\n")[0].removeprefix("# ")


def tables(folder: Path, files: Iterable[str]) -> Record:
    """The lines of each table among the `files`, the verdicts first. LaTeX only repeats them."""
    return {
        file: (folder / file).read_text("utf-8-sig", errors="replace").splitlines()
        for file in sorted(files, key=lambda file: not file.startswith("claims"))
        if file.endswith((".csv", ".md")) and (folder / file).is_file()
    }


def differences(book: Record, yours: Record) -> Iterator[Difference]:
    """Each table or cell of the `book` that `yours` does not match. CSI300 is one's own affair."""
    csi300 = not any("csi300" in record.get("data_sha256", {}) for record in (book, yours))
    for file, lines in book.get("tables", {}).items():
        both = (_rows(file, rows, csi300) for rows in (lines, yours["tables"].get(file, [])))
        yield from first_difference(file, *both)
    known, left = {c["begins"] for c in book["cells"].values()}, list(yours["cells"].values())
    for cell in book["cells"].values():
        # If its first line was edited, it is among the cells that the book does not know.
        twins = [c for c in left if c["begins"] == cell["begins"]]
        twins = twins or [c for c in left if c["begins"] not in known]
        place = f"the cell “{cell['begins']}”"
        same = (c for c in twins if not any(first_difference(place, cell["lines"], c["lines"])))
        if twin := next(same, twins[0] if twins else None):
            left.remove(twin)
        yield from first_difference(place, cell["lines"], twin["lines"] if twin else [])


def first_difference(place: str, book: list[str], yours: list[str]) -> Iterator[Difference]:
    for pair in zip_longest(book, yours, fillvalue="(nothing)"):
        # The pieces are words and numbers by turns.
        left, right = (_NUMBER.split(line.replace("−", "-")) for line in pair)
        for i, (a, b) in enumerate(zip_longest(left, right)):
            if a is None or b is None or not (_close(a, b) if i % 2 else a.split() == b.split()):
                yield Difference(place, _around(left, i), _around(right, i))
                return


def _close(a: str, b: str) -> bool:
    return math.isclose(float(a), float(b), rel_tol=RELATIVE, abs_tol=ABSOLUTE)


def _around(pieces: list[str], i: int) -> str:
    """The line's start, which names a row, and the neighbourhood of its piece `i`."""
    before, after = "".join(pieces[:i]), "".join(pieces[i + 1 :])
    if len(before) > 2 * _CONTEXT:
        before = f"{before[:_CONTEXT]}…{before[-_CONTEXT:]}"
    return before + "".join(pieces[i : i + 1]) + after[:_CONTEXT] + "…" * (len(after) > _CONTEXT)


def _rows(file: str, lines: list[str], csi300: bool) -> list[str]:
    """A table's rows. CSI300 is a row or, under its heading, the last column."""
    is_csv = file.endswith(".csv")
    rows = csv.reader(lines) if is_csv else (line.strip("| ").split(" | ") for line in lines)
    kept, width = [], None
    for row in rows:
        if not any(row):
            width = None
        elif csi300 or not row[0].lower().startswith("csi300"):
            if not csi300 and row[-1].lower().startswith("csi300"):
                width = len(row) - 1
            kept.append((", " if is_csv else " | ").join(row[:width]))
    return kept
