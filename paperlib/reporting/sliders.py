"""Runs of the library, packed so that the site can step through them without a kernel."""

import base64
import gzip
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from contourpy import contour_generator
from IPython.display import display
from scipy.optimize import OptimizeResult

from paperlib._arguments import Array

__all__ = ["show_runs"]

_ELSEWHERE = "On the web site (make site), sliders here step through these runs."


def show_runs(
    search: Callable[..., OptimizeResult],
    sliders: Mapping[str, tuple[str, Sequence[float], float]],
    smoothed: Callable[[Array, Array, float], Array],
    box: tuple[float, float],
    minimizer: Sequence[float],
) -> None:
    """Run a search in two variables for every setting, and leave the runs in the cell's output.

    Args:
        search: Gets one keyword for each slider, and returns a result with a `history`.
        sliders: For each keyword: its label, its values, and the one that is shown first.
        smoothed: The noiseless objective `smoothed(x1, x2, mu)`, whose contours are drawn.
        box: The range of both variables.
        minimizer: The point from which errors are measured.
    """
    with warnings.catch_warnings(action="ignore"):  # sliders may leave the theorems' conditions
        runs = [
            _packed(search(**dict(zip(sliders, setting, strict=True))), minimizer)
            for setting in product(*(values for _, values, _ in sliders.values()))
        ]
    grid = np.meshgrid(*[np.linspace(*box, 81)] * 2)
    exact = smoothed(grid[0], grid[1], 0.0)
    heights = np.ptp(exact) * np.linspace(0.1, 0.9, 9) ** 2
    widths = sorted({width for run in runs for width in run["drawn"]})
    content = {
        "sliders": [
            {"label": label, "values": list(values), "first": list(values).index(first)}
            for label, values, first in sliders.values()
        ],
        "runs": runs,
        "contours": {
            w: _contours(grid, smoothed(grid[0], grid[1], float(w)), heights) for w in widths
        },
        "box": box,
        "minimizer": list(minimizer),
    }
    text = json.dumps(content, separators=(",", ":"))
    packed = base64.b64encode(gzip.compress(text.encode(), mtime=0)).decode()
    display({"text/plain": _ELSEWHERE}, raw=True, metadata={"paperlib_runs": packed})


def _packed(result: OptimizeResult, minimizer: Sequence[float]) -> dict[str, Any]:
    """The path by iteration, and the schedule by stage, which is the number of failures so far."""
    history = result.history
    stage = np.cumsum(history.failure) - history.failure
    first = np.unique(stage, return_index=True)[1]
    return {
        "x": history.x.T.round(4).tolist(),
        "error": np.linalg.norm(history.x - minimizer, axis=1).round(4).tolist(),
        "failed": history.failure.astype(int).tolist(),
        "stage": stage.tolist(),
        **{n: [float(f"{v:.4g}") for v in getattr(history, n)[first]] for n in ("h", "mu", "n")},
        "drawn": [f"{round(mu, 3):.2g}" for mu in history.mu[first]],  # the eye sees no more
        "stop": result.stop,
    }


def _contours(grid: Sequence[Array], values: Array, heights: Array) -> list[list[float | None]]:
    """All contour lines as one line, with None at each break."""
    generator: Any = contour_generator(grid[0], grid[1], values, line_type="Separate")
    points: list[Any] = []
    for line in (line for height in heights for line in generator.lines(values.min() + height)):
        points += [*np.vstack([line[:-1:2], line[-1]]).round(3).tolist(), [None, None]]
    return [list(axis) for axis in zip(*points, strict=True)]
