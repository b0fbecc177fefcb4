"""The pictures that several chapters draw, from whatever problem the reader has given them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from paperlib._types import Array
from paperlib.reporting.example import finite_box

__all__ = ["elementwise", "falling_h", "landscape", "runs", "stencils"]

LEVELS = np.linspace(0.07, 0.95, 11) ** 2  # the shares of the box that lie below the contours


def elementwise(f: Callable[..., Any]) -> Callable[..., Array]:
    """Return `f(x, ...)`, a function of one point, as a function of the arrays x₁ and x₂.

    All points go to `f` at once if that gives the same values, and otherwise one by one.
    """

    def on_arrays(x1: Array, x2: Array, *rest: Any) -> Array:
        points = np.stack(np.broadcast_arrays(x1, x2)).reshape(2, -1)
        some = np.linspace(0, points.shape[1] - 1, 12).astype(int)
        with suppress(Exception), np.errstate(all="ignore"):  # whatever f makes of an array
            values = np.asarray(f(points.copy(), *rest), dtype=float).reshape(points.shape[1])
            if np.allclose(values[some], [f(x, *rest) for x in points.T[some]], 1e-12, 0):
                return values.reshape(np.shape(x1))
        return np.array([f(x, *rest) for x in points.T], dtype=float).reshape(np.shape(x1))

    return on_arrays


def landscape(ax: Axes, f: Callable[[Array], Any], bounds: Any, star: Array, label: str) -> None:
    """Draw on `ax` the contours of `f` within `bounds`, and a `star` with its `label`."""
    box = finite_box(bounds, 2)
    x1, x2 = np.meshgrid(*(np.linspace(low, high, 101) for low, high in box))
    values = np.ma.masked_invalid(elementwise(f)(x1, x2))
    levels = np.unique(np.quantile(values.compressed(), LEVELS))
    ax.contour(x1, x2, values, levels, colors="0.78", linewidths=0.7, linestyles="-")
    ax.plot(*box[0, [0, 1, 1, 0, 0]][None], box[1, [0, 0, 1, 1, 0]], "k", lw=0.8)
    ax.plot(*star, "k*", ms=9, label=label, zorder=3)
    ax.use_sticky_edges = False
    ax.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    ax.grid(False)


def stencils(ax: Axes, centres: Sequence[Array], sizes: Sequence[float], **style: Any) -> None:
    """Draw on `ax` a cross at each of the `centres`, with arms of the `sizes`, in that `style`."""
    cross = np.array([[-1, 0], [1, 0], [np.nan] * 2, [0, -1], [0, 1], [np.nan] * 2])
    ax.plot(*np.vstack([x + h * cross for x, h in zip(centres, sizes, strict=True)]).T, **style)


def falling_h(ax: Axes, title: str, **legend: Any) -> None:
    """Let h fall from left to right on `ax`, as in a run. Add the `title`, and the `legend`."""
    ax.set(xscale="log", yscale="log", xlabel="stencil size $h$, falling", title=title)
    ax.invert_xaxis()
    ax.legend(**{"loc": "lower left"} | legend)


def runs(
    results: Mapping[str, OptimizeResult],
    score: Callable[[Array, float], float],
    levels: Mapping[str, float],
    title: str,
    variables: Sequence[str] = (),
) -> Figure:
    """Return a picture of portfolio searches: each variable of the `results`, and their `score`.

    That is a function of x and μ. It stands under the `title`, beside the named `levels`.
    The `variables` are named as by `tables.variables`.
    """
    size = next(iter(results.values())).x.size
    variables = variables[:-1] or (["a1", "b2"] if size == 3 else [f"x{i}" for i in range(1, size)])
    names = [f"${name[0]}_{{{name[1:]}}}$" for name in variables]
    figure, axes = plt.subplot_mosaic([[n, "score"] for n in [*names, r"$\eta$"]], sharex=True)
    figure.set_size_inches(7, 3.5)
    right = axes.pop("score")
    for (label, result), dashes in zip(results.items(), ["-", "--", "-."] * 9, strict=False):
        past = result.history
        for (name, ax), values in zip(axes.items(), past.x.T, strict=True):
            ax.plot(values, dashes)
            ax.set(ylabel=name)
        right.plot([*map(score, past.x, past.mu)], dashes, label=label)
    for (label, level), colour in zip(levels.items(), ("k", "0.6"), strict=True):
        right.axhline(level, color=colour, ls=":", label=label)
    ax.set(xlabel="iteration")
    right.set(xlabel="iteration", ylabel=r"Sharpe ratio of $w_\mu$", title=title)
    figure.legend(loc="outside lower center", ncols=4)
    return figure
