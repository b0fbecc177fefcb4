import numpy as np
import pandas as pd
import pytest
from scipy import stats

from paperlib import datasets, portfolio

ROWS = np.random.default_rng(0).normal(size=(30, 4)) @ np.triu(np.ones((4, 4))) + 0.3


def assert_same_law(fast, literal, n):
    rng = np.random.default_rng(n)

    def features(sampler):
        draws = [sampler(n, rng) for _ in range(1500)]
        return np.array(
            [
                [
                    r[0],
                    r[3],
                    c[0, 0],
                    c[3, 3],
                    c[1, 2],
                    portfolio.sharpe_ratio(np.ones(4), portfolio.Moments(r, c)),
                ]
                for r, c in draws
            ]
        )

    assert stats.ks_2samp(features(fast), features(literal)).pvalue.min() > 1e-4


@pytest.mark.parametrize("n", [3, 5, 40])
@pytest.mark.parametrize("periods", [30, 3])
def test_the_wishart_shortcut_has_the_literal_law(n, periods):
    moments = portfolio.sample_moments(ROWS[:periods])

    def literal(n, rng):
        draws = rng.multivariate_normal(*moments, size=n)
        return draws.mean(axis=0), np.cov(draws.T, ddof=0)

    assert_same_law(portfolio.GaussianSampler(moments), literal, n)
    assert_same_law(portfolio.GaussianSampler(moments, literal=True), literal, n)


@pytest.mark.parametrize("literal", [False, True])
def test_the_path_sampler_has_the_law_of_simulated_prices(literal):
    def from_prices(n, rng):
        steps = np.exp(ROWS.mean(axis=0) + ROWS.std(axis=0) * rng.normal(size=(n, 30, 4)))
        prices = np.cumprod(np.concatenate([np.ones((n, 1, 4)), steps], axis=1), axis=1)
        average = np.log(prices[:, 1:] / prices[:, :-1]).mean(axis=0)
        return average.mean(axis=0), np.cov(average.T, ddof=0)

    assert_same_law(portfolio.PathSampler(ROWS, literal=literal), from_prices, 6)


def test_the_path_sampler_divides_by_m_as_the_paper_does():
    periods = len(ROWS)
    drift = ROWS.sum(axis=0) / periods
    volatility = np.sqrt(((ROWS - drift) ** 2).sum(axis=0) / periods)
    path = drift + volatility * np.random.default_rng(0).standard_normal(ROWS.shape)
    mean, covariance = portfolio.PathSampler(ROWS, literal=True)(1, np.random.default_rng(0))
    np.testing.assert_allclose(mean, path.sum(axis=0) / periods)
    np.testing.assert_allclose(covariance, (path - mean).T @ (path - mean) / periods)


@pytest.mark.parametrize("periods", [3, 30])
def test_shrinkage_matches_scikit_learn(periods):
    ledoit_wolf = pytest.importorskip("sklearn.covariance").ledoit_wolf
    np.testing.assert_allclose(
        portfolio.shrunk_moments(ROWS[:periods]).covariance, ledoit_wolf(ROWS[:periods])[0]
    )


def test_the_scaled_mu_follows_the_units_of_the_data():
    assert portfolio.scaled_mu(portfolio.sample_moments(10 * ROWS)) == pytest.approx(
        100 * portfolio.scaled_mu(portfolio.sample_moments(ROWS))
    )


def test_the_search_comes_close_to_the_ceiling():
    moments = portfolio.sample_moments(portfolio.returns(datasets.generate_prices(15, seed=4)))
    ceiling = portfolio.sharpe_ratio(portfolio.max_sharpe_weights(moments), moments)
    found = np.median(
        [
            portfolio.sharpe_ratio(portfolio.fit_portfolio(moments, seed=s).weights, moments)
            for s in range(9)
        ]
    )
    assert 0.98 * ceiling < found <= ceiling + 1e-12


def test_the_bootstrap_interval_matches_the_asymptotic_one_and_is_paired():
    rng = np.random.default_rng(0)
    base = rng.normal(0.1, 1, 2000)
    frame = pd.DataFrame(
        {
            "base": base,
            "twin": base + 0.05 + 0.01 * rng.normal(size=2000),
            "sticky": np.repeat(base[:500], 4),
        }
    )
    scores = portfolio.sharpe_intervals(frame, "base", seed=0)
    width = scores.high - scores.low
    assert width["base"] == pytest.approx(2 * 1.96 / np.sqrt(2000), rel=0.15)
    assert width["sticky"] > 1.5 * width["base"]
    assert 0.045 < scores.gain_low["twin"] < scores.gain["twin"] < scores.gain_high["twin"] < 0.055
