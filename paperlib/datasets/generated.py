"""Made-up prices, for examples and for a run without the markets."""

import numpy as np
import pandas as pd

from paperlib._types import Seed


def generate_prices(assets: int = 30, periods: int = 291, seed: Seed = None) -> pd.DataFrame:
    """Return made-up weekly prices, `periods` × `assets`, of a one-factor model, from `seed`."""
    rng = np.random.default_rng(seed)
    drift = rng.normal(0.0015, 0.0015, assets)
    beta = rng.uniform(0.5, 1.4, assets)
    own = rng.uniform(0.015, 0.04, assets)
    shocks = 0.02 * rng.standard_normal((periods, 1)) * beta
    shocks += own * rng.standard_normal((periods, assets))
    return pd.DataFrame(
        rng.uniform(20, 200, assets) * np.exp(np.cumsum(drift + shocks, axis=0)),
        pd.date_range("2015-01-02", periods=periods, freq="7D", name="date"),
        [f"GEN{i + 1:02d}" for i in range(assets)],
    )
