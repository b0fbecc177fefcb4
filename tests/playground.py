"""What a notebook defines and prints, by running its cells here."""

import ast
import io
from contextlib import redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import joblib
import matplotlib
import matplotlib.pyplot as plt
import nbformat
from IPython.display import Markdown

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


def printed_by(name, edits=(), draw=False, **parameters):
    """The lines that a whole notebook prints when it runs here, which spares a kernel's start.

    `edits` are pairs of an old and a new text of a visible cell. Pictures are not saved, and are
    laid out only if `draw`. Errors and warnings reach the caller.
    """
    cells = nbformat.read(_bundled.ROOT / f"notebooks/{name}.ipynb", 4).cells
    cells = [cell for cell in cells if cell.cell_type == "code"]
    for old, new in edits:
        (cell,) = (cell for cell in cells if old in cell.source)
        assert not cell.metadata.get("jupyter")
        cell.source = cell.source.replace(old, new)

    def figure(_, figure, *__):
        if draw:
            figure.draw_without_rendering()
        plt.close(figure)

    hooks, text = [], io.StringIO()
    events = SimpleNamespace(callbacks={"pre_run_cell": hooks})
    shell = SimpleNamespace(events=events, transform_cell=str)
    namespace = {"get_ipython": lambda: shell, "display": print}
    with (
        matplotlib.rc_context(),
        redirect_stdout(text),
        joblib.parallel_config("sequential"),
        patch.object(Outputs, "figure", figure),
        patch.object(Markdown, "__repr__", lambda shown: shown.data),
    ):
        for cell in cells:
            for hook in hooks:
                hook(SimpleNamespace(raw_cell=cell.source))
            *body, last = ast.parse(cell.source).body
            exec(compile(ast.Module(body, []), name, "exec"), namespace)
            exec(compile(ast.Interactive([last]), name, "single"), namespace)
            if cell is cells[0]:
                namespace |= {key: value for key, value in parameters.items() if key in namespace}
    return records.printed([{"name": "stdout", "text": text.getvalue()}])
