"""`paperlib portfolio`: run the portfolio notebook on a user's file, and publish it as HTML."""

from pathlib import Path
from typing import Any

from paperlib._files import staged, write_atomically
from paperlib.reporting import execution, pages


def write_report(parameters: dict[str, Any], out: Path) -> list[str]:
    """Return the names of the files written into `out`."""
    with staged(out) as stage:
        try:
            notebook = execution.execute(
                execution.NOTEBOOKS / "your_own_prices.ipynb",
                parameters | {"console": True},
                {"out_dir": str(stage.folder)},
                echo=True,
            )
        except execution.NotebookError as error:
            if error.kind in ("PriceError", "InfeasibleBoundsError", "ValueError"):
                raise ValueError(error.cause) from None  # the user's mistake: no cell to blame
            raise
        write_atomically(stage.folder / "report.html", pages.page(notebook, code=False))
        return stage.files()
