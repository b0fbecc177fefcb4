import numpy as np
import pandas as pd
import pytest

from paperlib import datasets
from paperlib.portfolio import Choices, backtest


@pytest.fixture
def prices():
    return datasets.generate_prices(6, 81, seed=2)


@pytest.mark.parametrize("fits", [1, 4])
def test_no_later_price_reaches_an_earlier_decision(prices, fits):
    prices.iloc[:45, 2] = prices.iloc[38:43, 3] = np.nan
    before = backtest(prices, fits=fits, seed=0).decisions
    for k, decision in enumerate(before):
        changed, later = prices.copy(), prices.index > decision.when
        changed[later] *= np.random.default_rng(k).uniform(0.5, 2, (later.sum(), 6))
        changed.loc[later, "GEN01"] = np.nan
        after = backtest(changed, fits=fits, seed=0).decisions
        for old, new in zip(before[: k + 1], after, strict=False):
            pd.testing.assert_frame_equal(old.weights, new.weights, check_exact=True)
        assert k == fits - 1 or not before[-1].weights.equals(after[-1].weights)


def test_returns_are_those_of_the_weights_chosen_before(prices):
    study = backtest(prices, fits=3, seed=0)
    assert study.returns.index.equals(prices.index[41:])
    for date, earned in study.returns.iterrows():
        weights = [d for d in study.decisions if d.when < date][-1].weights
        np.testing.assert_allclose(earned, prices.pct_change().loc[date] @ weights)


def test_the_policy_for_gaps(prices):
    prices.iloc[:50, 0] = prices.iloc[:25, 1] = prices.iloc[30:, 2] = prices.iloc[60:, 4] = np.nan
    prices["GEN04"] = 5.0
    study = backtest(prices, seed=0)
    assert study.decisions[0].left_out == {
        "GEN01": "not yet listed",
        "GEN02": "prices in under half of the rows",
        "GEN03": "no price in the last 5 rows",
        "GEN04": "its price is constant",
    }
    assert study.decisions[0].weights["equal weights"].tolist() == [0, 0, 0, 0, 0.5, 0.5]
    # The delisted half earns nothing.
    assert study.returns["equal weights"].iloc[-1] == pytest.approx(
        prices.GEN06.pct_change().iloc[-1] / 2
    )


def test_chosen_bounds_hold(prices):
    choices = Choices(
        lower={"GEN03": (0.1, 0.2)},
        upper={"*": (0.2, 0.3), "GEN01": (0, 0)},
        cap=(0.1, 0.28),
        eta=(0.2, 0.2),
    )
    decision = backtest(prices, choices, seed=0).decisions[0]
    weights, chosen = decision.weights.search, decision.parameters.chosen
    assert weights.sum() == pytest.approx(1)
    assert weights.GEN01 == 0
    assert weights.GEN03 >= chosen["lower bound of GEN03"] >= 0.1
    assert weights.max() <= chosen["cap on every weight"] <= 0.28
    assert (len(chosen), chosen["η"]) == (9, 0.2)


@pytest.mark.parametrize(("covariance", "shrunk"), [("auto", True), ("sample", False)])
def test_more_assets_than_periods(covariance, shrunk):
    decision = backtest(
        datasets.generate_prices(30, 21, seed=0), covariance=covariance, seed=0
    ).decisions[0]
    assert decision.shrunk == shrunk
    np.testing.assert_allclose(decision.weights.sum(), 1)


@pytest.mark.parametrize(
    ("change", "choices", "message"),
    [
        (lambda p: p[["GEN02"]], Choices(), "two assets.*GEN02"),
        (lambda p: p[:5], Choices(), "too few rows: 5"),
        (lambda p: p[::-1], Choices(), "oldest row first"),
        (lambda p: p[["GEN01"]].assign(FLAT=1.0), Choices(), "'FLAT': its price is constant"),
        (lambda p: p, Choices(cap=(0, 0.1)), r"infeasible.*at least 0\.1667"),
        (
            lambda p: p,
            Choices(lower={"GEN01": (0.6, 1), "GEN02": (0.6, 1)}),
            r"infeasible.*GEN02.*1\.2",
        ),
        (lambda p: p, Choices(lower={"GEN01": (0.6, 1)}, cap=(0.5, 0.5)), "infeasible.*GEN01"),
        (lambda p: p.assign(GEN01=1.0), Choices(lower={"GEN01": (0.1, 1)}), "'GEN01' must be held"),
        (lambda p: p, Choices(upper={"IBM": (0, 1)}), "no column is named 'IBM'"),
        (lambda p: p, Choices(upper={"GEN01": (0.5, 0.2)}), "upper bound of 'GEN01'"),
        (lambda p: p, Choices(eta=(-1, 1)), "eta"),
    ],
)
def test_mistakes_are_named(prices, change, choices, message):
    with pytest.raises(ValueError, match=message):
        backtest(change(prices), choices)
