"""`paperlib site`: the executed notebooks as linked pages."""

import re
from pathlib import Path

from paperlib._files import write_atomically
from paperlib.reporting import execution, pages


def build_site(out: Path) -> None:
    notebooks = {
        path.stem: execution.read(path) for path in sorted(execution.NOTEBOOKS.glob("*.ipynb"))
    }
    # The reading order is the order in which the index links to them.
    linked = re.findall(
        r"\]\((\w+)\.ipynb\)", "".join(cell.source for cell in notebooks["index"].cells)
    )
    menu = [
        (name, pages.title(notebooks[name]))
        for name in dict.fromkeys(["index", *linked, *notebooks])
    ]
    for name, notebook in notebooks.items():
        write_atomically(
            out / f"{name}.html", pages.page(notebook, code=True, menu=menu, name=name)
        )
