"""Whether a rerun agrees with the book: `paperlib verify`, and the marks in the scorecard."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from playground import BOOK

from paperlib.commands import results, verify
from paperlib.commands.cli import main
from paperlib.reporting.runs import records

NAMES = [path.stem for path in BOOK]


@pytest.fixture
def rerun(tmp_path, root):
    """The committed results, laid out as `paperlib reproduce --out` has always left them."""
    figures = shutil.ignore_patterns(".*", "*.p??", "notebooks", "*synthetic*")
    shutil.copytree(root / "figures", tmp_path / "out", ignore=figures)
    shutil.copytree(root / "notebooks", tmp_path / "out/notebooks")
    return tmp_path / "out"


@pytest.fixture
def checkout(tmp_path, root):
    """The command's folder becomes a fresh copy of the project."""
    for name in ("paperlib", "notebooks", "figures", "data", "tests/references"):
        fresh = shutil.ignore_patterns(".*", "indtrack*", "csi300*", "*_synthetic.*")
        shutil.copytree(root / name, tmp_path / name, ignore=fresh)
    return tmp_path


def outcomes(folder):
    return {outcome.name: outcome for outcome in verify.verify(folder)}


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text("utf-8"), flags=re.M)
    assert count
    path.write_text(text, "utf-8")


def test_cells_are_known_by_their_first_lines_or_their_results_and_not_by_their_ids():
    def differing(*cells):
        book, yours = (
            {"cells": {str(i): dict(begins=c[0], lines=[c[1:]]) for i, c in enumerate(given)}}
            for given in (["a1", "b2", "b3"], cells)
        )
        return [(found.book, found.yours) for found in results.differences(book, yours)]

    assert differing("x9", "a1", "b2", "b3") == differing("x9", "c1", "b2", "b3") == []
    assert differing("a2", "b1", "b3") == [("1", "2"), ("2", "1")]
    assert differing("a1", "b2") == [("3", "(nothing)")]
    assert differing("a5", "x1", "b2", "b3") == [("1", "5")]


@pytest.mark.parametrize(
    ("book", "yours", "same"),
    [
        ("0, 1.1510667, False", "0, 1.1510668, False", True),
        ("error −0.00", "error 0.00", True),
        ("residual 1.1e-16", "residual 4e-15", True),
        ("mu0 3.04e-09", "mu0 3.07e-09", False),
        ("0.0143", "0.0144", False),
        ("in 20 of 20 runs", "in 19 of 20 runs", False),
        ("gain 0.1", "gain -0.1", False),
        ("gain 0.1", "gain nan", False),
        ("1, 2", "1, 2, 3", False),
        ("reproduced", "differs", False),
    ],
)
def test_the_tolerance(book, yours, same):
    assert (not list(results.first_difference("", [book], [yours]))) == same


def test_a_fresh_clone_has_rerun_nothing(cli, checkout):
    done = cli("verify", "figures")
    assert done.returncode == 1
    assert sorted(re.findall(r"^(\w+) +not rerun", done.stdout, re.M)) == NAMES
    assert done.stdout.splitlines()[-1].startswith("Nothing has been rerun")


@pytest.mark.parametrize(
    ("file", "pattern", "replacement"),
    [
        ("notebooks/lemma_2_3.ipynb", r"(farthest point|they reach) \d\.\d+", r"\1 7.77"),
        ("claims/lemma_2_3.csv", "reproduced", "7.77"),
        ("figure_4_1.csv", r"^(3,5,)[^,]+", r"\g<1>7.77"),
        ("table_4_2.md", r"0\.285", "7.77"),
    ],
)
def test_a_difference_is_shown_with_both_values_and_the_versions(
    rerun, capsys, file, pattern, replacement
):
    edit(rerun / file, pattern, replacement)
    edit(rerun / "manifest.json", r'"scipy": "[^"]+"', '"scipy": "0.1"')
    assert main(["verify", str(rerun)]) == 1
    for text in (capsys.readouterr().out, (rerun / "verification.md").read_text("utf-8")):
        assert re.search(r"  differs.*\n    in .*\n +book: .*\n +yours: .*7\.77", text)
        assert "scipy 0.1 (the book has" in text


def test_a_lost_table_differs_but_a_picture_or_a_warning_does_not(rerun):
    (rerun / "readings.csv").unlink()
    (rerun / "lemma_2_3.pdf").write_bytes(b"other bytes")
    notebook = json.loads((path := rerun / "notebooks/lemma_2_3.ipynb").read_bytes())
    for cell in notebook["cells"]:
        cell.get("outputs", []).append({"output_type": "stream", "name": "stderr", "text": "1"})
    path.write_text(json.dumps(notebook), "utf-8")
    found = outcomes(rerun)
    assert (found["why_tables_differ"].verdict, found["lemma_2_3"].places) == ("differs", [])


def test_a_folder_without_results_or_with_a_damaged_record_is_named(rerun, tmp_path, capsys):
    assert main(["verify", str(tmp_path / "nope")]) == 1
    assert "nope holds no results" in capsys.readouterr().err
    (rerun / records.RERUN).mkdir()
    (rerun / records.RERUN / "barrier.json").write_text('{"format": 1}', "utf-8")
    assert main(["verify", str(rerun)]) == 1
    assert "barrier.json is not a paperlib record" in capsys.readouterr().err


def test_one_percent_in_the_smoothing_differs_and_survives_a_second_rerun(cli, checkout, root):
    command = "reproduce", "appendix_a", "--out", "figures", "--in-place"
    edit(checkout / "paperlib/smoothing.py", r"hypot\(p, 2 \* mu", "hypot(p, 2.02 * mu")
    first, second = cli(*command), cli(*command)
    assert "appendix_a.ipynb has changed. It had: " in first.stdout
    for folder in ("figures", "notebooks"):  # as `git checkout .` would
        shutil.copytree(
            root / folder,
            checkout / folder,
            ignore=shutil.ignore_patterns(".*"),
            dirs_exist_ok=True,
        )
    verified = cli("verify", "figures")
    assert [done.returncode for done in (first, second, verified)] == [0, 0, 1]
    places = r"(?m)^appendix_a +differs.*\n((?:    .*\n)+)"
    assert len({re.search(places, done.stdout)[1] for done in (first, second, verified)}) == 1


def test_what_was_not_compared_is_said_and_marked_in_the_scorecard(cli, checkout):
    bare = dict(PAPERLIB_DATA="", PAPERLIB_CACHE="none")
    names = "lemma_2_3", "errata", "out_of_sample", "index"
    done = cli("reproduce", *names, "--out", "figures", "--in-place", "-p", "runs", 9, **bare)
    assert (done.returncode, cli("verify", "figures").returncode) == (0, 1)
    for line in (
        "lemma_2_3 +agrees$",
        r"errata +not rerun \(it ran with other parameters: runs = 9",
        r"out_of_sample +synthetic \(it ran on the synthetic market",
        r"index +not rerun \(it sums up",
    ):
        assert re.search(f"^{line}", done.stdout, re.M)
    items = (checkout / "figures/claims.md").read_text("utf-8").split("\n- **")[1:]
    unmarked = [item for item in items if "Not from your run" not in item]
    assert len(items) > len(unmarked) > 0
    assert all("lemma_2_3.ipynb" in item for item in unmarked)
    page = (checkout / "figures/verification.md").read_text("utf-8")
    assert re.search(r"(?s)## Platform\n\n- \w.*numpy \d.*synthetic: `[0-9a-f]{64}`", page)
    assert str(checkout) not in page


def test_the_scorecard_is_unmarked_only_while_each_verdict_is_of_today_s_inputs(cli, checkout):
    for path in [*checkout.glob("notebooks/*"), *checkout.glob("tests/references/*")]:
        if path.stem not in ("lemma_2_3", "index", "table_4_3", "tables_4_1_4_2"):
            path.unlink()
    for name in ("table_4_3", "tables_4_1_4_2"):  # the index shows their tables
        edit(checkout / f"tests/references/{name}.json", f"claims/{name}", "other")
    shutil.rmtree(checkout / "figures/claims")
    command = "reproduce", "lemma_2_3", "index", "--outdated", "--out", "figures", "--in-place"
    assert "index ..." in cli(*command).stdout
    assert "Not from your run" not in (checkout / "figures/claims.md").read_text("utf-8")
    assert " ..." not in cli(*command).stdout
    edit(checkout / "notebooks/lemma_2_3.ipynb", "start_chapter\\(", "start_chapter(1, ")
    assert re.search("^index +out of date", cli("verify", "figures").stdout, re.M)
    assert cli(*command).returncode == 1
    assert "book: lemma" in (checkout / "figures/claims.md").read_text("utf-8")


def test_a_reader_s_csi300_column_is_left_out_and_the_rest_is_still_compared():
    book = records.read(records.PUBLISHED, "table_4_3")
    yours = json.loads(json.dumps(book).replace("| not run |", "| 7.77 |"))
    yours["tables"]["table_4_3.csv"].insert(1, "csi300,scaled,sharpe,7.77")
    assert len(list(results.differences(book, yours))) == 2
    yours["data_sha256"]["csi300"] = "0" * 64
    assert list(results.differences(book, yours)) == []
    yours = json.loads(json.dumps(yours).replace("0.219 | 7.77", "0.229 | 7.77"))
    assert [found.place for found in results.differences(book, yours)] == ["table_4_3.md"]


@pytest.mark.parametrize("option", ["--in-place", "--outdated"])
def test_a_second_checkout_neither_rewrites_the_first_nor_gets_its_results(
    checkout, tmp_path_factory, option
):
    first = shutil.copytree(checkout, tmp_path_factory.mktemp("first"), dirs_exist_ok=True)
    before = (theirs := first / "notebooks/lemma_2_3.ipynb").stat().st_mtime_ns
    # -P and PYTHONPATH stand in for the installed command.
    command = [sys.executable, "-P", "-m", "paperlib", "reproduce", "lemma_2_3", option]
    if option != "--in-place":
        edit(checkout / "paperlib/smoothing.py", r"2 \* mu", "3 * mu")
    done = subprocess.run(
        [*command, "--out", "figures"],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(first)},
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, theirs.stat().st_mtime_ns) == (1, before)
    assert "python -m paperlib" in done.stderr


def test_on_windows_the_advice_needs_no_make(root, tmp_path, monkeypatch):
    late = [verify.Outcome("barrier", "out of date", published=records.book()["barrier"])]
    monkeypatch.setattr(sys, "platform", "win32")
    assert re.search("`python -m paperlib .*--in-place`", verify.summary(late, root / "figures"))
    assert f'--out "{tmp_path / "my results"}"`' in verify.summary(late, tmp_path / "my results")
