"""How a run of a chapter departs from the book's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from paperlib.reporting.parameters import departures

# They leave an experiment what it is. `data_sets` is judged by the markets that it finds.
FREE = {"seed", "out_dir", "results_dir", "data_sets"}


@dataclass
class Setting:
    """`book` is the chapter's published record, and `edits` are the names that were redefined."""

    book: Mapping[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    markets: dict[str, str] = field(default_factory=dict)
    edits: set[str] = field(default_factory=set)
    chapter: str = ""

    @classmethod
    def of(cls, namespace: Mapping[str, Any], book: Mapping[str, Any]) -> "Setting":
        return cls(book, {n: namespace[n] for n in book.get("parameters", ()) if n in namespace})

    def changed(self) -> dict[str, Any]:
        return departures(self.parameters, self.book.get("parameters", {}))

    def other_experiment(self) -> str:
        """What was changed, if the chapter runs one of the paper's experiments."""
        if not self.book.get("experiment"):
            return ""
        changes = [f"{n} = {value!r}" for n, value in self.changed().items() if n not in FREE]
        public = {name: digest for name, digest in self.markets.items() if name != "csi300"}
        if public != (self.book["data_sha256"] or public):  # a new chapter has none yet
            changes.append(f"the markets {', '.join(self.markets)}")
        if self.edits:
            changes.append(f"an edit of {', '.join(sorted(self.edits))}")
        return " and ".join(changes)
