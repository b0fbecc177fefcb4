"""Sphinx's settings. Pages are adapted as they are read, so downloads are the notebooks as kept."""

import base64
import os
import re
from functools import partial
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import nbformat
from myst_parser.mdit_to_docutils.base import default_slugify
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

project = html_title = "paperlib"
author = ""
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
default_role = "py:obj"  # a link if it names a documented object, and otherwise code

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_heading_anchors = 3

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # NumPy's ArrayLike would fill each signature
autodoc_preserve_defaults = True

html_theme = "sphinx_book_theme"
html_theme_options = {
    "home_page_in_toc": True,
    "navbar_persistent": [],  # the sidebar has the search
    "use_fullscreen_button": False,
}
html_context = {"default_mode": "auto"}  # light or dark, as the reader's system is
html_show_copyright = html_use_index = html_domain_indices = False
html_sourcelink_suffix = ""
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = [
    (name, {"defer": "defer"}) for name in ("wrapping.js", "scrolling.js", "search.js")
]

_SAVED_FIGURE = re.compile(r"^!\[(.*)\]\(figures/(\w+)\.png\)$", re.MULTILINE)
# Links name a notebook's heading as JupyterLab does, which keeps its capitals and punctuation.
_ANCHOR = re.compile(r"(\.ipynb|\]\()#([^)\s]+)\)")
_PLAYER = "<paperlib-player"
_FULL_WIDTH = 7 * 130  # pixels of a figure that fills the text
_HOW_TO_RUN = (
    "{.how-to-run}\n"
    "The code on this page has already run. To change it and run all cells, open the notebook in "
    "[JupyterLab](docs/reproducing.md#make-lab) or [Colab](docs/reproducing.md#colab)."
)


def setup(app: Any) -> None:
    app.connect("source-read", _adapt)
    app.connect("autodoc-process-docstring", _link_pages)
    app.connect("autodoc-skip-member", _is_tuple_field)


def _link_pages(app: Any, *arguments: Any) -> None:
    def link(path: re.Match[str]) -> str:
        page = path[1] or path[2]
        return f":doc:`/{page}`" if page in app.env.found_docs else path[0]

    lines, paths = arguments[-1], r"notebooks/(\w+)\.ipynb|((?:docs|data)/\w+)\.md"
    lines[:] = [re.sub(paths, link, line) for line in lines]


def _is_tuple_field(app: Any, kind: str, name: str, member: object, *_: object) -> bool | None:
    return (member.__doc__ or "").startswith("Alias for field number") or None


def _adapt(app: Any, name: str, source: list[str]) -> None:
    text = source[0].replace("](../notebooks/", "](../")
    text = _ANCHOR.sub(lambda link: f"{link[1]}#{default_slugify(unquote(link[2]))})", text)
    if app.env.doc2path(name).suffix == ".ipynb":
        notebook = nbformat.reads(text.replace("](../", "]("), as_version=4)
        for cell in notebook.cells:
            _label(cell)
            if cell.cell_type == "code":
                cell.outputs = _for_the_web(cell.outputs)
            else:
                cell.source = _SAVED_FIGURE.sub(partial(_borrowed, app.srcdir), cell.source)
        if name == "index":
            notebook.cells.append(new_markdown_cell(_contents(notebook)))
        title, _, rest = notebook.cells[0].source.partition("\n")
        hint = "" if name == "index" else _HOW_TO_RUN
        notebook.cells[0].source = "\n\n".join([title, _launchers(name), hint, rest])
        text = nbformat.writes(notebook)
    source[0] = text


def _launchers(name: str) -> str:
    """Links to a notebook in its repository, if GitHub's workflow has told us where that is."""
    if not (repository := os.environ.get("GITHUB_REPOSITORY")):
        return ""
    server = os.environ.get("GITHUB_SERVER_URL") or "https://github.com"
    ref = quote(
        os.environ.get("GITHUB_SHA") or os.environ.get("GITHUB_REF_NAME") or "HEAD", safe=""
    )
    file = f"notebooks/{name}.ipynb"
    links = {"Source": f"{server}/{repository}/blob/{ref}/{file}"}
    if server == "https://github.com":  # Binder cannot reach a company's own server
        binder = f"https://mybinder.org/v2/gh/{repository}/{ref}?urlpath=lab/tree/{file}"
        links = {"Run on Binder": binder} | links
    buttons = "".join(f'<a href="{escape(url)}">{text}</a>' for text, url in links.items())
    return f'<div class="launchers">{buttons}</div>'


def _label(cell: NotebookNode) -> None:
    """A folded cell is named by its first line, as in JupyterLab. Parameters are folded too."""
    label = cell.source.partition("\n")[0].removeprefix("# ")
    if "parameters" in cell.metadata.get("tags", []):
        cell.metadata.tags.append("hide-input")
        label = "Parameters"
    label = label.replace("{", "{{").replace("}", "}}")
    cell.metadata.mystnb = {"code_prompt_show": label, "code_prompt_hide": label}


def _for_the_web(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Join each picture with its caption. A player holds its picture, which shows until it runs."""
    shown: list[NotebookNode] = []
    for output in outputs:
        html = output.get("data", {}).get("text/html", "")
        if html.startswith(_PLAYER):
            html = html.replace(">", ">" + shown.pop().data["text/html"], 1)
        elif html.startswith("<figcaption>"):
            picture = shown.pop()
            image = _picture(picture.data["image/png"], picture.metadata["image/png"]["alt"])
            html = f"<figure>{image}{html}</figure>"
        html = re.sub(r"<(t[dh])>(?=[^<]{40})", r'<\1 class="long">', html)  # a sentence needs room
        shown.append(new_output("display_data", {"text/html": html}) if html else output)
    return shown


def _picture(png: str, alt: str) -> str:
    pixels = int.from_bytes(base64.b64decode(png)[16:20])  # where a PNG gives its width
    style = f"--share: {min(pixels / _FULL_WIDTH, 1):.2f}"
    image = f'<img alt="{escape(alt)}" style="{style}" src="data:image/png;base64,{png}">'
    return f'<div class="picture">{image}</div>'


def _borrowed(folder: Path, image: re.Match[str]) -> str:
    """For figures/NAME.png: that picture of the notebook NAME, or a small copy of its player.

    The notebook is the source, because an installed copy has no figures/.
    """
    alt, name = image.groups()
    cells = nbformat.read(folder / f"{name}.ipynb", as_version=4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", []) if "data" in output]
    pictures = (output for output in outputs if "image/png" in output.data)
    saved = max(pictures, key=lambda output: output.metadata["image/png"].get("name") == name)
    html = _picture(saved.data["image/png"], alt)
    for player in (output.data.get("text/html", "") for output in outputs):
        if player.startswith(_PLAYER):
            html = player.replace(">", f" compact>{html}", 1)
            break
    return f"```{{raw}} html\n{html}\n```"


def _contents(index: NotebookNode) -> str:
    """The sidebar: each page under the first heading of the index that lists it."""
    text = "\n".join(cell.source for cell in index.cells if cell.cell_type == "markdown")
    groups, seen = {}, {"index"}
    for section in text.split("\n## ")[1:]:
        heading, *lines = section.splitlines()
        listed = " ".join(line for line in lines if re.match(r"\||\s*([-*]|\d+\.) ", line))
        groups[heading] = ""
        for title, page in re.findall(r"(?<!!)\[([^]]+)\]\(([\w/]+)\.\w+\)", listed):
            if page not in seen:
                seen.add(page)
                groups[heading] += f"{title} <{page}>\n"
    groups["API reference"] = "api/*"
    return "\n".join(
        f"```{{toctree}}\n:hidden:\n:glob:\n:caption: {heading}\n\n{pages}\n```\n"
        for heading, pages in groups.items()
        if pages
    )
