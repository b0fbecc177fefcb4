"""The picture that stands in for the player where no script runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from paperlib._types import Array
from paperlib.reporting.outputs import Outputs
from paperlib.reporting.pictures import landscape
from paperlib.reporting.sliders._runs import Smoothed
from paperlib.reporting.style import COLORS


def show_still(
    run: dict[str, Any],
    smoothed: Smoothed,
    box: Array,
    minimizer: Sequence[float],
    before: str,
    after: str,
) -> None:
    """Show the whole of one run, with the sentences `before` and `after` around its caption."""
    # A fixed layout and plain tick labels take a third of the time.
    figure = Figure((7, 2.8), layout="none")  # type: ignore[arg-type]
    left = figure.add_axes((0.07, 0.16, 0.32, 0.8))
    right = figure.add_axes((0.5, 0.16, 0.48, 0.73))
    x = np.array(run["x"])
    landscape(left, lambda x: smoothed(x[:1], x[1:], 1e-12)[0], box, np.array(minimizer), "")
    left.plot(*x.T, color=COLORS[0])
    left.locator_params(nbins=4)

    h, mu, n = (np.array(run[name]) for name in ("h", "mu", "n"))
    ends = np.searchsorted(run["stage"], np.arange(len(h)), side="right")
    distance = np.linalg.norm(x[ends] - minimizer, axis=1)
    right.plot(distance, "o-", color=COLORS[0], label="distance to the star")
    if mu.all():
        right.plot(h / mu, "--", color=COLORS[2], label="h/μ")
    if n.all():
        right.plot(1 / (h * n**0.5), ":", color=COLORS[3], label="1/(h√N)")
    right.set(yscale="log", xlabel="failures so far", xticks=range(0, len(h), 1 + len(h) // 12))
    right.yaxis.set_major_formatter("{x:g}")
    right.yaxis.set_minor_locator(NullLocator())
    right.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)
    caption = (
        "Left: its path, on the contours of the objective, with a star at the minimizer. "
        "Right: its distance from the star at each failure, beside the errors of its schedule. "
    )
    alt = "The path of a search, and its errors against the number of failures"
    Outputs("").figure(figure, None, alt, before + caption + after)
