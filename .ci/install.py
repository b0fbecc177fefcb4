"""Install paperlib with the named extras, and the pinned versions, into the running Python."""

import argparse
import platform
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def install(extras: list[str], pinned: bool) -> None:
    system, machine = platform.system(), platform.machine()
    # Building numba or SciPy would take hours, or fail. Python compiles what it comes to import.
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile"]
    command += ["--only-binary", ":all:"]
    if pinned and (system, machine) != ("Darwin", "x86_64"):  # the pinned numba has no such wheel
        command += ["--constraint", "requirements.txt"]
    command += ["--editable", f".[{','.join(extras)}]" if extras else "."]
    if subprocess.run(command, cwd=ROOT).returncode:
        sys.exit(
            f"\nThe packages could not be installed for Python {platform.python_version()} on "
            f"{system} {machine}. If the network works, choose another Python, as in "
            "`make PYTHON=python3.11 ...`. Or take the versions that pip can find: run "
            "`pip install -e .` in an environment of your own, which make then uses."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", help="lab, site or test")
    parser.add_argument("--unpinned", action="store_true", help="keep the versions that are there")
    arguments = parser.parse_args()
    if not find_spec("pip"):  # make's own .venv, or one that uv made
        ensurepip = [sys.executable, "-m", "ensurepip", "--default-pip"]
        subprocess.run(ensurepip, check=True, stdout=subprocess.DEVNULL)
    install(arguments.extras, pinned=not arguments.unpinned)
