import os
import subprocess
import sys
from functools import partial

import pytest

from paperlib import _bundled, datasets, read_prices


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
def reader_of(tmp_path):
    """Make a function that saves bytes, text or a table under that name, and reads its prices."""

    def run(name, content, **options):
        content = content if isinstance(content, bytes | str) else content.to_csv()
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(tmp_path / name, **options)

    return lambda name: partial(run, name)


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
