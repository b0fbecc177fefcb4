"""`paperlib reproduce`: choose the notebooks that must run, and run them side by side."""

import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any, TypeAlias

from paperlib._bundled import NOTEBOOKS, PACKAGE
from paperlib.commands import notebook_files
from paperlib.commands.attempts import FOLDERS, Batch
from paperlib.reporting import parameters
from paperlib.reporting.runs import manifest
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
    """Run the named notebooks, or all of them. Return whether any used the synthetic market.

    `jobs` of them run at a time, and with `outdated` only those that need it.
    """
    if jobs < 1:
        raise ValueError(f"jobs must be positive, not {jobs!r}")
    paths = [_find(name) for name in names] or sorted(NOTEBOOKS.glob("*.ipynb"))
    if any(path.parent == NOTEBOOKS for path in paths):
        _mind_another_checkout(out, in_place)
    plan = _plan(paths, settings)
    manifest.read(out / "manifest.json")  # refuse a foreign one before the work, not after
    if not in_place:
        _refuse_to_replace_a_source(paths, out)

    batch = Batch(out.resolve(), in_place)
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
        if path.resolve().parent != NOTEBOOKS or not folder.is_current(path.stem):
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
    for path in (Path(name), NOTEBOOKS / f"{name.removesuffix('.ipynb')}.ipynb"):
        if path.suffix == ".ipynb" and path.is_file():
            return path
    choices = ", ".join(sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")))
    raise ValueError(f"unknown notebook {name!r}; give a path, or one of: {choices}")


def _mind_another_checkout(out: Path, in_place: bool) -> None:
    """One environment may serve two checkouts, but its command leads to only one of them."""
    places = (folder for p in (Path.cwd(), out.resolve()) for folder in (p, *p.parents))
    here = next((p for p in places if (p / "paperlib/reporting/__init__.py").is_file()), None)
    if here and (here / "notebooks").is_dir() and not here.samefile(NOTEBOOKS.parent):
        problem = (
            f"this command runs the notebooks in {NOTEBOOKS}, and not those of {here}; "
            "run `python -m paperlib` in that folder, or use make"
        )
        if in_place:
            raise ValueError(problem)
        warnings.warn(problem, stacklevel=2)


def _refuse_to_replace_a_source(paths: Sequence[Path], out: Path) -> None:
    """An executed copy may replace only an earlier copy, which a manifest in `out` lists."""
    listed = [manifest.read(path) for path in out.glob("manifest*.json")]
    for path in paths:
        copy = out / "notebooks" / path.name
        if copy.exists() and (copy.samefile(path) or not any(path.stem in n for n in listed)):
            raise ValueError(
                f"the executed copy would overwrite {copy}; choose another --out, or pass "
                "--in-place to update the notebook itself"
            )
