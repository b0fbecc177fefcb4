"""Wide, long and yfinance tables: which cells are prices, and whose."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paperlib._arguments import Array
from paperlib.prices._dates import is_date, parse_times
from paperlib.prices._errors import PriceError, check_size
from paperlib.prices._header import Sections, key
from paperlib.prices._numbers import is_missing, is_number, parse_numbers

# In order of preference: a close adjusted for splits and dividends, a plain close, any price.
_CLOSES = (
    "adjclose", "adjustedclose", "closeadj", "adjusted", "adjprice", "adjustedprice",
    "复权收盘价", "后复权价", "前复权价",
    "close", "closeprice", "closingprice", "closelast", "last", "pxlast", "收盘价", "收盘",
    "schlusskurs", "price", "prices", "prc", "kurs", "preis", "prix", "cours", "precio", "价格",
)  # fmt: skip
_PRICE_FIELDS = (*_CLOSES, "px", "value", "nav")
_OTHER_FIELDS = (
    "open", "high", "low", "volume", "vol", "dividends", "stocksplits", "capitalgains", "change",
    "amount", "adjopen", "adjhigh", "adjlow", "adjvolume",
    "开盘", "开盘价", "最高", "最高价", "最低", "最低价", "成交量", "成交额",
)  # fmt: skip
_TICKER_NAMES = (
    "ticker", "symbol", "tscode", "code", "股票代码", "证券代码", "代码",
    "asset", "stock", "security", "instrument", "isin", "permno", "id", "name",
)  # fmt: skip


@dataclass
class Table:
    """A table's body with the options for reading it, and the notes that reading leaves."""

    parts: Sections
    decimal: str | None
    date_order: str | None
    notes: list[str]

    def numbers(self, columns: list[int], names: list[str]) -> Array:
        body = self.parts.body
        return parse_numbers(
            body.cells[:, columns],
            self.decimal,
            body.delimiter,
            lambda i, j: f"row {body.rows[i]}, column {names[j]!r}",
        )

    def times(self) -> pd.Index:
        body, column = self.parts.body, self.parts.time_column
        if column is None:
            return pd.RangeIndex(len(body.rows))
        return parse_times(body.cells[:, column], self.date_order, lambda i: f"row {body.rows[i]}")

    def sample(self, column: int) -> list[str]:
        return [cell for cell in self.parts.body.cells[:200, column] if not is_missing(cell)]

    def is_text(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(map(is_number, cells)) < len(cells)


def read_table(table: Table, fallback_name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the prices, and a frame of the same shape with the file row of each."""
    parts = table.parts
    used = (parts.body.cells != "").any(axis=0)
    columns = [int(j) for j in np.flatnonzero(used) if j != parts.time_column]
    header = _name_row(parts.headers, columns)
    if header:
        _check_row_lengths(table, header)
    if roles := _long_roles(table, header, columns):
        return _read_long(table, *roles, header[roles[1]] if header else "price")
    assets = _field_columns(table, header, columns, fallback_name) or _plain_columns(
        table, header, columns
    )
    names = list(assets.values())
    check_size(len(names), len(parts.body.rows))
    for name in pd.Index(names)[pd.Index(names).duplicated()]:
        raise PriceError(f"two columns are named {name!r}")
    times = table.times()
    _refuse_duplicates(pd.DataFrame({"time": times}), table)
    prices = pd.DataFrame(table.numbers(list(assets), names), times, names)
    rows = np.broadcast_to(parts.body.rows[:, None], prices.shape)
    return prices, pd.DataFrame(rows, times, names)


def _name_row(headers: list[list[str]], columns: list[int]) -> list[str]:
    """The row that names the most columns distinctly: not a title above it, nor units below."""
    return max(reversed(headers), key=lambda row: len({row[j] for j in columns} - {""}), default=[])


def _check_row_lengths(table: Table, header: list[str]) -> None:
    body = table.parts.body
    named = max(j for j, name in enumerate(header) if name) + 1
    short = body.rows[body.lengths < named]
    if short.size:
        table.notes.append(
            f"row {short[0]} has fewer cells than the header; the rest count as gaps"
        )


def _refuse_duplicates(keys: pd.DataFrame, table: Table) -> None:
    for later in np.flatnonzero(keys.duplicated())[:1]:
        earlier = int((keys == keys.iloc[later]).all(axis=1).argmax())
        body = table.parts.body
        asset = f" for {keys.ticker.iloc[later]!r}" if "ticker" in keys else ""
        raise PriceError(
            f"duplicate date {body.cells[later, table.parts.time_column]}{asset} "
            f"in rows {body.rows[earlier]} and {body.rows[later]}"
        )


def _first_named(names: tuple[str, ...], keys: dict[int, str]) -> int | None:
    return next((j for name in names for j in keys if keys[j] == name), None)


def _long_roles(table: Table, header: list[str], columns: list[int]) -> tuple[int, int] | None:
    """The ticker and price columns, if each row is one price of one asset."""
    if table.parts.time_column is None:
        return None
    times = table.parts.body.cells[:, table.parts.time_column]
    repeats = len(set(times)) <= 0.7 * len(times)
    keys = {j: key(header[j]) for j in columns if header}
    ticker, price = _first_named(_TICKER_NAMES, keys), _first_named(_PRICE_FIELDS, keys)
    if ticker is None and repeats:
        codes = [
            j for j in columns if all(c.isdecimal() or not is_number(c) for c in table.sample(j))
        ]
        ticker = next((j for j in [*filter(table.is_text, columns), *codes] if j != price), None)
    if ticker is None or not (repeats or (price is not None and table.is_text(ticker))):
        return None
    if price is None:
        numeric = [j for j in columns if j != ticker and keys.get(j) != "" and not table.is_text(j)]
        if len(numeric) != 1:
            raise PriceError(
                "dates repeat as in a long table, but no column is named 'price' or 'close'"
            )
        price = numeric[0]
    elif len(columns) > 2:
        table.notes.append(f"took the prices from {header[price]!r}")
    return ticker, price


def _read_long(
    table: Table, ticker: int, price: int, name: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    body = table.parts.body
    times = table.times()
    asset_codes, names = _tickers(body.cells[:, ticker], times, table.notes)
    check_size(assets=len(names))
    for row in body.rows[body.cells[:, ticker] == ""][:1]:
        raise PriceError(f"row {row} has no ticker")
    keys = pd.DataFrame({"time": times, "ticker": pd.Categorical.from_codes(asset_codes, names)})
    if keys.time.dtype.kind == "M":  # exchanges close at different hours of one day
        daily = keys.assign(time=keys.time.dt.normalize())
        keys = keys if daily.duplicated().any() else daily
    _refuse_duplicates(keys, table)
    time_codes, times = pd.factorize(keys.time)
    check_size(periods=len(times))
    prices, rows = (
        np.full((len(times), len(names)), np.nan),
        np.zeros((len(times), len(names)), int),
    )
    prices[time_codes, asset_codes] = table.numbers([price], [name])[:, 0]
    rows[time_codes, asset_codes] = body.rows
    return pd.DataFrame(prices, times, list(names)), pd.DataFrame(rows, times, list(names))


def _tickers(
    cells: NDArray[np.object_], times: pd.Index, notes: list[str]
) -> tuple[NDArray[np.intp], list[str]]:
    """Number the tickers. "aapl" is AAPL mistyped, unless both have a price on one date."""
    codes, spellings = pd.factorize(cells)
    kept: dict[str, int] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        plain = unicodedata.normalize("NFKC", spellings[code]).casefold().rstrip(".")
        usual = kept.setdefault(plain, code)
        if usual != code and not times[codes == code].isin(times[codes == usual]).any():
            notes.append(f"read {spellings[code]!r} as {spellings[usual]!r}")
            codes[codes == code] = usual
    codes, used = pd.factorize(codes)
    return codes, list(spellings[used])


def _field_columns(
    table: Table, header: list[str], columns: list[int], fallback_name: str
) -> dict[int, str]:
    """Each asset's best price column, where assets have several fields as in yfinance's export."""
    pairs = _fields_and_assets(table.parts.headers, header, columns, fallback_name)
    best: dict[str, tuple[int, int]] = {}
    for j, (field, asset) in pairs.items():
        if key(field) in _PRICE_FIELDS:
            rank = (_PRICE_FIELDS.index(key(field)), j)
            best[asset] = min(best.get(asset, rank), rank)
    if pairs and not best:
        raise PriceError("no column holds a closing price ('Adj Close', 'Close' or 'Price')")
    if best:
        chosen = sorted({pairs[j][0] for _, j in best.values()})
        table.notes.append(f"took the prices from {' and '.join(map(repr, chosen))}")
    return {j: asset for asset, (_, j) in best.items()}


def _fields_and_assets(
    headers: list[list[str]], header: list[str], columns: list[int], fallback_name: str
) -> dict[int, tuple[str, str]]:
    def is_field(name: str) -> bool:
        return key(name) in _PRICE_FIELDS or key(name) in _OTHER_FIELDS

    def spread(row: list[str]) -> list[str]:  # a merged cell holds its text in the first column
        return pd.Series([name or None for name in row]).ffill().fillna("").tolist()

    for row in reversed(headers):
        fields = spread(row)
        known = [fields[j] for j in columns if is_field(fields[j])]
        if len(known) < 0.7 * len(columns):
            continue
        others = [other for other in headers if other is not row]
        if assets := spread(_name_row(others, columns)):
            pairs = {j: (fields[j], assets[j]) for j in columns}
            if len(set(pairs.values())) == len(pairs) and any(assets[1:]):
                return pairs
        if len(set(known)) >= 2 and any(key(name) in _CLOSES for name in known):
            return {j: (fields[j], fallback_name) for j in columns}
    # One flattened row: AAPL_Close, Close AAPL, ('Close', 'AAPL').
    pairs = {}
    for j in columns if header else []:
        name = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1_\2", header[j])
        cuts = [(name[: m.start()], name[m.end() :]) for m in re.finditer("[ ._]", name)]
        options = [pair for a, b in cuts for pair in ((a, b), (b, a)) if is_field(pair[0])]
        if options:
            pairs[j] = max(options, key=lambda pair: len(pair[0]))
    several = len({asset for _, asset in pairs.values()}) < len(pairs)
    return pairs if len(pairs) == len(columns) and several else {}


def _plain_columns(table: Table, header: list[str], columns: list[int]) -> dict[int, str]:
    body = table.parts.body
    assets: dict[int, str] = {}
    for j in columns:
        name, cells = header[j] if header else "", table.sample(j)
        if table.parts.time_column is not None and cells and all(map(is_date, cells)):
            _refuse_other_dates(table, j)
        elif j == columns[0] and _counts_rows(cells):
            table.notes.append(f"ignored column {name or j + 1!r}, which numbers the rows")
        elif len(cells) > 1 and not any(is_number(c) and not is_date(c) for c in cells):
            table.notes.append(f"ignored column {name or j + 1!r}, which holds text and no prices")
        elif header and not name:
            row = body.rows[body.cells[:, j] != ""][0]
            raise PriceError(
                f"row {row} has a value in column {j + 1}, which has no name in the header"
            )
        else:
            assets[j] = name or f"asset{len(assets) + 1}"
    for j, name in enumerate(header):
        if name and j not in columns and j != table.parts.time_column:
            table.notes.append(f"dropped column {name!r}, which is empty")
    if not header:
        table.notes.append("found no header, so the assets are numbered")
    return assets


def _refuse_other_dates(table: Table, column: int) -> None:
    """Terminals export a date column for each asset, and those need not line up."""
    body = table.parts.body
    dates = body.cells[:, column]
    for row in body.rows[(dates != body.cells[:, table.parts.time_column]) & (dates != "")][:1]:
        raise PriceError(f"row {row} has another date in column {column + 1}; use one date column")


def _counts_rows(cells: list[str]) -> bool:
    if len(cells) < 3 or not all(cell.isdecimal() for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    return set(np.diff(numbers)) in ({1}, {-1}) and (min(numbers) <= 1 or len(numbers) >= 100)
