"""Notes what a notebook's processes read and write, as they do so.

`inputs.py` installs a copy as `sitecustomize`, so that it starts with the kernel and with each of
its workers, before any import. It may therefore use only the standard library.
"""

import hashlib
import json
import os
import sys
import time
from contextlib import suppress
from functools import cache
from importlib.util import source_from_cache
from typing import Any

SETTINGS = "PAPERLIB_TRACE"  # the variable that holds the arguments of `_trace`
_MAKING = "os.mkdir", "os.rename"
_FILE_EVENTS = {"open", "os.scandir", "os.listdir", *_MAKING}


def digest(path: str, code_only: bool = True) -> str | None:
    """Of a file's bytes, a notebook's code or a folder's names; None if there is no such thing."""
    try:
        if os.path.isdir(path):
            content = repr(sorted(n for n in os.listdir(path) if n[0] not in "._")).encode()
        elif os.path.isfile(path):
            with open(path, "rb") as file:
                content = file.read()
        else:
            return None
    except OSError:
        return None
    if code_only and path.endswith(".ipynb"):
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            content = repr(code(json.loads(content))).encode()
    return hashlib.sha256(content).hexdigest()


def code(notebook: dict[str, Any]) -> list[str]:
    """The code cells with the tags that do more than fold them, less the one papermill adds."""
    found = []
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        tags = sorted(t for t in cell["metadata"].get("tags", []) if not t.startswith("hide-"))
        if (source := "".join(cell["source"]).strip()) and "injected-parameters" not in tags:
            found.append(f"{source}\n# {' '.join(tags)}")
    return found


def _trace(log: str, trees: dict[str, bool], named: list[str]) -> None:
    """Write a line of JSON for each input and output, into this process's file in `log`.

    A path counts if the innermost of the `trees` that holds it says so, or if it or its folder is
    `named`.
    """
    seen: set[str] = set()
    real = cache(os.path.realpath)
    inner_first = sorted(trees, key=len, reverse=True)

    def note(*entry: Any) -> None:
        # Processes share no file, because on Windows their appends would tear each other's lines.
        with open(os.path.join(log, str(os.getpid())), "a", encoding="utf-8") as file:
            file.write(json.dumps([time.time(), *entry]) + "\n")

    def located(given: str) -> str:
        folder, name = os.path.split(os.path.abspath(given))
        return os.path.join(real(folder), name)

    def read(given: str) -> bool:
        path = located(given)
        within = (trees[tree] for tree in inner_first if (path + os.sep).startswith(tree + os.sep))
        counts = next(within, False) or path in named or os.path.dirname(path) in named
        if counts and path not in seen:
            seen.add(path)  # first, because the digest opens the file too
            note("file", path, digest(path))
        return counts

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "import":
            if (name := arguments[0].partition(".")[0]) not in seen:
                seen.add(name)
                note("module", name, None)
        elif event == "paperlib.markets":
            note("markets", *arguments)
        elif event in _FILE_EVENTS and not isinstance(
            given := arguments[event == "os.rename"], int
        ):
            path = os.fsdecode(given or ".")
            if path.startswith(log) or (event == "os.mkdir" and os.path.exists(path)):
                return
            if event in _MAKING or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
                return note("own", located(path), None)
            if event == "os.listdir" and "importlib" in sys._getframe(1).f_code.co_filename:
                return  # Python is looking for a module, which counts if it is read
            with suppress(ValueError):  # it is no bytecode
                if path.endswith(".pyc") and read(source_from_cache(path)):
                    # Python judges bytecode by the source's date, and so may run an older edit.
                    raise FileNotFoundError(path)
            read(path)

    sys.addaudithook(hear)


if __name__ == "sitecustomize":
    if SETTINGS in os.environ:
        _trace(**json.loads(os.environ[SETTINGS]))
    # This copy hides the installation's own module of that name, which must still run.
    sys.path.remove(os.path.dirname(__file__))
    _this = sys.modules.pop(__name__)
    with suppress(ImportError):
        __import__(__name__)
    sys.modules.setdefault(__name__, _this)
