"""Tell the layouts apart (long, wide and indtrack), and heed the names that a user gave."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from paperlib.datasets.or_library import numbers, stock_prices
from paperlib.extras.prices import _long
from paperlib.extras.prices._cells import text_grid
from paperlib.extras.prices._errors import MAX_ASSETS, MAX_PERIODS, PriceError, check_size, listed
from paperlib.extras.prices._fields import KNOWN
from paperlib.extras.prices._groups import groupings, name_row
from paperlib.extras.prices._header import sections
from paperlib.extras.prices._names import key
from paperlib.extras.prices._numbers import guess_numbers, is_missing, is_number
from paperlib.extras.prices._table import Table
from paperlib.extras.prices._wide import Wide


@dataclass
class Selection:
    """What `assets=` asks for. A name is an asset's, or else that of a column of prices."""

    picks: list[str]
    drops: list[str]
    columns_met: set[str] = field(default_factory=set)

    def apply(self, prices: pd.DataFrame) -> pd.DataFrame:
        self.spell_as(prices)
        for name in self.picks + self.drops:
            if name not in prices and name not in self.columns_met:
                raise PriceError(f"no column is named {name!r}; the assets are {listed(prices)}")
        return prices[self.kept(prices)]

    def spell_as(self, names: Collection[str]) -> None:
        """A Mac stores é as e and an accent, which looks the same and compares as different."""
        found = {normalize("NFC", name): name for name in names if isinstance(name, str)}
        for given in (self.picks, self.drops):
            given[:] = [n if n in names else found.get(normalize("NFC", n), n) for n in given]

    def kept(self, prices: Collection[str]) -> list[str]:
        self.spell_as(prices)
        picked = [name for name in dict.fromkeys(self.picks) if name in prices]
        return [name for name in picked or prices if name not in self.drops]


class Reading(NamedTuple):
    prices: pd.DataFrame
    rows: pd.DataFrame  # the file's row of each price
    table: Table  # with the remarks of this reading


def read_table(table: Table, own_name: str, selection: Selection) -> Reading:
    """`own_name` is for an asset that the table does not name."""
    header_cells = {cell for row in table.parts.headers for cell in row}
    selection.spell_as(header_cells)
    selection.columns_met |= header_cells.intersection(selection.drops)
    unaided = None
    if selection.picks:
        with suppress(PriceError):
            unaided = _read(table, own_name, [], selection.drops)
    assets = set(unaided.prices if unaided else [])
    in_header = {pick for pick in selection.picks if any(pick in cell for cell in header_cells)}
    columns = in_header - assets
    if unaided and not columns:
        return unaided
    try:
        reading = _read(table, own_name, selection.picks, selection.drops)
    except PriceError as error:
        signed = (guess_numbers(table.parts.body.cells[:200], table.decimal) < 0).mean() > 0.15
        if signed and "returns" not in str(error):
            raise PriceError(f"{error}. The values look like returns; prices are needed") from None
        raise
    selection.columns_met |= reading.table.price_names
    return reading


def _read(table: Table, own_name: str, picks: list[str], drops: list[str]) -> Reading:
    table = replace(table, notes=[], doubts=[], strays=[], price_names=set())
    parts = table.parts
    used = (parts.body.cells != "").any(axis=0)
    columns = [int(j) for j in np.flatnonzero(used) if j != parts.time_column]
    header = name_row(parts.headers, columns)
    names = {j: header[j] if header else "" for j in columns}
    named = max((j + 1 for j, name in enumerate(header) if name and used[j]), default=0)
    short_rows = parts.body.rows[parts.body.lengths < named]
    if short_rows.size:
        row = short_rows[0]
        table.notes.append(f"row {row} has fewer cells than the header; the rest count as gaps")
    for name in compress(header, ~used):
        if name and name not in names.values():
            table.notes.append(f"dropped column {name!r}, which is empty")
    ticker = _long.ticker_column(table, names)
    if ticker is None:
        prices, rows = Wide(table, names, picks, drops).read(own_name)
    else:
        prices, rows = _long.read(table, names, ticker, picks)
    return Reading(prices, rows, table)


def glance(data: bytes, picked: bool) -> None:
    """Refuse a wide table that is well over the limits, by its top rows and its stamps."""
    if len(data) < 2**20 or b"\0" in data[:4096] or is_indtrack(data.decode("latin-1")):
        return
    lines = [line.decode("latin-1") for line in data.split(b"\n", 2 * MAX_PERIODS)[:-1]]
    try:
        grid = text_grid("\n".join(lines[:15]))
        parts = sections(grid, [])
    except PriceError:  # the full reading will say what is wrong, or see what this cannot
        return
    time = parts.time_column
    top = parts.body.cells[0]
    cells = {j: cell for j, cell in enumerate(top) if j != time and not is_missing(cell)}
    if len(top) != grid.cells.shape[1] or not all(map(is_number, cells.values())):
        return  # it is transposed, long, or in pairs
    if time is not None:
        lines = ["".join(line.split(grid.delimiter, time + 1)[time : time + 1]) for line in lines]
    if len(set(lines)) > MAX_PERIODS + 100:  # titles and footers are counted too
        check_size(periods=data.count(b"\n") - len(parts.headers))
    header = name_row(parts.headers, cells) or top
    names = {j: name for j, name in enumerate(header) if j != time}
    signed = (guess_numbers(parts.body.cells, None) < 0).sum(axis=0)
    assets = [j for j in cells if not (signed[j] or KNOWN.fullmatch(key(names[j])))]
    if len(assets) > MAX_ASSETS + 10 and not (picked or groupings(parts.headers, names, [])):
        check_size(assets=len(assets))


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
    assets = int(values[0])
    periods = int(values[1]) + 1
    series, rest = divmod(values.size - 2, periods)
    if rest or series <= assets:
        raise PriceError(
            f"the indtrack header promises an index and {assets} stocks of {periods} prices, "
            f"{(assets + 1) * periods} numbers, but {values.size - 2} follow"
        )
    if series > assets + 1:  # as in OR-Library's own indtrack7
        notes.append(f"the header says {assets} stocks, but {series - 1} follow; read them all")
    return pd.DataFrame(stock_prices(values), columns=[f"stock{i}" for i in range(1, series)])
