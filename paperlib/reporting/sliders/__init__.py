"""A player with sliders, which steps through runs of the library without a kernel.

The cell's output holds both the runs and the script, so the site and JupyterLab show one thing.
"""

import base64
import gzip
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from IPython.display import display
from scipy.optimize import OptimizeResult

from paperlib.reporting.example import finite_box
from paperlib.reporting.sliders import _runs
from paperlib.reporting.sliders._still import show_still

__all__ = ["show_runs"]

_PLAYER = Path(__file__).with_name("player")
_ELSEWHERE = "On the web site, and in JupyterLab once this cell has run, sliders show these runs."


def show_runs(
    search: Callable[..., OptimizeResult],
    sliders: Mapping[str, tuple[str, Sequence[float], float]],
    smoothed: _runs.Smoothed,
    box: Sequence[Any],
    minimizer: Sequence[float],
    presets: Mapping[str, tuple[Mapping[str, float], str]] | None = None,
) -> None:
    """Run a search in two variables for every setting of the sliders, and show a player.

    Where no script runs, as on GitHub, a picture of the first setting stands in its place.

    Args:
        search: Gets one keyword for each slider, and returns a result with a `history`. The
            trial values are shown if it was made with `record_trials`.
        sliders: For each keyword: its label, its values, and the one that is shown first.
        smoothed: The noiseless objective `smoothed(x1, x2, mu)`; see `pictures.elementwise`.
        box: The range of each variable, or one range for both.
        minimizer: The point from which distances are measured.
        presets: For each button's name: a value for every slider, and a sentence on what to watch.
    """
    settings = [
        dict(zip(sliders, values, strict=True))
        for values in product(*(values for _, values, _ in sliders.values()))
    ]

    def place(setting: Mapping[str, float]) -> int:
        if setting not in settings:
            raise ValueError(f"the sliders cannot be set to {setting}")
        return settings.index(dict(setting))

    first = place({key: value for key, (_, _, value) in sliders.items()})
    buttons = [
        {"name": name, "run": place(setting), "text": text}
        for name, (setting, text) in (presets or {}).items()
    ]
    bounds = finite_box([box] * 2 if np.ndim(box) == 1 else box, 2)
    scenery = _runs.Scenery(smoothed, bounds)
    with warnings.catch_warnings(action="ignore"):  # the sliders may leave the theorems
        runs = [scenery.record(search(**setting)) for setting in settings]
    content = {
        "sliders": [{"label": s[0], "values": np.array(s[1]).tolist()} for s in sliders.values()],
        "presets": buttons,
        "first": first,
        "runs": runs,
        "shapes": scenery.shapes,
        "reach": _runs.REACH,
        "dots": _runs.DOTS,
        "contours": scenery.contours,
        "box": bounds.tolist(),
        "minimizer": np.array(minimizer).tolist(),
    }
    named = ", ".join(f"{label} = {value:g}" for label, _, value in sliders.values())
    show_still(runs[first], smoothed, bounds, minimizer, f"The run with {named}. ", _ELSEWHERE)
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    packed = base64.b64encode(gzip.compress(text.encode(), mtime=0)).decode()
    script, style = (_PLAYER.with_suffix(end).read_text("utf-8") for end in (".js", ".css"))
    html = (
        f'<paperlib-player data-runs="{packed}"></paperlib-player>'
        f"<script>{{const STYLE = `{style}`;\n{script}}}</script>"
    )
    display({"text/html": html}, raw=True)
