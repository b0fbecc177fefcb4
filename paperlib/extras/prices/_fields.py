"""Which columns are prices. Names and the order of a bar decide; the other signs raise doubts."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import compress
from string import digits
from typing import TypeAlias

import numpy as np

from paperlib._types import Array
from paperlib.extras.prices import _signs
from paperlib.extras.prices._dates import is_date
from paperlib.extras.prices._errors import NoPricesError, PriceError, listed
from paperlib.extras.prices._names import NAMES, key, plain
from paperlib.extras.prices._table import Table

Names: TypeAlias = dict[int, str]  # by column

_CRSP = ("prc", "dlyprc", "mthprc")
# In order of preference: a close adjusted for splits and dividends, a plain close, any price.
CLOSES = ("adjclose", "close", "last", "price", *_CRSP, "prccd", "prccm")
_VALUES = (*CLOSES, "nav")  # NAV is a fund's value, unless it stands among tickers
PRICES = (*CLOSES, "px", "nav", "ri", "p")  # these are tickers too
_SPLIT_FACTORS = ("cfacpr", "dlycumfacpr", "mthcumfacpr", "ajexdi", "ajexm")
_NO_PRICE = re.compile(rf".*volume|marketcap|{'|'.join(_SPLIT_FACTORS)}")
# These count only among other fields: LOW is a ticker too.
_FIELD = re.compile(r"(adj)?(open|high|low)|prevclose|nav|otherfield|(rsi|sma|ema)\d*")
KNOWN = re.compile("|".join([*_VALUES, _NO_PRICE.pattern, _FIELD.pattern]))
_AMOUNT = re.compile(r"(\D{1,5} )?\d[\d ,.]*( \D{1,9})?|\D{0,4}\d[\d ,.]*[.,]\d+\D{0,9}")
_LEFT_OUT = "left out {}, which could be prices; --assets chooses the columns"


def first_named(known: Collection[str], names: Names) -> int | None:
    """The column that bears the earliest of the `known` names."""
    columns = {key(name): j for j, name in reversed(list(names.items()))}
    return next((columns[name] for name in known if name in columns), None)


def judge(names: Names, values: Array, of_one_asset: bool = False) -> tuple[list[int], Names]:
    """Sort the columns of a wide table, or the fields of one asset. `values` has one for each.

    Returns the prices, and what each column that was left out, or is in doubt, seems to be.
    """
    columns, signed = list(names), _signs.is_signed(values)
    logs = _signs.logarithms(values)
    tickers = [n for n in names.values() if _may_be_ticker(n) and not _NO_PRICE.fullmatch(key(n))]
    close = first_named(CLOSES if len(tickers) > 1 else _VALUES, names)
    proven = _named_fields(names, values, logs, close)
    for i in np.flatnonzero(signed).tolist():
        if any(_signs.is_change(values[:, i], values[:, k]) for k in _signs.near(i, len(names))):
            proven[columns[i]] = "a change"
    guessed = {columns[i]: kind for i, kind in _signs.guesses(values, logs)}
    volumes = {j for j, kind in guessed.items() if kind == _signs.VOLUME}
    plainly_other = {*proven, *volumes, *np.compress(signed, columns)}

    if close is not None and len(names) > 1:
        bare = (re.sub(r"\.\d+$", "", name) for name in names.values())
        twins = [n for n in bare if (key(n), plain(n)) == (key(names[close]), plain(names[close]))]
        others = plainly_other if _may_be_ticker(names[close]) else {*plainly_other, *guessed}
        if len(twins) > 1 and proven:  # as in Open, Close, Open.1, Close.1
            raise unclear(names)
        if len(twins) == 1 and 10 * len(others - {close}) >= len(names):
            return [close], {}
        guessed[close] = "the close of one asset"
    if bars := _signs.bars(logs):
        if len(values) > _signs.FEW or plainly_other:  # a few rows fall into order by chance
            if len(bars) > 1 or (place := _signs.close_of(bars[0], logs)) is None:
                raise unclear(names, " (they hold a low and a high)")
            return [columns[place]], {}
        guessed[columns[bars[0].low]] = "the low of one asset"

    left = [j for j in names if j not in proven]
    if of_one_asset or (proven and len({*left} - volumes) < 2):
        left = [j for j in left if j not in guessed]
    kept = np.isin(columns, left)
    restless = [not _signs.move(x) < _signs.CALM for x in logs.T[kept]]
    counts = all(restless) and _signs.is_whole(values[:, kept]) and _signs.scatters(logs[:, kept])
    if not left or (counts and len(values) >= _signs.ENOUGH):
        raise NoPricesError(f"none of {listed(names.values())} is a price; --assets overrules that")
    if counts or (restless == [True] and len(names) > 1):
        guessed |= dict.fromkeys(left, _signs.VOLUME)
    return left, guessed | proven


def _may_be_ticker(name: str) -> bool:
    return bool(re.fullmatch("[A-Z]{1,4}", name))


def _named_fields(names: Names, values: Array, logs: Array, close: int | None) -> Names:
    """The columns whose names show them to be no asset."""
    keys = {j: key(name) for j, name in names.items()}
    sure = [j for j in names if _NO_PRICE.fullmatch(keys[j])]
    sure = [j for j in sure if close is not None or not _may_be_ticker(names[j])]
    closes = [j for j in names if keys[j] in CLOSES or j == close]
    likely = [j for j in names if _FIELD.fullmatch(keys[j]) or j in closes]
    payouts = [(j, x) for j, x in zip(names, values.T, strict=True) if keys[j] in NAMES["payout"]]
    likely += [j for j, x in payouts if not _signs.could_be_price(x)]  # Dividend is a fund too
    # Of the names that may be tickers, only HIGH and LOW make a bar: MAX and ALTO are shares.
    meanings = (plain(name) if _may_be_ticker(name) else key(name) for name in names.values())
    by_key = dict(zip(meanings, logs.T, strict=True))
    in_order = {"low", "high"} <= {*by_key} and 0 < _signs.mean(by_key["high"] - by_key["low"]) < 1
    all_known = len(sure + likely) == len(names) and (sure or closes)
    spelled_out = not all(_may_be_ticker(names[j]) for j in sure + likely)
    if in_order or ((closes or all_known) and spelled_out):
        sure += [j for j in likely if len(closes) > 1 or j not in closes]
    return {j: "a field, by its name" for j in sure if close is None or keys[j] != keys[close]}


def price_among(
    table: Table,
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
    numbers = values()
    moving = [len(set(x[x > 0])) > 1 or len(names) == 1 for x in numbers.T]
    try:
        fields = dict(compress(names.items(), moving))
        prices, reasons = judge(fields, numbers[:, moving], of_one_asset=len(names) > 1)
    except PriceError:
        return None
    if len(prices) > 1:
        return None
    table.doubts += doubts(names, prices, {j: reasons[j] for j in prices if j in reasons})
    return prices[0]


def doubts(names: Names, prices: list[int], reasons: Names) -> list[str]:
    """A warning for each column that was left out, or that was kept against a sign."""
    return [
        f"column {names[j]!r} was {'kept' if j in prices else 'left out'}, "
        f"and looks like {kind}; --assets chooses the columns"
        for j, kind in reasons.items()
        if kind == _signs.VOLUME or j in prices or len(prices) > 1
    ]


def strays(table: Table, names: Names, price: int, values: Callable[[], Array]) -> list[str]:
    """A warning of one asset's other fields, if they could be prices and no name says otherwise."""
    keys = [key(name) for name in names.values()]
    known = {k for k in keys if KNOWN.fullmatch(k) or k in NAMES["time"]}
    if {"high", "low"} <= known:  # a chart's export, in which indicators often share a name
        known |= {key(name) for name, count in Counter(names.values()).items() if count > 1}
        known |= {k for k in keys if k.rstrip(digits) in NAMES["indicator"]}
    others = {i: name for i, (j, name) in enumerate(names.items()) if j != price}
    if not (unknown := [i for i in others if keys[i] not in known or others[i] == names[price]]):
        return []
    bars = _signs.bars(_signs.logarithms(x)) if len(x := values()) >= _signs.ENOUGH else []
    unknown = [i for i in unknown if not any(i in (a, b, *between) for a, b, between in bars)]
    unknown = [i for i in unknown if _signs.could_be_price(x[:, i])]
    found = listed(others[i] for i in unknown if table.has_numbers([*names][i]))
    return [_LEFT_OUT.format(found)] if found else []


def hidden(table: Table, name: str, column: int) -> list[str]:
    """A warning of a column of text that holds numbers after all, such as "12.50 TL"."""
    cells = [] if KNOWN.fullmatch(key(name)) else set(table.parts.body.cells[:, column])
    numbers = (c for c in cells if _AMOUNT.fullmatch(c))
    return [_LEFT_OUT.format(repr(name))] if sum(not is_date(c) for c in numbers) > 1 else []


def unclear(names: Names, hint: str = "") -> PriceError:
    which = f"which of the columns {listed(names.values())} hold prices{hint}"
    return PriceError(f"cannot tell {which}; name them with --assets")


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
