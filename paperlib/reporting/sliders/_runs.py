"""What the player needs to know of a run, rounded to what the eye can see."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from contourpy import contour_generator
from matplotlib.path import Path
from scipy.optimize import OptimizeResult

from paperlib._types import Array
from paperlib.reporting.pictures import LEVELS

Smoothed: TypeAlias = Callable[[Array, Array, float], Array]

REACH = 1.5  # half the close-up's width, in arms of the stencil
DOTS = 100  # a line's points are whole numbers: so many to an arm, or to a fifth of the box
# Lower ground begins at the centre, often as a thin wedge, so the close-up's grid is polar.
_RADII = np.array([0.001, 0.25, 0.5, 0.75, 1, 1.4, 2.2])
_POLAR = np.exp(2j * np.pi * np.linspace(0, 1, 49))[:, None] * _RADII


class Scenery:
    """The `contours` and the `shapes` of lower ground that runs on one problem share."""

    def __init__(self, smoothed: Smoothed, box: Array) -> None:
        self._smoothed, self._box = smoothed, box
        self._numbers: dict[Any, int] = {}
        self.contours: list[Any] = []
        self.shapes: list[Any] = []

    def record(self, result: OptimizeResult) -> dict[str, Any]:
        """One run: its polls by iteration, and its schedule by stage, the failures so far."""
        history = result.history
        arms = result.get("arms", np.vstack([np.eye(2), -np.eye(2)]))
        trials = result.get("trials", np.full((len(history.f), len(arms)), np.nan))
        stage = np.cumsum(history.failure) - history.failure
        starts = np.unique(stage, return_index=True)[1]
        h, mu, n = history.h[starts], history.mu[starts], history.n[starts]
        arm, lower, better = float(np.abs(arms).max()), [], []
        for t in range(len(starts)):
            x = history.x[stage == t]
            lower += self._lower(x, arm * h[t], mu[t])
            better += (self._rises(x, h[t] * (arms @ [1, 1j]), mu[t]) < 0).astype(int).tolist()
        return {
            "x": np.vstack([history.x, result.x]).round(3 - int(np.log10(arm * h.min()))).tolist(),
            "f": _rounded(history.f, 3),
            "rises": [_rounded(values, 2) for values in (trials - history.f[:, None]).T],
            "better": better,
            "failed": history.failure.astype(int).tolist(),
            "stage": stage.tolist(),
            "lower": lower,
            "contours": [self.contours_at(width) for width in mu.tolist()],
            "h": _rounded(h, 5),
            "mu": _rounded(mu, 5),
            "n": _rounded(n, 6),
            "arm": arm,
            "arms": (arms / arm).round(3).tolist(),
            "stop": result.stop,
        }

    def contours_at(self, mu: float) -> int:
        """The number of the contour lines at that width, measured from the box's corner."""
        if (key := f"{mu:.6g}") not in self._numbers:
            x1, x2 = np.meshgrid(*(np.linspace(low, high, 61) for low, high in self._box))
            values = np.ma.masked_invalid(self._smoothed(x1, x2, mu))
            unit = np.ptp(self._box, axis=1).max() / (5 * DOTS)
            grid: Any = contour_generator((x1 - x1.min()) / unit, (x2 - x2.min()) / unit, values)
            levels = np.quantile(values.compressed(), LEVELS)
            lines = [_simplified(line) for level in levels for line in grid.lines(level)]
            if lines not in self.contours:
                self.contours.append(lines)
            self._numbers[key] = self.contours.index(lines)
        return self._numbers[key]

    def _lower(self, x: Array, h: float, mu: float) -> list[int]:
        """For each centre, the number of the outline of all that lies below it."""
        keys = [(*point, h, mu) for point in x.tolist()]
        if new := [key for key in dict.fromkeys(keys) if key not in self._numbers]:
            rises = self._rises(np.array(new)[:, :2], h * _POLAR.ravel(), mu, walls=False)
            for key, slopes in zip(new, rises.reshape(-1, *_POLAR.shape) / _RADII, strict=True):
                grid: Any = contour_generator(DOTS * _POLAR.real, DOTS * _POLAR.imag, slopes)
                rings = (
                    _simplified(np.clip(ring, -1.6 * DOTS, 1.6 * DOTS))
                    for points, offsets in zip(*grid.filled(-np.inf, 0), strict=True)
                    for ring in np.split(points, offsets[1:-1])
                )
                self._numbers[key] = len(self.shapes)
                self.shapes.append(list(rings))
        return [self._numbers[key] for key in keys]

    def _rises(self, x: Array, steps: Any, mu: float, walls: bool = True) -> Array:
        """The noiseless rise from each centre along each complex step. A tie counts as a rise."""
        ends = (x @ [1, 1j])[:, None] + np.append(steps, 0)
        u, v = np.clip(ends.real, *self._box[0]), np.clip(ends.imag, *self._box[1])
        values = self._smoothed(u, v, float(mu))
        with np.errstate(invalid="ignore"):
            rises = values - values[:, -1:] + 1e-12 * np.abs(values[:, -1:]) + 1e-300
        return np.where(walls & (u + 1j * v != ends), np.inf, rises)[:, :-1]


def _simplified(points: Array) -> list[int]:
    """A line's steps in whole numbers, x and y by turns, without the points that add nothing."""
    path = Path(points)
    path.simplify_threshold = 0.5
    kept = np.asarray(path.cleaned(simplify=True).vertices)[:-1].round().astype(int)
    steps = np.diff(kept, axis=0)
    return [*kept[:1].ravel().tolist(), *steps[steps.any(axis=1)].ravel().tolist()]


def _rounded(values: Array, digits: int) -> list[float | None]:
    """Significant digits, and None for what JSON cannot hold."""
    return [float(f"{v:.{digits}g}") if abs(v) < np.inf else None for v in values.tolist()]
