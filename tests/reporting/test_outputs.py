"""Where a notebook's files go."""

import pandas as pd

import paperlib
from paperlib import datasets
from paperlib.reporting import Outputs, scorecard, start_chapter


def test_a_changed_out_dir_counts_at_once_and_each_file_says_where_it_went(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    namespace = {"out_dir": ""}
    out = start_chapter(namespace, "lemma_2_3")
    out.markdown("text", "a")
    assert (capsys.readouterr().out, list(tmp_path.iterdir())) == ("", [])
    namespace["out_dir"] = "mine"
    out.markdown("text", "a")
    assert (tmp_path / "mine/a.md").exists()
    said = capsys.readouterr().out.replace("\\", "/")
    assert said == f"Saved mine/a.md, inside {tmp_path.name}/\n"


def test_a_tilde_is_the_home_folder_wherever_a_path_is_taken(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    out = Outputs("~/results")
    out.csv(datasets.generate_prices(2, 20, seed=0), "prices")
    out.claim("x", "§1", paper="p", ours="", criterion="", holds=True)
    out.verdicts("x")
    assert paperlib.read_prices("~/results/pri*.csv").shape == (20, 2)
    assert scorecard.collect(scorecard.results_folder("~/results")).claim.tolist() == ["x"]
    paperlib.minimize(lambda x, *_: x @ x, [1], seed=0, checkpoint="~/results/run.npz")
    assert (tmp_path / "results/run.npz").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["results"]


def test_the_scorecard_s_table_marks_what_was_not_rerun(tmp_path):
    rows = scorecard.marked(pd.DataFrame({"notebook": ["lemma_2_3"]}), str(tmp_path))
    assert rows.not_from_your_run.tolist() == ["it has not been run here"]
