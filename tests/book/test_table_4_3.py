"""Each sentence on Table 4.3 follows from the saved grid, and the front page stays short."""

import re

import nbformat
import pandas as pd
import pytest

from paperlib import _bundled, datasets
from paperlib.readings import CHOICES, READING

ROOT = _bundled.ROOT
ROWS = pd.read_csv(ROOT / "figures/table_4_3_readings.csv")
METHOD = ROWS[~ROWS.x.isin(["random", "start"])]
FAIR = METHOD[~METHOD.hindsight]
PRINTED = datasets.paper_values("table_4_3").drop(columns="csi300")
CLAIMED = PRINTED.loc["sharpe"] - PRINTED.loc["sharpe_equal_weight"]
AS_WRITTEN = dict(x="searched", box="(4.8)", order="file", form="(4.6)", returns="log")
AS_WRITTEN |= dict(portfolio="w_μ", weights_from="simulation")
SORTED = AS_WRITTEN | dict(order="training half")


def prose(file):
    if file.endswith(".md"):
        return " ".join((ROOT / file).read_text("utf-8").split())
    cells = nbformat.read(ROOT / f"notebooks/{file}.ipynb", 4).cells
    return " ".join(" ".join(c.source for c in cells if c.cell_type == "markdown").split())


def runs(reading, quantity="gain_simple"):
    rows = ROWS[(ROWS[list(reading)] == pd.Series(reading)).all(axis=1)]
    return rows.pivot(index="seed", columns="dataset", values=quantity)


def medians(rows, quantity):
    return rows.pivot_table(quantity, READING, "dataset", "median")


def ahead(reading):
    return (runs(reading) > 0).all(axis=1).sum()


def test_the_grid_is_the_whole_product_less_what_the_chapter_says():
    counts = ROWS[[*READING, "hindsight"]].drop_duplicates().groupby(["x", "box"]).hindsight
    whole = len(pd.MultiIndex.from_product(CHOICES.values()))
    for (x, _), hindsight in counts:
        assert (~hindsight).sum() == whole / 4
        assert len(hindsight) == (whole if x in ("printed", "changed") else whole / 4)
    sees = ROWS[["order", "weights_from"]].isin(["whole period", "test half"]).any(axis=1)
    assert ROWS.hindsight.equals(sees)
    for file in ("README.md", "index", "table_4_3"):
        assert f"{len(METHOD[READING].drop_duplicates())} ways" in prose(file)


def test_which_readings_give_the_printed_scores():
    scores = medians(METHOD, "sharpe_simple")
    misses = (scores - PRINTED.loc["sharpe"]).abs().max(axis=1)
    assert misses[misses <= 0.0005].index.tolist() == [
        ("changed", "none", "training half", "1 − η", "simple", "exact", "test half")
    ]
    closest = misses["printed"].idxmin()
    assert closest[1] == closest[-1] == "test half"
    assert f"every score is within {misses['printed'].min():.3f}" in prose("table_4_3")
    least = misses.drop("test half", level="weights_from").min()
    assert f"by {least // 0.01 / 100} or more" in prose("table_4_3")


def test_the_printed_score_is_near_the_ceiling():
    tidy = pd.read_csv(ROOT / "figures/table_4_3.csv").set_index(["quantity", "dataset"]).value
    shares = PRINTED.loc["sharpe"] / tidy["sharpe_ceiling"]
    share, others = shares["data4"], shares.drop("data4")
    assert f"elsewhere it is {others.min():.0%} to {others.max():.0%}" in prose("README.md")
    for file in ("README.md", "index", "table_4_3"):
        assert re.search(rf"data 4 [^.]*{share:.1%} of the best", prose(file))


def test_the_best_reading_without_hindsight():
    best, text = runs(SORTED).median(), prose("table_4_3")
    assert best.mean() == pytest.approx(medians(FAIR, "gain_simple").mean(axis=1).max(), abs=1e-4)
    random = runs(SORTED | dict(x="random")).median().mean()
    for file in ("README.md", "index", "docs/conclusion.md", "table_4_3"):
        assert re.search(rf"{best.mean():.3f} [^.]*on average", prose(file))
        assert f"{CLAIMED.mean():.3f}" in prose(file)
    assert all(f"gains {random:.3f}" in prose(file) for file in ("docs/conclusion.md", "table_4_3"))
    assert abs(best["data1"]) < 0.0005
    assert f"from {best[1:].min():.3f} to {best[1:].max():.3f} on the others" in text
    assert runs(SORTED | dict(x="start")).abs().max(axis=None) < 0.0005
    small = SORTED | dict(box="small")
    assert f"{ahead(SORTED)} of its {len(runs(SORTED))} runs are ahead" in text
    assert f"small box {ahead(small)} of the 16" in text
    assert f"so are {ahead(small | dict(x='random'))} of 16 random" in text
    at_printed_x = SORTED | dict(x="printed", box="none")
    assert ahead(at_printed_x) and f"by {runs(at_printed_x).max(axis=None):.3f} at most" in text


def test_as_written_it_is_not_ahead():
    smoothed = runs(AS_WRITTEN).median()
    assert smoothed[:4].abs().max() < 0.0005 and smoothed["data5"] < -0.0005
    assert (runs(AS_WRITTEN | dict(portfolio="exact")).median() < 0).sum() == 4
    exact = runs(AS_WRITTEN | dict(portfolio="exact"), "sharpe_simple").median()
    assert round(exact["data2"], 3) == PRINTED.loc["sharpe", "data2"]
    assert (medians(FAIR[~FAIR.inferred], "gain_simple").min(axis=1) < 0.0005).all()


def test_the_count_of_clear_leads_is_the_scorecard_s():
    finding = pd.read_csv(ROOT / "figures/findings.csv").set_index("question").ours
    count, total = re.findall(r"\d+", finding.filter(like="random points of its box").item())
    assert f"in {count} of the {total} readings" in prose("table_4_3")


def test_only_on_data_2_does_a_run_reach_the_printed_gain():
    rows = ROWS[~ROWS.hindsight]
    greatest = rows.groupby("dataset")[["gain_simple", "gain_log"]].max().max(axis=1)
    assert CLAIMED.index[greatest >= CLAIMED - 0.001].tolist() == ["data2"]


def test_the_front_page_s_rows_are_the_grid_s():
    tidy = pd.read_csv(ROOT / "figures/table_4_3.csv").set_index(["quantity", "dataset"]).value
    closest = dict(x="printed", order="test half", form="1 − η", returns="simple")
    closest |= dict(portfolio="exact", weights_from="test half")
    for row, reading in {"closest_reading": closest, "best_without_hindsight": SORTED}.items():
        ours = runs(reading, "sharpe_simple").median()
        assert tidy[f"sharpe_{row}"].to_dict() == pytest.approx(ours.to_dict(), abs=1e-6)


def test_the_front_page_is_short_and_the_index_says_the_same():
    def words(text):
        section = re.search("## What reproduces(.*?)#+ Every check", text)[1]
        return re.sub(r"\]\([^)]*\)", "]", section)

    readme = words(prose("README.md"))
    assert len(re.findall(r"\S*\w\S*", readme)) <= 300
    assert re.sub(r"\|.*\| ", "", readme) == words(prose("index"))
