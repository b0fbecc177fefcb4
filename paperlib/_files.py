"""Atomic file writing, and plain words for what goes wrong."""

import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

# Seconds. On Windows a virus scanner may hold a file for a moment.
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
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


def explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)
