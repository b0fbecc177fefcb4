import os
import subprocess
import sys

import pytest

from paperlib import _bundled, datasets


@pytest.fixture(scope="session")
def root():
    return _bundled.ROOT


@pytest.fixture(scope="session")
def markets():
    return datasets.load_markets()


@pytest.fixture
def market(markets):
    def find(name):
        if name not in markets:
            pytest.skip(f"needs {'csi300.csv' if name == 'csi300' else 'the OR-Library files'}")
        return markets[name]

    return find


@pytest.fixture
def cli(tmp_path):
    """Run the real command in the test's folder."""

    def run(*arguments, **environment):
        return subprocess.run(
            [sys.executable, "-m", "paperlib", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )

    return run
