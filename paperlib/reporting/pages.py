"""Executed notebooks as HTML pages that need no script and no network. Formulas become MathML."""

import re
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import Any

import jinja2
from latex2mathml.converter import convert
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return convert(body)

    def block_math(self, body: str) -> str:
        tag = re.search(r"\\tag\{(.*?)\}", body)
        formula = convert(body.replace(tag[0], "") if tag else body, display="block")
        number = f"<span>({escape(tag[1])})</span>" if tag else ""
        return f'<span class="formula">{formula}{number}</span>'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^(\w+)\.ipynb", r"\1.html", url), title)


def title(notebook: NotebookNode) -> str:
    return str(notebook.cells[0].source.partition("\n")[0].lstrip("# ").replace("`", ""))


def page(
    notebook: NotebookNode, *, code: bool, menu: Sequence[tuple[str, str]] = (), name: str = ""
) -> str:
    """One self-contained page. `menu` lists the site's (name, title) pairs, among them `name`."""
    template = jinja2.Template(
        files(__package__).joinpath("page.html").read_text("utf-8"), autoescape=True
    )
    markdown = MarkdownWithMath(renderer=_Renderer(escape=False, exclude_anchor_links=True))
    parts: list[Any] = []
    for cell in notebook.cells:
        if not code and "not-in-report" in cell.metadata.get("tags", []):
            continue
        if cell.cell_type == "markdown":
            parts.append(markdown.render(cell.source))
        elif cell.cell_type == "code":
            if code:
                parts.append(highlight(cell.source, get_lexer_by_name("python"), HtmlFormatter()))
            parts += [f'<div class="output">{_output(output)}</div>' for output in cell.outputs]
    names = [entry[0] for entry in menu]
    place = names.index(name) if menu else 0
    return template.render(
        title=title(notebook),
        body="\n".join(parts),
        highlighting=HtmlFormatter().get_style_defs(".highlight") if code else "",
        menu=menu,
        name=name,
        previous=menu[place - 1] if place else None,
        next=menu[place + 1] if place + 1 < len(menu) else None,
    )


def _output(output: NotebookNode) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        alt = escape(output.metadata.get("image/png", {}).get("alt", ""))
        return f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return str(data["text/html"])
    return f"<pre>{escape(output.get('text') or data.get('text/plain', ''))}</pre>"
