"""The paper prints one run. This compares it with our seeds, as one more draw among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import bdtrc

from paperlib.datasets import LABELS
from paperlib.reporting.style import COLORS

__all__ = ["SingleRun"]

_QUANTITIES = {"a1": "a₁", "b2": "b₂", "eta": "η", "sharpe": "Sharpe ratio"}
_LEVEL = 0.05
_BATCH = 4  # seeds that run side by side


@dataclass(frozen=True)
class SingleRun:
    """`printed` is quantity by data set; `runs` has a row for each data set and seed.

    `seeds` is their number, if some were left out because they could change nothing.
    """

    printed: pd.DataFrame
    runs: pd.DataFrame
    seeds: int | None = None

    criterion = (
        "for each of a₁, b₂, η and the Sharpe ratio, the printed value must leave the range of our "
        "runs, by over a unit in its last digit, on no more data sets than one more run would (a "
        "binomial test at the 5% level)"
    )

    @classmethod
    def among(
        cls,
        printed: pd.DataFrame,
        search: Callable[[list[str], Sequence[int]], pd.DataFrame],
        seeds: Sequence[int],
        runs: pd.DataFrame | None = None,
    ) -> "SingleRun":
        """Compare with one run for each of the `seeds`, from `search(data sets, seeds)` or `runs`.

        A range can only grow. So once it holds all of a data set's `printed` values, the remaining
        seeds could not change the count, and are not run.
        """
        runs = search([], []) if runs is None else runs[runs.seed.isin(seeds)]
        for name in printed:
            left = [s for s in seeds if s not in set(runs.seed[runs.dataset == name])]
            for start in range(0, len(left), _BATCH):
                mine = runs[runs.dataset == name]
                if len(mine) and not cls(printed[[name]], mine).not_surrounded():
                    break
                more = search([name], left[start : start + _BATCH])
                runs = pd.concat([runs, more]) if len(runs) else more
        return cls(printed, runs, len(seeds))

    def _counts(self) -> tuple[pd.DataFrame, pd.DataFrame, int]:
        """How many seeds end below the printed value, how many above it, and how many there are."""
        runs = self.runs[self.runs.dataset.isin(self.printed.columns)].set_index("dataset")
        runs = runs.reindex(columns=list(_QUANTITIES))
        printed = self.printed.loc[list(_QUANTITIES)].T.loc[runs.index]
        # Within the last printed digit is a tie.
        digit = 10.0 ** (np.floor(np.log10(printed.abs())) - 2)
        excess = (runs[list(_QUANTITIES)] - printed) / digit
        below, above = (side.groupby("dataset").sum().T for side in (excess < -1, excess > 1))
        return below, above, self.runs.seed.nunique()

    def places(self) -> pd.DataFrame:
        """How many seeds end below and above each printed value. The rest tie with it."""
        below, above, _ = self._counts()
        text = below.astype(str) + " below, " + above.astype(str) + " above"
        return text.rename(index=_QUANTITIES, columns=LABELS).rename_axis(index=None, columns=None)

    def _is_outside(self) -> pd.DataFrame:
        below, above, _ = self._counts()
        seeds = self.runs.groupby("dataset").size()[below.columns]
        return below.eq(seeds) | above.eq(seeds)

    def outside(self) -> pd.Series:
        """For each quantity, the number of data sets on which it lies outside our range."""
        return self._is_outside().sum(axis=1).rename(_QUANTITIES)

    def not_surrounded(self) -> list[str]:
        """The data sets on which further seeds could still change the test."""
        return [name for name, outside in self._is_outside().items() if outside.any()]

    def chance(self) -> float:
        """The p-value of the quantity that lies outside our range most often."""
        # One more of k + 1 exchangeable runs is the least or the greatest with chance 2/(k + 1).
        chance = 2 / ((self.seeds or self.runs.seed.nunique()) + 1)
        return float(bdtrc(self.outside().max() - 1, self.printed.shape[1], chance))

    @property
    def fits(self) -> bool:
        return self.chance() >= _LEVEL

    @property
    def refuted(self) -> bool:
        """Whether it fails even with the level shared among the quantities."""
        return self.chance() < _LEVEL / len(_QUANTITIES)

    def summary(self) -> str:
        return f"{self.description()} (p = {self.chance():.2g})"

    def description(self) -> str:
        total = self.printed.shape[1] * len(_QUANTITIES)
        return (
            f"{total - self.outside().sum()} of the {total} values lie within the range of our "
            f"{self.seeds or self.runs.seed.nunique()} runs"
        )

    def figure(self) -> Figure:
        figure, axes = plt.subplots(2, 2, figsize=(7, 4.6), sharey=True)
        axes = axes.ravel()
        for ax, (quantity, title) in zip(axes, _QUANTITIES.items(), strict=True):
            for row, name in enumerate(self.printed):
                ours = self.runs.loc[self.runs.dataset == name, quantity]
                rows = row + np.linspace(-0.25, 0.25, len(ours))  # so that ties stay visible
                ax.plot(
                    ours, rows, ".", color=COLORS[0], ms=4, label="our searches (reconstructed)"
                )
                printed = self.printed.loc[quantity, name]
                ax.vlines(printed, row - 0.4, row + 0.4, COLORS[1], lw=1.5, label="the table")
            ax.set(xlabel=title)
            ax.locator_params("x", nbins=5)
        axes[0].set_yticks(range(self.printed.shape[1]), [LABELS[name] for name in self.printed])
        axes[0].invert_yaxis()
        handles, labels = axes[0].get_legend_handles_labels()
        figure.legend(handles[:2], labels[:2], loc="outside lower center", ncols=2)
        return figure
