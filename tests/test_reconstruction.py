"""The reading inferred from the printed tables, and its separation from the backtest."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from paperlib import datasets, portfolio, reconstruction
from paperlib.reconstruction import ReconstructedOmega, falling_mean_order

X = ["a1", "b2", "eta"]


@pytest.mark.parametrize("eta", [0, 0.3, 0.97, 1])
@pytest.mark.parametrize("mu", [0, 0.01])
def test_the_inner_problem_matches_cvxpy(eta, mu):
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


@pytest.mark.parametrize("name", [f"data{k}" for k in range(1, 6)])
def test_the_reading_gives_the_printed_digits(market, name):
    log, simple = (portfolio.returns(market(name).prices, kind) for kind in ("log", "simple"))
    cases = [
        (datasets.paper_values("table_4_2"), log, log),
        (reconstruction.corrected_values(), portfolio.halves(log)[0], portfolio.halves(simple)[1]),
    ]
    for values, ranked, scored in cases:
        moments = portfolio.sample_moments(scored[:, falling_mean_order(ranked)])
        weights = ReconstructedOmega().weights(values.loc[X, name], moments)
        ours = portfolio.sharpe_ratio(weights, moments)
        assert f"{ours:.2e}" == f"{values.loc['sharpe', name]:.2e}"


def test_the_corrections_change_three_exponents_and_not_the_printed_values():
    ratios = (reconstruction.corrected_values() / datasets.paper_values("table_4_3")).stack()
    assert sorted(ratios[ratios != 1]) == pytest.approx([0.1, 0.1, 10])


def test_the_study_does_not_load_the_reconstruction(root):
    code = (
        "import sys, paperlib.portfolio, paperlib.reporting.report, paperlib.cli;"
        "print('paperlib.reconstruction' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
    assert "reconstruct" not in (root / "notebooks/your_own_prices.ipynb").read_text()
