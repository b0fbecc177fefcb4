"""The variant `reconstructed`: a reading of §4.2 inferred from the printed Tables 4.2 and 4.3.

It is not what the paper's text says, and serves only to compare with those tables. It lies outside
`paperlib.portfolio`, which cannot import it. docs/ambiguities.md lists its ingredients.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from paperlib import _bundled, datasets
from paperlib._types import Array
from paperlib.portfolio import Limit, Moments, Omega
from paperlib.search import checks as check

__all__ = ["ReconstructedOmega", "corrected_values", "corrections", "falling_mean_order"]


def falling_mean_order(returns: Array) -> list[int]:
    """Return the columns of `returns` by falling mean: a₁ then bounds the best, b₂ the next."""
    return list(np.argsort(-returns.mean(axis=0), kind="stable"))


@dataclass(frozen=True)
class ReconstructedOmega(Omega):
    """(4.8), with the inner problem min (1 − η)·wᵀCw − η·rᵀw in place of (4.6).

    `lower`, `upper` and `eta` are as for `Omega`. `first_bounds` starts a₁ and b₂ at one value,
    which for Table 4.3 is 1/ν.
    """

    first_bounds: float | None = None

    @classmethod
    def around_equal_weights(cls, assets: int) -> "ReconstructedOmega":
        """Return Table 4.3's box for ν = `assets`: a₁ in [0, 1/ν] and b₂ in [1/ν, 1], from 1/ν.

        It was inferred after [0, 1] had failed for both. Search it with `scale=1`. A search warns
        if no step fits into a₁'s range, as in §4.2.2 with over 32 assets.
        """
        equal = 1 / check.count("assets", assets)
        return cls((Limit(0, 0.0, equal),), (Limit(1, equal, 1.0),), first_bounds=equal)

    @property
    def start(self) -> Array:
        x = super().start
        if self.first_bounds is not None:
            x[:-1] = self.first_bounds
        return x

    def weights(self, x: ArrayLike, moments: Moments, mu: float = 0.0) -> Array:
        eta = np.asarray(x)[-1]
        if not 0 <= eta <= 1:
            raise ValueError(f"this form of the inner problem needs 0 ≤ eta ≤ 1, not {eta}")
        # Scaling C, and not η by 1/(2(1 − η)), keeps η = 1: a linear programme.
        return super().weights(x, Moments(moments.mean, 2 * (1 - eta) * moments.covariance), mu)


def corrections() -> pd.DataFrame:
    """Return three entries of Table 4.3's x with the exponent changed by one: inferred ones."""
    return pd.read_csv(_bundled.ROOT / "data" / "inferred_corrections.csv", comment="#")


def corrected_values() -> pd.DataFrame:
    """Return the printed Table 4.3, quantity by data set, with `corrections` applied."""
    values = datasets.paper_values("table_4_3")
    for row in corrections().itertuples():
        values.loc[row.quantity, row.dataset] = row.value
    return values
