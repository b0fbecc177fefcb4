"""`paperlib reproduce`: choose the notebooks that must run, and run them side by side."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any, TypeAlias

from paperlib._bundled import NOTEBOOKS, PACKAGE
from paperlib._files import expanded
from paperlib.commands import earlier_output, notebook_files
from paperlib.commands.attempts import FOLDERS, Batch
from paperlib.commands.ownership import Destination
from paperlib.reporting import parameters
from paperlib.reporting.runs import digests, manifest, records
from paperlib.reporting.runs.folder import INDEX, ResultsFolder

Plan: TypeAlias = dict[Path, dict[str, Any]]  # each notebook, with the changes of its parameters


class Failures(RuntimeError):
    """Some notebooks failed, and the others have run. The message lists the causes."""


def reproduce(
    names: Sequence[str],
    out: Path,
    settings: Mapping[str, str],
    in_place: bool,
    jobs: int = 1,
    outdated: bool = False,
) -> bool:
    """Run the named notebooks, or the book's. Return whether any used the synthetic market.

    `jobs` of them run at a time, and with `outdated` only those that need it.
    """
    if jobs < 1:
        raise ValueError(f"jobs must be positive, not {jobs!r}")
    paths = [_find(name) for name in names] or _the_book(out, in_place)
    _refuse_namesakes(paths)
    _refuse_another_checkout(paths, out, in_place)
    plan = _plan(paths, settings)

    batch = Batch(_destination(paths, out, in_place), in_place)
    chapters = {path: changes for path, changes in plan.items() if path.stem != INDEX}
    index = {path: changes for path, changes in plan.items() if path.stem == INDEX}
    for part in (chapters, index):  # only the others' results tell whether the index is due
        _run(batch, _due(part, batch) if outdated else part, jobs)
    if batch.failures:
        failed = ", ".join(sorted(batch.failures))
        raise Failures("\n\n".join([*batch.failures.values(), f"What failed: {failed}"]))
    return batch.synthetic


def _plan(paths: Sequence[Path], settings: Mapping[str, str]) -> Plan:
    """Each notebook's part of the `settings`, typed. A mistake in them is refused at once."""
    if not settings:
        return {path: {} for path in paths}
    declared = {path: notebook_files.defaults(path) for path in paths}
    known = {name for defaults in declared.values() for name in defaults}
    parameters.refuse_unknown(settings, known - FOLDERS)
    return {
        path: {
            name: parameters.typed(name, settings[name], default)
            for name, default in defaults.items()
            if name in settings
        }
        for path, defaults in declared.items()
    }


def _due(plan: Plan, batch: Batch) -> Plan:
    """The plan, less each chapter whose last run was this very run, and is current."""
    folder = ResultsFolder(batch.out, download=True)

    def repeats_the_last(path: Path, changes: dict[str, Any]) -> bool:
        if path.parent != NOTEBOOKS or not folder.is_current(path.stem):
            return False
        run = folder.last_attempt(path.stem)
        return run["in_place"] == batch.in_place and changes.items() <= run["parameters"].items()

    due = dict(plan)
    for path, changes in plan.items():
        with suppress(ValueError):  # a run replaces a damaged record
            if repeats_the_last(path, changes):
                del due[path]
    return due


def _run(batch: Batch, plan: Plan, jobs: int) -> None:
    if not plan:
        return
    _forget_bytecode()
    paths = list(plan)
    if jobs > 1:  # a slow notebook that began last would leave the other cores idle
        paths.sort(key=_is_slow, reverse=True)
    share = _share_of_the_cores(min(jobs, len(paths)))
    with ThreadPoolExecutor(jobs) as pool:
        try:
            attempts = []
            for number, path in enumerate(paths, 1):
                label = INDEX if path.stem == INDEX else f"[{number}/{len(paths)}] {path.stem}"
                attempts.append(pool.submit(batch.attempt, path, plan[path], label, share))
            for attempt in attempts:
                attempt.result()
        except BaseException:
            batch.cancelled.set()
            raise


def _forget_bytecode() -> None:
    """Python judges bytecode by its source's date and size, and so may run an older edit."""
    for source in PACKAGE.rglob("*.py"):
        with suppress(OSError):  # there is none, or the package cannot be edited either
            os.unlink(cache_from_source(str(source)))


def _is_slow(path: Path) -> bool:
    try:
        return bool(notebook_files.tagged(path, "slow"))
    except ValueError:  # its run will name the cause
        return False


def _share_of_the_cores(notebooks: int) -> dict[str, str]:
    """Idle BLAS threads spin on the cores, and more workers than a notebook's share crowd them."""
    share = {"OPENBLAS_NUM_THREADS": "1"}
    if notebooks > 1:
        share["LOKY_MAX_CPU_COUNT"] = str(max((os.cpu_count() or 1) // notebooks, 1))
    return {name: os.environ.get(name, value) for name, value in share.items()}


def _find(name: str) -> Path:
    for path in (expanded(name), NOTEBOOKS / f"{name.removesuffix('.ipynb')}.ipynb"):
        if path.suffix == ".ipynb" and path.is_file():
            return path.parent.resolve() / path.name
    choices = ", ".join(sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")))
    raise ValueError(f"unknown notebook {name!r}; give a path, or one of: {choices}")


def _the_book(out: Path, in_place: bool) -> list[Path]:
    """Its notebooks. Any other in their folder is named, and left alone."""
    book = records.book()
    paths = sorted(NOTEBOOKS.glob("[!.]*.ipynb"))
    others = [path.stem for path in paths if path.stem not in book]
    if others:
        words = ["paperlib", "reproduce", "NAME", "--out", str(out)]
        if in_place:
            words.append("--in-place")
        print(f"Left alone, since they are not the book's: {', '.join(others)}.")
        print(f"To run one, type `{shlex.join(words)}`.")
    return [path for path in paths if path.stem in book]


def _refuse_namesakes(paths: Sequence[Path]) -> None:
    first: dict[str, Path] = {}
    for path in paths:
        if not first.setdefault(path.stem, path).samefile(path):
            raise ValueError(
                f"{first[path.stem]} and {path} would replace each other's results; run them into "
                "two folders"
            )


def _refuse_another_checkout(paths: Sequence[Path], out: Path, in_place: bool) -> None:
    """One environment may serve two checkouts, but its command leads to only one of them."""
    ours = [path for path in paths if path.parent == NOTEBOOKS]
    places = [folder for p in (Path.cwd(), out.resolve()) for folder in (p, *p.parents)]
    here = next((p for p in places if (p / "paperlib/reporting/__init__.py").is_file()), None)
    if not ours or not here or not (here / "notebooks").is_dir() or here.samefile(NOTEBOOKS.parent):
        return
    is_alike = digests.of_library(here / "paperlib") == digests.of_library() and all(
        digests.of_code(here / "notebooks" / path.name) == digests.of_code(path) for path in ours
    )
    if in_place or not is_alike:
        raise ValueError(
            f"this command runs the notebooks in {NOTEBOOKS}, and not those of {here}; "
            "run `python -m paperlib` in that folder, or use make"
        )


def _refuse_to_drop_typed_code(path: Path) -> None:
    """Each run replaces the cell of parameters that the last one injected."""
    try:
        cells = notebook_files.tagged(path, "injected-parameters")
    except ValueError:  # its run will name the cause
        return
    for line in "\n".join(cell.source for cell in cells).splitlines():
        if not re.match(r"\w+ = |# Parameters$|[\s\])}]|$", line):
            raise ValueError(
                f"{path}: the cell tagged injected-parameters would be replaced, and it holds "
                f"`{line}`. Move that into a cell of your own"
            )


def _destination(paths: Sequence[Path], out: Path, in_place: bool) -> Destination:
    """The folder `out`, once it is sure that running these notebooks replaces no work there."""
    generated = manifest.generated(out)
    book = records.book()

    def recognize(path: Path) -> bool:
        return path.suffix == ".ipynb" and earlier_output.is_executed_copy(path, paths)

    destination = Destination(out.resolve(), recognize)
    for path in paths:
        copy = out / "notebooks" / path.name
        if not in_place and copy.exists() and copy.samefile(path):
            raise ValueError(
                f"the executed copy would overwrite {copy}; choose another --out, or pass "
                "--in-place to update the notebook itself"
            )
        if in_place:
            _refuse_to_drop_typed_code(path)
        files = set(book.get(path.stem, {}).get("outputs", [])) - generated
        files.add(f"notebooks/{path.stem}_synthetic.ipynb")
        if not in_place:
            files.add(f"notebooks/{path.name}")
        destination.refuse_to_replace_work(sorted(files))
    return destination
