"""Signs, in the numbers alone, that a column is no price. The oldest row comes first."""

import numpy as np
import pandas as pd

from paperlib._arguments import Array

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
    slips = np.abs(np.diff(x - price))
    return bool(pd.Series(slips).dropna().median() < 0.1 * min(move(x), move(price)))


def is_change(x: Array, price: Array) -> bool:
    """Whether x is the price's step, or its return. This is arithmetic, and no guess."""
    step = np.diff(price)
    relative = step / np.where(price[:-1] > 0, price[:-1], np.nan)
    errors = (mean(abs(x[1:] - form)) for form in (step, relative, 100 * relative))
    return any(error < 0.2 * mean(abs(x[1:])) for error in errors)


def is_whole(values: Array) -> bool:
    return not (values % 1 > 0).any() or mean(values) > 1e6


def scatters(logs: Array) -> bool:
    """A price wanders twice as far in four steps as in one. A volume only scatters."""
    rows, step = np.isfinite(logs).sum(), move(logs)
    return len(logs) > FEW and step > 0.1 and move(logs, 4) / step < 1.55 - 1.6 / rows**0.5


def guesses(values: Array, logs: Array) -> dict[int, str]:
    """What some columns look like instead of a price. Real prices imitate each of these."""
    calmest = min((step for x in logs.T if (step := move(x)) > 0), default=np.nan)
    found = {}
    for j, x in enumerate(logs.T):
        kinds = (_derived(x, logs[:, k]) for k in near(j, logs.shape[1]))
        if kind := VOLUME if _is_volume(values[:, j], x, calmest) else max(kinds, default=""):
            found[j] = kind
    return found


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
