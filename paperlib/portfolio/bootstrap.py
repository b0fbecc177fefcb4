"""How sure an out-of-sample Sharpe ratio is."""

import numpy as np
import pandas as pd

from paperlib._types import Array, Seed


def sharpe_intervals(
    returns: pd.DataFrame, baseline: str, *, resamples: int = 2000, seed: Seed = None
) -> pd.DataFrame:
    """Return a row for each column of `returns`: its Sharpe ratio and its gain over `baseline`.

    The columns `sharpe`, `low`, `high`, `gain`, `gain_low` and `gain_high` hold the values per
    period, and 95% intervals from that many `resamples`, drawn from `seed`. The bootstrap is
    circular: blocks of T^⅓ periods keep short-range dependence, and all columns are resampled
    together, so the gain's interval allows for their correlation.
    """
    values = returns.to_numpy(dtype=float)
    rng = np.random.default_rng(seed)
    periods = len(values)
    if periods < 2 or not np.isfinite(values).all():
        raise ValueError("returns must have two rows or more, and no gaps")
    block = int(np.ceil(periods ** (1 / 3)))

    def resample() -> Array:
        starts = rng.integers(periods, size=(-(-periods // block), 1))
        return values[(starts + np.arange(block)).ravel()[:periods] % periods]

    ratios = _sharpe(values)
    draws = np.array([_sharpe(resample()) for _ in range(resamples)])
    base = list(returns.columns).index(baseline)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    gain_low, gain_high = np.quantile(draws - draws[:, [base]], [0.025, 0.975], axis=0)
    gains = {"gain": ratios - ratios[base], "gain_low": gain_low, "gain_high": gain_high}
    return pd.DataFrame({"sharpe": ratios, "low": low, "high": high, **gains}, returns.columns)


def _sharpe(values: Array) -> Array:
    """A portfolio that never moves, such as one of delisted stocks, scores 0."""
    risk = values.std(axis=0, ddof=1)
    return np.divide(values.mean(axis=0), risk, out=np.zeros_like(risk), where=risk > 0)
