"""`paperlib reproduce` and nbval, on small notebooks."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from paperlib import datasets
from paperlib.commands.cli import main

CELLS = [
    'size = 2\nmode = ""\nout_dir = ""',
    "import pathlib, time\n"
    "if out_dir:\n    pathlib.Path(out_dir, 'result.txt').write_text(str(size))\n"
    "print(size / 8)",
    "assert mode != 'fail', 'as asked'\n"
    "if mode == 'hang':\n    pathlib.Path('started').touch()\n    time.sleep(60)",
]


@pytest.fixture
def toy(tmp_path):
    notebook = new_notebook(cells=[new_code_cell(source) for source in CELLS])
    notebook.cells[0].metadata.tags = ["parameters"]
    nbformat.write(notebook, tmp_path / "toy.ipynb")
    return ["reproduce", "toy.ipynb", "--out", "out"]


def snapshot(folder):
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }


def test_parameters_reach_the_notebook_and_the_manifest(cli, toy, tmp_path):
    foreign = tmp_path / "jupyter/kernels/python3"
    foreign.mkdir(parents=True)
    (foreign / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "x", "language": "python"}', "utf-8"
    )
    run = cli(*toy, "-p", "size", "1e3", JUPYTER_PATH=str(tmp_path / "jupyter"))
    assert (run.returncode, run.stderr) == (0, "")
    assert "[1/1] toy" in run.stdout
    assert (tmp_path / "out/result.txt").read_text("utf-8") == "1000"
    entry = json.loads((tmp_path / "out/manifest.json").read_text("utf-8"))["notebooks"]["toy"]
    assert (entry["parameters"], entry["outputs"]) == ({"size": 1000, "mode": ""}, ["result.txt"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["toy.ipynb", "-p", "sise", "3"], "unknown parameter 'sise'"),
        (["toy.ipynb", "-p", "size", "big"], "size"),
        (["nope"], "unknown notebook"),
    ],
)
def test_mistakes_are_refused_before_any_work(cli, toy, tmp_path, arguments, message):
    run = cli("reproduce", *arguments, "--out", "out")
    assert run.returncode == 1
    assert message in run.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_failure_and_interruption_leave_earlier_outputs_whole(cli, toy, tmp_path):
    cli(*toy)
    before = snapshot(tmp_path / "out")
    run = cli(*toy, "-p", "size", "3", "-p", "mode", "fail")
    assert run.returncode == 1
    assert "toy.ipynb failed in cell 3" in run.stderr
    assert "as asked" in run.stderr
    assert snapshot(tmp_path / "out") == before

    for signum in (signal.SIGINT, signal.SIGTERM):
        command = [sys.executable, "-m", "paperlib", *toy, "-p", "size", "3", "-p", "mode", "hang"]
        with subprocess.Popen(
            command,
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            # A shell's background job ignores SIGINT, and its children inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while not (tmp_path / "started").exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(signum)
            assert (
                process.communicate(timeout=30)[1]
                == "paperlib: interrupted; earlier outputs are unchanged\n"
            )
        assert process.returncode == 130
        assert snapshot(tmp_path / "out") == before
        (tmp_path / "started").unlink()


@pytest.mark.parametrize("locked", ["out/manifest.json", "out/result.txt", "toy.ipynb"])
def test_a_file_that_cannot_be_replaced_is_named_and_the_old_set_stays_whole(
    toy, tmp_path, monkeypatch, capsys, locked
):
    def replace(source, target, replace=os.replace):
        if os.path.abspath(target) == str(tmp_path / locked):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.chdir(tmp_path)
    assert main([*toy, "--in-place"]) == 0
    before = snapshot(tmp_path)
    monkeypatch.setattr(os, "replace", replace)
    assert main([*toy, "--in-place", "-p", "size", "3"]) == 1
    assert f"{os.path.normpath(locked)}: cannot be written" in capsys.readouterr().err
    assert snapshot(tmp_path) == before


def test_notebooks_run_side_by_side_and_the_index_last(cli, tmp_path):
    meet = "pathlib.Path({!r}).touch()\nwhile not pathlib.Path({!r}).exists(): time.sleep(0.05)"
    sources = {
        "index": "assert len(list(pathlib.Path('out/notebooks').iterdir())) == 2",
        "a": meet.format("here", "there"),
        "b": meet.format("there", "here"),
        "bad": "1 / 0",
    }
    for name, source in sources.items():
        cell = new_code_cell(f"import pathlib, time\n{source}")
        cell.metadata.tags = ["slow"] * (name == "b")
        nbformat.write(new_notebook(cells=[cell]), tmp_path / f"{name}.ipynb")
    options = ["--out", "out", "--jobs", 2]
    run = cli("reproduce", "index.ipynb", "a.ipynb", "b.ipynb", *options)
    assert (run.returncode, run.stderr) == (0, "")
    assert "[1/2] b ..." in run.stdout
    manifest = json.loads((tmp_path / "out/manifest.json").read_text("utf-8"))
    assert list(manifest["notebooks"]) == ["a", "b", "index"]

    run = cli("reproduce", "bad.ipynb", *options)
    assert run.returncode == 1
    assert run.stderr.startswith("paperlib: bad.ipynb failed")


def test_a_changed_number_fails_nbval(cli, toy, tmp_path):
    cli(*toy, "--in-place")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "toy.ipynb"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
    path = tmp_path / "toy.ipynb"
    path.write_text(path.read_text("utf-8").replace('"0.25\\n"', '"0.26\\n"'), "utf-8")
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert "1 failed, 2 passed" in run.stdout


def test_a_second_run_writes_the_same_bytes(cli, tmp_path):
    for out in ("a", "b"):
        assert cli("reproduce", "proposition_2_1", "--out", out).returncode == 0
    assert snapshot(tmp_path / "a") == snapshot(tmp_path / "b")
    assert (tmp_path / "a/proposition_2_1.pdf").exists()


def test_without_data_every_output_says_synthetic(cli, tmp_path, root):
    if any((root / "data" / name).exists() for name in datasets.FILES.values()):
        pytest.skip("data/ holds market data, which cannot be hidden")
    shutil.copytree(
        root / "figures", tmp_path / "out", ignore=shutil.ignore_patterns("*synthetic*", ".*")
    )
    before = snapshot(tmp_path / "out")
    notebooks = ["tables_4_1_4_2", "table_4_3", "why_tables_differ", "out_of_sample", "index"]
    run = cli(
        "reproduce",
        *notebooks,
        *("--out", "out", "-p", "seeds", "2", "-p", "test_seeds", "2", "-p", "grid_seeds", "2"),
        PAPERLIB_DATA="",
        PAPERLIB_CACHE="none",
    )
    assert run.returncode == 0, run.stderr
    assert "PAPERLIB_DATA" in run.stdout
    after = snapshot(tmp_path / "out")
    changed = {path for path in after if after[path] and after[path] != before.get(path)}
    results = (path.name for path in changed if path.parent.name != ".rerun")
    assert {name for name in results if "synthetic" not in name} <= {
        ".paperlib.json",
        "index.ipynb",
        "claims.csv",
        "findings.csv",
        "claims.md",
        "manifest.json",
        "verification.md",
    }
    table = (tmp_path / "out/table_4_2_synthetic.md").read_text("utf-8")
    assert table.startswith("On a synthetic market")
    assert "not run" in table
    assert "paper" not in set(pd.read_csv(tmp_path / "out/table_4_2_synthetic.csv").variant)
