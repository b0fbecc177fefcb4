"""What a file for others must not show: a URL's secrets, and where things lie on this machine."""

import os
import re
from pathlib import Path
from typing import Any

_URL = re.compile(r"""(?i)(?:\b[a-z][a-z0-9+.-]{1,15}://|\burl: /)[^\s"<>]*""")
# A user and a password, which unlike a port is no number, or else a token alone.
_LOGIN = re.compile(r"(?<=://)(?:[^/:\[]*:(?!\d+[/,]).*@|[^/,]*@)")
# A query, or a fragment that holds values. What closes a bracket or goes on with a row is no part.
_QUERY = re.compile(r"(?:\?|#(?=.*=)).*?(?=[)\]']*(?:,[^=]*)?$)")
# A path goes on no word, tag or other path. But it may follow a line end, a colour or a scheme.
_PATH = re.compile(
    r"(?:(?<![\w/~<+….)\]}])|\.\.\.|\\n|\x1b\[[\d;]*m|://+?)((?:[A-Za-z]:[\\/]|/)(?![\s/]))"
)
_WORD_END = re.compile(r"(?<=[^\s\\/])(?![\w-])")
_FURTHER_PARTS = re.compile(r"""(?:[\\/]+[^\s\\/"'<>,;:|*)\]\x1b]+)*""")
_LONGEST = 400  # characters in a path


def scrubbed(value: Any) -> Any:
    """A text, or the texts in lists, tuples and dicts, made fit to be shared.

    A URL loses its user, password and query. A path is given from the current folder or
    from ~ if it lies there, and otherwise by its last part alone.
    """
    if isinstance(value, str):
        return _without_paths(_URL.sub(_without_secrets, value))
    if isinstance(value, dict):
        return type(value)({scrubbed(key): scrubbed(entry) for key, entry in value.items()})
    if type(value) in (list, tuple):
        return type(value)(map(scrubbed, value))
    if isinstance(value, os.PathLike | BaseException):
        return scrubbed(str(value))
    return value


def _without_secrets(url: re.Match[str]) -> str:
    return _QUERY.sub("", _LOGIN.sub("", url[0], count=1), count=1)


def _without_paths(text: str) -> str:
    pieces = []
    done = 0
    for match in _PATH.finditer(text):
        start = match.start(1)
        if start < done:
            continue
        if path := _leading_path(text[start : start + _LONGEST].partition("\n")[0]):
            pieces += [text[done:start], _shortened(Path(path))]
            done = start + len(path)
    return "".join([*pieces, text[done:]])


def _leading_path(line: str) -> str:
    """The path with which the line begins, if any.

    The disk tells a path from a fraction, and where one with spaces ends. Its last parts may be
    missing there, as in "No such file".
    """
    ends = [match.start() for match in _WORD_END.finditer(line)]
    existing = [end for end in ends if len(Path(line[:end]).parts) > 1 and _exists(line[:end])]
    if not existing:
        return ""
    further = _FURTHER_PARTS.match(line, existing[-1])
    path = line[: further.end() if further else existing[-1]]
    return path if len(Path(path).parts) > 2 or Path(path) == _home() else ""


def _exists(path: str) -> bool:
    return not path.endswith(".") and os.path.lexists(path)


def _shortened(path: Path) -> str:
    here, home = Path.cwd(), _home()
    if path.is_relative_to(here) and not home.is_relative_to(here):
        return path.relative_to(here).as_posix()
    if path.is_relative_to(home) and home != home.parent:
        return ("~" / path.relative_to(home)).as_posix()
    return f"…/{path.name}"


def _home() -> Path:
    return Path(os.path.expanduser("~"))
