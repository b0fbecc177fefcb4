"""Whether the results in a folder are current: the one rule of make, `verify` and the scorecard.

We know what an unedited chapter of the book can depend on, so its result is current if none of
that has changed, and its files and outputs are those of the run. Any other notebook may depend on
anything, so its result is never taken to be current.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from paperlib import __version__
from paperlib._bundled import NOTEBOOKS
from paperlib.reporting.runs import digests, manifest, records
from paperlib.reporting.runs.records import Record

INDEX = "index"  # it sums up the other notebooks, and so runs last
INTERRUPTED = "it was interrupted, or is still running"
# What a chapter's run looks up in its published record.
_SET_UP = ("code", "parameters", "definitions", "experiment", "data_sha256")


class Obstacle(NamedTuple):
    """Why a run is not one of the book on today's inputs. The `remedy` leads up to a command."""

    verdict: str
    reason: str
    remedy: str = "To run what is out of date,"


class ResultsFolder:
    """A folder of results, beside things as they stand. It may `download` markets to compare."""

    def __init__(self, path: Path, download: bool = False) -> None:
        self.path = path.resolve()
        self._download = download
        self._book = records.book()
        self._markets: dict[str, dict[str, str] | None] = {}
        self._shared_inputs = {
            "the library": digests.of_library(),
            "a table in data/": digests.of_data(),
            "Python or a package": digests.of_environment(),
        }

    def last_attempt(self, name: str) -> Record:
        """Its record, or else its entry of the manifest, which is all that 0.3.0 left."""
        for suffix in ("", "_synthetic"):
            if run := records.read(self.path / records.RERUN, name + suffix):
                return run
        for suffix in ("", "_synthetic"):
            entry = manifest.read(self.path / f"manifest{suffix}.json").get(name)
            has_copy = (self.path / f"notebooks/{name}{suffix}.ipynb").exists()
            # A fresh clone has the book's own manifest, which is of no run here.
            if entry and (has_copy or release(entry) != __version__):
                return entry
        return {}

    def is_unedited(self, notebook: Path) -> bool:
        """Whether it has the name and the code of one of the book's chapters."""
        return self._book.get(notebook.stem, {}).get("code") == digests.of_code(notebook)

    def inputs(self, notebook: Path) -> dict[str, str]:
        """The digest of all that an unedited chapter can depend on, in parts that have names."""
        published = self._book.get(notebook.stem, {})
        inputs = self._shared_inputs | {
            "its code": digests.of_code(notebook),
            "its published set-up": digests.of([published.get(key) for key in _SET_UP]),
        }
        if notebook.stem == INDEX:
            inputs["another notebook's result"] = self._digest_of_the_others()
        return inputs

    def is_current(self, name: str) -> bool:
        """Whether a run of this chapter with its own parameters would only repeat the last."""
        run = self.last_attempt(name)
        obstacle = self.obstacle(name)
        if obstacle and obstacle.verdict != "synthetic":
            return False
        return not other_parameters(run, self._book[name]) and not self.alterations(name)

    def obstacle(self, name: str) -> Obstacle | None:
        run = self.last_attempt(name)
        if not run:
            return Obstacle("not rerun", "it has not been run here", "To run the rest,")
        if run.get("failure") == INTERRUPTED:
            return Obstacle("failed", INTERRUPTED, "To finish the run,")
        if run.get("failure"):
            return Obstacle("failed", run["failure"], "Mend what failed, and")
        if name not in self._book:
            return Obstacle("ran", "nothing shows whether its results are still current")
        if not self.is_unedited(NOTEBOOKS / f"{name}.ipynb"):
            remedy = "To confirm the book, restore what was edited, and"
            return Obstacle("edited", "its code is not the book's", remedy)
        if changes := self._changes(name, run):
            return Obstacle("out of date", few(changes))
        if "synthetic" in run["data_sha256"]:
            remedy = "Get the real markets (see data/README.md), and"
            return Obstacle("synthetic", "it ran on the synthetic market", remedy)
        if others := other_parameters(run, self._book[name]):
            remedy = "To run it with its own,"
            return Obstacle("not rerun", f"it ran with other parameters: {others}", remedy)
        return None

    def alterations(self, name: str) -> list[str]:
        """What has become of the files and the outputs of the last run."""
        run = self.last_attempt(name)
        standing = digests.of_results(self.path, run["written"])
        found = []
        for file, digest in run["written"].items():
            if file not in standing:
                found.append(f"{file} is missing")
            elif standing[file] != digest:
                found.append(f"{file} was altered")
        if manifest.read(self.path / manifest.name(run)).get(name) != manifest.entry(run):
            found.append(f"{manifest.name(run)} lacks this run")
        if run["shown"] and run["shown"] != digests.of_outputs(NOTEBOOKS / f"{name}.ipynb"):
            found.append(f"the outputs in {name}.ipynb are not those of the run")
        return found

    def not_rerun(self) -> dict[str, str]:
        """The chapters whose verdicts are not those of a current run of the book, and why."""
        reasons = {}
        for name, published in self._book.items():
            if f"claims/{name}.csv" not in published["tables"]:
                continue
            if obstacle := self.obstacle(name):
                reasons[name] = obstacle.reason
            elif alterations := self.alterations(name):
                reasons[name] = few(alterations)
        return reasons

    def _changes(self, name: str, run: Record) -> list[str]:
        if release(run) != __version__:
            return [f"it is a run of paperlib {release(run)}, and this is {__version__}"]
        if "inputs" not in run:
            return [f"{records.RERUN}/ has no record of all that went into it"]
        today = self.inputs(NOTEBOOKS / f"{name}.ipynb")
        changes = [
            f"{part} has changed" for part in today if today[part] != run["inputs"].get(part)
        ]
        markets = run["parameters"].get("data_sets")
        if markets and self._digests_of_markets(markets) != run["data_sha256"]:
            changes.append("the market data have changed")
        return changes

    def _digests_of_markets(self, names: str) -> dict[str, str] | None:
        from paperlib import datasets  # pandas is slow to import

        if names not in self._markets:
            try:
                markets, _ = datasets.find_markets(names, self._download)
                self._markets[names] = {name: market.digest for name, market in markets.items()}
            except (ValueError, OSError):  # the run will name the cause
                self._markets[names] = None
        return self._markets[names]

    def _digest_of_the_others(self) -> str:
        """The index reads their tables, verdicts and records, both here and as published."""
        others = {name: record for name, record in self._book.items() if name != INDEX}
        files = [file for record in others.values() for file in record["tables"]]
        files += [f"{records.RERUN}/{name}.json" for name in others]
        standing = digests.of_files(self.path, [*files, *self.path.glob("claims/*")])
        return digests.of([others, standing, self.not_rerun()])


def release(run: Record) -> str:
    return str(run["versions"].get("paperlib"))


def other_parameters(run: Record, published: Record) -> str:
    """Those of the run that are not the book's, as text."""
    values, defaults = run["parameters"], published["parameters"]
    changed = [name for name in defaults if values.get(name, defaults[name]) != defaults[name]]
    return ", ".join(f"{name} = {values[name]}" for name in changed)


def few(changes: Sequence[str], shown: int = 3) -> str:
    if len(changes) > shown:
        changes = [*changes[:shown], f"and {len(changes) - shown} more"]
    return "; ".join(changes)
