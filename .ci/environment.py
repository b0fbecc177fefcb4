"""Make ready the environment that make runs in: the running Python's, or else .venv.

The running Python serves if it has this very checkout installed. .venv is built again if it came
from another place, or if another Python is asked for. This file also runs on an old Python.
"""

from __future__ import annotations

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
VENV_PYTHON = VENV / "bin" / "python"
STAMP = VENV / ".installed"  # where .venv was built, and what it was given


def ask(python: Path | str, code: str) -> str:
    """What it prints, whatever the current folder and PYTHONPATH hold; nothing if it fails."""
    command = [str(python), "-I", "-X", "utf8", "-c", code]
    try:
        return subprocess.run(command, capture_output=True, encoding="utf-8").stdout.strip()
    except OSError:
        return ""


def has_this_checkout(python: Path | str) -> bool:
    found = ask(python, "import importlib.util as u; print(u.find_spec('paperlib').origin)")
    return bool(found) and Path(found).resolve() == ROOT / "paperlib" / "__init__.py"


def identity(python: Path | str) -> str:
    return ask(python, "import os, sys; print(os.path.realpath(sys.base_prefix), sys.version)")


def install(python: Path | str, *arguments: str) -> None:
    print(f"Installing paperlib's packages for {python}", flush=True)
    subprocess.run([str(python), str(ROOT / ".ci" / "install.py"), *arguments], check=True)


def complete_own(extras: list[str]) -> None:
    """Add what the user's own environment lacks, and change no version that it has."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    required = project["dependencies"]
    for extra in extras:
        required += project["optional-dependencies"][extra]
    names = [re.split(r"[^\w.-]", line)[0] for line in required]
    if not all(list(distributions(name=name)) for name in names):
        install(sys.executable, "--unpinned", *extras)


def prepare_venv(extras: list[str], this_python: bool) -> None:
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.txt"))
    version = hashlib.sha256(pins).hexdigest()
    place = hashlib.sha256(bytes(ROOT)).hexdigest()
    wanted = {place, version, *(f"{version}[{extra}]" for extra in extras)}
    done = set(STAMP.read_text("utf-8").split()) if STAMP.exists() else set()

    built_on = identity(VENV_PYTHON)
    was_moved = bool(done) and place not in done
    is_another_python = this_python and built_on != identity(sys.executable)
    if not built_on or was_moved or is_another_python:
        build_venv(extras)
    elif wanted <= done:
        return
    else:
        install(VENV_PYTHON, *extras)
        wanted |= {line for line in done if line.startswith(version)}
    STAMP.write_text("\n".join(sorted(wanted)), "utf-8")


def build_venv(extras: list[str]) -> None:
    """An earlier .venv is put back if the new one cannot be built."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("paperlib needs Python 3.11 or later: make PYTHON=...")
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=ROOT) as scratch:
        earlier = Path(scratch, "venv")
        if VENV.exists() or VENV.is_symlink():
            print(".venv belongs to another folder or another Python, so it is built again.")
            VENV.rename(earlier)
        try:
            subprocess.run([sys.executable, "-m", "venv", "--without-pip", str(VENV)], check=True)
            install(VENV_PYTHON, *extras)
        except BaseException:
            shutil.rmtree(VENV, ignore_errors=True)
            if earlier.exists():
                earlier.rename(VENV)
            raise


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", help="lab, site or test")
    parser.add_argument("--serves", action="store_true", help="only say whether this Python does")
    parser.add_argument("--this-python", action="store_true", help=".venv must be built on it")
    arguments = parser.parse_args()
    serves = Path(sys.prefix).resolve() != VENV.resolve() and has_this_checkout(sys.executable)
    if arguments.serves:
        print("yes" if serves else "")
        return
    if serves:
        complete_own(arguments.extras)
    else:
        prepare_venv(arguments.extras, arguments.this_python)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:  # it has said why
        sys.exit(error.returncode)
