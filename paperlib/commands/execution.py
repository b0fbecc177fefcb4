"""Run one notebook with papermill, and return it free of anything that differs between runs."""

import logging
import sys
import tempfile
import threading
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from papermill.exceptions import PapermillExecutionError

from paperlib import _bundled
from paperlib.commands import kernel
from paperlib.reporting.parameters import assigned

NOTEBOOKS = _bundled.ROOT / "notebooks"
_SILENT = "SilentKernel"


class NotebookError(RuntimeError):
    """A notebook failed; the message names it and the cell."""

    def __init__(self, path: Path, started: list[NotebookNode], kind: str, cause: str) -> None:
        self.kind, self.cause = kind, cause
        cells = [cell for cell in started if not _is_injected(cell)]
        first_line = cells[-1].source.partition("\n")[0] if cells else ""
        super().__init__(
            f"{path.name} failed in cell {len(cells) or 1} ({first_line})\n{kind}: {cause}"
        )


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a notebook: {error}") from None


def defaults(path: Path) -> dict[str, Any]:
    """The names and values in the notebook's `parameters` cell."""
    cells = [cell for cell in read(path).cells if "parameters" in cell.metadata.get("tags", [])]
    try:
        return {k: v for cell in cells for k, v in assigned(cell.source).items()}
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def execute(
    path: Path,
    parameters: dict[str, Any],
    folders: dict[str, str],
    echo: bool = False,
    cancelled: threading.Event | None = None,
    variables: Mapping[str, str] | None = None,
) -> NotebookNode:
    """Run with `parameters` and `folders` injected; only the former stay in the returned copy.

    With `echo`, what the cells print is shown as it comes. A kernel that falls silent is
    replaced once. Setting `cancelled` ends the run as Ctrl-C does, from another thread.
    The `variables` are added to the kernel's environment.
    """
    source = read(path)
    source.cells = [cell for cell in source.cells if not _is_injected(cell)]
    variables = {**(variables or {}), "PAPERLIB_BESIDE": str(path.resolve().parent)}
    options = echo, cancelled or threading.Event(), variables
    attempt = partial(_attempt, path, source, parameters | folders, *options)
    try:
        notebook = attempt()
    except NotebookError as error:
        if error.kind != _SILENT:
            raise
        print(f"warning: {error}; trying once more", file=sys.stderr)
        notebook = attempt()
    return _reproducible(notebook, source, parameters)


def _attempt(
    path: Path,
    source: NotebookNode,
    parameters: dict[str, Any],
    echo: bool,
    cancelled: threading.Event,
    variables: Mapping[str, str],
) -> NotebookNode:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    watch = kernel.IdleWatch()
    started: list[NotebookNode] = []
    with tempfile.TemporaryDirectory() as scratch:
        prepared = Path(scratch, "prepared.ipynb")
        nbformat.write(source, prepared)
        try:
            notebook = papermill.execute_notebook(
                prepared,
                None,  # saving after each cell is slow, and we keep only the returned copy
                parameters,
                kernel_name="python3",
                language="python",
                request_save_on_cell_execute=False,
                on_cell_start=lambda cell, cell_index: started.append(cell),
                kernel_manager_class=kernel.watched_manager(
                    watch, cancelled, Path(scratch), variables
                ),
                iopub_timeout=int(kernel.PATIENCE),
                progress_bar=not echo
                and sys.stderr.isatty()
                and {"desc": path.stem, "leave": False},
                stdout_file=sys.stdout if echo else None,
                stderr_file=sys.stderr if echo else None,
            )
        except PapermillExecutionError as error:
            raise NotebookError(path, started, error.ename, error.evalue) from None
        except (DeadKernelError, CellTimeoutError) as error:
            if cancelled.is_set():
                raise KeyboardInterrupt from None
            if watch.silent or isinstance(error, CellTimeoutError):
                raise NotebookError(path, started, _SILENT, kernel.SILENCE) from None
            cause = "the kernel died, perhaps for lack of memory"
            raise NotebookError(path, started, "DeadKernelError", cause) from None
    if any(cell.metadata.papermill.status != "completed" for cell in notebook.cells):
        raise KeyboardInterrupt  # papermill swallows it, and returns the half-run notebook
    return notebook


def _is_injected(cell: NotebookNode) -> bool:
    return "injected-parameters" in cell.metadata.get("tags", [])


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
