"""The manifest: the part of each run's record that is kept with the results, and shared."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paperlib.reporting.runs.records import Record

STAGE = "PAPERLIB_STAGE"  # the variable that names the folder from which a command publishes
DATA_RECORD = ".data.json"  # where a running notebook leaves its data digests for the record
_FORMAT = 1
_FACTS = ("versions", "parameters", "data_sha256", "outputs")


def read(path: Path) -> dict[str, Record]:
    """Each notebook's entry."""
    if not path.exists():
        return {}
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == _FORMAT:
            return {notebook: entry(run) for notebook, run in manifest["notebooks"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise ValueError(f"{path} is not a paperlib manifest of format {_FORMAT}; move it away")


def generated(folder: Path) -> set[str]:
    """The figures and tables that the folder's manifests list."""
    listings = [read(folder / file) for file in ("manifest.json", "manifest_synthetic.json")]
    entries = [entry for listing in listings for entry in listing.values()]
    return {file for entry in entries for file in entry["outputs"]}


def name(run: Record) -> str:
    """The manifest that lists the run. The real results keep theirs."""
    return "manifest_synthetic.json" if "synthetic" in run["data_sha256"] else "manifest.json"


def entry(run: Record) -> Record:
    return {fact: run[fact] for fact in _FACTS}


def as_text(entries: Mapping[str, Any]) -> str:
    return json.dumps({"format": _FORMAT, "notebooks": entries}, indent=2, sort_keys=True) + "\n"
