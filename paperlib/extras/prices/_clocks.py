"""From stamps to trading days. A price's day depends on its stamp, and not on whose price it is."""

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from paperlib._arguments import Mask
from paperlib.extras.prices._errors import PriceError, check_room, listed

_MIDNIGHTS = (*range(11, 24), 18.25, 18.5)  # from New Zealand to Europe, in hours of UTC
_MOVES = {1: "next day, as eastern midnights", -1: "day before, as western closes"}


@dataclass
class Clocks:
    """The stamps of all the files that are read together. `timezone` is the user's."""

    timezone: str | None
    doubts: list[str]
    zoned: set[tuple[int, int]] = field(default_factory=set)  # as written, and in UTC

    def __post_init__(self) -> None:
        try:
            converts = self.timezone not in (None, "as-written")
            self.zone = ZoneInfo(str(self.timezone)) if converts else None
        except (KeyError, ValueError, OSError):
            wanted = "a name such as 'Asia/Tokyo' or 'UTC', or 'as-written'"
            raise PriceError(f"timezone must be {wanted}, not {self.timezone!r}") from None

    def local(self, written: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> pd.DatetimeIndex:
        """The times in the user's zone. One that has no offset from UTC is local already."""
        utc, known = written - offsets, offsets.notna()
        self.zoned.update(zip(_seconds(written[known]), _seconds(utc[known]), strict=True))
        local = utc.tz_localize("UTC").tz_convert(self.zone).tz_localize(None)
        return local.where(known, written) if self.zone else written

    def on_days(self, prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """Give each trading day one row, unless an asset has two prices on one."""
        if getattr(times := prices.index, "is_normalized", True):
            return prices
        hours, steps = (times - times.normalize()) / pd.Timedelta(hours=1), np.zeros(len(times))
        in_utc = np.isin(
            _seconds(times), [written for written, utc in self.zoned if written == utc]
        )
        # A local close may fall on a Sunday afternoon, and Riyadh's is at noon in UTC.
        telling = pd.Series((hours < 11) | (hours >= 18) | (in_utc & (hours != 12)), times)
        for step, suspects in ((1, hours.isin(_MIDNIGHTS)), (-1, hours < 11)):
            if self.timezone is None:
                steps[suspects] = step * _spills(prices[suspects].notna(), telling[suspects], step)
        days = prices.groupby(times.normalize() + pd.to_timedelta(steps, "D"))
        if not days.max().equals(days.min()):
            if self.timezone is None and len({utc for _, utc in self.zoned}) < len(self.zoned):
                self.doubts.append("joined times of several zones as written; see --timezone")
            return prices
        notes.append("dropped the times of day, as no asset has two prices on one day")
        self.doubts += [
            f"moved the prices of {listed(prices.columns[moved.count() > 0])} to the {move}, from "
            f"{moved.index[0]} on. --timezone as-written undoes that, and a zone's name settles it"
            for step, move in _MOVES.items()
            if len(moved := prices[steps == step])
        ]
        return days.last()


def join_on_dates(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(dated := {isinstance(frame.index, pd.DatetimeIndex) for frame in frames}) > 1:
        raise PriceError("some of the series have dates and some have none")
    if all(dated) and all(frame.index.normalize().is_unique for frame in frames):
        frames = [frame.set_axis(without_odd_times(frame.index)) for frame in frames]
    stamps = set().union(*(frame.index.to_numpy().tolist() for frame in frames))
    check_room(sum(frame.shape[1] for frame in frames), len(stamps))
    return pd.concat(frames, axis=1, sort=True)


def without_odd_times(daily: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The time of each last trade would take a row of its own. Keep what may show the clock."""
    hours = (daily - daily.normalize()) / pd.Timedelta(hours=1)
    return daily.where(
        hours.isin(_MIDNIGHTS), daily.floor("h").where(hours < 11, daily.normalize())
    )


def _seconds(times: pd.DatetimeIndex) -> list[int]:
    return list(times.as_unit("s").asi8.tolist())


def _spills(known: pd.DataFrame, telling: pd.Series, step: int) -> Mask:
    """Whether each stamp's clock spills into the weekend. Assets that share a stamp share one."""
    links, week = known.to_numpy("float32"), np.zeros((known.shape[1], 7))
    clocks = connected_components(links.T @ links)[1][links.argmax(axis=1)]
    np.add.at(week, (clocks, known.index.day_of_week), links.sum(axis=1) * telling)
    monday, _, _, thursday, friday, saturday, sunday = days = week[clocks].T
    if step < 0:  # a special session changes nothing
        return np.greater(days[1:6].min(axis=0), 4 * (sunday + monday))
    ahead = known.index + pd.Timedelta(days=1)
    monthly = ~np.isin(clocks, clocks[~(ahead.is_month_start | ahead.is_month_end)])
    return np.greater(sunday, 4 * (friday + np.minimum(thursday, saturday)) * ~monthly)
