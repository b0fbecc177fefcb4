"""Paths as users give them, atomic file writing, and plain words for what goes wrong."""

import errno
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Seconds. On Windows a virus scanner may hold a file for a moment.
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1)


def expanded(*parts: str | os.PathLike[str]) -> Path:
    """The path, with ~ as the home folder. Python, unlike a shell, would make a folder named ~."""
    return Path(os.path.expanduser(os.path.join(*parts)))


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with writing(path):
            write_durably(partial, content.encode() if isinstance(content, str) else content)
            replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_durably(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def replace(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """An error in the block names `path`, and not a temporary file, with advice for its cause."""
    try:
        yield
    except OSError as error:
        cause = f"cannot be written ({error.strerror or error})"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause += "; its disk is full, so make room there"
        elif isinstance(error, PermissionError):
            cause += "; check your rights to it, and close any program that has it open"
        raise type(error)(error.errno, cause, str(path)) from None


def explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)
