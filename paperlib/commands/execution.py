"""Run one notebook with papermill, and return it free of anything that differs between runs."""

import logging
import math
import sys
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from papermill.exceptions import PapermillExecutionError

from paperlib._privacy import scrubbed
from paperlib.commands import kernel, notebook_files
from paperlib.reporting.runs.manifest import STAGE

_OUTPUT_WAIT = 60  # seconds for a finished cell's outputs; a busy machine can exceed nbclient's 4


class NotebookError(RuntimeError):
    """A notebook failed; the message names it and the cell."""

    def __init__(self, path: Path, started: list[NotebookNode], kind: str, cause: str) -> None:
        self.kind, self.cause = kind, cause
        cells = [cell for cell in started if not _is_injected(cell)]
        first_line = cells[-1].source.partition("\n")[0] if cells else ""
        super().__init__(
            f"{path.name} failed in cell {len(cells) or 1} ({first_line})\n{kind}: {cause}"
        )


def execute(
    path: Path,
    parameters: dict[str, Any],
    folders: dict[str, str],
    *,
    imports_beside: bool = True,
    echo: bool = False,
    cancelled: threading.Event | None = None,
    variables: Mapping[str, str] | None = None,
) -> NotebookNode:
    """Run with `parameters` and `folders` injected; only the former stay in the returned copy.

    With `imports_beside`, the notebook can import the modules in its own folder. With `echo`, what
    the cells print is shown as it comes. Setting `cancelled` ends the run as Ctrl-C does, from
    another thread. The `variables` are added to the kernel's environment.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    source = notebook_files.read(path)
    source.cells = [cell for cell in source.cells if not _is_injected(cell)]
    beside = path.resolve().parent if imports_beside else None
    cancelled = cancelled or threading.Event()
    shows_progress = sys.stderr.isatty() and not echo
    started: list[NotebookNode] = []
    with tempfile.TemporaryDirectory() as scratch:
        prepared = Path(scratch, "prepared.ipynb")
        nbformat.write(_with_parameters(source, parameters | folders), prepared)
        variables = {**(variables or {}), STAGE: folders.get("out_dir", "")}
        manager = kernel.manager(Path(scratch), beside, variables, cancelled)
        try:
            notebook = papermill.execute_notebook(
                prepared,
                None,  # saving after each cell is slow, and we keep only the returned copy
                kernel_name="python3",
                language="python",
                request_save_on_cell_execute=False,
                on_cell_start=lambda cell, cell_index: started.append(cell),
                on_cell_error=_allow_a_clean_exit,
                kernel_manager_class=manager,
                iopub_timeout=_OUTPUT_WAIT,
                progress_bar={"desc": path.stem, "leave": False} if shows_progress else False,
                stdout_file=sys.stdout if echo else None,
                stderr_file=sys.stderr if echo else None,
            )
        except PapermillExecutionError as error:
            raise NotebookError(path, started, error.ename, error.evalue) from None
        except DeadKernelError:
            if cancelled.is_set():
                raise KeyboardInterrupt from None
            cause = "the kernel died, perhaps by `exit()` or for lack of memory"
            raise NotebookError(path, started, "DeadKernelError", cause) from None
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    has_exited = any(output.get("ename") == "SystemExit" for output in outputs)
    is_complete = all(cell.metadata.papermill.status == "completed" for cell in notebook.cells)
    if not is_complete and not has_exited:
        raise KeyboardInterrupt  # papermill swallows it, and returns the half-run notebook
    notebook.cells = [cell for cell in notebook.cells if not _is_injected(cell)]
    notebook.metadata = source.metadata
    _make_reproducible(notebook)
    return _numbered(_with_parameters(notebook, scrubbed(parameters)))


def _allow_a_clean_exit(cell: NotebookNode, **_: object) -> None:
    """papermill takes an exit with 0 for a success, but not one with None, as Python does."""
    for output in cell.outputs:
        if output.get("ename") == "SystemExit" and output.evalue == "None":
            output.evalue = "0"


def _is_injected(cell: NotebookNode) -> bool:
    return notebook_files.has_tag(cell, "injected-parameters")


def _with_parameters(notebook: NotebookNode, values: Mapping[str, Any]) -> NotebookNode:
    """A copy that sets them after its `parameters` cell. papermill would turn a tuple into text."""
    cells = list(notebook.cells)
    if values:
        lines = [f"{name} = {_as_code(value)}" for name, value in values.items()]
        tags = {"tags": ["injected-parameters"]}
        injected = new_code_cell("\n".join(lines), id="injected-parameters", metadata=tags)
        if notebook.nbformat_minor < 5:  # it has no ids
            del injected["id"]
        places = [i for i, cell in enumerate(cells) if notebook_files.has_tag(cell, "parameters")]
        cells.insert(max(places, default=-1) + 1, injected)
    return NotebookNode(notebook, cells=cells)


def _as_code(value: Any) -> str:
    """As `repr`, except that Python can also read an infinity back."""
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, dict):
        pairs = [f"{_as_code(key)}: {_as_code(entry)}" for key, entry in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_code, value)) + "]"
    if isinstance(value, tuple):
        comma = "," if len(value) == 1 else ""
        return "(" + ", ".join(map(_as_code, value)) + comma + ")"
    return repr(value)


def _make_reproducible(notebook: NotebookNode) -> None:
    """Remove the times of this run, and what its outputs say of this machine."""
    for cell in notebook.cells:
        for name in ("papermill", "execution"):
            cell.metadata.pop(name, None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
        if cell.cell_type == "code":
            cell.outputs = scrubbed(_merged_streams(cell.outputs))


def _numbered(notebook: NotebookNode) -> NotebookNode:
    """The cells that ran, counted as if the folders had never been injected."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, cell in enumerate(code, 1):
        if cell.execution_count or _is_injected(cell):
            cell.execution_count = count
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
    return notebook


def _merged_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join printed text, which the kernel cuts into pieces by the clock."""
    merged: list[NotebookNode] = []
    for output in outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged
