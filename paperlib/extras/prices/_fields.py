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
    columns = list(names)
    logs = _signs.logarithms(values)
    close = _close_by_name(names)

    # What shows a column to be no price. Names and arithmetic prove it; the other signs may err.
    proven = _named_fields(names, values, logs, close) | _changes(columns, values)
    guessed = {columns[i]: kind for i, kind in _signs.guesses(values, logs)}
    volumes = {j for j, kind in guessed.items() if kind == _signs.VOLUME}
    signed = compress(columns, _signs.is_signed(values))
    plainly_other = {*proven, *volumes, *signed}

    # A close among other fields is the only price.
    if close is not None and len(names) > 1:
        copies = _copies_of(names[close], names)
        if copies > 1 and proven:  # as in Open, Close, Open.1, Close.1
            raise unclear(names)
        if copies == 1 and _stands_among_fields(close, names, plainly_other, guessed):
            return [close], {}
        guessed[close] = "the close of one asset"

    # So is the close of a bar, whatever its columns are called.
    if bars := _signs.bars(logs):
        may_be_chance = len(values) <= _signs.FEW and not plainly_other
        if not may_be_chance:
            return [_close_of_the_bar(names, bars, logs)], {}
        guessed[columns[bars[0].low]] = "the low of one asset"

    # Otherwise each column that is left is a price. A guess removes only a field of one asset.
    left = [j for j in names if j not in proven]
    one_price_at_most = len(set(left) - volumes) < 2
    if of_one_asset or (proven and one_price_at_most):
        left = [j for j in left if j not in guessed]
    guessed |= _volumes_after_all(names, left, values, logs)
    return left, guessed | proven


def _close_by_name(names: Names) -> int | None:
    """The column whose name makes it a close. Among tickers, NAV is just one more."""
    tickers = [n for n in names.values() if _may_be_ticker(n) and not _NO_PRICE.fullmatch(key(n))]
    return first_named(CLOSES if len(tickers) > 1 else _VALUES, names)


def _changes(columns: list[int], values: Array) -> Names:
    """The columns that hold the steps or the returns of a column nearby."""
    found = {}
    for i in np.flatnonzero(_signs.is_signed(values)).tolist():
        nearby = _signs.near(i, len(columns))
        if any(_signs.is_change(values[:, i], values[:, k]) for k in nearby):
            found[columns[i]] = "a change"
    return found


def _copies_of(name: str, names: Names) -> int:
    """How many columns bear that name, apart from the .1 or .2 that pandas adds to a repeat."""
    bare = [re.sub(r"\.\d+$", "", other) for other in names.values()]
    return sum(key(other) == key(name) and plain(other) == plain(name) for other in bare)


def _stands_among_fields(close: int, names: Names, plainly_other: set[int], guessed: Names) -> bool:
    """Whether a tenth of the columns are no prices. LAST may be a ticker, so it takes no guess."""
    fields = set(plainly_other)
    if not _may_be_ticker(names[close]):
        fields.update(guessed)
    fields.discard(close)
    return 10 * len(fields) >= len(names)


def _close_of_the_bar(names: Names, bars: list[_signs.Bar], logs: Array) -> int:
    """The column of the close. Several bars are refused, and so is one without a clear close."""
    place = _signs.close_of(bars[0], logs) if len(bars) == 1 else None
    if place is None:
        raise unclear(names, " (they hold a low and a high)")
    return list(names)[place]


def _volumes_after_all(names: Names, left: list[int], values: Array, logs: Array) -> Names:
    """Doubt the columns that are `left` if none is as calm as a price. Refuse if that is sure."""
    kept = np.isin(list(names), left)
    restless = not any(_signs.move(x) < _signs.CALM for x in logs.T[kept])
    are_counts = restless and _signs.is_whole(values[:, kept]) and _signs.scatters(logs[:, kept])
    surely_counts = are_counts and len(values) >= _signs.ENOUGH
    if not left or surely_counts:
        raise NoPricesError(f"none of {listed(names.values())} is a price; --assets overrules that")
    last_of_several = len(left) == 1 and len(names) > 1
    if are_counts or (restless and last_of_several):
        return dict.fromkeys(left, _signs.VOLUME)
    return {}


def _may_be_ticker(name: str) -> bool:
    return bool(re.fullmatch("[A-Z]{1,4}", name))


def _named_fields(names: Names, values: Array, logs: Array, close: int | None) -> Names:
    """The columns whose names show them to be no asset."""
    keys = {j: key(name) for j, name in names.items()}
    closes = [j for j in names if keys[j] in CLOSES or j == close]
    sure = [j for j in names if _NO_PRICE.fullmatch(keys[j])]
    if close is None:  # then AUM may be a ticker
        sure = [j for j in sure if not _may_be_ticker(names[j])]
    likely = [j for j in names if _FIELD.fullmatch(keys[j]) or j in closes]
    likely += _payouts(keys, values)

    # A likely name counts only if something else shows that the table holds fields.
    all_known = len(sure) + len(likely) == len(names)
    named_as_fields = closes or (sure and all_known)
    spelled_out = not all(_may_be_ticker(names[j]) for j in sure + likely)
    fields = sure
    if _has_high_above_low(names, logs) or (named_as_fields and spelled_out):
        only_close = closes if len(closes) == 1 else []
        fields = sure + [j for j in likely if j not in only_close]
    if close is not None:  # the price itself, and its namesakes
        fields = [j for j in fields if keys[j] != keys[close]]
    return dict.fromkeys(fields, "a field, by its name")


def _payouts(keys: Names, values: Array) -> list[int]:
    """The columns of dividends and the like. Dividend is a fund too, so the numbers must agree."""
    return [
        j
        for j, x in zip(keys, values.T, strict=True)
        if keys[j] in NAMES["payout"] and not _signs.could_be_price(x)
    ]


def _has_high_above_low(names: Names, logs: Array) -> bool:
    """Whether a column named as a high lies a little above one named as a low."""
    # Of the names that may be tickers, only HIGH and LOW make a bar: MAX and ALTO are shares.
    meanings = [plain(name) if _may_be_ticker(name) else key(name) for name in names.values()]
    by_meaning = dict(zip(meanings, logs.T, strict=True))
    if "high" not in by_meaning or "low" not in by_meaning:
        return False
    return 0 < _signs.mean(by_meaning["high"] - by_meaning["low"]) < 1


def price_among(
    table: Table,
    names: Names,
    picks: Collection[str],
    values: Callable[[], Array],
    known: Collection[str] = PRICES,
) -> int | None:
    """The one price among the fields of one asset, if it can be told."""
    picked = next((j for j, name in names.items() if name in picks), None)
    if picked is not None:
        return picked
    named = first_named(known, names)
    if named is not None:
        return named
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
    unknown = [i for i in others if keys[i] not in known or others[i] == names[price]]
    if not unknown:
        return []
    numbers = values()
    if len(numbers) >= _signs.ENOUGH:
        for bar in _signs.bars(_signs.logarithms(numbers)):
            unknown = [i for i in unknown if i not in bar.members]
    unknown = [i for i in unknown if _signs.could_be_price(numbers[:, i])]
    columns = list(names)
    found = listed(others[i] for i in unknown if table.has_numbers(columns[i]))
    return [_LEFT_OUT.format(found)] if found else []


def hidden(table: Table, name: str, column: int) -> list[str]:
    """A warning of a column of text that holds numbers after all, such as "12.50 TL"."""
    if KNOWN.fullmatch(key(name)):
        return []
    cells = set(table.parts.body.cells[:, column])
    amounts = [cell for cell in cells if _AMOUNT.fullmatch(cell) and not is_date(cell)]
    return [_LEFT_OUT.format(repr(name))] if len(amounts) > 1 else []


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
