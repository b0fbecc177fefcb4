"""What a notebook defines, by running its first cells here."""

import ast
import io
from contextlib import redirect_stdout
from unittest.mock import patch

import matplotlib
import matplotlib.pyplot as plt
import nbformat

from paperlib import _bundled
from paperlib.reporting import Outputs
from paperlib.reporting._results import records


def definitions(name="playground", until="presets", **parameters):
    """The names after the cell whose id is `until`. Pictures are passed over."""
    cells = nbformat.read(_bundled.ROOT / f"notebooks/{name}.ipynb", 4).cells
    cells = cells[: [cell.id for cell in cells].index(until) + 1]
    first, *others = (c.source for c in cells if c.cell_type == "code")
    namespace = {}
    with matplotlib.rc_context(), redirect_stdout(None):
        exec(first, namespace)
        namespace.update(parameters)
        for source in (source for source in others if "out.figure" not in source):
            exec(source, namespace)
    return namespace


def printed_by(name):
    """The lines that a whole notebook prints when it runs here. No picture is rendered."""
    namespace, text = {}, io.StringIO()
    unseen = patch.object(Outputs, "figure", lambda _, figure, *__: plt.close(figure))
    with matplotlib.rc_context(), redirect_stdout(text), unseen:
        for cell in nbformat.read(_bundled.ROOT / f"notebooks/{name}.ipynb", 4).cells:
            if cell.cell_type == "code":
                *body, last = ast.parse(cell.source).body
                exec(compile(ast.Module(body, []), name, "exec"), namespace)
                exec(compile(ast.Interactive([last]), name, "single"), namespace)
    return records.printed([{"name": "stdout", "text": text.getvalue()}])
