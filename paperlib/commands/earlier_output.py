"""What 0.6.0 and earlier releases wrote. They kept no ledger, so it is known by its contents."""

import csv
import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from paperlib.commands.ownership import typed_cells
from paperlib.reporting.runs import digests, manifest, records

_VERIFICATION = re.compile(
    r"# A rerun of paperlib, compared with the book\n\npaperlib is a companion.*\n\n"
    r"```text\n(?s:.*?)\n```\n(\n## (Platform|Versions|Data, by .*)\n\n(- .*\n|None\.\n)+){3}"
)
_REPORT = re.compile(
    r"(?s)<!DOCTYPE html>.*<title>The portfolio study on your prices · paperlib</title>.*</html>\s*"
)
_WEIGHTS = {
    "weights.md": re.compile(r"Weights chosen at .*\n\n(\| .* \|\n)+"),
    "weights.tex": re.compile(r"(?s)% Needs .*\\caption\{Weights chosen at .*\\end\{table\}\n"),
}
_ONE_RUN = 60  # seconds within which a study wrote all of its files


def is_verification(path: Path) -> bool:
    return bool(_VERIFICATION.fullmatch(_text(path)))


def is_executed_copy(path: Path, sources: Iterable[Path]) -> bool:
    """Whether a record has it as it is, or a manifest lists it and it has no text of its own."""
    out, name = path.parents[1], path.stem.removesuffix("_synthetic")
    with suppress(ValueError, LookupError, TypeError):  # what is damaged is not known
        written = (records.read(out / records.RERUN, name) or {}).get("written", {})
        if digests.of_files(out, [path]).items() <= written.items():
            return True
        if not any(name in manifest.read(listing) for listing in out.glob("manifest*.json")):
            return False
        known = {text for source in sources for text in typed_cells(source.read_bytes())}
        cells = json.loads(path.read_bytes())["cells"]
        known |= {"".join(c["source"]) for c in cells if c.get("id") == "injected-parameters"}
        return set(typed_cells(path.read_bytes())) <= known
    return False


def is_site(out: Path) -> bool:
    """Whether the folder is one that Sphinx built from the book."""
    return (out / ".buildinfo").exists() and (out / "api/paperlib.search.html").exists()


def is_study(path: Path) -> bool:
    """Whether it has the form that `paperlib portfolio` gave it, and fits the files beside it."""
    written = min(file.stat().st_mtime for file in [path, *path.parent.glob("weights.[mt]*")])
    if path.stat().st_mtime > written + _ONE_RUN:  # it was saved again, by someone else
        return False
    if path.name == "report.html":
        return bool(_REPORT.fullmatch(_text(path)))
    if path.name == "weights_latest.csv":
        return _weights(path, ["asset", "weight", "fitted_through", "status"]) is not None
    if path.name in _WEIGHTS:
        return bool(_WEIGHTS[path.name].fullmatch(_text(path)))
    weights = _weights(path, ["asset", "weight"])
    if not weights:
        return False
    shown = re.findall(r"\| (\d\.\d{4}) \|\n", _text(path.with_name("weights.md")))
    return sorted(shown) == sorted(f"{w:.4f}" for w in weights if w > 1e-9)


def _weights(path: Path, header: list[str]) -> list[float] | None:
    """They were written with 17 digits, and sum to 1. A person's numbers seldom do both."""
    rows = list(csv.reader(_text(path).splitlines()))
    if rows[:1] != [header] or any(len(row) != len(header) for row in rows):
        return None
    try:
        weights = [float(row[1]) for row in rows[1:]]
    except ValueError:
        return None
    in_full = [f"{weight:.17g}" for weight in weights] == [row[1] for row in rows[1:]]
    is_whole = not weights or math.isclose(sum(weights), 1, abs_tol=1e-6)
    return weights if in_full and is_whole else None


def _text(path: Path) -> str:
    return path.read_text("utf-8", errors="replace") if path.is_file() else ""
