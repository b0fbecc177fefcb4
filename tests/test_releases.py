"""Code that was written against a release runs on today's package."""

import ast
import importlib
import io
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from paperlib._files import write_atomically
from paperlib.reporting._results import records

RELEASES = "faf18b8", "736df97", "1249212", "1aef175", "5040c26"
FIRST, LAST = RELEASES[0], RELEASES[-1]
QUICK = (
    "appendix_a", "barrier", "benchmark", "lemma_2_3", "playground", "proposition_2_1",
    "section_1", "theorem_2_4", "your_own_prices", "your_own_problem",
)  # fmt: skip


@pytest.fixture(scope="module")
def release(root):
    def files(commit, folders=("paperlib", "notebooks")):
        command = ["git", "-C", root, "archive", "--format=zip", commit, *folders]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            # A reader may have no history, but CI must not pass the gate unopened.
            end = pytest.fail if os.environ.get("PAPERLIB_REQUIRE_RELEASES") else pytest.skip
            end(f"needs git, and a clone whose history has the release {commit}")
        with zipfile.ZipFile(io.BytesIO(archive)) as zipped:
            return {name: zipped.read(name).decode(errors="replace") for name in zipped.namelist()}

    return files


def code_of(notebook):
    cells = json.loads(notebook)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def run(programs, folder):
    """One process serves them all, because the imports take longer than most notebooks."""
    runner = (
        "import json, sys; from IPython.display import display\n"
        "for name, code in json.load(sys.stdin).items():\n"
        "    exec(compile(code, name, 'exec'), {'display': display, '__name__': '__main__'})"
    )
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", runner],
        input=json.dumps(programs),
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr[-3000:]


def test_the_last_release_s_quick_notebooks_run(release, tmp_path):
    files = release(LAST)
    run({name: code_of(files[f"notebooks/{name}.ipynb"]) for name in QUICK}, tmp_path)


def test_the_manual_s_upgrade_step_mends_the_first_release_s_study(release, root, tmp_path):
    step = 'rivals=("equal weights", "minimum variance", "plain Markowitz")'
    assert step in (root / "docs/portfolio.md").read_text("utf-8")
    code = code_of(release(FIRST)["notebooks/your_own_prices.ipynb"])
    run(
        {"your_own_prices": code.replace("progress=console", f"progress=console, {step}")}, tmp_path
    )


@pytest.mark.parametrize("commit", RELEASES)
def test_every_released_name_can_be_imported(release, commit):
    lost = []
    for path, source in release(commit).items():
        name = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        if not path.endswith(".py") or "._" in name or ".book." in name:
            continue
        if commit == FIRST and name.startswith("paperlib.reporting.") and "__all__" not in source:
            continue  # the commands' own machinery
        module = importlib.import_module(name)
        for node in ast.parse(source).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                lost += [(name, n) for n in ast.literal_eval(node.value) if not hasattr(module, n)]
    assert lost == []


@pytest.mark.parametrize("commit", RELEASES)
def test_a_release_s_results_open_and_are_said_to_be_its_own(release, cli, tmp_path, commit):
    files = release(commit, ["figures"])
    version = re.search(r'"paperlib": "(.*)"', files["figures/manifest.json"])[1]
    for name in (name for name in files if name.endswith((".json", ".csv", ".md"))):
        write_atomically(tmp_path / name, files[name])
    said = cli("verify", "figures").stdout
    assert re.search(rf"^figure_4_1 +out of date \(it is a run of paperlib {version}", said, re.M)
    assert "agrees" not in said


def test_the_last_release_s_references_open_and_its_cells_are_known(release, tmp_path):
    for name, text in (files := release(LAST, ["tests/references", "notebooks"])).items():
        if name.endswith(".ipynb"):
            stem = Path(name).stem
            write_atomically(tmp_path / f"{stem}.json", files[f"tests/references/{stem}.json"])
            book = records.read(tmp_path, stem)
            yours = book | {"cells": records.cells(json.loads(text))}
            assert list(records.differences(book, yours)) == []


def test_an_old_path_leads_only_to_modules_that_exist_and_a_reload_adds_no_hook():
    code = (
        "import sys, paperlib; from importlib import reload, util\n"
        "hooks = len(sys.meta_path)\n"
        "for module in (paperlib, paperlib._forwards, paperlib): reload(module)\n"
        "names = 'prices.reader', 'prices.nope', 'adaptive.nope'\n"
        "print(len(sys.meta_path) - hooks, [bool(util.find_spec(f'paperlib.{n}')) for n in names])"
    )
    output = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8")
    assert output == "0 [True, False, False]\n"
