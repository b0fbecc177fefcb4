"""`paperlib portfolio`: run the portfolio notebook on a user's file, and publish it as HTML."""

from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from markdown_it import MarkdownIt
from nbformat import NotebookNode

from paperlib._bundled import NOTEBOOKS
from paperlib._files import write_atomically
from paperlib.commands import earlier_output, execution, staging
from paperlib.commands.ownership import Destination

_FILES = ("report.html", "weights.csv", "weights.md", "weights.tex", "weights_latest.csv")


def write_report(parameters: dict[str, Any], out: Path) -> list[str]:
    """Return the names of the files written into `out`."""
    destination = Destination(out, earlier_output.is_study)
    destination.refuse_to_replace_work(_FILES)
    with staging.stage_for(out) as stage:
        try:
            notebook = execution.execute(
                NOTEBOOKS / "your_own_prices.ipynb",
                parameters | {"console": True},
                {"out_dir": str(stage)},
                imports_beside=False,
                echo=True,
            )
        except execution.NotebookError as error:
            if error.kind in ("PriceError", "InfeasibleBoundsError", "ValueError"):
                raise ValueError(error.cause) from None  # the user's mistake: no cell to blame
            raise
        write_atomically(stage / "report.html", _page(notebook))
        destination.publish(staging.contents(stage))
        return staging.files_in(stage)


def _page(notebook: NotebookNode) -> str:
    """The text and the outputs as one file, which needs no script and no network."""
    parts = []
    for cell in notebook.cells:
        if "not-in-report" in cell.metadata.get("tags", []):
            continue
        if cell.cell_type == "markdown":
            parts.append(MarkdownIt().render(cell.source))
        else:
            parts += [f'<div class="output">{_output(output)}</div>' for output in cell.outputs]
    template = Template(files(__package__).joinpath("report.html").read_text("utf-8"))
    return template.substitute(body="\n".join(parts))


def _output(output: NotebookNode) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        alt = escape(output.metadata.get("image/png", {}).get("alt", ""))
        return f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return str(data["text/html"])
    return f"<pre>{escape(output.get('text') or data.get('text/plain', ''))}</pre>"
