"""Publish a set of files all together, or not at all."""

import os
import platform
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import psutil

from paperlib._files import write_atomically


@dataclass(frozen=True)
class Stage:
    folder: Path
    elsewhere: dict[Path, str] = field(default_factory=dict)  # texts that go outside the folder

    def files(self) -> list[str]:
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        return sorted(path.relative_to(self.folder).as_posix() for path in paths)


@contextmanager
def staged(out: Path) -> Iterator[Stage]:
    """Collect files, and move them into `out` only if the block succeeds."""
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    prefix = f".staging-{platform.node()}-"
    for left in out.glob(f"{prefix}[0-9]*"):  # by a run that was killed
        if (owner := left.name.split("-")[-2]).isdigit() and not psutil.pid_exists(int(owner)):
            shutil.rmtree(left, ignore_errors=True)
    try:
        # Inside `out`, so that publishing is a rename and no file can be left half written.
        with tempfile.TemporaryDirectory(
            prefix=f"{prefix}{os.getpid()}-", dir=out.resolve()
        ) as scratch:
            stage = Stage(Path(scratch))
            yield stage
            _publish({out / file: stage.folder / file for file in stage.files()}, stage)
    except BaseException:
        with suppress(OSError):  # a folder that is not empty stays
            for folder in made:
                folder.rmdir()
        raise


def _publish(moves: Mapping[Path, Path], stage: Stage) -> None:
    """If one file cannot be replaced, as an open PDF on Windows, put the others back."""
    with ExitStack() as undo:
        for target in [*moves, *stage.elsewhere]:
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                old = target.exists() and shutil.copy2(target, stage.folder / uuid.uuid4().hex)
                if target in moves:
                    moves[target].replace(target)
                else:
                    write_atomically(target, stage.elsewhere[target])
            except OSError as error:
                advice = "close any program that has it open. The earlier files are unchanged"
                cause = f"cannot be replaced ({error.strerror or error}); {advice}"
                raise OSError(error.errno, cause, str(target)) from None
            undo.callback(partial(shutil.move, old, target) if old else target.unlink)
        undo.pop_all()
