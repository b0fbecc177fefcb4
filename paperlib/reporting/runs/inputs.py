"""What went into a run, and whether it is the same today: the one rule of make and of `verify`.

No list says what a notebook uses. Its processes are watched while it runs.
"""

import json
import os
import platform
import re
import shutil
import site
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from paperlib import __version__, _bundled
from paperlib.reporting.runs import manifest, records, tracer
from paperlib.reporting.runs.records import Record

_PACKAGE = Path(__file__).resolve().parents[2]
_RESULTS = "(results)"  # stands for the folder of results, which may be moved


class Trace:
    """Watches one run of the `notebook` into `out`. Its own files go into `scratch`."""

    def __init__(self, notebook: Path, values: Mapping[str, Any], out: Path, scratch: Path) -> None:
        self._out, self._log = out, scratch / "trace"
        self._notebook = "file", str(notebook.resolve()), tracer.digest(str(notebook))
        # The references judge a run, and Python's own files are known by their versions.
        python = map(Path, [sys.prefix, sys.base_prefix, site.getusersitepackages()])
        trees = dict.fromkeys([*python, records.PUBLISHED, scratch], False)
        trees |= dict.fromkeys([_PACKAGE, _bundled.ROOT, Path("paperlib"), out], True)
        # Elsewhere, a file counts if it lies beside the notebook, or if the notebook names it.
        text = "\n".join([*tracer.code(json.loads(notebook.read_bytes())), repr(values)])
        quoted = [text for _, text in re.findall(r"""(?=(["'])([^"'\n\0]+)\1)""", text)]
        settings = {
            "log": str(self._log),
            "trees": {os.path.realpath(tree): counts for tree, counts in trees.items()},
            "named": [
                os.path.realpath(path)
                for path in map(os.path.expanduser, [notebook.parent, *quoted])
                if os.path.exists(path)
            ],
        }
        shutil.copy(tracer.__file__, scratch / "sitecustomize.py")
        self._log.mkdir()
        self.environment = {
            tracer.SETTINGS: json.dumps(settings),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(scratch), os.getenv("PYTHONPATH")])),
        }

    def inputs(self, own: Iterable[Path], today: "Today") -> Record:
        """A digest or a version for each input. What the run wrote, or is its `own`, is none."""
        own, providers = set(own), _providers()
        found: Record = {"files": {}, "markets": {}, "versions": manifest.versions()}
        # A worker that is killed may leave its last line unfinished.
        texts = (path.read_text("utf-8") for path in self._log.iterdir())
        if not (lines := [json.loads(line) for text in texts for line in text.split("\n")[:-1]]):
            raise RuntimeError("the kernel ignored PYTHONPATH, so the run's inputs are unknown")
        own |= {Path(name) for _, kind, name, _ in lines if kind == "own"}
        own.discard(Path(self._notebook[1]))
        written_into = {file.parent for file in own}
        for *_, kind, name, value in [self._notebook, *sorted(lines, key=lambda line: line[0])]:
            if kind == "module":
                found["versions"] |= dict.fromkeys(providers.get(name, []))
            elif kind == "markets":
                found["markets"].setdefault(name, value)
            elif (path := Path(name)) not in own and own.isdisjoint(path.parents):
                value = tracer.digest(name) if path in written_into else value  # with our names too
                found["files"].setdefault(key(path, self._out), value)
        found["versions"] = {name: today.version(name) for name in found["versions"]}
        return {kind: dict(sorted(values.items())) for kind, values in found.items()}


class Today:
    """Compares the records of runs into `out` with things as they stand, and looks at each once."""

    def __init__(self, out: Path, download: bool = False) -> None:
        self._out, self._download = out.resolve(), download
        self.version = cache(_version)
        self._now: dict[str, Callable[[str], Any]] = {
            "versions": self.version,
            "markets": cache(self._markets),
            "files": cache(lambda name: tracer.digest(str(_path(name, self._out)))),
        }

    def changed_inputs(self, run: Record, kinds: Iterable[str] = ()) -> list[str]:
        return [
            _change(kind, name, was, now)
            for kind in kinds or self._now
            for name, was in run["inputs"][kind].items()
            if (now := self._now[kind](name)) != was
        ]

    def changed_outputs(self, name: str, run: Record) -> list[str]:
        found = written(self._out, run["written"])
        listing = manifest.name(run["data_sha256"])
        entry = manifest.read(self._out / listing)["notebooks"].get(name)
        changes = [
            f"{file} {'was altered' if now else 'is missing'}"
            for file, now in found.items()
            if now != run["written"][file]
        ]
        if not entry or not entry.items() <= run.items():
            changes.append(f"{listing} lacks this run")
        if self._now["files"](f"notebooks/{name}.ipynb") not in run["inputs"]["files"].values():
            changes.append("its files come from another notebook of that name")
        return changes

    def _markets(self, names: str) -> dict[str, str]:
        from paperlib import datasets  # pandas is slow to import

        try:
            markets = datasets._load(names, self._download)[0]
        except (ValueError, OSError):  # the run will name the cause
            return {"unreadable": ""}
        return {name: market.digest for name, market in markets.items()}


def written(folder: Path, files: Iterable[str]) -> dict[str, str | None]:
    return {file: tracer.digest(str(folder / file), code_only=False) for file in files}


def key(path: Path, out: Path) -> str:
    """A name for the file that holds in a moved checkout too."""
    bases = _bases(out)
    for name in sorted(bases, key=lambda name: -len(bases[name].parts)):
        if path.is_relative_to(bases[name]):
            return (name / path.relative_to(bases[name])).as_posix()
    return str(path)


def _path(name: str, out: Path) -> Path:
    first, _, rest = name.partition("/")
    return _bases(out)[first] / rest if first in ("paperlib", _RESULTS) else _bundled.ROOT / name


def _bases(out: Path) -> dict[str, Path]:
    return {"": _bundled.ROOT, "paperlib": _PACKAGE, _RESULTS: out}


@cache
def _providers() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def _version(name: str) -> str | None:
    if ours := {"python": platform.python_version(), "paperlib": __version__}.get(name):
        return ours
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _change(kind: str, name: str, was: Any, now: Any) -> str:
    if kind == "versions":
        return f"{name} {was} is now {now or 'gone'}"
    if kind == "markets":
        return "the market data have changed: " + ", ".join(_market_changes(was, now))
    if name.startswith(f"{_RESULTS}/{records.RERUN}/"):
        return f"{Path(name).stem} has run since"
    return _fate(name.removeprefix(f"{_RESULTS}/"), was, now)


def _market_changes(was: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    if "unreadable" in now:
        yield "a file cannot be read"
        return
    yield from (
        _fate(n, was.get(n), now.get(n)) for n in {**was, **now} if was.get(n) != now.get(n)
    )


def _fate(name: str, was: str | None, now: str | None) -> str:
    return f"{name} {'is new' if not was else 'has changed' if now else 'is gone'}"
