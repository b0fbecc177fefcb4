"""One rule for the paper's two claims that it beats equal weights: in sample, and out of it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

__all__ = ["beaten", "runs_ahead"]

_CONTROLS = {"random": "no search", "start": "the starting point"}
_CRITERION = (
    "in some reading of the text, most runs must be ahead on every market, by any amount. It "
    "counts against the claim only if no run of any reading is"
)


def runs_ahead(gains: pd.DataFrame) -> pd.DataFrame:
    """Return the share of runs that are ahead on every market, by reading and by source of x.

    `gains` has a column for each market. The levels of its index are `seed`, those that name a
    reading, and `x`, which is "searched", "random" or "start".
    """
    levels = [name for name in gains.index.names if name != "seed"]
    shares = (gains > 0).all(axis=1).groupby(level=levels).mean()
    return shares.unstack("x")[["searched", *_CONTROLS]]


def beaten(
    gains: pd.DataFrame, is_inferred: Callable[[Any], bool], described: Callable[[Any], str]
) -> dict[str, Any]:
    """Return the keywords of the claim, for `gains` as in `runs_ahead`.

    It is judged on the reading that speaks most for the paper, and its controls differ from that
    reading in x alone. `is_inferred` and `described` take a reading's label.
    """
    shares = runs_ahead(gains)
    passes = shares > 0.5

    def merit(reading: Any) -> tuple[bool, bool, bool, float]:
        holds = passes.searched[reading]
        needs_the_search = holds and not passes.loc[reading, list(_CONTROLS)].any()
        as_written = holds and not is_inferred(reading)
        return needs_the_search, as_written, holds, shares.searched[reading]

    best = max(shares.index, key=merit)
    searched, random, start = shares.loc[best]
    return {
        "ours": f"{described(best)}, {searched:.0%} of our runs are ahead on every market. So are "
        f"{random:.0%} of random points, and the starting point is{'' if start else ' not'}",
        "criterion": _CRITERION,
        "holds": passes.searched[best],
        "refutable": not shares.searched.any(),
        "inferred": is_inferred(best),
        "controls": {name: passes.loc[best, source] for source, name in _CONTROLS.items()},
    }
