"""From stamps to rows. A price's day depends on its stamp alone, and not on whose price it is.

`quotes` has a row a price: its `asset` (a category), its `time` and the `price`.
"""

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from paperlib.extras.prices._errors import MAX_ASSETS, MAX_PERIODS, PriceError, check_size, listed

_MIDNIGHTS = (*range(11, 24), 18.25, 18.5)  # from New Zealand to Europe, in hours of UTC
_MOVES = {1: "eastern midnights, a day early", -1: "western closes, a day late"}


@dataclass
class Clocks:
    """The stamps of all the files that are read together. `timezone` is the user's."""

    timezone: str | None
    notes: list[str]
    doubts: list[str]
    utc: set[pd.Timestamp] = field(default_factory=set)  # the stamps that say they are UTC

    def __post_init__(self) -> None:
        try:
            converts = self.timezone not in (None, "as-written")
            self.zone = ZoneInfo(str(self.timezone)) if converts else None
        except (KeyError, ValueError, OSError):
            wanted = "a name such as 'Asia/Tokyo' or 'UTC', or 'as-written'"
            raise PriceError(f"timezone must be {wanted}, not {self.timezone!r}") from None

    def local(self, written: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.DatetimeIndex:
        """The times in the user's zone. One that has no offset from UTC is local already."""
        if self.zone is None:
            self.utc.update(written[offsets == pd.Timedelta(0)])
            return written
        local = (written - offsets).tz_localize("UTC").tz_convert(self.zone).tz_localize(None)
        return written.where(offsets.isna(), local)

    def joined(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        if all(getattr(frame.index, "is_normalized", True) for frame in frames):
            check_size(periods=len(set().union(*(f.index.to_numpy().tolist() for f in frames))))
            return pd.concat(frames, axis=1, sort=True)
        series = {name: f[name].dropna().to_frame("price") for f in frames for name in f}
        return spread(self.on_days(stacked(series)), "price")

    def on_days(self, quotes: pd.DataFrame) -> pd.DataFrame:
        """Put trading days for the times, unless an asset has two prices on one written day."""
        if _collide(quotes, days := quotes.time.dt.normalize()):
            return quotes
        self.notes.append("dropped the times of day, as no asset has two prices on one day")
        hours = (quotes.time - days) / pd.Timedelta(hours=1)
        late = hours.isin(_MIDNIGHTS) & ((hours >= 18) | quotes.time.isin(self.utc))
        for step, suspects in ((1, late), (-1, hours < 11)) if self.timezone is None else ():
            if not (moved := _spilling(quotes[suspects], step)).empty:
                after = days.mask(quotes.time.isin(moved.time), days + pd.Timedelta(days=step))
                clash = _collide(quotes, after)
                done = "left them, as two prices would share a day" if clash else "moved them"
                self.doubts.append(
                    f"the stamps of {listed(moved.asset.unique())}, such as {moved.time.iloc[0]}, "
                    f"look like {_MOVES[step]}; {done}. --timezone as-written keeps the written "
                    "dates, and --timezone Asia/Tokyo takes that zone's"
                )
                days = days if clash else after
        return quotes.assign(time=days)


def stacked(series: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Quotes, from a frame for each asset."""
    if len({isinstance(frame.index, pd.DatetimeIndex) for frame in series.values()}) > 1:
        raise PriceError("some of the series have dates and some have none")
    quotes = pd.concat(series, names=["asset", "time"]).reset_index()
    return quotes.assign(asset=pd.Categorical(quotes.asset, [*series]))


def spread(quotes: pd.DataFrame, column: str) -> pd.DataFrame:
    """That column of the quotes, with a row for each time and a column for each asset."""
    (rows, times), assets = pd.factorize(quotes.time), quotes.asset.cat
    if len(times) * len(assets.categories) > MAX_ASSETS * MAX_PERIODS:  # else --assets may pick
        check_size(len(assets.categories), len(times))
    table, known = np.full((len(times), len(assets.categories)), np.nan), quotes.price.notna()
    table[rows[known], assets.codes[known]] = quotes[column][known]
    return pd.DataFrame(table, times, assets.categories)


def _collide(quotes: pd.DataFrame, days: pd.Series) -> bool:
    distinct = quotes[["asset", "price"]].assign(day=days).dropna().drop_duplicates()
    return bool(distinct.duplicated(["asset", "day"]).any())


def _spilling(quotes: pd.DataFrame, step: int) -> pd.DataFrame:
    """The quotes whose clock spills into the weekend. Assets that share a stamp have one clock."""
    assets, (stamps, distinct) = quotes.asset.cat.codes.to_numpy(), pd.factorize(quotes.time)
    size = len(quotes.asset.cat.categories) + len(distinct)  # a node for each asset and stamp
    links = coo_array((np.ones(len(quotes)), (assets, size - 1 - stamps)), (size, size))
    clocks, week = csgraph.connected_components(links, False)[1][assets], np.zeros((size, 7))
    counts = quotes.price.notna() & (quotes.time.dt.hour != 12)  # Riyadh's close, on Sundays too
    np.add.at(week, (clocks, quotes.time.dt.day_of_week), counts)
    monday, _, _, thursday, friday, saturday, sunday = week.T
    if step > 0:  # five days from Sunday, or from Saturday
        usual, stray = sunday, friday + np.minimum(thursday, saturday)
    else:
        usual, stray = week[:, 1:6].min(axis=1), sunday + monday
    return quotes[(usual > 4 * stray)[clocks]]  # a special session changes nothing
