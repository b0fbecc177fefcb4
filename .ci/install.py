"""Install paperlib with the named extras into the running Python's environment.

uv is several times as fast as pip. pip follows if uv cannot be had or cannot reach the packages,
and pyproject.toml's ranges follow if the pinned versions have no wheels for this platform.
"""

import os
import platform
import subprocess
import sys

PIP = [sys.executable, "-m", "pip"]
PINS = ["--constraint", "requirements.txt"]
WHEELS = ["--only-binary", ":all:"]  # building numba or SciPy would take hours, or fail


def run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")


def has_own_index() -> bool:
    """uv does not read pip's settings, and must not bypass an index that the user chose."""
    return ".index-url" in (text := run(*PIP, "config", "list").stdout) or ".no-index" in text


def install(extras: list[str]) -> None:
    project = ["--editable", f".[{','.join(extras)}]" if extras else "."]
    uv = [sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable]
    if (
        not has_own_index()
        and not run(*PIP, "install", *WHEELS, "uv").returncode
        and not run(*uv, *WHEELS, "--no-binary", "paperlib", *PINS, *project).returncode
    ):
        return
    if not (pinned := run(*PIP, "install", *WHEELS, *PINS, *project)).returncode:
        return
    here = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    if (ranged := run(*PIP, "install", *WHEELS, *project)).returncode:
        sys.exit(
            f"{ranged.stderr.strip()}\n\nThe packages could not be installed for {here}. If the "
            "network works, remove .venv and choose another Python: make PYTHON=python3.11 ..."
        )
    print(
        f"{pinned.stderr.strip()}\n\nNotice: the pinned versions could not be installed for "
        f"{here}, so the ranges of pyproject.toml were used. Last digits may differ.",
        file=sys.stderr,
    )


if __name__ == "__main__":
    os.chdir(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    install(sys.argv[1:])
