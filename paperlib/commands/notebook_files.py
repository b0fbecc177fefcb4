"""Reading a notebook's file: its cells, its tags and its parameters."""

import re
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from paperlib.reporting.parameters import assigned


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a notebook: {error}") from None


def has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def tagged(path: Path, tag: str) -> list[NotebookNode]:
    return [cell for cell in read(path).cells if has_tag(cell, tag)]


def defaults(path: Path) -> dict[str, Any]:
    """The names and values in the notebook's `parameters` cell."""
    source = "\n".join(cell.source for cell in tagged(path, "parameters"))
    try:
        return assigned(source)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def linked(folder: Path) -> list[Path]:
    """The folder's index, and the notebooks there that it links to. Any other is the reader's."""
    text = "\n".join(cell.source for cell in read(folder / "index.ipynb").cells)
    names = {"index.ipynb", *re.findall(r"\]\((\w+\.ipynb)[#)]", text)}
    return [folder / name for name in sorted(names) if (folder / name).exists()]
