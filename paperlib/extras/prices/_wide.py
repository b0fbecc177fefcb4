"""Wide tables: each row is one date, and each asset has one column or a group of fields."""

import re
from collections.abc import Collection
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paperlib._arguments import Array
from paperlib.extras.prices import _fields
from paperlib.extras.prices._dates import is_date, join_on_dates
from paperlib.extras.prices._errors import PriceError, check_size
from paperlib.extras.prices._fields import Names
from paperlib.extras.prices._groups import groupings, name_row
from paperlib.extras.prices._header import names_time
from paperlib.extras.prices._numbers import is_missing, is_number
from paperlib.extras.prices._table import Table

_SHOWN = 12  # doubts


class Asset(NamedTuple):
    name: str
    column: int
    fields: Names  # all of its columns, if it has several


class Wide:
    """Reads those columns of a table. `picks` and `drops` are names that the user gave."""

    def __init__(self, table: Table, names: Names, picks: Collection[str], drops: Collection[str]):
        self.table, self.picks, self.drops = table, picks, drops
        dates = _date_columns(table, names)
        columns = _numeric_columns(table, {j: names[j] for j in names if j not in dates})
        self.dates = _calendar_columns(table, dates, {*names} - {*columns})
        header = name_row(table.parts.headers, columns)
        self.date_names = {re.sub(r"[\W\d]", "", header[j]) for j in self.dates if header}
        self.names = {j: header[j] if header else f"asset{k}" for k, j in enumerate(columns, 1)}
        self._calendars: dict[int | None, pd.Series] = {}

    def read(self, own_name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`own_name` is for an asset whose fields fill the table."""
        table, assets = self.table, self._grouped() or self._ungrouped(own_name)
        if not assets:
            raise PriceError("found no prices")
        check_size(len(assets), len(table.parts.body.rows))
        for asset in assets:
            self._calendar(asset.column)  # a bad date is reported before a bad number
        values = table.numbers([a.column for a in assets], [a.name for a in assets])
        for k, (_, j, fields) in enumerate(assets):
            if fields:
                values[:, k] = _fields.taken(table, values[:, k], j, fields)
        rows = np.broadcast_to(table.parts.body.rows[:, None], values.shape)
        return self._lined_up(values, assets), self._lined_up(rows, assets)

    def _grouped(self) -> list[Asset]:
        candidates = groupings(self.table.parts.headers, self.names, self.picks)
        for groups in candidates:
            assets = [
                Asset(name, j, fields)
                for name, fields in groups.items()
                for values in [partial(self._recent, fields)]
                if (j := _fields.price_among(self.table, fields, self.picks, values)) is not None
            ]
            if len(assets) == len(groups):
                rest = set(self.names).difference(*groups.values())
                for j in sorted(rest)[:1]:
                    self.table.doubts.append(f"left out column {j + 1}, whose asset has no prices")
                return assets
        if candidates:
            raise _fields.unclear(next(iter(candidates[0].values())))
        return []

    def _ungrouped(self, own_name: str) -> list[Asset]:
        """Each column is an asset, unless they are the fields of one."""
        self._check_names()
        names = {j: name for j, name in self.names.items() if name not in self.drops}
        if picked := [j for j in names if names[j] in self.picks]:
            return [Asset(names[j], j, names if len(picked) == 1 else {}) for j in picked]
        if not names:
            return []
        judged = _fields.judge(names, self._recent(names))
        self.table.strays += _fields.doubts(names, judged)[:_SHOWN]
        if len(judged.prices) > 1 or len(names) == 1:
            return [Asset(names[j], j, {}) for j in judged.prices]
        if len(self.date_names) > 1:  # as in Start, Open, End, Close
            self.dates = self.dates[:1]
        self.table.notes.append("read the columns as one asset's fields; --assets overrules that")
        return [Asset(own_name, judged.prices[0], names)]

    def _check_names(self) -> None:
        body, names = self.table.parts.body, pd.Series(self.names, dtype=object)
        if not self.table.parts.headers:
            self.table.notes.append("found no header, so the assets are numbered")
        for j in names.index[names == ""]:
            row = body.rows[body.cells[:, j] != ""][0]
            raise PriceError(
                f"row {row} has a value in column {j + 1}, which has no name in the header"
            )
        for name in names[names.duplicated()]:
            raise PriceError(f"two columns are named {name!r}")

    def _date_column(self, column: int) -> int | None:
        before, after = [j for j in self.dates if j < column], [j for j in self.dates if j > column]
        dates_follow = after and min(self.names) < self.dates[0] and max(self.names) < after[-1]
        return before[-1] if before and not dates_follow else min(after, default=None)

    def _calendar(self, column: int) -> pd.Series:
        """The times that go with that column, by row of the body."""
        if (time := self._date_column(column)) not in self._calendars:
            cells = self.table.parts.body.cells
            rows = np.arange(len(cells))
            if len(self.dates) > 1:  # one asset's series may end before another's
                rows = rows[[not is_missing(cell) for cell in cells[:, time]]]
            times = pd.DataFrame({"time": self.table.times(time, rows)}, rows)
            own = [j for j in self.names if self._date_column(j) == time]
            self._calendars[time] = self.table.once_each(times, time, own).time
        return self._calendars[time]

    def _recent(self, fields: Names) -> Array:
        calendars = [self._calendar(j) for j in fields]
        if any(calendar is not calendars[0] for calendar in calendars):
            apart = [pd.Series(self._recent({j: name})[-250:, 0]) for j, name in fields.items()]
            return pd.concat(apart, axis=1).to_numpy()
        return self.table.recent(
            list(fields), calendars[0].index.to_numpy(), pd.Index(calendars[0])
        )

    def _lined_up(self, values: NDArray[Any], assets: list[Asset]) -> pd.DataFrame:
        body, names = self.table.parts.body, [asset.name for asset in assets]
        if len(self.dates) < 2:
            times = self._calendar(assets[0].column)
            return pd.DataFrame(values[times.index], pd.Index(times), names)
        parts = []
        for x, (name, j, _) in zip(values.T, assets, strict=True):
            times = self._calendar(j)
            for i in np.delete(np.arange(len(x)), times.index):
                if is_missing(body.cells[i, self._date_column(j)]) and not is_missing(
                    body.cells[i, j]
                ):
                    raise PriceError(f"row {body.rows[i]} has a price of {name!r} without a date")
            parts.append(pd.DataFrame({name: x[times.index]}, pd.Index(times)))
        return join_on_dates(parts)


def _date_columns(table: Table, columns: Collection[int]) -> list[int]:
    time, headers = table.parts.time_column, table.parts.headers
    if time is None:
        return []
    alike = [j for j in columns if any(r[j] == r[time] and names_time(r[j]) for r in headers)]
    dated = [j for j in columns if (cells := table.sample(j)) and all(map(is_date, cells))]
    return sorted({time, *alike, *dated})


def _calendar_columns(table: Table, dates: list[int], text: Collection[int]) -> list[int]:
    """Terminals export a date column for each asset. A date such as `End` is only one more field."""
    found = dates[:1]
    for before, j in pairwise(dates):
        cells = table.sample(j)
        if {*range(before + 1, j)} <= {*text} or 2 * len(set(cells)) <= len(cells):
            table.notes.append(f"ignored the dates in column {j + 1}")
        else:
            found.append(j)
    return found


def _numeric_columns(table: Table, names: Names) -> list[int]:
    found = []
    for place, (j, name) in enumerate(names.items()):
        cells = table.sample(j)
        if place == 0 and _counts_rows(cells):
            table.notes.append(f"ignored column {name or j + 1!r}, which numbers the rows")
        elif len(cells) > 1 and not any(is_number(c) and not is_date(c) for c in cells):
            table.notes.append(f"ignored column {name or j + 1!r}, which holds text and no prices")
        else:
            found.append(j)
    return found


def _counts_rows(cells: list[str]) -> bool:
    if len(cells) < 3 or not all(cell.isdecimal() for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    return set(np.diff(numbers)) in ({1}, {-1}) and (min(numbers) <= 1 or len(numbers) >= 100)
