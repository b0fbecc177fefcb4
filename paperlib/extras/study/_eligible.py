"""Which assets a fit may hold, and which of their returns are real."""

import numpy as np
import pandas as pd

_STALE_ROWS = 5
_QUIET_SHARE = 0.03  # of the risky assets' volatility
_TICK = 1e-4  # a cent in a price of 100
_ONE_WAY_MOVES = 20  # a price that has moved so often, and always one way, is an account's


def listed_returns(known: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """The usable assets' log returns, NaN before a listing, and why each other one is left out."""
    before_listing = _padding(known)
    after_delisting = _padding(known[::-1])[::-1]
    quoted = known.where(~before_listing & ~after_delisting)
    reasons = {
        f"no price in the last {_STALE_ROWS} rows": quoted.iloc[-_STALE_ROWS:].count() == 0,
        "prices in under half of the rows": 2 * quoted.count() < len(known),
        "its price is constant": known.max() == known.min(),
        "not yet listed": known.count() == 0,
    }
    left_out = {name: why for why, applies in reasons.items() for name in known.columns[applies]}
    filled = quoted.drop(columns=list(left_out)).ffill()
    return np.log(filled / filled.shift()).iloc[1:], left_out


def riskless(log: pd.DataFrame) -> list[str]:
    """The assets that accrue like a bank account. A short bond fund is quiet too, but it swings."""
    rises = (log > 0).sum()
    falls = (log < 0).sum()
    risk = log.std()
    one_way = (rises * falls == 0) & (rises + falls >= _ONE_WAY_MOVES)
    usual = max(risk.quantile(0.75), risk.max() / 3, 1e-6)  # most of the columns may be cash
    steady = (log - log.mean()).abs().mean() <= np.maximum(log.mean().abs(), _TICK)
    quiet = risk <= _QUIET_SHARE * usual
    return list(log.columns[one_way | (steady & quiet)])


def _padding(prices: pd.DataFrame) -> pd.DataFrame:
    """Vendors repeat the first price back before a listing, and the last one after a delisting."""
    unmoved = prices.cummax() == prices.cummin()
    run = unmoved.cumsum()
    return unmoved & (run < run.max()) & (run.max() > _STALE_ROWS)
