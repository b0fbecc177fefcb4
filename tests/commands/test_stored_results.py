"""A folder of results from any release opens, and a new run replaces it.

Each archive in stored/ is what that release's `paperlib reproduce NAME --out DIR` wrote, less the
figures. Together they have the manifest alone, and records of formats 1 and 2.
"""

import re
import shutil
from pathlib import Path

import pytest

from paperlib.commands.cli import main

STORED = {"0.1.0": "appendix_a", "0.4.0": "lemma_2_3", "0.5.0": "lemma_2_3", "0.6.0": "lemma_2_3"}


def unpacked(version, folder):
    shutil.unpack_archive(Path(__file__).with_name("stored") / f"results_{version}.zip", folder)
    return folder


@pytest.mark.parametrize("version", STORED)
def test_it_is_compared_but_cannot_agree(version, tmp_path, capsys):
    name = STORED[version]
    main(["verify", str(unpacked(version, tmp_path))])
    said = capsys.readouterr().out
    reason = rf"it is a run of paperlib {version}|\.rerun/ has no record of all"
    assert re.search(rf"^{name} +out of date \(({reason})", said, re.M)
    assert "agrees" not in said


def test_a_change_in_its_tables_is_shown(tmp_path, capsys):
    table = unpacked("0.6.0", tmp_path) / "claims/lemma_2_3.csv"
    table.write_text(table.read_text("utf-8").replace("reproduced", "7.77"), "utf-8")
    assert main(["verify", str(tmp_path)]) == 1
    assert re.search(r"yours: .*7\.77", capsys.readouterr().out)


@pytest.mark.parametrize("version", ["0.5.0", "0.6.0"])
def test_a_new_run_replaces_it(version, tmp_path, capsys):
    command = [
        "reproduce",
        STORED[version],
        "--outdated",
        "--out",
        str(unpacked(version, tmp_path)),
    ]
    assert main(command) == 0
    assert re.search(rf"^{STORED[version]} +agrees", capsys.readouterr().out, re.M)


@pytest.mark.parametrize("file", ["notebooks/lemma_2_3.ipynb", "verification.md"])
def test_notes_in_it_are_kept(file, tmp_path, capsys):
    path = unpacked("0.6.0", tmp_path) / file
    path.write_text(path.read_text("utf-8").replace("# ", "# My note: ", 1), "utf-8")
    assert main(["reproduce", "lemma_2_3", "--out", str(tmp_path)]) == 1
    assert path.name in capsys.readouterr().err
    assert "My note" in path.read_text("utf-8")


def test_a_copy_that_no_record_vouches_for_must_be_moved_away_first(tmp_path, capsys):
    command = ["reproduce", "appendix_a", "--out", str(unpacked("0.1.0", tmp_path))]
    assert main(command) == 1
    assert "appendix_a.ipynb is not known to be" in capsys.readouterr().err
    (tmp_path / "notebooks/appendix_a.ipynb").unlink()
    assert main(command) == 0
