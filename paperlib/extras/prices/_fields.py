"""Which of an asset's fields is its price: by name if a name is known, and else by structure."""

from collections.abc import Callable, Collection
from typing import TypeAlias

import numpy as np

from paperlib._arguments import Array
from paperlib.extras.prices import _structure
from paperlib.extras.prices._errors import PriceError
from paperlib.extras.prices._header import key
from paperlib.extras.prices._table import Table

Names: TypeAlias = dict[int, str]  # by column

_CRSP = ("prc", "dlyprc", "mthprc")
# In order of preference: a close adjusted for splits and dividends, a plain close, any price.
CLOSES = (
    "adjclose", "close", "closeprice", "closingprice", "closelast", "last", "lastprice", "pxlast",
    "收盘价", "收盘", "schlusskurs", "price", "prices", *_CRSP, "prccd", "prccm", "kurs", "preis",
    "prix", "cours", "precio", "价格",
)  # fmt: skip
PRICES = (*CLOSES, "px", "nav", "ri", "p")  # these are tickers too
_SPLIT_FACTORS = ("cfacpr", "dlycumfacpr", "mthcumfacpr", "ajexdi", "ajexm")


def first_named(known: Collection[str], names: Names) -> int | None:
    """The column that bears the earliest of the `known` names."""
    columns = {key(name): j for j, name in reversed(list(names.items()))}
    return next((columns[name] for name in known if name in columns), None)


def non_prices(names: Names, values: Array) -> dict[int, str]:
    """What each column that is no price seems to be. `values` has a column for each name."""
    columns, keys = list(names), {key(name) for name in names.values()}
    found = {columns[j]: kind for j, kind in _structure.non_prices(values).items()}
    others = {"volume", *(("open", "high", "low") if {"high", "low"} <= keys else ())}
    return found | {j: f"the {key(name)}" for j, name in names.items() if key(name) in others}


def price_among(
    names: Names,
    picks: Collection[str],
    values: Callable[[], Array],
    known: Collection[str] = PRICES,
) -> int | None:
    """The one price among the fields of one asset, if it can be told."""
    picked = next((j for j, name in names.items() if name in picks), None)
    for column in (picked, first_named(known, names)):
        if column is not None:
            return column
    if len(names) < 2:
        return next(iter(names), None)
    numbers = values()
    found = non_prices(names, numbers)
    moving = [j for j, x in zip(names, numbers.T, strict=True) if len(set(x[x > 0])) > 1]
    left = [j for j in moving if j not in found]
    return left[0] if len(left) == 1 else None


def unclear(names: Names, found: Names) -> PriceError:
    hints = [f"{names[j]!r} looks like {kind}" for j, kind in found.items()]
    listed = ", ".join(map(repr, list(dict.fromkeys(names.values()))[:12]))
    return PriceError(
        f"cannot tell which of the columns {listed} hold prices"
        f"{f' ({hints[0]})' if hints else ''}; name them with --assets"
    )


def taken(table: Table, prices: Array, column: int, names: Names) -> Array:
    """Note which of the fields `names` gave the prices, and adjust the raw ones of CRSP."""
    name = names[column]
    table.price_names.add(name)
    if len(names) > 1:
        table.notes.append(f"took the prices from {name or column + 1!r}")
    if key(name) in _CRSP:
        if (prices < 0).any():
            table.notes.append(f"dropped the minus signs of {name!r}, which mark bid-ask midpoints")
        prices = np.where(prices == 0, np.nan, np.abs(prices))
    factor = first_named(_SPLIT_FACTORS, names)
    if factor is not None and key(name) in (*_CRSP, "prccd", "prccm", "close", "price"):
        factors = table.numbers([factor], [names[factor]])[:, 0]
        table.notes.append(f"divided {name!r} by the split factor {names[factor]!r}")
        return prices / np.where(factors == 0, np.nan, factors)
    if key(name) in _CRSP:
        table.notes.append(f"{name!r} is not adjusted for splits; export CFACPR with it")
    return prices
