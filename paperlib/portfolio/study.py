"""The paper's study on any table of prices, as a backtest that never looks ahead."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from tqdm import tqdm

from paperlib import _arguments as check
from paperlib._arguments import Array, Seed
from paperlib.portfolio.choices import Choices
from paperlib.portfolio.markowitz import Moments, exact_weights
from paperlib.portfolio.sampling import returns, sample_moments, shrunk_moments
from paperlib.portfolio.selection import fit_portfolio
from paperlib.prices import PriceError
from paperlib.prices._checks import refuse_non_prices
from paperlib.prices._errors import check_size

COVARIANCES = ("auto", "sample", "ledoit-wolf")
_MIN_ROWS = 13
_STALE_ROWS = 5
_PLAIN_ETA = 0.5  # where the paper's search starts


@dataclass(frozen=True)
class Decision:
    """What was chosen from the prices up to and including row `when`."""

    when: object
    parameters: pd.DataFrame  # the searched range and the chosen value of each bound and of η
    weights: pd.DataFrame  # every asset by strategy
    left_out: dict[str, str]  # asset: reason
    moments: Moments  # of the assets that were not left out
    shrunk: bool


@dataclass(frozen=True)
class Backtest:
    decisions: list[Decision]
    returns: pd.DataFrame  # each strategy's simple return in each period of the second half


def backtest(
    prices: pd.DataFrame,
    choices: Choices | None = None,
    *,
    fits: int = 1,
    covariance: str = "auto",
    seed: Seed = None,
    progress: bool = False,
) -> Backtest:
    """Fit on the first half of `prices` and hold the weights through the second.

    With `fits` > 1 this is a walk-forward: the second half is cut into that many spans, and each
    is preceded by a fit on all earlier rows. `covariance="auto"` shrinks it when there are at
    least as many assets as returns. docs/portfolio.md states the policy for gaps.
    """
    choices, root = choices or Choices(), check.entropy(seed)
    _check(prices, choices, covariance)
    simple = returns(fill_gaps(prices), "simple")
    half = len(simple) // 2
    edges = np.linspace(half, len(simple), min(check.count("fits", fits), len(simple) - half) + 1)
    decisions, earned = [], []
    for number, (start, end) in enumerate(pairwise(edges.round().astype(int)), 1):
        label = f"fit {number} of {len(edges) - 1}" if progress else ""
        decision = _decide(
            prices.iloc[: start + 1], choices, covariance, check.stream(root, number), label
        )
        decisions.append(decision)
        earned.append(simple[start:end] @ decision.weights.to_numpy())
    strategies = decisions[0].weights.columns
    return Backtest(
        decisions, pd.DataFrame(np.vstack(earned), prices.index[half + 1 :], strategies)
    )


def fill_gaps(prices: pd.DataFrame) -> Array:
    """Repeat the last price through a gap. Before the first price the return is zero too."""
    return prices.ffill().bfill().fillna(1.0).to_numpy(dtype=float)


def _check(prices: pd.DataFrame, choices: Choices, covariance: str) -> None:
    check_size(*prices.shape[::-1])
    if prices.shape[1] < 2:
        raise PriceError(
            f"a portfolio needs two assets or more, and the only column is {list(prices)}"
        )
    if len(prices) < _MIN_ROWS:
        raise PriceError(
            f"too few rows: {len(prices)} rows of prices, and the study needs {_MIN_ROWS}"
        )
    if not (prices.index.is_monotonic_increasing and prices.index.is_unique):
        raise PriceError("prices must have the oldest row first, and no duplicate dates")
    if covariance not in COVARIANCES:
        raise ValueError(f"covariance must be one of {COVARIANCES}, not {covariance!r}")
    refuse_non_prices(prices, None)
    choices.check(list(prices.columns))


def _left_out(known: pd.DataFrame) -> dict[str, str]:
    reasons = {
        "its price is constant": known.max() == known.min(),
        f"no price in the last {_STALE_ROWS} rows": known.iloc[-_STALE_ROWS:].count() == 0,
        "prices in under half of the rows": 2 * known.count() < len(known),
        "not yet listed": known.count() == 0,
    }
    return {name: reason for reason, applies in reasons.items() for name in known.columns[applies]}


def _decide(
    known: pd.DataFrame, choices: Choices, covariance: str, rng: np.random.Generator, label: str
) -> Decision:
    """`known` ends at the moment of the decision, so nothing here can look ahead."""
    left_out = _left_out(known)
    assets = [name for name in known.columns if name not in left_out]
    if len(assets) < 2:
        reasons = "; ".join(
            f"column {name!r}: {reason}" for name, reason in list(left_out.items())[:5]
        )
        raise PriceError(
            f"fewer than two assets are usable in the first {len(known)} rows ({reasons})"
        )
    training = returns(fill_gaps(known[assets]), "log")
    shrunk = covariance == "ledoit-wolf" or (covariance == "auto" and len(assets) >= len(training))
    moments = shrunk_moments(training) if shrunk else sample_moments(training)
    omega, labels = choices.omega(assets)
    with tqdm(desc=label, unit=" polls", mininterval=1, disable=not label) as bar:
        fit = fit_portfolio(moments, omega, seed=rng, callback=lambda _: bar.update())
    weights = {
        "search": fit.weights,
        "equal weights": np.full(len(assets), 1 / len(assets)),
        "minimum variance": exact_weights(moments, 0.0),
        "plain Markowitz": exact_weights(moments, _PLAIN_ETA),
    }
    return Decision(
        known.index[-1],
        pd.DataFrame(np.column_stack([omega.bounds, fit.x]), labels, ["from", "to", "chosen"]),
        pd.DataFrame(weights, assets).reindex(known.columns, fill_value=0.0),
        left_out,
        moments,
        shrunk,
    )
