"""Set-up shared by the tests and by nbval."""

import itertools
import os
from collections import deque
from pathlib import Path
from queue import Empty

import nbval.plugin
import pytest

from paperlib.reporting import kernel

os.environ["PAPERLIB_OFFLINE"] = "1"
if os.environ.get("PAPERLIB_DATA"):  # nbval starts each kernel in notebooks/
    os.environ["PAPERLIB_DATA"] = str(Path(os.environ["PAPERLIB_DATA"]).expanduser().resolve())

UNCOMPARED = pytest.StashKey[list]()
# The extras that a notebook may load. The Makefile reruns it when one of these changes.
EXTRAS_USED = {"your_own_problem": {"solver"}, "your_own_prices": {"prices", "study"}}


class WatchedKernel(nbval.plugin.RunningKernel):
    """Fails a cell whose kernel is idle but owes a reply; nbval alone would wait for 2,000 s."""

    def __init__(self, *arguments, **options):
        self.watch, self.outputs = kernel.IdleWatch(), deque()
        super().__init__(*arguments, **options)

    def get_message(self, stream, timeout=None):
        if stream == "iopub":
            return self.outputs.popleft() if self.outputs else self.heard(stream, kernel.PATIENCE)
        for polls in itertools.count(1):
            try:
                return self.heard(stream, kernel.POLL)
            except Empty:
                while self.kc.iopub_channel.msg_ready():
                    self.outputs.append(self.heard("iopub", 0))
                self.watch.miss_reply()
                if self.watch.silent or not self.is_alive():
                    cause = kernel.SILENCE if self.is_alive() else "the kernel died"
                    self.stop()  # so that the notebook's other cells fail at once
                    pytest.fail(cause, pytrace=False)
                if timeout and polls * kernel.POLL > timeout:
                    raise

    def heard(self, stream, timeout):
        message = super().get_message(stream, timeout)
        self.watch.hear(message)
        return message


nbval.plugin.RunningKernel = WatchedKernel


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item):
    """Before a notebook's first cell, make the import of every other extra fail."""
    if hasattr(item, "cell") and not hasattr(item.parent, "barred"):
        from paperlib import datasets

        item.parent.barred = {"solver", "prices", "study"} - EXTRAS_USED.get(item.path.stem, set())
        if datasets._locate(["csi300"])[0]["csi300"]:  # that one file needs the price reader
            item.parent.barred -= {"prices"}
        absent = {f"paperlib.extras.{name}": None for name in item.parent.barred}
        item.parent.kernel.kc.execute(f"__import__('sys').modules.update({absent})", silent=True)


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
