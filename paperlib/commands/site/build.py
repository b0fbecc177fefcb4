"""`paperlib site`: the executed notebooks, the manual and the API reference, built by Sphinx."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from paperlib import _bundled
from paperlib._files import write_atomically
from paperlib.commands.staging import staged

_CONFIGURATION = Path(__file__).parent
# Notebooks go to the top, so that each is NAME.html. The other files keep their folders.
_SOURCES = {
    "notebooks/*.ipynb": "",
    "docs/*.md": "docs",
    "figures/claims.md": "figures",
    "data/README.md": "data",
    "data/inferred_corrections.csv": "data",
}
_MODULES = (
    "censored composite datasets extras.prices portfolio reconstruction reporting "
    "search smoothing stationarity"
)


def build_site(out: Path) -> None:
    """Build from the stored outputs. A warning is an error, and leaves `out` as it was."""
    with staged(out) as stage, tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        _gather(source)
        options = ["-q", "-W", "--no-color", "-c", _CONFIGURATION, "-d", Path(scratch, "trees")]
        html = Path(scratch, "html")  # MyST-NB puts its working files beside this folder
        run = subprocess.run(
            [sys.executable, "-m", "sphinx", *map(str, [*options, source, html])],
            # Sphinx stops at a locale that is not installed, and the site depends on none.
            env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if run.returncode:
            problems = run.stderr.replace(f"{source.resolve()}/", "").strip()
            raise RuntimeError(f"the site was not built:\n{problems}")
        shutil.copytree(html, stage.folder, dirs_exist_ok=True)


def _gather(source: Path) -> None:
    for pattern, folder in _SOURCES.items():
        for path in _bundled.ROOT.glob(pattern):
            write_atomically(source / folder / path.name, path.read_bytes())
    for module in ["paperlib", *(f"paperlib.{name}" for name in _MODULES.split())]:
        heading = f"{module}\n{'=' * len(module)}"
        page = f"{heading}\n\n.. automodule:: {module}\n   :members:\n"
        write_atomically(source / "api" / f"{module}.rst", page)
