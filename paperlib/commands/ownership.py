"""A command replaces only what it wrote itself. A ledger in the folder says what that is."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from paperlib.commands import staging
from paperlib.reporting.runs import digests

LEDGER = ".paperlib.json"


@dataclass(frozen=True)
class Destination:
    """The folder `out`. A file there that the ledger lacks is ours if we `recognize` it."""

    out: Path
    recognize: Callable[[Path], bool]

    def refuse_to_replace_work(self, files: Iterable[str]) -> None:
        ledger = self._ledger()
        for file in files:
            path = self.out / file
            if not path.exists():
                continue
            if file in ledger:
                if ledger[file] != _digest(file, path.read_bytes()):
                    raise _refusal(path, "was changed after paperlib wrote it")
            elif not self.recognize(path):
                raise _refusal(path, "is not known to be paperlib's own output")

    def publish(
        self,
        files: Mapping[str, bytes],
        generated: Iterable[str] = (),
        others: Mapping[Path, bytes] | None = None,
    ) -> None:
        """Write the `files` into the folder, and `others` anywhere, all together or not at all.

        The `generated` ones are replaced whatever they hold. The rest may have changed since the
        command began, so they are checked again.
        """
        self.refuse_to_replace_work(sorted(set(files) - set(generated)))
        ledger = self._ledger() | {file: _digest(file, content) for file, content in files.items()}
        text = json.dumps({"format": 1, "files": ledger}, indent=0, sort_keys=True) + "\n"
        inside = {self.out / file: content for file, content in files.items()}
        staging.publish(inside | dict(others or {}) | {self.out / LEDGER: text.encode()})

    def _ledger(self) -> dict[str, str]:
        try:
            return dict(json.loads((self.out / LEDGER).read_bytes())["files"])
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (ValueError, LookupError, TypeError):
            raise ValueError(f"{self.out / LEDGER} is damaged; delete it") from None


def _refusal(path: Path, why: str) -> ValueError:
    return ValueError(f"{path} {why}, and would be replaced. Move it away, or choose another --out")


def _digest(file: str, content: bytes) -> str:
    """Of a notebook only what was typed counts: JupyterLab saves one that was merely opened."""
    if file.endswith(".ipynb"):
        with suppress(ValueError, LookupError, TypeError):
            return digests.of(typed_cells(content))
    return hashlib.sha256(content).hexdigest()


def typed_cells(notebook: bytes) -> list[str]:
    sources = ("".join(cell["source"]).strip() for cell in json.loads(notebook)["cells"])
    return [source for source in sources if source]
