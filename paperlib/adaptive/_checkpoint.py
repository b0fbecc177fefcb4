"""A run's state on disk: a NumPy .npz archive without pickles, checked by a digest."""

import hashlib
import io
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from paperlib._files import write_atomically
from paperlib.adaptive._simulator import Tally
from paperlib.adaptive._state import Setting, State

FORMAT = 1
_DIGEST_LENGTH = 64


class CheckpointError(ValueError):
    """The file is damaged, or belongs to another run. It has not been changed."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"checkpoint {path} {cause}; it was left alone. Move it, or name another")


def save(path: Path, setting: Setting, state: State, tally: Tally) -> None:
    arrays: dict[str, Any] = {"format": np.array(FORMAT)}
    for part in (setting, state, tally):
        for name, value in vars(part).items():
            # As text, because a seed or a sample count can outgrow int64.
            arrays[_key(type(part), name)] = np.array(str(value) if type(value) is int else value)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    # The digest is the archive's comment, whose length a zip file keeps in its last two bytes.
    archive = buffer.getvalue()[:-2] + _DIGEST_LENGTH.to_bytes(2, "little")
    write_atomically(path, archive + _digest(archive))


def load(path: Path) -> tuple[Setting, State, Tally]:
    content = path.read_bytes()
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        version = arrays["format"].item()
    except Exception:  # zipfile and NumPy raise a dozen kinds of error on a damaged archive
        raise CheckpointError(path, "is damaged, or is not a checkpoint") from None
    if version != FORMAT:
        raise CheckpointError(
            path, f"has format {version}, and this paperlib reads format {FORMAT}"
        )
    if content[-_DIGEST_LENGTH:] != _digest(content[:-_DIGEST_LENGTH]):
        raise CheckpointError(path, "is damaged")

    def restored(kind: Any) -> Any:
        stored = {field: arrays[_key(kind, field.name)] for field in fields(kind)}
        return kind(**{f.name: v if v.ndim else f.type(v.item()) for f, v in stored.items()})  # type: ignore[operator]

    return restored(Setting), restored(State), restored(Tally)


def refuse_mismatch(path: Path, stored: Setting, given: Setting) -> None:
    arguments = {"lower": "bounds", "upper": "bounds", "unit": "scale"}
    for name, value in vars(given).items():
        if not np.array_equal(value, getattr(stored, name)):
            raise CheckpointError(path, f"was written with a different {arguments.get(name, name)}")


def _key(kind: type, name: str) -> str:
    return f"{kind.__name__.lower()}.{name}"


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
