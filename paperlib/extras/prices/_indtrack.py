"""Recognize and check a file in OR-Library's index tracking format."""

import re

import pandas as pd

from paperlib._indtrack import numbers, stock_prices
from paperlib.extras.prices._errors import PriceError, check_size


def is_indtrack(text: str) -> bool:
    if not re.match(r"\s*\d+\s+\d+(\s|$)", text) or re.search(r"[,;]|\d-\d", text[:200]):
        return False
    # A bare matrix can start with two whole numbers too, but its lines are all equally long.
    lengths = [len(line.split()) for line in text.splitlines() if line.strip()]
    assets, steps = map(int, text.split(maxsplit=2)[:2])
    fits = sum(lengths) == 2 + (assets + 1) * (steps + 1)
    return fits or (lengths[0] <= 2 and len(set(lengths)) > 1)


def indtrack_prices(text: str, notes: list[str]) -> pd.DataFrame:
    values = numbers(text.encode())
    assets, periods = int(values[0]), int(values[1]) + 1
    series, rest = divmod(values.size - 2, periods)
    if not rest and series > assets + 1:  # as in OR-Library's own indtrack7
        notes.append(f"the header says {assets} stocks, but {series - 1} follow; read them all")
        assets = series - 1
    check_size(periods=periods)
    if values.size - 2 != (assets + 1) * periods:
        raise PriceError(
            f"the indtrack header promises an index and {assets} stocks of {periods} prices, "
            f"{(assets + 1) * periods} numbers, but {values.size - 2} follow"
        )
    return pd.DataFrame(stock_prices(values), columns=[f"stock{i + 1}" for i in range(assets)])
