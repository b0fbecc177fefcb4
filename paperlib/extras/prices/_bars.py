"""Find an asset's low, high and close by their order, low ≤ open, close ≤ high, in any language.

Every function takes the logarithms of columns, with the oldest row first and NaN for a gap.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from paperlib._arguments import Array
from paperlib.extras.prices._signs import ENOUGH, FEW, REACH, mean, move, moves_with, near


class Bar(NamedTuple):
    low: int
    high: int
    between: list[int]


def bars(logs: Array) -> list[Bar]:
    """Each asset's low, high, and the columns between them.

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
