"""A notebook's parameters: read from its first cell, and typed as their defaults are."""

import ast
import math
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from paperlib.reporting.runs import records

__all__ = ["check_parameters"]

TEXT_IS_FIXED = (
    "The text and the captions describe the default parameters and code, so they may not fit the "
    "results below."
)
_PLAIN = (
    ast.Constant, ast.List, ast.Tuple, ast.Dict, ast.BinOp, ast.UnaryOp,
    ast.operator, ast.unaryop, ast.Load,
)  # fmt: skip
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_CHECK = re.compile(r"(\w+ = )?(check_parameters|start_chapter)\(")


def assigned(source: str) -> dict[str, Any]:
    """The names and values in a cell that assigns constants, such as 10**5."""
    try:
        assignments = _assignments(source)
    except SyntaxError as error:
        raise ValueError(f"line {error.lineno} of the parameters cell: {error.msg}") from None
    found = {}
    for name, value in assignments.items():
        try:
            found[name] = constant(value)
        except ValueError:
            line = source.splitlines()[value.lineno - 1].strip()
            raise ValueError(
                f"line {value.lineno} of the parameters cell, `{line}`, must assign a constant"
            ) from None
    return found


def typed(name: str, given: Any, default: Any) -> Any:
    """A value from a command line, as the type of the parameter's default."""
    if isinstance(default, str) and isinstance(given, str | int | float):
        return str(given)
    value = _parsed(given) if isinstance(given, str) else given
    if isinstance(default, list | tuple) and isinstance(value, list | tuple):
        if len({type(entry) for entry in default}) == 1:
            value = [typed(name, entry, default[0]) for entry in value]
        return type(default)(value)
    if type(default) is int and isinstance(value, float) and value.is_integer():
        value = int(Decimal(str(value)))  # 1e23 as it was written
    if type(default) is float and type(value) is int:
        value = float(value)
    several_paths = default == "" and isinstance(value, list)
    if default is None or given is None or several_paths:
        return value
    if type(value) is not type(default) or (isinstance(value, float) and math.isnan(value)):
        raise ValueError(f"parameter {name} takes a value like {default!r}, not {given!r}")
    return value


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    unknown = [name for name in names if name not in known]
    if unknown:
        choices = ", ".join(sorted(known))
        raise ValueError(f"unknown parameter {unknown[0]!r}; choose from: {choices}")


def check_parameters(namespace: dict[str, Any], chapter: str = "") -> None:
    """Type what papermill has just put into the notebook's `namespace`, its `globals()`.

    papermill passes "false" and "[1, 2]" as text, and only warns of a misspelt name. Call this in
    the first cell after the parameters. Any later error then names the parameters that were set.
    Other cells may have run before or between them, and any of them twice.
    If only imports come before the call, it wipes what they have said about this machine.

    A notebook of the book gives its name as `chapter`. It then tells the reader if a parameter,
    whether set by papermill or edited, is not the one that its text describes.
    """
    cells = namespace.get("In", [])  # IPython's record of the cells that have run
    if cells and _only_imports_precede_the_check(cells[-1]):
        from IPython.display import clear_output

        clear_output()
    _type_the_injected(namespace, cells[:-1])
    book = records.read(records.PUBLISHED, chapter) if chapter else None
    defaults = book["parameters"] if book else {}
    changed = [
        f"{name} = {value!r} in place of {defaults[name]!r}"
        for name, value in departures(namespace, defaults).items()
    ]
    if changed:
        print(f"This run has {', '.join(changed)}.\n{TEXT_IS_FIXED}", file=sys.stderr)


def departures(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: values[name]
        for name in defaults
        if name in values
        and not np.array_equal(np.asarray(values[name], object), np.asarray(defaults[name], object))
    }


def _type_the_injected(namespace: dict[str, Any], cells: list[str]) -> None:
    defaults, injected = _replay(cells)
    refuse_unknown(injected, defaults)
    for name in injected:
        namespace[name] = typed(name, namespace[name], defaults[name])

    def explain(shell: Any, kind: type, error: Exception, traceback: Any, **_: object) -> None:
        listed = ", ".join(f"{name} = {namespace.get(name)!r}" for name in injected)
        error.add_note(f"The parameters that were set: {listed}")
        shell.showtraceback((kind, error, traceback))

    if injected:
        namespace["get_ipython"]().set_custom_exc((Exception,), explain)


def _replay(cells: list[str]) -> tuple[dict[str, Any], list[str]]:
    """What the notebook's own `cells` last gave each name, and the names that papermill set since.

    A kernel knows no tags, so papermill's cell is known by its heading.
    """
    defaults: dict[str, Any] = {}
    injected: list[str] = []
    for cell in cells:
        values = _constants(cell)
        if values.keys() & defaults.keys():  # the reader has mended any misspelt name
            injected = [name for name in injected if name in defaults]
        is_headed = cell.startswith("# Parameters\n") and bool(defaults)
        # papermill writes no comments. In a cell that has some, only text needs a type.
        is_untouched = "  # " not in cell
        for name, value in values.items():
            injected = [other for other in injected if other != name]
            if is_headed and (is_untouched or (name in defaults and isinstance(value, str))):
                injected.append(name)
            else:
                defaults[name] = value
    return defaults, injected


def _constants(cell: str) -> dict[str, Any]:
    """The names that a cell assigns, each with its value if that is a constant, or else None."""
    found: dict[str, Any] = {}
    with suppress(SyntaxError):
        for name, value in _assignments(cell).items():
            found[name] = None
            with suppress(ValueError):
                found[name] = constant(value)
    return found


def _assignments(source: str) -> dict[str, ast.expr]:
    """Each name that a statement at the top level sets, with its value."""
    found: dict[str, ast.expr] = {}
    for line in ast.parse(source).body:
        if isinstance(line, ast.AnnAssign) and line.value:
            found |= _bound(line.target, line.value)
        elif isinstance(line, ast.Assign):
            for target in line.targets:
                found |= _bound(target, line.value)
    return found


def _bound(target: ast.expr, value: ast.expr) -> dict[str, ast.expr]:
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        return dict(zip(map(ast.unparse, target.elts), value.elts, strict=False))
    return {ast.unparse(target): value}


def _only_imports_precede_the_check(cell: str) -> bool:
    for statement in ast.parse(cell).body:
        if not isinstance(statement, ast.Import | ast.ImportFrom):
            return bool(_CHECK.match(ast.unparse(statement)))
    return False


def _parsed(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"\d+(-\d+)+|\d+/\d+/\d+", text):  # a date, and no sum
        return text
    try:
        return constant(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError):
        return text


def constant(node: ast.expr) -> Any:
    if not all(isinstance(part, _PLAIN) for part in ast.walk(node)):
        raise ValueError("not a constant")
    try:
        return eval(compile(ast.Expression(node), "<parameter>", "eval"), {"__builtins__": {}})
    except (ArithmeticError, TypeError) as error:
        raise ValueError(error) from None
