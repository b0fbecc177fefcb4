"""What a notebook printed, and where its results differ from the book's."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

from paperlib.reporting.runs.records import Record

RELATIVE, ABSOLUTE = 1e-5, 1e-12  # the tolerance; float32 sums differ in their seventh digit
_NUMBER = re.compile(r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)")
_CONTEXT = 40  # characters shown on each side of a difference


class Difference(NamedTuple):
    """The first line of a table or a cell that is not the book's."""

    place: str
    book: str
    yours: str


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
        lines = printed(cell.get("outputs", []))
        if lines and "nbval-ignore-output" not in cell["metadata"].get("tags", []):
            found[str(len(found) + 1)] = {"begins": begins(cell), "lines": lines}
    return found


def begins(cell: Mapping[str, Any]) -> str:
    """A cell's first line, by which it is known. Many tools change its id."""
    return "".join(cell["source"]).strip().partition("\n")[0].removeprefix("# ")


def differences(book: Record, yours: Record) -> Iterator[Difference]:
    """Each table or cell of the `book` that `yours` does not match. CSI300 is one's own affair."""
    has_csi300 = any("csi300" in record.get("data_sha256", {}) for record in (book, yours))
    for file, lines in book.get("tables", {}).items():
        expected = _rows(file, lines, has_csi300)
        found = _rows(file, yours["tables"].get(file, []), has_csi300)
        yield from first_difference(file, expected, found)
    known = {cell["begins"] for cell in book["cells"].values()}
    unmatched = list(yours["cells"].values())
    for cell in book["cells"].values():
        lines = _take_twin(cell, unmatched, known)
        yield from first_difference(f"the cell “{cell['begins']}”", cell["lines"], lines)


def _take_twin(cell: Record, unmatched: list[Record], known: set[str]) -> list[str]:
    """Remove the counterpart of the book's `cell` from the `unmatched`, and return its lines."""
    twins = [other for other in unmatched if other["begins"] == cell["begins"]]
    if not twins:  # if its first line was edited, it is among those that the book does not know
        twins = [other for other in unmatched if other["begins"] not in known]
    if not twins:
        return []
    agreeing = [t for t in twins if not any(first_difference("", cell["lines"], t["lines"]))]
    twin = (agreeing or twins)[0]
    unmatched.remove(twin)
    return twin["lines"]


def first_difference(place: str, book: list[str], yours: list[str]) -> Iterator[Difference]:
    for pair in zip_longest(book, yours, fillvalue="(nothing)"):
        if pair[0] == pair[1]:
            continue
        # The pieces are words and numbers by turns.
        left, right = (_NUMBER.split(line.replace("−", "-")) for line in pair)
        for i, (a, b) in enumerate(zip_longest(left, right)):
            if a is None or b is None or not _agree(a, b, as_numbers=i % 2 == 1):
                yield Difference(place, _around(left, i), _around(right, i))
                return


def _agree(a: str, b: str, as_numbers: bool) -> bool:
    if as_numbers:
        return math.isclose(float(a), float(b), rel_tol=RELATIVE, abs_tol=ABSOLUTE)
    return a.split() == b.split()


def _around(pieces: list[str], i: int) -> str:
    """The line's start, which names a row, and the neighbourhood of its piece `i`."""
    before, after = "".join(pieces[:i]), "".join(pieces[i + 1 :])
    if len(before) > 2 * _CONTEXT:
        before = f"{before[:_CONTEXT]}…{before[-_CONTEXT:]}"
    if len(after) > _CONTEXT:
        after = f"{after[:_CONTEXT]}…"
    return before + "".join(pieces[i : i + 1]) + after


def _rows(file: str, lines: list[str], without_csi300: bool) -> list[str]:
    """A table's rows. CSI300 is a row or, under its heading, the last column."""
    is_csv = file.endswith(".csv")
    rows = csv.reader(lines) if is_csv else (line.strip("| ").split(" | ") for line in lines)
    separator = ", " if is_csv else " | "
    kept, width = [], None
    for row in rows:
        if not any(row):  # another table may follow
            width = None
            continue
        if without_csi300 and row[0].lower().startswith("csi300"):
            continue
        if without_csi300 and row[-1].lower().startswith("csi300"):
            width = len(row) - 1
        kept.append(separator.join(row[:width]))
    return kept
