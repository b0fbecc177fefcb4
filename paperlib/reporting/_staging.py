"""Publish a set of files all together, or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Stage:
    folder: Path

    def files(self) -> list[str]:
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        return sorted(path.relative_to(self.folder).as_posix() for path in paths)


@contextmanager
def staged(out: Path) -> Iterator[Stage]:
    """Collect files, and move them into `out` only if the block succeeds."""
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    try:
        # Inside `out`, so that publishing is a rename and no file can be left half written.
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=out.resolve()) as scratch:
            stage = Stage(Path(scratch))
            yield stage
            for file in stage.files():
                (out / file).parent.mkdir(parents=True, exist_ok=True)
                (stage.folder / file).replace(out / file)
    except BaseException:
        with suppress(OSError):  # a folder that is not empty stays
            for folder in made:
                folder.rmdir()
        raise
