"""Signs, in the numbers alone, that a column is no price. The oldest row comes first."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from paperlib._types import Array, Mask

REACH = 6  # an asset's fields stand within this many columns of each other
FEW = 12  # rows; with no more, the numbers say little
ENOUGH = 30  # rows; with fewer, chance imitates all but the plainest patterns
CALM = 0.06  # hardly any volume moves so little from row to row
VOLUME = "a volume or a count"


def near(j: int, count: int) -> list[int]:
    return [k for k in range(max(j - REACH, 0), min(j + REACH + 1, count)) if k != j]


def mean(x: Array) -> float:
    known = x[~np.isnan(x)]
    return float(known.mean()) if known.size else np.nan


def move(x: Array, lag: int = 1) -> float:
    """The usual size of a step. A split counts for little."""
    return mean(np.minimum(np.abs(x[lag:] - x[:-lag]), 2))


def moves_with(x: Array, price: Array) -> bool:
    """For logarithms: whether x is the price times a factor that seldom changes."""
    slips = (steps := np.abs(np.diff(x - price)))[~np.isnan(steps)]
    return bool(slips.size and np.median(slips) < 0.1 * min(move(x), move(price)))


def is_change(x: Array, price: Array) -> bool:
    """Whether x is the price's step, or its return. This is arithmetic, and no guess."""
    step = np.diff(price)
    relative = step / np.where(price[:-1] > 0, price[:-1], np.nan)
    errors = (mean(abs(x[1:] - form)) for form in (step, relative, 100 * relative))
    return any(error < 0.2 * mean(abs(x[1:])) for error in errors)


def is_signed(values: Array) -> Mask:
    return np.greater((values < 0).mean(axis=0), 0.05)


def logarithms(values: Array) -> Array:
    """NaN for a number that is no price, and for all of a column that is often negative."""
    return np.log(np.where((values > 0) & ~is_signed(values), values, np.nan))


def could_be_price(values: Array) -> bool:
    """Unless it is signed, mostly zero, constant, or as restless as a volume."""
    if (values := values[~np.isnan(values)]).size < 2:
        return True
    step = move(x := logarithms(values))
    return step > 0 and not (scatters(x) or (is_whole(values) and step > 0.25))


def is_whole(values: Array) -> bool:
    return not (values % 1 > 0).any() or mean(values) > 1e6


def scatters(logs: Array) -> bool:
    """A price wanders twice as far in four steps as in one. A volume only scatters."""
    rows, step = np.isfinite(logs).sum(), move(logs)
    return len(logs) > FEW and step > 0.1 and move(logs, 4) / step < 1.55 - 1.6 / rows**0.5


def guesses(values: Array, logs: Array) -> Iterator[tuple[int, str]]:
    """What some columns look like instead of a price. Real prices imitate each of these."""
    calmest = min((step for x in logs.T if (step := move(x)) > 0), default=np.nan)
    for j, x in enumerate(logs.T):
        kinds = (_derived(x, logs[:, k]) for k in near(j, logs.shape[1]))
        if kind := VOLUME if _is_volume(values[:, j], x, calmest) else max(kinds, default=""):
            yield j, kind


def _is_volume(values: Array, x: Array, calmest: float) -> bool:
    rows, level = np.isfinite(x).sum(), mean(values)
    if level > 1e6 and rows > FEW and 0 < (np.abs(np.diff(x)) > 0).mean() < 0.2:
        return True  # a count of shares is large, and seldom changes
    if 2 * np.unique(x[np.isfinite(x)]).size < min(rows, 40):  # a penny stock bounces between ticks
        return False
    stands_out = move(x) > (max(CALM, 3 * calmest) if level > 1e5 else max(0.1, 5 * calmest))
    return (rows >= ENOUGH and scatters(x)) or (is_whole(values) and stands_out)


def _derived(x: Array, price: Array) -> str:
    level, rows = mean(x - price), np.isfinite(x + price).sum()
    if level > -np.log(20) and (rows > FEW or level > np.log(1e4)) and moves_with(x, price):
        return "a market value" if level > np.log(20) else "a second quote of one asset"
    bends = np.diff(x, 2)
    if rows >= ENOUGH and abs(level) < 0.3 and 0 < mean(abs(bends)) < 0.9 * move(x):
        lead = pd.DataFrame([bends, np.diff(price)[1:]]).T.corr().iloc[0, 1]
        return "a moving average" if lead > max(0.4, 3.3 / rows**0.5) else ""
    return ""


class Bar(NamedTuple):
    low: int
    high: int
    between: list[int]


def bars(logs: Array) -> list[Bar]:
    """Each asset's low, high and the columns between them, by their order in any language.

    Any three assets at different levels are in order. But an open or a close also leaps about
    between the low and the high, and from row to row those two travel a good part of their gap.
    """
    rows, count = logs.shape
    inside: dict[tuple[int, int], dict[int, float]] = {}
    for j, x in enumerate(logs.T):
        gaps = {k: gap[~np.isnan(gap)] for k in near(j, count) for gap in [logs[:, k] - x]}
        tight = {k: gap for k, gap in gaps.items() if gap.size > 1 and 0 < mean(abs(gap)) < 0.5}
        lows = [k for k, gap in tight.items() if (gap > 0).mean() <= 0.03]  # vendors make slips
        highs = [k for k, gap in tight.items() if (gap < 0).mean() <= 0.03]
        for low, high in product(lows, highs):
            width = logs[:, high] - logs[:, low]
            place = np.clip((x - logs[:, low]) / np.where(width > 0, width, np.nan), 0, 1)
            inside.setdefault((low, high), {})[j] = np.nan_to_num(move(place))
    found: list[Bar] = []
    for (low, high), leaps in sorted(inside.items(), key=lambda item: -sum(item[1].values())):
        members = [low, high, *leaps]
        # In a few rows, only adjacent columns count, and not if all were rebased to one start.
        adjacent = np.ptp(members) <= len(members) and logs[0, low] != logs[0, high]
        plain = adjacent and (len(leaps) > 1 or (rows > FEW and count <= 4))
        credible = rows >= 2 * ENOUGH or (count <= 2 * REACH and (plain or rows >= ENOUGH))
        known = any(set(members) & {a, b, *between} for a, b, between in found)
        travel = min(move(logs[:, low]), move(logs[:, high])) / mean(logs[:, high] - logs[:, low])
        restless = min(max(leaps.values()), travel if rows > FEW else 1)
        if credible and not known and restless > (0.22 if rows < 100 else 0.15):
            found.append(Bar(low, high, list(leaps)))
    return found


def close_of(bar: Bar, logs: Array) -> int | None:
    """The close is where the next row starts from. An adjusted copy of it is better still."""
    middle = (logs[:, bar.low] + logs[:, bar.high]) / 2
    guides = [middle, *logs[:, bar.between].T]
    ahead = {j: min(mean(abs(y[1:] - logs[:-1, j])) for y in guides) for j in bar.between}
    close = min(ahead, key=ahead.__getitem__)
    copies = [j for j, x in enumerate(logs.T) if moves_with(x, logs[:, close])]
    behind = mean(abs(middle[:-1] - logs[1:, close]))
    margin = 0.85 if len(logs) > FEW else 0.5
    if ahead[close] > margin * min([behind, *(ahead[j] for j in ahead if j not in copies)]):
        return None
    for j in copies:
        discount = pd.Series(logs[:, close] - logs[:, j]).dropna()
        if discount.min() > -1e-3 and discount.iloc[0] > discount.iloc[-1] + 1e-3:
            return j
    return close
