"""A run on disk: a NumPy .npz archive without pickles, checked by a digest."""

import hashlib
import io
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from paperlib._files import write_atomically
from paperlib.extras.solver._problem import Problem
from paperlib.extras.solver._run import Run
from paperlib.extras.solver._schedule import Schedule
from paperlib.extras.solver._search import Search
from paperlib.extras.solver._simulator import Tally

FORMAT = 2
_DIGEST_LENGTH = 64
_RUNNING_IN_FORMAT_1 = ("search", "finish", "spent")


class CheckpointError(ValueError):
    """The file is damaged, or belongs to another run. It has not been changed."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"checkpoint {path} {cause}; it was left alone. Move it, or name another")


def save(path: Path, run: Run) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, format=FORMAT, **_flattened(run, "run"))
    # The digest is the archive's comment, whose length a zip file keeps in its last two bytes.
    archive = buffer.getvalue()[:-2] + _DIGEST_LENGTH.to_bytes(2, "little")
    write_atomically(path, archive + _digest(archive))


def load(path: Path) -> Run:
    content = path.read_bytes()
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        version = arrays["format"].item()
    except Exception:  # zipfile and NumPy raise a dozen kinds of error on a damaged archive
        raise CheckpointError(path, "is damaged, or is not a checkpoint") from None
    if version not in (1, FORMAT):
        raise CheckpointError(path, f"has format {version}, and this paperlib reads 1 to {FORMAT}")
    if content[-_DIGEST_LENGTH:] != _digest(content[:-_DIGEST_LENGTH]):
        raise CheckpointError(path, "is damaged")
    return _restored(Run, arrays, "run") if version == FORMAT else _from_format_1(arrays)


def _flattened(value: Any, key: str) -> dict[str, Any]:
    if not is_dataclass(value):
        # As text, because a seed or a sample count can outgrow int64.
        return {key: str(value) if type(value) is int else value}
    parts = (_flattened(getattr(value, f.name), f"{key}.{f.name}") for f in fields(value))
    return {name: array for part in parts for name, array in part.items()}


def _restored(kind: Any, arrays: dict[str, Any], key: str) -> Any:
    if not is_dataclass(kind):
        return arrays[key] if arrays[key].ndim else kind(arrays[key].item())
    return kind(*(_restored(f.type, arrays, f"{key}.{f.name}") for f in fields(kind)))  # type: ignore[operator]


def _from_format_1(arrays: dict[str, Any]) -> Run:
    """Its method's state means nothing here, but its x, its counts and its result do."""

    def stored(kind: Any, key: str) -> Any:
        return _restored(kind, arrays, key)

    problem, budget = stored(Problem, "setting"), stored(int, "setting.budget")
    counts = {name: stored(int, f"tally.{name}") for name in ("samples", "calls", "rejected")}
    schedule = Schedule.first(int(problem.movable.sum()), budget)
    search = Search.first(problem, schedule, arrays["state.x"])
    search.f = stored(float, "state.f")
    run = Run(search, Tally(**counts), budget, nit=stored(int, "state.nit"))
    run.n = stored(int, "state.n")
    if np.isfinite(probe := stored(float, "state.probe")) and not stored(float, "state.noise"):
        run.fingerprint = np.array([probe])
    if (phase := stored(str, "state.phase")) not in _RUNNING_IN_FORMAT_1:
        run.stop, run.fun, run.fun_se = phase, search.f, stored(float, "state.fun_se")
        schedule.mu = stored(float, "state.mu")
    return run


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
