"""The checkout holds the book as it was published."""

import os

import pytest
from playground import BOOK
from publish_references import defaults

from paperlib._bundled import NOTEBOOKS
from paperlib.commands import notebook_files, results
from paperlib.reporting.runs import manifest, records

NAMES = [path.stem for path in BOOK]


@pytest.mark.parametrize("name", NAMES)
def test_the_notebooks_and_figures_of_this_checkout_agree_with_the_book(root, name):
    """nbval compares a run with the notebooks, which `make figures` may have overwritten."""
    book, entries = (
        records.read(records.PUBLISHED, name),
        manifest.read(root / "figures/manifest.json"),
    )
    advice = "`make references` publishes it as it is now"
    assert book and book["cells"], f"{name} has no published results; {advice}"
    assert book | defaults(name) == book, f"its code has changed; {advice}"
    entry = entries[name]
    is_marked = "Not every verdict" in (root / "figures/claims.md").read_text("utf-8")
    if entry["parameters"] != book["parameters"] or (name == "index" and is_marked):
        # A reader may have done that, but it must not be committed.
        end = pytest.fail if os.environ.get("CI") else pytest.skip
        end("it was last run with other parameters, or on a part of the book")
    yours = {
        "cells": results.cells(notebook_files.read(NOTEBOOKS / f"{name}.ipynb")),
        "tables": records.tables(root / "figures", entry["outputs"]),
    }
    assert list(results.differences(book, entry | yours)) == []
    assert yours["tables"].keys() == book["tables"].keys()
    assert "csi300" not in book["data_sha256"]  # or no one else could publish it
