"""A notebook's parameters: read from its first cell, and typed as their defaults are."""

import ast
import math
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import islice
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


def assigned(source: str) -> dict[str, Any]:
    """The names and values in a cell that assigns constants, such as 10**5."""
    try:
        lines = [line for line in ast.parse(source).body if isinstance(line, ast.Assign)]
    except SyntaxError as error:
        raise ValueError(f"line {error.lineno} of the parameters cell: {error.msg}") from None
    found = {}
    for line in lines:
        try:
            found[ast.unparse(line.targets[0])] = constant(line.value)
        except ValueError:
            text = ast.get_source_segment(source, line)
            raise ValueError(
                f"line {line.lineno} of the parameters cell, `{text}`, must assign a constant"
            ) from None
    return found


def typed(name: str, given: Any, default: Any) -> Any:
    """A value from a command line, as the type of the parameter's default."""
    if isinstance(default, str) and isinstance(given, str | int | float):
        return str(given)
    value = _parsed(given) if isinstance(given, str) else given
    if isinstance(default, list) and isinstance(value, list | tuple):
        return [typed(name, entry, default[0]) if default else entry for entry in value]
    if type(default) is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(default) is float and type(value) is int:
        value = float(value)
    several_paths = default == "" and isinstance(value, list)
    if default is None or given is None or several_paths:
        return value
    if type(value) is not type(default) or (isinstance(value, float) and math.isnan(value)):
        raise ValueError(f"parameter {name} takes a value like {default!r}, not {given!r}")
    return value


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    for name in (name for name in names if name not in known):
        raise ValueError(f"unknown parameter {name!r}; choose from: {', '.join(sorted(known))}")


def changes(given: Mapping[str, Any], declared: Mapping[str, Any]) -> dict[str, Any]:
    refuse_unknown(given, declared)
    return {name: typed(name, value, declared[name]) for name, value in given.items()}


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
    book = records.read(records.PUBLISHED, chapter) if chapter else None
    _type_the_injected(namespace, cells[:-1], book["parameters"] if book else ())
    defaults = book["parameters"] if book else {}
    if changed := [
        f"{name} = {value!r} in place of {defaults[name]!r}"
        for name, value in departures(namespace, defaults).items()
    ]:
        print(f"This run has {', '.join(changed)}.\n{TEXT_IS_FIXED}", file=sys.stderr)


def departures(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: values[name]
        for name in defaults
        if name in values
        and not np.array_equal(np.asarray(values[name], object), np.asarray(defaults[name], object))
    }


def _type_the_injected(namespace: dict[str, Any], cells: list[str], known: Iterable[str]) -> None:
    """A kernel knows no tags, so the cells are told by their contents, not by their places."""
    headed = [cell for cell in cells if cell.startswith("# Parameters\n")]
    names = _assignments(headed[-1]).keys() if headed else set()

    def likeness(i: int) -> tuple[bool, int, int, int]:
        found = _assignments(cells[i])
        shared, constants = len(found.keys() & names), sum(v is not None for v in found.values())
        is_ours = cells[i] not in headed or "  # " in cells[i]  # papermill writes no comments
        return bool(shared) and is_ours, shared, constants, i

    others = [i for i, cell in enumerate(cells) if headed and cell != headed[-1]]
    if not others or not (declared := _assignments(cells[place := max(others, key=likeness)])):
        return
    injected = [cell for cell in cells[place + 1 :] if cell in headed]
    strict = bool(injected) and "  # " not in injected[-1]
    if strict:
        refuse_unknown(names - set(known), declared)
    given = {name: value for cell in injected for name, value in _assignments(cell).items()}
    for name in given.keys() & declared.keys() & namespace.keys():
        # A value that has been typed already, or assigned since, is left alone.
        if given[name] is None or repr(namespace[name]) == repr(given[name]):
            with suppress(*() if strict else (ValueError,)):
                namespace[name] = typed(name, namespace[name], declared[name])

    def explain(shell: Any, kind: type, error: Exception, traceback: Any, **_: object) -> None:
        listed = ", ".join(f"{name} = {namespace.get(name)!r}" for name in given)
        error.add_note(f"The parameters that were set: {listed}")
        shell.showtraceback((kind, error, traceback))

    if given:
        namespace["get_ipython"]().set_custom_exc((Exception,), explain)


def _assignments(cell: str) -> dict[str, Any]:
    """The names that any cell assigns, each with its value if that is a constant, or else None."""
    found: dict[str, Any] = {}
    with suppress(SyntaxError):
        for line in (line for line in ast.parse(cell).body if isinstance(line, ast.Assign)):
            found[name := ast.unparse(line.targets[0])] = None
            with suppress(ValueError):
                found[name] = constant(line.value)
    return found


def _only_imports_precede_the_check(cell: str) -> bool:
    others = (s for s in ast.parse(cell).body if not isinstance(s, ast.Import | ast.ImportFrom))
    check = r"(\w+ = )?(check_parameters|start_chapter)\("
    return any(re.match(check, ast.unparse(s)) for s in islice(others, 1))


def _parsed(text: str) -> Any:
    try:
        return (
            _WORDS[text.lower()]
            if text.lower() in _WORDS
            else constant(ast.parse(text, mode="eval").body)
        )
    except (SyntaxError, ValueError):
        return text


def constant(node: ast.expr) -> Any:
    if not all(isinstance(part, _PLAIN) for part in ast.walk(node)):
        raise ValueError("not a constant")
    try:
        return eval(compile(ast.Expression(node), "<parameter>", "eval"), {"__builtins__": {}})
    except (ArithmeticError, TypeError) as error:
        raise ValueError(error) from None
