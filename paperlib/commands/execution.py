"""Run one notebook with papermill, and return it free of anything that differs between runs."""

import logging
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

from paperlib.commands import kernel, notebook_files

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
        nbformat.write(source, prepared)
        manager = kernel.manager(Path(scratch), beside, variables or {}, cancelled)
        try:
            notebook = papermill.execute_notebook(
                prepared,
                None,  # saving after each cell is slow, and we keep only the returned copy
                parameters | folders,
                kernel_name="python3",
                language="python",
                request_save_on_cell_execute=False,
                on_cell_start=lambda cell, cell_index: started.append(cell),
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
            cause = "the kernel died, perhaps for lack of memory"
            raise NotebookError(path, started, "DeadKernelError", cause) from None
    if any(cell.metadata.papermill.status != "completed" for cell in notebook.cells):
        raise KeyboardInterrupt  # papermill swallows it, and returns the half-run notebook
    return _reproducible(notebook, source, parameters)


def _is_injected(cell: NotebookNode) -> bool:
    return notebook_files.has_tag(cell, "injected-parameters")


def _reproducible(
    notebook: NotebookNode, source: NotebookNode, parameters: dict[str, Any]
) -> NotebookNode:
    notebook.metadata = source.metadata
    injected = new_code_cell(
        "\n".join(f"{name} = {value!r}" for name, value in parameters.items()),
        id="injected-parameters",
        metadata={"tags": ["injected-parameters"]},
    )
    notebook.cells = [
        injected if _is_injected(cell) else cell
        for cell in notebook.cells
        if parameters or not _is_injected(cell)
    ]
    for cell in notebook.cells:
        for name in ("papermill", "execution"):
            cell.metadata.pop(name, None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), 1):
        cell.execution_count = count
        cell.outputs = _merged_streams(cell.outputs)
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
