"""Publish a set of files all together, or not at all."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from paperlib._files import replace, write_durably, writing


@contextmanager
def stage_for(out: Path) -> Iterator[Path]:
    """A temporary folder in which to collect files for `out`, which is made and tried first.

    If the block fails, a folder that was made for it, and is still empty, goes again.
    """
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    try:
        with writing(out):
            tempfile.TemporaryFile(dir=out).close()
        with tempfile.TemporaryDirectory() as stage:
            yield Path(stage)
    except BaseException:
        with suppress(OSError):
            for folder in made:
                folder.rmdir()
        raise


def files_in(folder: Path) -> list[str]:
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def contents(stage: Path) -> dict[str, bytes]:
    return {file: (stage / file).read_bytes() for file in files_in(stage)}


def publish(files: Mapping[Path, bytes]) -> None:
    """If one file cannot be replaced, as an open PDF on Windows, put the others back.

    All that needs room on the disk comes first, so that both publishing and undoing only rename.
    """
    run = uuid.uuid4().hex
    new = {path: path.with_name(f".{path.name}.{run}.new") for path in files}
    old = {path: path.with_name(f".{path.name}.{run}.old") for path in files if path.exists()}
    try:
        for path, content in files.items():
            with writing(path):
                write_durably(new[path], content)
                if path in old:
                    shutil.copy2(path, old[path])
        with ExitStack() as undo:
            for path in files:
                with writing(path):
                    replace(new[path], path)
                if path in old:
                    undo.callback(replace, old[path], path)
                else:
                    undo.callback(path.unlink)
            undo.pop_all()
    finally:
        for spare in [*new.values(), *old.values()]:
            with suppress(OSError):
                spare.unlink()
