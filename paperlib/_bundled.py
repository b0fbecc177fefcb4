"""Where the notebooks and reference files are: inside the wheel, or beside a checkout's package."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parent
NOTEBOOKS = ROOT / "notebooks"
