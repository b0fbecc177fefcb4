"""Set-up shared by the tests and by nbval."""

import os
import tempfile
import warnings
from functools import partial
from pathlib import Path

import nbval.kernel
import pytest
from jupyter_client.manager import KernelManager

from paperlib import datasets
from paperlib._bundled import NOTEBOOKS
from paperlib.commands import kernel, notebook_files, results
from paperlib.reporting.runs import records

if os.environ.get("PAPERLIB_DATA"):  # nbval starts each kernel in notebooks/
    os.environ["PAPERLIB_DATA"] = str(Path(os.environ["PAPERLIB_DATA"]).expanduser().resolve())

MARKETS = pytest.StashKey[set]()


class PrivateManager(KernelManager):
    """Keeps nbval's kernels, too, from racing for TCP ports."""

    def __init__(self, **options):
        self.scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        super().__init__(**options, **kernel.private_transport(Path(self.scratch.name)))

    def cleanup_resources(self, restart=False):
        super().cleanup_resources(restart)
        self.scratch.cleanup()


nbval.kernel.KernelManager = PrivateManager


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item):
    """nbval does not let a cell wipe its output, such as matplotlib's notes on its cache."""
    if hasattr(item, "cell") and item.cell_num == 0:
        hush = "__import__('logging').getLogger('matplotlib').setLevel('ERROR')"
        item.parent.kernel.kc.execute(hush, silent=True)


def pytest_configure(config):
    """Shut out the reader's own settings. Fetch the markets once, and then stay offline."""
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(scratch.cleanup)
    environment = kernel.impersonal_environment(Path(scratch.name))
    os.environ.clear()
    os.environ.update(environment)
    _spare_the_subprocesses(Path(scratch.name))
    with warnings.catch_warnings(action="ignore"):
        config.stash[MARKETS] = set(datasets.load_markets())
    if os.environ.pop("PAPERLIB_REQUIRE_DATA", "") and "synthetic" in config.stash[MARKETS]:
        raise pytest.UsageError(f"PAPERLIB_REQUIRE_DATA is set.\n{datasets.status()}")
    os.environ["PAPERLIB_OFFLINE"] = "1"


def _spare_the_subprocesses(scratch):
    """Idle threads spin on the cores, and an optional check of URLs takes 2 s to import."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    if workers > 1:  # each notebook gets its share of the cores
        os.environ.setdefault("LOKY_MAX_CPU_COUNT", str(max(os.cpu_count() // workers, 1)))
    (scratch / "rfc3987_syntax.py").write_text("raise ImportError", "utf-8")
    paths = [os.environ.get("PYTHONPATH"), str(scratch)]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def pytest_ignore_collect(collection_path):
    """A reader's own notebook among the book's is validated only if it is named."""
    if collection_path.suffix == ".ipynb" and collection_path.parent == NOTEBOOKS:
        return collection_path not in notebook_files.linked(NOTEBOOKS) or None
    return None


def pytest_collection_modifyitems(config, items):
    """Without the real markets, their cells are compared with the synthetic market's text."""
    for item in items if "synthetic" in config.stash[MARKETS] else []:
        if hasattr(item, "cell") and "market-data" in item.cell.metadata.get("tags", []):
            item.compare_outputs = partial(_compare_with_reference, item)


def _compare_with_reference(item, outputs, _):
    cells = records.read(records.PUBLISHED, f"{item.path.stem}_synthetic")["cells"].values()
    stored = next((c["lines"] for c in cells if c["begins"] == results.begins(item.cell)), [])
    found = list(results.first_difference("", stored, results.printed(outputs)))
    item.comparison_traceback = [f"stored: {d.book}\nnow:    {d.yours}" for d in found]
    return not found


def pytest_terminal_summary(terminalreporter, config):
    if config.option.nbval:
        markets = config.stash[MARKETS]
        which = "the real markets, data 1 to 5"
        if "synthetic" in markets:
            which = "the SYNTHETIC market only; `paperlib data` says why the real ones are missing"
        terminalreporter.write_line(f"The portfolio notebooks were validated on {which}.")
