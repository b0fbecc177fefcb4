"""The record of what produced each result: versions, parameters (seeds too) and data digests."""

import json
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from paperlib import __version__

DATA_RECORD = ".data.json"  # where a running notebook leaves its data digests for the manifest
_FORMAT = 1
_PACKAGES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "seaborn", "papermill")


def read(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {"format": _FORMAT, "notebooks": {}}
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] == _FORMAT and isinstance(manifest["notebooks"], dict):
            return dict(manifest)
    except (ValueError, KeyError, TypeError):
        pass
    raise ValueError(f"{path} is not a paperlib manifest of format {_FORMAT}; move it away")


def name(data: Mapping[str, str]) -> str:
    """The manifest of a run on these markets. The real results keep theirs."""
    return "manifest_synthetic.json" if "synthetic" in data else "manifest.json"


def versions() -> dict[str, str]:
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {"python": python, "paperlib": __version__} | {n: version(n) for n in _PACKAGES}


def entry(parameters: dict[str, Any], data: dict[str, str], outputs: list[str]) -> dict[str, Any]:
    values = json.loads(json.dumps(parameters))  # as they will be read back
    return {"versions": versions(), "parameters": values, "data_sha256": data, "outputs": outputs}


def updated(path: Path, notebook: str, entry: dict[str, Any]) -> str:
    """The text of the manifest at `path`, with this notebook's `entry` replaced."""
    manifest = read(path)
    manifest["notebooks"][notebook] = entry
    return json.dumps(manifest, indent=2, sort_keys=True) + "\n"
