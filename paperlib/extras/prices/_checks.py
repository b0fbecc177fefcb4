"""Is this table prices at all, and does anything in it look wrong?"""

import numpy as np
import pandas as pd

from paperlib.extras.prices._errors import PriceError, listed

_SHOWN = 5


def when(index: pd.Index, position: int) -> str:
    """A row's date, or its period number."""
    label = "" if isinstance(index, pd.DatetimeIndex) else "period "
    return label + str(index[position]).removesuffix(" 00:00:00")


def without_zeros(prices: pd.DataFrame, kept: list[str], doubts: list[str]) -> pd.DataFrame:
    """Vendors write 0 for a day without trading. At either end it may be a bankruptcy."""
    priced = prices.sort_index() > 0
    gaps = (prices.sort_index() == 0) & priced.cummax() & priced[::-1].cummax()[::-1]
    names = [name for name in gaps.columns[gaps.any()] if name in kept]
    if names:
        first = when(gaps.index, gaps[names].any(axis=1).argmax())
        doubts.append(f"read the zeros of {listed(names)} as gaps, the first at {first}")
    return prices.mask(gaps)


def refuse_non_prices(prices: pd.DataFrame, rows: pd.DataFrame | None) -> None:
    values = prices.to_numpy()
    impossible = np.argwhere((values <= 0) | np.isinf(values))
    if impossible.size:
        i, j = impossible[0]
        place = when(prices.index, i)
        if rows is not None:
            place = f"row {rows.iloc[i, j]:.0f} ({place})"
        column = prices.iloc[:, j].dropna()
        small = column.abs().max() < 1 and column.min() < 0
        often_negative = (values[~np.isnan(values)] < 0).mean() > 0.15
        if small or often_negative:
            advice = "these look like returns, and prices are needed (see --assets)"
        else:
            advice = "a price must be positive; leave the cell empty if there was none"
        raise PriceError(f"{place}, column {prices.columns[j]!r} holds {values[i, j]:g}: {advice}")
    # Prices wander. Values that scatter about 1 with no memory are growth factors, 1 + r.
    if len(prices) >= 30 and (prices.mean() - 1).abs().max() < 0.05:
        steps = prices.ffill().diff().where(prices.notna())
        if (steps.var() > 1.2 * prices.var()).all():
            raise PriceError(
                "the columns scatter about 1 like gross returns, and prices are needed"
            )


def suspicions(prices: pd.DataFrame) -> list[str]:
    """Constant columns, sparse ones, and jumps that look like an unadjusted split."""
    constant = prices.columns[(prices.max() == prices.min()) & (prices.count() > 1)]
    found = [f"column {name!r} is constant, so a study leaves it out" for name in constant]
    span = (prices.ffill().notna() & prices.bfill().notna()).sum()
    gaps = (span - prices.count()) / np.maximum(span, 30)
    found += [
        f"column {name!r} has no price on {share:.0%} of its dates; another calendar or zone?"
        for name, share in gaps[gaps > 1 / 3].head(_SHOWN).items()
    ]
    moves = np.log(prices.ffill()).diff().where(prices.notna())
    size = moves.abs().to_numpy()
    unusual = size > np.maximum(0.35, 8 * moves.abs().median().to_numpy())
    like_split = (abs(size - np.log(1.5)) < 0.06) | (size > np.log(1.85))
    jumps = [
        f"column {prices.columns[j]!r} {'falls' if moves.iloc[i, j] < 0 else 'rises'} by a "
        f"factor of {np.exp(size[i, j]):.2f} at {when(prices.index, i)}: an unadjusted split?"
        for i, j in np.argwhere(unusual & like_split)
    ]
    found += jumps[:_SHOWN]
    if len(jumps) > _SHOWN:
        found.append(f"{len(jumps) - _SHOWN} more jumps look like splits")
    return found
