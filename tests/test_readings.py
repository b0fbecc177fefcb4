"""The grid of readings, on made-up prices."""

import joblib
import numpy as np
import pandas as pd
import pytest

from paperlib import datasets, portfolio, readings
from paperlib.reconstruction import ReconstructedOmega
from paperlib.reporting import equal_weights, run_seeds

PRICES = datasets.generate_prices(6, 61, seed=3).to_numpy()


def search(seed, omega, seen):
    options = dict(n_samples=10, n_max=1e4, h_min=1e-12, scale=1, seed=seed)
    return portfolio.select_parameters(portfolio.PathSampler(seen), omega, **options).x


GRID = readings.Grid(search, 0.025, 40_960)


def rows_of(prices):
    market = datasets.Market("data1", prices, "")
    with joblib.parallel_config("sequential"):
        return market, GRID.run({"data1": market}, [0])


def weights_of(prices):
    market, rows = rows_of(prices)
    return rows, np.array([GRID.weights(market, row) for _, row in rows.iterrows()])


def test_later_prices_reach_the_weights_of_a_reading_only_if_it_is_marked():
    other = PRICES.copy()
    other[31:] *= np.exp(np.outer(np.arange(30), np.linspace(-0.03, 0.03, 6)))
    (rows, before), (_, after) = weights_of(PRICES), weights_of(other)
    moved = (before != after).any(axis=1)
    assert not moved[~rows.hindsight].any()
    marked = rows[rows.hindsight].assign(moved=moved[rows.hindsight])
    assert marked.groupby(["order", "weights_from"]).moved.any().all()


def test_a_row_s_scores_are_those_of_its_portfolio():
    rows, weights = weights_of(PRICES)
    growth = PRICES[31:] / PRICES[30:-1]
    for kind, later in {"simple": growth - 1, "log": np.log(growth)}.items():
        held = pd.DataFrame(later @ np.vstack([weights, np.ones(6) / 6]).T)
        *ours, equal = held.mean() / held.std()
        np.testing.assert_allclose(rows[f"sharpe_{kind}"], ours, atol=1e-12)
        np.testing.assert_allclose(rows[f"gain_{kind}"], np.array(ours) - equal, atol=1e-12)


@pytest.mark.parametrize("name", ["data1", "data3"])
def test_one_search_can_serve_both_forms_of_eta(market, name):
    seen = portfolio.halves(portfolio.returns(market(name).prices))[0]
    for seed in range(3):
        forms = portfolio.Omega(), ReconstructedOmega()
        np.testing.assert_array_equal(*(search(seed, form, seen) for form in forms))


def test_two_seeds_share_no_run():
    taken = [k for seed in range(30) for k in run_seeds(seed, 5000)]
    assert len(set(taken)) == len(taken)
    with pytest.raises(ValueError, match="number of runs"):
        run_seeds(0, 10**7)


@pytest.mark.parametrize(
    ("ahead", "holds", "a_control_passes", "refutable"),
    [
        ("", False, False, True),
        ("a:random", False, True, True),
        ("a:searched", True, False, False),
        ("a:searched a:start", True, True, False),
        ("a:searched a:random b:searched", True, False, False),
    ],
)
def test_the_rule_for_beating_equal_weights(ahead, holds, a_control_passes, refutable):
    levels = ["a", "b"], ["searched", "random", "start"], range(3)
    index = pd.MultiIndex.from_product(levels, names=["reading", "x", "seed"])
    second = [1e-9 if f"{reading}:{x}" in ahead else -1 for reading, x, _ in index]
    check = equal_weights.beaten(pd.DataFrame({"m": 1, "n": second}, index), "b".__eq__, str)
    assert (check["holds"], check["refutable"]) == (holds, refutable)
    assert any(check["controls"].values()) == a_control_passes
    assert check["inferred"] == ("b:" in ahead)
    slight = equal_weights.beaten(pd.DataFrame({"m": 1e-3, "n": second}, index), "b".__eq__, str)
    assert (slight["holds"], slight["refutable"]) == (False, refutable)
