"""Set-up shared by the tests and by nbval."""

import os
from pathlib import Path

import pytest

os.environ["PAPERLIB_OFFLINE"] = "1"
if os.environ.get("PAPERLIB_DATA"):  # nbval starts each kernel in notebooks/
    os.environ["PAPERLIB_DATA"] = str(Path(os.environ["PAPERLIB_DATA"]).expanduser().resolve())

UNCOMPARED = pytest.StashKey[list]()


def pytest_collection_modifyitems(config, items):
    """A cell that shows market results still runs without its data, but has nothing to match."""
    from paperlib import datasets

    cells = [item for item in items if hasattr(item, "cell")]
    markets = datasets.load_markets() if cells else {}
    absent = {
        "market-data": "synthetic" in markets,
        "csi300": "synthetic" in markets or "csi300" not in markets,
    }
    config.stash[UNCOMPARED] = []
    for item in cells:
        for tag in item.cell.metadata.get("tags", []):
            if absent.get(tag):
                item.options["check"] = False
                config.stash[UNCOMPARED].append((item.path.name, tag))


def pytest_terminal_summary(terminalreporter, config):
    needs = {"market-data": "the OR-Library files", "csi300": "csi300.csv and the OR-Library files"}
    uncompared = config.stash.get(UNCOMPARED, [])
    for name, tag in sorted(set(uncompared)):
        terminalreporter.write_line(
            f"SKIPPED the comparison of {uncompared.count((name, tag))} cell(s) of {name}: "
            f"needs {needs[tag]} (see data/README.md)"
        )
