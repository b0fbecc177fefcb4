"""Run one notebook with papermill, and return it free of anything that differs between runs."""

import ast
import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from papermill.exceptions import PapermillExecutionError

from paperlib import _bundled

NOTEBOOKS = _bundled.ROOT / "notebooks"


class NotebookError(RuntimeError):
    """A notebook failed; the message names it and the cell."""

    def __init__(self, path: Path, executed: NotebookNode, error: Exception) -> None:
        self.kind = getattr(error, "ename", type(error).__name__)
        self.cause = getattr(error, "evalue", "the kernel died, perhaps for lack of memory")
        cells = [c for c in executed.cells if "papermill" in c.metadata and not _is_injected(c)]
        unfinished = (i for i, c in enumerate(cells) if c.metadata.papermill.status != "completed")
        index = next(unfinished, len(cells) - 1)
        first_line = cells[index].source.partition("\n")[0]
        super().__init__(
            f"{path.name} failed in cell {index + 1} ({first_line})\n{self.kind}: {self.cause}"
        )


class _ThisPython(AsyncKernelManager):
    """Starts this interpreter, even if the user has registered another kernel as python3."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        # The kernel's own chatter about transports and its shutdown is no concern of the user's.
        options["extra_arguments"] = [*options.get("extra_arguments", []), "--log-level=CRITICAL"]
        await super().start_kernel(**options)


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a notebook: {error}") from None


def defaults(path: Path) -> dict[str, Any]:
    """The names and values in the notebook's `parameters` cell."""
    cells = [cell for cell in read(path).cells if "parameters" in cell.metadata.get("tags", [])]
    try:
        return {
            ast.unparse(line.targets[0]): ast.literal_eval(line.value)
            for cell in cells
            for line in ast.parse(cell.source).body
            if isinstance(line, ast.Assign)
        }
    except (SyntaxError, ValueError):
        raise ValueError(f"{path}: the parameters cell may only assign literals") from None


def execute(
    path: Path, parameters: dict[str, Any], folders: dict[str, str], echo: bool = False
) -> NotebookNode:
    """Run with `parameters` and `folders` injected; only the former stay in the returned copy.

    With `echo`, what the cells print is shown as it comes.
    """
    source = read(path)
    source.cells = [cell for cell in source.cells if not _is_injected(cell)]
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as scratch:
        prepared, executed = Path(scratch, "prepared.ipynb"), Path(scratch, "executed.ipynb")
        nbformat.write(source, prepared)
        try:
            notebook = papermill.execute_notebook(
                prepared,
                executed,
                parameters | folders,
                kernel_name="python3",
                language="python",
                kernel_manager_class=_ThisPython,
                progress_bar=not echo
                and sys.stderr.isatty()
                and {"desc": path.stem, "leave": False},
                stdout_file=sys.stdout if echo else None,
                stderr_file=sys.stderr if echo else None,
            )
        except (PapermillExecutionError, DeadKernelError) as error:
            raise NotebookError(path, read(executed), error) from None
    if any(cell.metadata.papermill.status != "completed" for cell in notebook.cells):
        raise KeyboardInterrupt  # papermill swallows it, and returns the half-run notebook
    return _reproducible(notebook, source, parameters)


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
        # A widget has a random id, and cannot be shown without its kernel.
        live = "needs-kernel" in cell.metadata.get("tags", [])
        cell.outputs = [] if live else _merged_streams(cell.outputs)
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
