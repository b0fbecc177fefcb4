"""The reading inferred from the printed tables, and its separation from the backtest."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from paperlib import datasets, portfolio, reconstruction
from paperlib.reconstruction import ReconstructedOmega, falling_mean_order

X = ["a1", "b2", "eta"]


@pytest.mark.parametrize("eta", [0, 0.3, 0.97, 1])
@pytest.mark.parametrize("mu", [0, 0.01])
def test_the_inner_problem_matches_cvxpy(cp, eta, mu):
    moments = portfolio.sample_moments(np.random.default_rng(0).normal(0.1, 1, (40, 6)))
    w, lower, upper = cp.Variable(6), [0.2, 0, 0, 0, 0, 0], [1, 0.1, 1, 1, 1, 1]
    objective = (1 - eta) * cp.quad_form(w, moments.covariance) - eta * moments.mean @ w
    if mu:
        objective -= mu * cp.sum(cp.log(w - lower) + cp.log(upper - w))
    cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1, w >= lower, w <= upper]).solve(cp.CLARABEL)
    ours = ReconstructedOmega().weights([0.2, 0.1, eta], moments, mu)
    np.testing.assert_allclose(ours, w.value, atol=1e-4)


def test_the_search_starts_where_it_is_told():
    sampler = portfolio.PathSampler(np.random.default_rng(0).normal(size=(20, 4)))
    result = portfolio.select_parameters(sampler, ReconstructedOmega(first_bounds=0.25), max_iter=1)
    assert result.history.x[0].tolist() == [0.25, 0.25, 0.5]


@pytest.mark.parametrize(("assets", "reached"), [(31, {1 / 31, 1 / 31 - 1 / 32}), (33, {1 / 33})])
def test_in_table_4_3_s_box_a1_can_move_only_among_32_stocks_or_fewer(assets, reached, recwarn):
    sampler = portfolio.PathSampler(np.random.default_rng(0).normal(size=(20, assets)))
    omega = ReconstructedOmega.around_equal_weights(assets)
    options = dict(n_samples=10, n_max=1e5, h_min=1e-12, scale=1)
    runs = [portfolio.select_parameters(sampler, omega, seed=k, **options) for k in range(12)]
    assert {a1 for run in runs for a1 in run.history.x[:, 0]} == reached
    assert min(run.history.x[:, 1].min() for run in runs) == 1 / assets
    assert any("no trial point along x[0]" in str(w.message) for w in recwarn) == (assets > 32)


def by_the_library(prices, x, split):
    """The Sharpe ratios of the inferred reading and of equal weights, as the notebooks get them."""
    ranked = scored = portfolio.returns(prices, "log")
    if split:
        ranked, scored = (
            portfolio.halves(ranked)[0],
            portfolio.halves(portfolio.returns(prices, "simple"))[1],
        )
    moments = portfolio.sample_moments(scored[:, falling_mean_order(ranked)])
    weights = ReconstructedOmega().weights(x, moments)
    return [portfolio.sharpe_ratio(w, moments) for w in (weights, np.ones_like(weights))]


def by_pandas_and_cvxpy(cp, prices, x, split):
    prices = pd.DataFrame(prices)
    ranked = scored = np.log(prices).diff()[1:]
    if split:
        half = (len(prices) - 1) // 2
        ranked, scored = ranked[:half], prices.pct_change()[1 + half :]
    (best, second), (a1, b2, eta) = ranked.mean().nlargest(2).index, x
    w = cp.Variable(prices.shape[1], nonneg=True)
    cost = (1 - eta) * cp.quad_form(w, scored.cov().to_numpy()) - eta * scored.mean().to_numpy() @ w
    cp.Problem(cp.Minimize(1e3 * cost), [cp.sum(w) == 1, w[best] >= a1, w[second] <= b2]).solve(
        cp.CLARABEL
    )
    return [earned.mean() / earned.std() for earned in (scored @ w.value, scored.mean(axis=1))]


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_section_4_2_from_prices_to_sharpe_ratios_matches_an_oracle(cp, seed, split):
    prices = datasets.generate_prices(12, 60 + seed, seed=seed).to_numpy()
    x = np.random.default_rng(seed).uniform([0.1, 0, 0.1], [0.5, 0.1, 0.6])
    np.testing.assert_allclose(
        by_the_library(prices, x, split), by_pandas_and_cvxpy(cp, prices, x, split), atol=1e-5
    )


@pytest.mark.parametrize("name", [f"data{k}" for k in range(1, 6)])
@pytest.mark.parametrize(("table", "at"), [("table_4_2", "printed"), ("table_4_3", "corrected")])
def test_the_reading_gives_the_printed_digits_and_the_committed_ones(market, root, name, table, at):
    split = table == "table_4_3"
    values = (reconstruction.corrected_values() if split else datasets.paper_values(table))[name]
    ours = by_the_library(market(name).prices, values[X], split)
    assert [f"{v:.2e}" for v in ours] == [
        f"{v:.2e}" for v in values[["sharpe", "sharpe_equal_weight"]]
    ]
    saved = pd.read_csv(root / f"figures/{table}.csv", index_col=[0, 1, 2]).value[name]
    rows = [("reconstructed", f"sharpe_at_{at}_x"), ("reference", "sharpe_equal_weight")]
    np.testing.assert_allclose(saved[rows], ours, rtol=1e-6)


def test_the_corrections_change_three_exponents_and_not_the_printed_values():
    ratios = (reconstruction.corrected_values() / datasets.paper_values("table_4_3")).stack()
    assert sorted(ratios[ratios != 1]) == pytest.approx([0.1, 0.1, 10])


def test_the_study_does_not_load_the_reconstruction(root):
    code = (
        "import sys, paperlib.portfolio, paperlib.commands.portfolio, paperlib.commands.cli;"
        "print('paperlib.reconstruction' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8") == "False\n"
    assert "reconstruct" not in (root / "notebooks/your_own_prices.ipynb").read_text("utf-8")
