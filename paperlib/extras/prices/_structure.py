"""Tell a price from the other fields of its asset by how the numbers behave, in any language.

Every function takes columns of numbers with the oldest row first, and NaN for a gap.
"""

from itertools import product

import numpy as np
import pandas as pd

from paperlib._arguments import Array

_REACH = 6  # an asset's fields stand within this many columns of each other
FEW = 12  # rows; with no more, the numbers say little
ENOUGH = 30  # rows; with fewer, chance imitates all but the plainest patterns


def non_prices(values: Array) -> dict[int, str]:
    """The columns that are no asset's price, each with what it seems to be instead."""
    signed = (values < 0).mean(axis=0) > 0.05
    logs = np.log(np.where((values > 0) & ~signed, values, np.nan))
    columns = range(values.shape[1])
    if bars := _bars(logs):
        close = _close(logs, *bars[0]) if len(bars) == 1 else None
        return {j: "a field of a low, high and close" for j in columns if j != close}
    calmest = min((move for j in columns if (move := _move(logs[:, j])) > 0), default=np.nan)
    found = {
        j: "a volume or a count" for j in columns if _is_volume(values[:, j], logs[:, j], calmest)
    }
    for j in set(columns) - set(found):
        kinds = (_derived(values[:, j], logs[:, j], logs[:, k]) for k in _near(j, len(columns)))
        if kind := next(filter(None, kinds), None):
            found[j] = kind
    rest = [j for j in columns if j not in found]
    if len(rest) > 1 and all(_same_asset(logs[:, rest[0]], logs[:, j]) for j in rest[1:]):
        found |= dict.fromkeys(rest, "one of several views of one asset")
    return dict(sorted(found.items()))


def _near(j: int, count: int) -> list[int]:
    return [k for k in range(max(j - _REACH, 0), min(j + _REACH + 1, count)) if k != j]


def _mean(x: Array) -> float:
    known = x[~np.isnan(x)]
    return float(known.mean()) if known.size else np.nan


def _move(x: Array, lag: int = 1) -> float:
    """The usual size of a step. A split counts for little."""
    return _mean(np.minimum(np.abs(x[lag:] - x[:-lag]), 2))


def _correlation(x: Array, y: Array) -> float:
    both = ~np.isnan(x + y)
    x, y = x[both] - _mean(x[both]), y[both] - _mean(y[both])
    return float(x @ y / size) if (size := np.sqrt((x @ x) * (y @ y))) else np.nan


def _bars(logs: Array) -> list[tuple[int, int, list[int]]]:
    """Each asset's low, high, and the columns between them.

    Any three assets at different levels are in order. What marks an open or a close is that it
    also leaps about between the low and the high, from one row to the next.
    """
    rows, count = logs.shape
    inside: dict[tuple[int, int], dict[int, float]] = {}
    for j, x in enumerate(logs.T):
        gaps = {k: gap[~np.isnan(gap)] for k in _near(j, count) for gap in [logs[:, k] - x]}
        tight = {k: gap for k, gap in gaps.items() if gap.size > 1 and 0 < _mean(abs(gap)) < 0.5}
        lows = [k for k, gap in tight.items() if (gap > 0).mean() <= 0.03]  # vendors make slips
        highs = [k for k, gap in tight.items() if (gap < 0).mean() <= 0.03]
        for low, high in product(lows, highs):
            width = logs[:, high] - logs[:, low]
            place = np.clip((x - logs[:, low]) / np.where(width > 0, width, np.nan), 0, 1)
            inside.setdefault((low, high), {})[j] = np.nan_to_num(_move(place))
    bars: list[tuple[int, int, list[int]]] = []
    for (low, high), leaps in sorted(inside.items(), key=lambda item: -sum(item[1].values())):
        members = [low, high, *leaps]
        # In a few rows, only adjacent columns count, and not if all were rebased to one start.
        adjacent = np.ptp(members) <= len(members) and logs[0, low] != logs[0, high]
        plain = adjacent and (len(leaps) > 1 or (rows > FEW and count <= 4))
        credible = rows >= 2 * ENOUGH or (count <= 2 * _REACH and (plain or rows >= ENOUGH))
        known = any(set(members) & {a, b, *between} for a, b, between in bars)
        if credible and not known and max(leaps.values()) > (0.22 if rows < 100 else 0.15):
            bars.append((low, high, list(leaps)))
    return bars


def _close(logs: Array, low: int, high: int, between: list[int]) -> int | None:
    """The close is where the next row starts from. An adjusted copy of it is better still."""
    middle = (logs[:, low] + logs[:, high]) / 2
    guides = [middle, *logs[:, between].T]
    ahead = {j: min(_mean(abs(y[1:] - logs[:-1, j])) for y in guides) for j in between}
    close = min(ahead, key=ahead.__getitem__)
    copies = [j for j, x in enumerate(logs.T) if _moves_with(x, logs[:, close])]
    behind = _mean(abs(middle[:-1] - logs[1:, close]))
    margin = 0.85 if len(logs) > FEW else 0.5
    if ahead[close] > margin * min([behind, *(ahead[j] for j in between if j not in copies)]):
        return None
    for j in copies:
        discount = pd.Series(logs[:, close] - logs[:, j]).dropna()
        if discount.min() > -1e-3 and discount.iloc[0] > discount.iloc[-1] + 1e-3:
            return j
    return close


def _moves_with(x: Array, price: Array) -> bool:
    """Whether x is the price times a factor that seldom changes, such as a count of shares."""
    slips = np.abs(np.diff(x - price))
    return bool(pd.Series(slips).dropna().median() < 0.1 * min(_move(x), _move(price)))


def _is_volume(values: Array, x: Array, calmest: float) -> bool:
    """A price wanders twice as far in four steps as in one. A volume only scatters.

    A count of shares is large too, and seldom changes.
    """
    rows, move, level = np.isfinite(x).sum(), _move(x), _mean(values)
    if level > 1e6 and rows > FEW and 0 < (np.abs(np.diff(x)) > 0).mean() < 0.2:
        return True
    if 2 * np.unique(x[np.isfinite(x)]).size < min(rows, 40):  # a penny stock bounces between ticks
        return False
    wander = _move(x, 4) / move if rows >= ENOUGH and move else np.nan
    if move > 0.1 and wander < 1.55 - 1.6 / rows**0.5:
        return True
    whole = not (values % 1 > 0).any() or level > 1e6
    stands_out = move > (max(0.06, 3 * calmest) if level > 1e5 else max(0.1, 5 * calmest))
    return whole and stands_out and not wander > 1.8


def _derived(values: Array, x: Array, price: Array) -> str:
    """What `values`, with logarithms x, would be if it was computed from that log price."""
    steps, rows = np.diff(price), np.isfinite(x + price).sum()
    if np.isnan(x).all():
        return "a change" if _correlation(values[1:], steps) > 0.8 else ""
    level = _mean(x - price)
    if level > np.log(20 if rows > FEW else 1e4) and _moves_with(x, price):
        return "a market value"
    if rows < ENOUGH:
        return ""
    bends = np.diff(x, 2)
    if abs(level) < 0.3 and _mean(abs(bends)) < 0.9 * _move(x):
        return (
            "a moving average" if _correlation(bends, steps[1:]) > max(0.4, 3.3 / rows**0.5) else ""
        )
    if 30 < _mean(values) < 70 and not (values > 100).any() and _move(x) > 2 * _move(price):
        recent = pd.Series(price).ewm(com=13).mean()  # the usual RSI looks back 14 rows
        ranks = pd.DataFrame({"x": x, "price": price, "lead": price - recent}).corr("spearman").x
        return "an oscillator" if ranks.lead > max(0.85, ranks.price) else ""
    return ""


def _same_asset(x: Array, y: Array) -> bool:
    """Two assets drift apart. A bid and an ask never do, nor a price and a ratio made from it."""
    if np.isfinite(x + y).sum() < ENOUGH:
        return False
    hugs = _mean(abs(x - y)) < min(_move(x - y), 0.5 * np.nanstd(x))
    return hugs or _moves_with(y, x) or _moves_with(-y, x)
