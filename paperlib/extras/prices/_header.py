"""Tell a table's titles, header and footer from its body, and find its time column."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paperlib.extras.prices._cells import Grid
from paperlib.extras.prices._dates import MONTH_NUMBER, is_date
from paperlib.extras.prices._errors import NoPricesError
from paperlib.extras.prices._names import NAMES, plain
from paperlib.extras.prices._numbers import StoredNumber, is_missing, is_number

_CLOCK = re.compile(r"\d\d?(:\d\d){1,2}[ .A-Za-z]*")
_SAMPLE = 300  # rows that are enough to recognize a layout


@dataclass
class Sections:
    headers: list[list[str]]
    body: Grid
    time_column: int | None


def sections(grid: Grid, notes: list[str]) -> Sections:
    time = _time_column(grid.cells[:_SAMPLE])
    if time is None and (turned := _transposed(grid)):
        grid, time = turned, 0
    start = _first_data_row(grid.cells[:_SAMPLE], time)
    end = len(grid.rows)
    while end > start + 1 and _is_footer(grid.cells[end - 1], time):
        end -= 1
    if end < len(grid.rows):
        notes.append(f"ignored the text from row {grid.rows[end]} on")

    if time is not None and time + 1 < grid.cells.shape[1]:
        dates, clocks = grid.cells[start:end, time : time + 2].T
        if any(plain(name) == "time" for name in grid.cells[:start, time + 1]):
            clocks = _with_colons(dates, clocks)
        if all(map(_CLOCK.fullmatch, clocks)) and is_date(f"{dates[0]} {clocks[0]}"):
            grid.cells[start:end, time], grid.cells[:, time + 1] = dates + " " + clocks, ""
    body = grid[start:end]
    for edge in (0, -1) if time is not None and end > start + 2 else ():
        stamps = body.cells[:, time]
        if _CLOCK.fullmatch(stamps.item(edge)) and is_date(stamps.item(-2 if edge else 1)):
            notes.append(f"skipped row {body.rows[edge]}, a live quote with a time and no date")
            body = body[body.rows != body.rows[edge]]
    filled = int((body.cells[:_SAMPLE] != "").any(axis=0).sum())
    headers = []
    for i, row in enumerate(grid.cells[:start].tolist()):
        one_short = i == start - 1 and grid.lengths[i] == body.lengths.min() - 1
        if time == 0 and one_short and not names_time(row[0]) and row[0]:
            row = ["", *row[:-1]]  # R writes no name above the row names
        names = [cell for j, cell in enumerate(row) if cell and j != time]
        if len(names) >= min(2, filled - (time is not None)) or any(row[1:]):
            headers.append(row)
    for header in headers:  # pasted-together files repeat their header
        again = body.cells[:, 0] == header[0]
        again[again] = (body.cells[again] == np.array(header, dtype=object)).all(axis=1)
        body = body[~again] if again.any() else body
    comment = np.array([cell.startswith("# ") for cell in body.cells[:, 0]])
    return Sections(headers, body[~comment] if comment.any() else body, time)


def sheet_of_prices(sheets: Iterable[tuple[Grid, str]], notes: list[str]) -> Grid:
    """The first sheet of series. In one that describes the assets, each row brings a new name."""
    seen = []
    for grid, note in sheets:
        body = grid[:0]
        with suppress(NoPricesError):
            body = sections(grid, []).body
        texts = {cell for cell in body.cells.ravel() if type(cell) is not StoredNumber}
        names = sum(not (is_number(cell) or is_missing(cell) or is_date(cell)) for cell in texts)
        seen.append(((len(body.rows) >= 3, len(body.rows) > names), grid, note))
        if all(seen[-1][0]):
            break
    _, grid, note = max(seen, key=lambda sheet: sheet[0])
    notes += [note] if note else []
    return grid


def _with_colons(dates: NDArray[np.object_], clocks: NDArray[np.object_]) -> NDArray[np.object_]:
    """15:35:00 for 153500, if such times tell apart the rows of one date. Zeros may be lost."""
    if not all(re.fullmatch(r"[0-9]{1,6}", clock) for clock in clocks):
        return clocks
    times = [":".join(re.findall("..", clock.zfill(6))) for clock in clocks]
    valid = all(re.fullmatch(r"([01].|2[0-3])(:[0-5].){2}", time) for time in times)
    needed = len({*zip(dates, times, strict=True)}) > len({*dates})
    # With four digits or fewer, 1535 might be 15:35 as well as 00:15:35.
    return np.array(times, object) if valid and needed and max(map(len, clocks)) > 4 else clocks


def _first_data_row(cells: NDArray[np.object_], time: int | None) -> int:
    is_data = [_is_data(row, time) for row in cells]
    if time is not None:  # a title can hold a date and a number, but data never precede "Date"
        heading = next((i for i, name in enumerate(cells[:10, time]) if names_time(name)), 0)
        if sum(is_data[:heading]) == 1:
            is_data[:heading] = [False] * heading
    if not any(is_data):
        raise NoPricesError("found no rows of prices")
    start = is_data.index(True)
    if time is None and _holds_codes(cells[start : start + 2]):
        return start + 1
    # Rows just above with too few numbers to be recognized are gaps or mistakes, not titles.
    while time is not None and start and is_date(cells[start - 1, time]):
        start -= 1
    while time is None and start > 1 and all(is_number(c) for c in cells[start - 1] if c):
        start -= 1
    return start


def names_time(name: str) -> bool:
    return plain(name) in NAMES["time"] or plain(name).endswith(("date", "dates"))


def _as_date(cell: str) -> float:
    """How much a cell counts as a date. GEN01 and MAR24 are as likely to be tickers."""
    return is_date(cell) * (0.6 if re.fullmatch(r"[A-Za-z]+\d+", cell) else 1)


def _transposed(grid: Grid) -> Grid | None:
    """Transpose a table whose dates run across the top."""
    for i, row in enumerate(grid.cells[:10]):
        cells = [cell for cell in row[:30] if cell]
        if sum(map(_as_date, cells)) >= max(3, 0.7 * len(cells)):
            count, length = (turned := grid.cells[i:].T).shape
            return Grid(turned, np.arange(count) + 1, np.full(count, length), grid.delimiter)
    return None


def _time_column(cells: NDArray[np.object_]) -> int | None:
    numeric = [row for row in cells if any(map(is_number, row))][-40:]
    dated = [sum(_as_date(row[j]) for row in numeric) for j in range(cells.shape[1])]
    if numeric and max(dated) >= 0.5 * len(numeric):
        return next(j for j, count in enumerate(dated) if count >= 0.8 * max(dated))
    for i, row in enumerate(cells[:20]):
        for j in (j for j, cell in enumerate(row) if names_time(cell)):
            below = [cell for cell in cells[i + 1 :, j] if re.search(r"\d", cell)]
            if below and not _wanders(below):  # DAY is also a ticker
                return j
    first = [row[0] for row in cells if row.size and is_number(row[0])][:40]
    return 0 if first and (all(map(MONTH_NUMBER.fullmatch, first)) or _counts_days(first)) else None


def _counts_days(cells: list[str]) -> bool:
    """Whether these are Excel's day numbers since 1970, or Unix times: no price runs one way."""
    if len(cells) < 10 or not all(cell.isdecimal() and len(cell) < 14 for cell in cells):
        return False
    numbers = np.array([int(cell) for cell in cells])
    in_range = ((numbers > 25_568) & (numbers < 55_000) | (numbers > 10**8)).all()
    return bool(in_range) and set(np.sign(np.diff(numbers))) in ({1}, {-1})


def _wanders(cells: list[str]) -> bool:
    """Whether these are numbers that go up and down as prices do, and not in runs as times do."""
    if not all(map(is_number, cells)):
        return False
    if len(cells) > 3 and all(re.fullmatch(r"(18|19|20)\d\d\.\d+", cell) for cell in cells):
        return sorted(cells) not in (cells, cells[::-1])  # years with a fraction
    if not all(re.fullmatch(r"\d+([.,]0+)?|\d{5}[.,]\d+", cell) for cell in cells):
        return True
    steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > 0.34 * len(steps))


def _is_data(row: NDArray[np.object_], time: int | None) -> bool:
    if time is not None:
        timed = re.match(r"\W*\d", row[time]) or is_date(row[time])
        return bool(timed) and any(map(is_number, np.delete(row, time)))
    cells = [cell for cell in row if cell]
    words = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
    numbers = sum(map(is_number, cells))
    return numbers > len(words) and numbers >= min(2, len(row))


def _is_footer(row: NDArray[np.object_], time: int | None) -> bool:
    if time is not None and is_date(row[time]):
        return False
    label = row[time or 0]
    return not any(map(is_number, row)) or not (re.search(r"\d", label) or is_missing(label))


def _holds_codes(rows: NDArray[np.object_]) -> bool:
    """Whether a first row of numbers is a header of tickers such as 000001 or 600519."""
    first = [cell for cell in rows[0] if is_number(cell)]
    if any(re.fullmatch(r"0\d+", cell) for cell in first):
        return True
    if len(rows) < 2 or not all(cell.isdecimal() for cell in first):
        return False
    if any(not is_missing(a) and not is_number(a) and is_number(b) for a, b in rows.T):
        return True
    pairs = [
        (int(code), float(whole[0]))
        for code, cell in rows.T
        if code.isdecimal() and (whole := re.search(r"\d+", re.sub(r"[,.' ](?=\d{3}\b)", "", cell)))
    ]
    far = sum(not 0.5 * price <= code <= 2 * price + 1 for code, price in pairs)
    return 2 * far > len(pairs)
