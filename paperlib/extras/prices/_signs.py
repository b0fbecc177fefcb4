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
    steps = np.abs(np.diff(x - price))
    slips = steps[~np.isnan(steps)]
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
    values = values[~np.isnan(values)]
    if values.size < 2:
        return True
    logs = logarithms(values)
    step = move(logs)
    if not step > 0 or scatters(logs):
        return False
    return not (is_whole(values) and step > 0.25)


def is_whole(values: Array) -> bool:
    return not (values % 1 > 0).any() or mean(values) > 1e6


def scatters(logs: Array) -> bool:
    """A price wanders twice as far in four steps as in one. A volume only scatters."""
    rows = np.isfinite(logs).sum()
    step = move(logs)
    return len(logs) > FEW and step > 0.1 and move(logs, 4) / step < 1.55 - 1.6 / rows**0.5


def guesses(values: Array, logs: Array) -> Iterator[tuple[int, str]]:
    """What some columns look like instead of a price. Real prices imitate each of these."""
    steps = [move(x) for x in logs.T]
    calmest = min((step for step in steps if step > 0), default=np.nan)
    for j, x in enumerate(logs.T):
        if _is_volume(values[:, j], x, calmest):
            yield j, VOLUME
            continue
        kinds = [_derived(x, logs[:, k]) for k in near(j, logs.shape[1])]
        if any(kinds):
            yield j, max(kinds)


def _is_volume(values: Array, x: Array, calmest: float) -> bool:
    rows = np.isfinite(x).sum()
    level = mean(values)
    if level > 1e6 and rows > FEW and 0 < (np.abs(np.diff(x)) > 0).mean() < 0.2:
        return True  # a count of shares is large, and seldom changes
    if 2 * np.unique(x[np.isfinite(x)]).size < min(rows, 40):  # a penny stock bounces between ticks
        return False
    if rows >= ENOUGH and scatters(x):
        return True
    most_for_a_price = max(CALM, 3 * calmest) if level > 1e5 else max(0.1, 5 * calmest)
    return is_whole(values) and move(x) > most_for_a_price


def _derived(x: Array, price: Array) -> str:
    level = mean(x - price)
    rows = np.isfinite(x + price).sum()
    large_enough = level > -np.log(20)
    telling = rows > FEW or level > np.log(1e4)
    if large_enough and telling and moves_with(x, price):
        return "a market value" if level > np.log(20) else "a second quote of one asset"
    bends = np.diff(x, 2)
    runs_beside = rows >= ENOUGH and abs(level) < 0.3
    if runs_beside and 0 < mean(abs(bends)) < 0.9 * move(x):
        lead = pd.DataFrame([bends, np.diff(price)[1:]]).T.corr().iloc[0, 1]
        return "a moving average" if lead > max(0.4, 3.3 / rows**0.5) else ""
    return ""


class Bar(NamedTuple):
    low: int
    high: int
    between: list[int]

    @property
    def members(self) -> list[int]:
        return [self.low, self.high, *self.between]


def bars(logs: Array) -> list[Bar]:
    """Each asset's low, high and the columns between them, by their order in any language.

    Any three assets at different levels are in order. But an open or a close also leaps about
    between the low and the high, and from row to row those two travel a good part of their gap.
    """
    rows = len(logs)
    least = 0.22 if rows < 100 else 0.15
    found: list[Bar] = []
    liveliest_first = sorted(_leaps(logs).items(), key=lambda item: -sum(item[1].values()))
    for (low, high), leaps in liveliest_first:
        bar = Bar(low, high, list(leaps))
        known = any(set(bar.members) & set(other.members) for other in found)
        travel = min(move(logs[:, low]), move(logs[:, high])) / mean(logs[:, high] - logs[:, low])
        restless = min(max(leaps.values()), travel if rows > FEW else 1)
        if _is_credible(bar, logs) and not known and restless > least:
            found.append(bar)
    return found


def _leaps(logs: Array) -> dict[tuple[int, int], dict[int, float]]:
    """By low and high, the columns between those two, and how much each leaps about there."""
    inside: dict[tuple[int, int], dict[int, float]] = {}
    for j, x in enumerate(logs.T):
        tight = {}
        for k in near(j, logs.shape[1]):
            gap = logs[:, k] - x
            gap = gap[~np.isnan(gap)]
            if gap.size > 1 and 0 < mean(abs(gap)) < 0.5:
                tight[k] = gap
        lows = [k for k, gap in tight.items() if (gap > 0).mean() <= 0.03]  # vendors make slips
        highs = [k for k, gap in tight.items() if (gap < 0).mean() <= 0.03]
        for low, high in product(lows, highs):
            width = logs[:, high] - logs[:, low]
            place = np.clip((x - logs[:, low]) / np.where(width > 0, width, np.nan), 0, 1)
            inside.setdefault((low, high), {})[j] = np.nan_to_num(move(place))
    return inside


def _is_credible(bar: Bar, logs: Array) -> bool:
    """The fewer the rows and the more the columns, the more easily chance puts some in order."""
    rows, count = logs.shape
    if rows >= 2 * ENOUGH:
        return True
    if count > 2 * REACH:
        return False
    if rows >= ENOUGH:
        return True
    # In a few rows, only adjacent columns count, and not if all were rebased to one start.
    adjacent = np.ptp(bar.members) <= len(bar.members)
    rebased = logs[0, bar.low] == logs[0, bar.high]
    if rebased or not adjacent:
        return False
    return len(bar.between) > 1 or (rows > FEW and count <= 4)


def close_of(bar: Bar, logs: Array) -> int | None:
    """The close is where the next row starts from. An adjusted copy of it is better still."""
    middle = (logs[:, bar.low] + logs[:, bar.high]) / 2
    guides = [middle, *logs[:, bar.between].T]
    ahead = {j: min(mean(abs(y[1:] - logs[:-1, j])) for y in guides) for j in bar.between}
    close = min(ahead, key=ahead.__getitem__)
    copies = [j for j, x in enumerate(logs.T) if moves_with(x, logs[:, close])]
    behind = mean(abs(middle[:-1] - logs[1:, close]))
    margin = 0.85 if len(logs) > FEW else 0.5
    rivals = [ahead[j] for j in ahead if j not in copies]
    if ahead[close] > margin * min([behind, *rivals]):
        return None
    for j in copies:
        discount = pd.Series(logs[:, close] - logs[:, j]).dropna()
        if discount.min() > -1e-3 and discount.iloc[0] > discount.iloc[-1] + 1e-3:
            return j
    return close
