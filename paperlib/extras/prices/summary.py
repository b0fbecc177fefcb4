"""What a table of prices holds, in words."""

import numpy as np
import pandas as pd

from paperlib.extras.prices._checks import when


def periods_per_year(index: pd.Index) -> float | None:
    """Return how many rows of `index` a year holds, or None if it has no dates."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    rate = (len(index) - 1) / ((index[-1] - index[0]) / pd.Timedelta(days=365.25))
    return float(round(rate, 0 if rate > 2 else 2))


def overview(prices: pd.DataFrame) -> str:
    """Return one line on `prices`: how many assets and rows, their dates, and the gaps."""
    rate = periods_per_year(prices.index)
    span = f"from {when(prices.index, 0)} to {when(prices.index, -1)}"
    if rate:
        span += f" (about {rate:g} a year)"
    return (
        f"{prices.shape[1]} assets, {len(prices)} rows {span}, "
        f"{prices.isna().to_numpy().sum()} missing prices"
    )


def coverage(prices: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each asset of `prices`: its first and last price, and its gaps."""
    quoted = prices.notna().to_numpy()
    first = quoted.argmax(axis=0)
    last = len(prices) - 1 - quoted[::-1].argmax(axis=0)
    values = prices.to_numpy()
    columns = np.arange(prices.shape[1])
    facts = {
        "from": [when(prices.index, i) for i in first],
        "to": [when(prices.index, i) for i in last],
        "first": values[first, columns],
        "last": values[last, columns],
        "mean": prices.mean(),
        "missing before": first,
        "missing between": last - first + 1 - quoted.sum(axis=0),
        "missing after": len(prices) - 1 - last,
    }
    return pd.DataFrame(facts, prices.columns)
