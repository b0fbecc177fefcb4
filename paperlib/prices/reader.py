"""`read_prices`: the one way in which a price file enters the project."""

import re
import warnings
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from paperlib.prices import _cells, _checks, _dates, _encoding, _header, _indtrack, _layouts
from paperlib.prices._errors import MAX_PERIODS, PriceError, PriceWarning, TooLargeError, check_size


def read_prices(
    path: str | PathLike[str],
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a price file: oldest row first, one column an asset, NaN where a price is missing.

    The keywords settle what a file leaves ambiguous: `date_order` is "dmy", "mdy" or "ymd", and
    `decimal` is "." or ",". What the reader chose or ignored is listed in `.attrs["notes"]`.
    Raises `PriceError`, a ValueError, and warns with `PriceWarning`. See docs/prices.md.
    """
    if date_order not in (None, *_dates.ORDERS):
        raise PriceError(f"date_order must be one of {_dates.ORDERS}, not {date_order!r}")
    if decimal not in (None, ".", ","):
        raise PriceError(f"decimal must be '.' or ',', not {decimal!r}")
    file = Path(path)
    notes: list[str] = []
    data = read_within_limits(file)
    try:
        source = _open(data, encoding, sheet, notes)
        if isinstance(source, _cells.Grid):
            table = _layouts.Table(_header.sections(source, notes), decimal, date_order, notes)
            prices, rows = _layouts.read_table(table, file.stem)
        else:
            prices, rows = source, None
        _checks.refuse_non_prices(prices, rows)
        prices = _tidy(prices, notes)
    except PriceError as error:
        raise PriceError(f"{file}: {error}") from None
    for suspicion in _checks.suspicions(prices):
        warnings.warn(f"{file.name}: {suspicion}", PriceWarning, stacklevel=2)
    prices.attrs["notes"] = notes
    return prices


def read_within_limits(file: Path) -> bytes:
    """Return the file's bytes, unless its size, first rows or count of lines show it too large."""
    try:
        check_size(size=file.stat().st_size)
        data = file.read_bytes()
        if data.count(b"\n") > MAX_PERIODS or len(data) > 2**21:
            head = data[: 2**20].decode("latin-1").splitlines()[:-1][:40]
            parts = _header.sections(_cells.text_grid("\n".join(head)), [])
            prices, _ = _layouts.read_table(_layouts.Table(parts, None, None, []), "")
            if prices.shape[1] > 1 and len(prices) == len(parts.body.rows):  # a row is a period
                rows = sum(1 for _ in re.finditer(rb"\n[^\n\d]*\d", data))
                if rows > MAX_PERIODS + 100:  # titles and footers are counted too
                    check_size(periods=rows)
    except TooLargeError as error:
        raise PriceError(f"{file}: {error}") from None
    except PriceError:
        pass  # the full reading will say what is wrong, or read what this glance could not
    return data


def _open(
    data: bytes, encoding: str | None, sheet: str | None, notes: list[str]
) -> _cells.Grid | pd.DataFrame:
    if _cells.is_workbook(data):
        return _cells.sheet_grid(data, sheet, notes)
    text = _encoding.decode(data, encoding, notes)
    return (
        _indtrack.indtrack_prices(text) if _indtrack.is_indtrack(text) else _cells.text_grid(text)
    )


def _tidy(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    quoted = prices.notna()
    if not quoted.any(axis=None):
        raise PriceError("found no prices")
    notes += [f"dropped column {name!r}, which is empty" for name in prices.columns[~quoted.any()]]
    if blank := int((~quoted.any(axis=1)).sum()):
        notes.append(f"dropped {blank} row(s) without any price")
    prices = prices.loc[quoted.any(axis=1), quoted.any()].sort_index()
    index = prices.index
    if isinstance(index, pd.DatetimeIndex):
        index = index.normalize() if index.normalize().is_unique else index
        index = pd.DatetimeIndex(index.as_unit("us"), name="date", freq=None)
    else:
        notes.append("found no dates: the first period is taken as the oldest")
        index = index.rename("period")
    # One memory layout, so that the same prices give the same sums to the last bit.
    return pd.DataFrame(np.ascontiguousarray(prices.to_numpy()), index, list(prices.columns))
