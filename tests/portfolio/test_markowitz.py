"""The portfolio solvers against cvxpy and the reference values."""

import numpy as np
import pandas as pd
import pytest

from paperlib import datasets, portfolio
from paperlib.portfolio import (
    barrier_weights,
    exact_weights,
    halves,
    returns,
    sample_moments,
    sharpe_ratio,
)


def random_case(seed):
    """Every other case has more assets than periods, so a singular covariance."""
    rng = np.random.default_rng(seed)
    moments = sample_moments(rng.normal(0.05, 1, (6 if seed % 2 else 40, 12)))
    lower, upper = np.zeros(12), rng.uniform(0.15, 1, 12)
    lower[0] = 0.1
    return moments, rng.choice([0, 0.05, 1]), lower, upper


def objective(cp, w, moments, eta):
    return cp.quad_form(w, cp.psd_wrap(moments.covariance)) / 2 - eta * moments.mean @ w


@pytest.mark.parametrize("seed", range(12))
def test_the_exact_solution_matches_cvxpy(cp, seed):
    moments, eta, lower, upper = random_case(seed)
    w = cp.Variable(12)
    best = cp.Problem(
        cp.Minimize(objective(cp, w, moments, eta)), [cp.sum(w) == 1, w >= lower, w <= upper]
    )
    best.solve(cp.CLARABEL)
    ours = exact_weights(moments, eta, lower, upper)
    assert ours.sum() == pytest.approx(1, abs=1e-12)
    assert ((lower <= ours) & (ours <= upper)).all()
    assert objective(cp, ours, moments, eta).value == pytest.approx(best.value, abs=1e-7)
    if seed % 2 == 0:
        np.testing.assert_allclose(ours, w.value, atol=1e-4)
        assert (ours[w.value < 1e-7] == 0).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("mu", [0.1, 1e-3])
def test_the_barrier_solution_matches_cvxpy(cp, seed, mu):
    moments, eta, lower, upper = random_case(seed)
    w = cp.Variable(12)
    barrier = cp.sum(cp.log(w - lower) + cp.log(upper - w))
    cp.Problem(cp.Minimize(objective(cp, w, moments, eta) - mu * barrier), [cp.sum(w) == 1]).solve(
        cp.CLARABEL
    )
    np.testing.assert_allclose(barrier_weights(moments, eta, mu, lower, upper), w.value, atol=1e-4)


def test_the_barrier_solution_is_stationary_at_any_scale():
    rng = np.random.default_rng(0)
    for _ in range(300):
        size, unit = rng.integers(2, 40), 10 ** rng.uniform(-4, 1)
        moments = sample_moments(unit * rng.normal(0.1, 1, (rng.integers(2, 60), size)))
        eta, mu = unit * rng.choice([0, 0.01, 1]), unit**2 * 10 ** rng.uniform(-7, 0)
        w = barrier_weights(moments, eta, mu)
        gradient = moments.covariance @ w - eta * moments.mean - mu / w + mu / (1 - w)
        assert np.ptp(gradient) < 1e-6 * unit**2


@pytest.mark.parametrize("seed", range(0, 8, 2))
def test_the_ceiling_matches_cvxpy(cp, seed):
    moments = random_case(seed)[0]
    y = cp.Variable(12, nonneg=True)
    variance = cp.Problem(
        cp.Minimize(cp.quad_form(y, moments.covariance)), [moments.mean @ y == 1]
    ).solve(cp.CLARABEL)
    assert sharpe_ratio(portfolio.max_sharpe_weights(moments), moments) == pytest.approx(
        variance**-0.5, rel=1e-6
    )


def test_the_ceiling_when_every_asset_loses():
    moments = portfolio.Moments(np.array([-1.0, -2.0]), np.diag([1.0, 9.0]))
    best = max(sharpe_ratio([t, 1 - t], moments) for t in np.linspace(0, 1, 101))
    assert sharpe_ratio(portfolio.max_sharpe_weights(moments), moments) == pytest.approx(best)


@pytest.mark.parametrize("mu", [0, 1e-6, 0.1])
@pytest.mark.parametrize(
    ("edge", "near"), [((1, 1), (1 - 1e-8, 1)), ((0.2, 0), (0.2, 1e-8)), ((1, 0), (1 - 1e-8, 1e-9))]
)
def test_bounds_without_an_interior_give_their_limit(mu, edge, near):
    moments, omega = random_case(1)[0], portfolio.Omega()
    np.testing.assert_allclose(
        omega.weights([*edge, 0.5], moments, mu),
        omega.weights([*near, 0.5], moments, mu),
        atol=1e-6,
    )


def test_a_cap_that_leaves_one_portfolio_and_one_that_leaves_none():
    moments = random_case(0)[0]
    np.testing.assert_allclose(barrier_weights(moments, 1, 0.1, upper=1 / 12), 1 / 12)
    with pytest.raises(portfolio.InfeasibleBoundsError, match=r"upper to 0\.6"):
        exact_weights(moments, 1, upper=0.05)


# From an independent prototype, not from the paper.
REFERENCE = pd.DataFrame(
    [
        [0.10402, 0.09146, 0.15273, 0.19893, -0.04901, -0.07970],  # equal weights, all log returns
        [0.15693, 0.20975, 0.27894, 0.34364, -0.03851, 0.01599],  # second half, simple
        [0.2101, 0.3632, 0.2951, 0.3191, 0.1391, 0.0745],  # ceiling, all log returns
        [0.3542, 0.4980, 0.5221, 0.5124, 0.2452, 0.1886],  # ceiling, second half
        [0.1040, 0.0915, 0.1527, 0.1989, -0.0490, -0.0797],  # w_μ at the start, μ = 0.1
        [0.1404, 0.1161, 0.1612, 0.2099, -0.0456, -0.0790],  # μ = 1e-4
        [0.1836, 0.2902, 0.2245, 0.2380, 0.1200, 0.0326],  # μ = 1e-6
        [0.1844, 0.2882, 0.2242, 0.2381, 0.1343, 0.0705],  # exact
    ],
    columns=list(datasets.FILES),
)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_values(market, name):
    prices, omega = market(name).prices, portfolio.Omega()
    whole, test = (
        sample_moments(returns(prices)),
        sample_moments(halves(returns(prices, "simple"))[1]),
    )
    found = [sharpe_ratio(np.ones_like(m.mean), m) for m in (whole, test)]
    found += [sharpe_ratio(portfolio.max_sharpe_weights(m), m) for m in (whole, test)]
    found += [
        sharpe_ratio(omega.weights(omega.start, whole, mu), whole) for mu in (0.1, 1e-4, 1e-6, 0)
    ]
    np.testing.assert_allclose(found, REFERENCE[name], atol=6e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_barrier_solution_is_stationary_whether_or_not_the_barrier_dominates(seed):
    moments, eta, lower, upper = random_case(seed)
    for mu in np.geomspace(1e-3, 1e3, 25):
        w = barrier_weights(moments, eta, mu, lower, upper)
        push = mu / (w - lower) - mu / (upper - w)
        gradient = moments.covariance @ w - eta * moments.mean - push
        assert np.ptp(gradient) < 1e-8 * np.abs(push).max()


@pytest.mark.parametrize(("floor", "mu"), [(0.95, 1e-6), (0.85, 10**-5.5), (0.9125, 10**-5.75)])
def test_the_barrier_converges_where_its_corrector_cycles(floor, mu):
    moments = sample_moments(returns(datasets.generate_prices(seed=0)))
    lower = floor * np.eye(30)[29]
    w = barrier_weights(moments, 0.5, mu, lower)
    gradient = moments.covariance @ w - 0.5 * moments.mean - mu / (w - lower) + mu / (1 - w)
    assert np.ptp(gradient) < 1e-9
