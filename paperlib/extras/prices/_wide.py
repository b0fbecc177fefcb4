"""Wide tables: each row is one date, and each asset has one column or a group of fields."""

import re
from collections import Counter
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paperlib._types import Array
from paperlib.extras.prices import _fields
from paperlib.extras.prices._clocks import join_on_dates
from paperlib.extras.prices._dates import is_date
from paperlib.extras.prices._errors import PriceError, check_size
from paperlib.extras.prices._fields import Names
from paperlib.extras.prices._groups import groupings, name_row
from paperlib.extras.prices._header import names_time
from paperlib.extras.prices._numbers import is_missing, is_number
from paperlib.extras.prices._table import Table


class Asset(NamedTuple):
    name: str
    column: int
    fields: Names  # all of its columns, if it has several


class Wide:
    """Reads those columns of a table. `picks` and `drops` are names that the user gave."""

    def __init__(self, table: Table, names: Names, picks: Collection[str], drops: Collection[str]):
        check_size(periods=len(table.parts.body.rows))
        self.table, self.picks, self.drops = table, picks, drops
        self.dates, columns = _dates_and_numbers(table, names)
        header = name_row(table.parts.headers, columns)
        self.date_names = {re.sub(r"[\W\d]", "", header[j]) for j in self.dates if header}
        self.names = {j: header[j] if header else f"asset{k}" for k, j in enumerate(columns, 1)}
        self._date_of = {j: self._date_column(j) for j in self.names}
        self._calendars: dict[int | None, pd.Series] = {}

    def read(self, own_name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`own_name` is for an asset whose fields fill the table."""
        table, assets = self.table, self._grouped() or self._ungrouped(own_name)
        for _, j, fields in assets:
            if [*(fields or self.names).values()].count(name := (fields or self.names)[j]) > 1:
                raise PriceError(f"two columns are named {name!r}")
        check_size(assets=len(assets))
        for asset in assets:
            self._calendar(asset.column)  # a bad date is reported before a bad number
        values = table.numbers([a.column for a in assets], [a.name for a in assets])
        for k, (_, j, fields) in enumerate(assets):
            if fields:
                values[:, k] = _fields.taken(table, values[:, k], j, fields)
                table.strays += _fields.strays(table, fields, j, partial(self._recent, fields))
        for time, times in self._calendars.items():
            own = values[:, (mine := [self._date_of[a.column] == time for a in assets])]
            self._calendars[time] = table.once_each(times.to_frame(), time, own).time
            values[:, mine] = own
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
        counts, has_numbers = Counter(self.names.values()), self.table.has_numbers
        self.names = {j: n for j, n in self.names.items() if counts[n] == 1 or has_numbers(j)}
        names = {j: name for j, name in self.names.items() if name not in self.drops}
        if not names:
            raise PriceError("found no prices")
        if picked := [j for j in names if names[j] in self.picks]:
            return [Asset(names[j], j, names if len(picked) == 1 else {}) for j in picked]
        prices, reasons = _fields.judge(names, self._recent(names))
        self.table.strays += _fields.doubts(names, prices, reasons)[:12]
        if len(prices) > 1 or len(names) == 1:
            return [Asset(names[j], j, {}) for j in prices]
        if len(self.date_names) > 1:  # as in Start, Open, End, Close
            self.dates, self._date_of = self.dates[:1], dict.fromkeys(self.names, self.dates[0])
        self.table.notes.append("read the columns as one asset's fields; --assets overrules that")
        return [Asset(own_name, prices[0], names)]

    def _check_names(self) -> None:
        body = self.table.parts.body
        if not self.table.parts.headers:
            self.table.notes.append("found no header, so the assets are numbered")
        for j in (j for j, name in self.names.items() if not name):
            row = body.rows[body.cells[:, j] != ""][0]
            raise PriceError(f"row {row} has a value in column {j + 1}, which has no name")

    def _date_column(self, column: int) -> int | None:
        before, after = [j for j in self.dates if j < column], [j for j in self.dates if j > column]
        dates_follow = after and min(self.names) < self.dates[0] and max(self.names) < after[-1]
        return before[-1] if before and not dates_follow else min(after, default=None)

    def _calendar(self, column: int) -> pd.Series:
        """The times that go with that column, by row of the body."""
        if (time := self._date_of[column]) not in self._calendars:
            cells = self.table.parts.body.cells
            rows = np.arange(len(cells))
            if len(self.dates) > 1:  # one asset's series may end before another's
                rows = rows[[not is_missing(cell) for cell in cells[:, time]]]
            self._calendars[time] = pd.Series(self.table.times(time, rows), rows, name="time")
        return self._calendars[time]

    def _recent(self, fields: Names) -> Array:
        times, *others = (self._calendar(j) for j in fields)
        if any(other is not times for other in others):
            apart = [pd.Series(self._recent({j: name})[-250:, 0]) for j, name in fields.items()]
            return pd.concat(apart, axis=1).to_numpy()
        times = times.drop_duplicates()
        return self.table.recent(list(fields), times.index.to_numpy(), pd.Index(times))

    def _lined_up(self, values: NDArray[Any], assets: list[Asset]) -> pd.DataFrame:
        body, names = self.table.parts.body, [asset.name for asset in assets]
        if len(self.dates) < 2:
            times = self._calendar(assets[0].column)
            return pd.DataFrame(values[times.index], pd.Index(times), names)
        parts = []
        for x, (name, j, _) in zip(values.T, assets, strict=True):
            times = self._calendar(j)
            for i in np.delete(np.arange(len(x)), times.index):
                date, price = body.cells[i, [self._date_of[j] or 0, j]]
                if is_missing(date) and not is_missing(price):
                    raise PriceError(f"row {body.rows[i]} has a price of {name!r} without a date")
            parts.append(pd.DataFrame({name: x[times.index]}, pd.Index(times)))
        return join_on_dates(parts)


def _dates_and_numbers(table: Table, names: Names) -> tuple[list[int], list[int]]:
    """Terminals export a date column for each asset. But a date such as `End` is a mere field."""
    time, headers = table.parts.time_column, table.parts.headers
    dates, numbers, beside_date = [] if time is None else [time], list[int](), {time}
    for place, (j, name) in enumerate(names.items()):
        cells, label = table.sample(j), f"ignored column {name or j + 1!r}, which"
        alike = time is not None and any(r[j] == r[time] and names_time(r[j]) for r in headers)
        dated = alike or (time is not None and cells and all(map(is_date, cells)))
        if dated and (alike or (j - 1 not in beside_date and 2 * len(set(cells)) > len(cells))):
            dates.append(j)
        elif place == 0 and not dated and _counts_rows(cells):
            table.notes.append(f"{label} numbers the rows")
        elif dated or (len(cells) > 1 and not any(is_number(c) and not is_date(c) for c in cells)):
            table.notes.append(f"{label} holds {'more dates' if dated else 'text'} and no prices")
            table.strays += _fields.hidden(table, name, j)
        else:
            numbers.append(j)
            continue
        beside_date |= {j} if dated or j - 1 in beside_date else set()
    return sorted(dates), numbers


def _counts_rows(cells: list[str]) -> bool:
    numbers = [int(c) for c in cells] if len(cells) > 2 and all(map(str.isdecimal, cells)) else []
    return set(np.diff(numbers)) in ({1}, {-1}) and (min(numbers) <= 1 or len(numbers) >= 100)
