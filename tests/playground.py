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
from paperlib.commands import notebook_files, results
from paperlib.reporting import Outputs

BOOK = notebook_files.linked(_bundled.NOTEBOOKS)


def definitions(name="playground", until="presets", **parameters):
    """The names after the cell whose id is `until`. Pictures are passed over."""
    cells = notebook(name).cells
    cells = cells[: [cell.id for cell in cells].index(until) + 1]
    return _run(name, [c for c in cells if "out.figure" not in c.source], False, parameters)[0]


def printed_by(name, edits=(), draw=False, **parameters):
    """The lines that a whole notebook prints. Pictures are laid out if `draw`, and never saved."""
    _, text = _run(name, notebook(name, edits).cells, draw, parameters)
    return results.printed([{"name": "stdout", "text": text}])


def notebook(name, edits=()):
    """A chapter, after `edits`: pairs of an old and a new text of one visible cell."""
    found = nbformat.read(_bundled.ROOT / f"notebooks/{name}.ipynb", 4)
    for old, new in edits:
        (cell,) = (c for c in found.cells if c.cell_type == "code" and old in c.source)
        assert not cell.metadata.get("jupyter")
        cell.source = cell.source.replace(old, new)
    return found


def _run(name, cells, draw, parameters):
    """The names and the printed text. Running here spares a kernel's start."""
    cells = [cell for cell in cells if cell.cell_type == "code"]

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
    return namespace, text.getvalue()
