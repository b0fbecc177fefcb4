"""`read_prices`: the one way in which a price file enters the project."""

import glob
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from paperlib._files import expanded
from paperlib.extras.prices import _cells, _checks, _dates, _encoding, _errors, _header
from paperlib.extras.prices._clocks import Clocks, join_on_dates
from paperlib.extras.prices._errors import PriceError, PriceWarning, check_size, naming
from paperlib.extras.prices._fields import PRICES
from paperlib.extras.prices._layouts import Selection, indtrack_prices, is_indtrack, read_table
from paperlib.extras.prices._names import key
from paperlib.extras.prices._sources import File, files_within_limits
from paperlib.extras.prices._table import Table

PathName: TypeAlias = str | PathLike[str]


def read_prices(
    path: PathName | Sequence[PathName],
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    assets: Sequence[str] | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read prices: oldest row first, one column an asset, NaN where a price is missing.

    It raises `PriceError`, a ValueError, and warns with `PriceWarning`. See docs/prices.md.

    Args:
        path: A file, a folder, a pattern, or a list of them. Files are joined on their dates.
        date_order: "dmy", "mdy" or "ymd", if the dates leave it open.
        decimal: "." or ",", if the numbers leave it open.
        encoding: The code page, if the file is not Unicode.
        sheet: The worksheet's name.
        assets: The assets to keep, or the column that holds the prices. "!NAME" drops one.
        timezone: The zone whose dates count, or "as-written". No clock is then guessed.

    Returns:
        The prices. `.attrs["notes"]` lists what the reader chose or ignored, and
        `.attrs["picked"]` the `assets` that were named, if any.
    """
    if date_order not in (None, *_dates.ORDERS):
        raise PriceError(f"date_order must be one of {_dates.ORDERS}, not {date_order!r}")
    if decimal not in (None, ".", ","):
        raise PriceError(f"decimal must be '.' or ',', not {decimal!r}")
    patterns = [path] if isinstance(path, str | PathLike) else path
    paths = [match for pattern in patterns for match in _matches(expanded(pattern))]
    given = _as_names(assets)
    picks = [name for name in given if not name.startswith("!")]
    drops = [name[1:] for name in given if name.startswith("!")]
    selection = Selection(picks, drops)
    options = dict(date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet)
    notes: list[str] = []
    doubts: list[str] = []
    clocks = Clocks(timezone, doubts)

    files = files_within_limits(paths, notes, bool(given))
    frames = {}
    for file in files:
        try:
            with naming(file.path):
                frames[file] = _read_file(file, selection, notes, clocks, **options)
        except _errors.NoPricesError as error:  # such as a download of a ticker that does not exist
            if len(files) == 1:
                raise
            doubts.append(f"skipped {error}")

    source = ", ".join(map(str, paths[:3]))
    if len(paths) > 3:
        source += ", ..."
    with naming(source):
        prices = frames[files[0]] if len(files) == 1 else _joined(frames, selection, notes)
        prices = selection.apply(clocks.on_days(prices, notes))
        check_size(prices.shape[1], len(prices))
        prices = _tidy(prices, notes)

    prefix = f"{paths[0].name}: " if len(paths) == 1 else ""
    for doubt in dict.fromkeys(doubts + _checks.suspicions(prices)):
        warnings.warn(prefix + doubt, PriceWarning, stacklevel=2)
    prices.attrs = {"notes": list(dict.fromkeys(notes))}
    if picks:
        prices.attrs["picked"] = picks
    return prices


def _as_names(assets: Sequence[str] | None) -> list[str]:
    if assets is None:
        return []
    if isinstance(assets, str):
        return [assets]
    return [str(name) for name in assets]


def _matches(path: Path) -> list[Path]:
    """The shells of Windows leave a pattern such as *.csv to the program."""
    if os.path.exists(path):
        return [path]
    matches = [Path(match) for match in sorted(glob.glob(str(path)))]
    return matches or [path]


def _read_file(
    file: File, selection: Selection, notes: list[str], clocks: Clocks, **options: Any
) -> pd.DataFrame:
    if file.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):  # a workbook
        grid = _header.sheet_of_prices(_cells.sheet_grids(file.data, options["sheet"]), notes)
    else:
        text = _encoding.decode(file.data, options["encoding"], notes)
        if is_indtrack(text):
            prices = indtrack_prices(text, notes)
            _checks.refuse_non_prices(prices, None)
            return prices
        grid = _cells.text_grid(text)
    table = Table(_header.sections(grid, notes), options["decimal"], options["date_order"], clocks)
    prices, rows, table = read_table(table, file.stem, selection)
    notes += table.notes
    picked = {*selection.picks} & {*prices, *table.price_names}
    clocks.doubts += table.doubts
    if not picked:
        clocks.doubts += table.strays
    kept = selection.kept(prices)
    prices = _checks.without_zeros(prices, kept, clocks.doubts)
    _checks.refuse_non_prices(prices[kept], rows[kept])
    return prices


def _joined(
    frames: dict[File, pd.DataFrame], selection: Selection, notes: list[str]
) -> pd.DataFrame:
    """A file that does not name its asset lends it its own name."""
    if not frames:
        raise PriceError("found no prices")
    # A picked name that several files hold is their column of prices, and no asset.
    picks = [*dict.fromkeys(selection.picks)]
    columns = {name for name in picks if sum(name in f for f in frames.values()) > 1}
    selection.columns_met |= {*picks} & {n for f in frames.values() for n in f}
    frames = {file: f.filter(picks) if columns & {*f} else f for file, f in frames.items()}
    lone = Counter(frame.columns[0] for frame in frames.values() if frame.shape[1] == 1)
    unnamed = {name for name in lone if lone[name] > 1 or key(name) in PRICES}
    parts = []
    homes = defaultdict(list)
    for file, frame in frames.items():
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise PriceError(f"{file.path.name} has no dates, so it cannot be joined to the others")
        if frame.shape[1] == 1 and frame.columns[0] in unnamed:
            frame = frame.set_axis([file.stem], axis=1)
        parts.append(frame)
        for name in frame:
            homes[name].append(file.path)
    held_twice = [name for name in selection.kept(homes) if len(homes[name]) > 1]
    if held_twice:
        name = held_twice[0]
        raise PriceError(f"{homes[name][0]} and {homes[name][1]} both hold {name!r}; see --assets")
    notes.append(f"joined {len(parts)} files on their dates")
    return join_on_dates(parts)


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
        index = pd.DatetimeIndex(index.as_unit("us"), name="date", freq=None)
    else:
        notes.append("found no dates: the first period is taken as the oldest")
        index = index.rename("period")
    # One memory layout, so that the same prices give the same sums to the last bit.
    return pd.DataFrame(np.ascontiguousarray(prices.to_numpy()), index, list(prices.columns))
