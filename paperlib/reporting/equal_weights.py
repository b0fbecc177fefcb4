"""One rule for the paper's two claims that it beats equal weights: in sample, and out of it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

__all__ = ["beaten"]

_CONTROLS = {"random": "no search", "start": "the starting point"}
_MARGIN = 0.01  # without one, a portfolio that is all but equal weights would pass
_CRITERION = (
    "in some reading that runs the search, inferred ones included, most runs must be ahead on "
    f"every market, and by {_MARGIN} or more on average. The returns that score a run may choose "
    "its portfolio only in sample. It counts against the claim only if no run is ahead on every "
    "market, by any amount"
)


def _runs_ahead(gains: pd.DataFrame) -> pd.DataFrame:
    """The share of runs that are clearly ahead, by reading and by source of x."""
    levels = [name for name in gains.index.names if name != "seed"]
    is_ahead = (gains > 0).all(axis=1) & (gains.mean(axis=1) >= _MARGIN)
    shares = is_ahead.groupby(level=levels).mean()
    return shares.unstack("x")[["searched", *_CONTROLS]]


def beaten(
    gains: pd.DataFrame, is_inferred: Callable[[Any], bool], described: Callable[[Any], str]
) -> dict[str, Any]:
    """Return the keywords of the claim, from the `gains` over equal weights.

    Those have a column for each market. The levels of their index are `seed`, those that name a
    reading, and `x`, which is "searched", "random" or "start".

    The claim is judged on the reading that speaks most for the paper, and its controls differ from
    that reading in x alone. `is_inferred` and `described` take a reading's label.
    """
    shares = _runs_ahead(gains)
    passes = shares > 0.5

    def merit(reading: Any) -> tuple[bool, bool, bool, float]:
        holds = passes.searched[reading]
        needs_the_search = holds and not passes.loc[reading, list(_CONTROLS)].any()
        as_written = holds and not is_inferred(reading)
        return needs_the_search, as_written, holds, shares.searched[reading]

    best = max(shares.index, key=merit)
    searched, random, start = shares.loc[best]
    return {
        "ours": f"{described(best)}, {searched:.0%} of our runs are ahead on every market, and "
        f"by {_MARGIN} on average. So are {random:.0%} of random points, and the "
        f"starting point is{'' if start else ' not'}",
        "criterion": _CRITERION,
        "holds": passes.searched[best],
        "refutable": not (gains.xs("searched", level="x") > 0).all(axis=1).any(),
        "inferred": is_inferred(best),
        "controls": {name: passes.loc[best, source] for source, name in _CONTROLS.items()},
    }
