"""How a chapter begins, and how it tells a reader that an edit has left its text behind."""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from paperlib.reporting._setting import FREE, Setting
from paperlib.reporting.outputs import Outputs
from paperlib.reporting.parameters import TEXT_IS_FIXED, check_parameters, constant
from paperlib.reporting.runs import records
from paperlib.reporting.style import use_style

__all__ = ["start_chapter"]

# The methods that change a list, a dict or an array in place.
_ALTERING = {*dir(list), *dir(dict), "fill"} - {*dir(tuple), *dir(MappingProxyType)}


def start_chapter(namespace: dict[str, Any], chapter: str) -> Outputs:
    """Check the parameters in the `namespace`, set the style, and return the chapter's outputs.

    From then on, a cell that redefines something which a visible cell of the published `chapter`
    uses says that the text describes the defaults. `Outputs` weighs each verdict by such changes.
    """
    check_parameters(namespace, chapter)
    use_style()
    book = records.read(records.PUBLISHED, chapter) or {}
    out = Outputs(lambda: namespace.get("out_dir", ""))
    out.setting = replace(Setting.of(namespace, book), chapter=chapter)
    published = book.get("definitions", {})

    def notice(info: Any) -> None:
        found = _defined(shell.transform_cell(info.raw_cell))
        edited = {name for name, digest in found if digest not in published.get(name, digest)}
        edited -= FREE
        if edited:
            out.edited = True
            names = ", ".join(sorted(edited))
            out.setting.edits |= edited
            print(f"This cell changes what defines {names}.\n{TEXT_IS_FIXED}", file=sys.stderr)

    if "get_ipython" in namespace:
        shell = namespace["get_ipython"]()
        hooks = shell.events.callbacks["pre_run_cell"]
        hooks[:] = [*(h for h in hooks if getattr(h, "__module__", "") != __name__), notice]
    return out


def definitions(notebook: Mapping[str, Any]) -> dict[str, str]:
    """For each name in a visible cell, the digests of all statements that define it."""
    found: dict[str, list[str]] = {}
    visible = set()
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        source = "".join(cell["source"])
        for name, digest in _defined(source):
            found.setdefault(name, []).append(digest)
        if not {"hide-input", "hide-cell"} & set(cell["metadata"].get("tags", [])):
            visible |= set(re.findall(r"\w+", re.sub("#.*", "", source)))
    return {name: " ".join(found[name]) for name in sorted(visible & found.keys())}


def _defined(source: str) -> Iterator[tuple[str, str]]:
    """Each name that a statement sets or alters, with a digest of what that statement means."""
    with suppress(SyntaxError):
        for statement in ast.parse(source).body:
            parts: Sequence[ast.AST] = [statement]
            if isinstance(statement, ast.Import | ast.ImportFrom):
                parts = statement.names
            for part in parts:
                meaning = _meaning([getattr(statement, "module", ""), part])
                digest = hashlib.sha256(repr(meaning).encode()).hexdigest()[:8]
                yield from ((name, digest) for name in dict.fromkeys(_names(part)))


def _meaning(node: Any) -> Any:
    """The syntax tree, less what varies with the spelling or with Python's version."""
    if isinstance(node, ast.Constant | ast.BinOp | ast.UnaryOp):
        with suppress(ValueError, OverflowError):  # 1e4, 10_000 and 10**4 are one number
            value = constant(node)
            return repr(float(value) if type(value) is int else value)
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return None  # a docstring
    if isinstance(node, ast.AST):
        node = [type(node).__name__, *([(k, v) for k, v in ast.iter_fields(node) if v])]
    if isinstance(node, list | tuple):
        return [part for part in map(_meaning, node) if part is not None]
    return node


def _names(node: ast.AST) -> Iterator[str]:
    is_set = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
    if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.alias):
        yield getattr(node, "asname", None) or node.name
    elif (is_set and not hasattr(node, "elts")) or getattr(node, "attr", "") in _ALTERING:
        yield re.split(r"[.\[]", ast.unparse(node))[0]  # a[0] = 1 and a.pop() change a
    elif not isinstance(node, ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _names(child)
