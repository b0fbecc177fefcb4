"""The tables that the project ships in data/."""

import pandas as pd

from paperlib import _bundled

EXAMPLE_PRICES = _bundled.ROOT / "data" / "generated_prices.csv"


def paper_values(source: str) -> pd.DataFrame:
    """Return the printed table `source`, such as "table_4_2", for comparison only."""
    values = pd.read_csv(_bundled.ROOT / "data" / "paper_values.csv", comment="#")
    return values[values.source == source].pivot(
        index="quantity", columns="dataset", values="value"
    )


def benchmark_runs(name: str = "benchmark") -> pd.DataFrame:
    """Return the stored runs, one a row, of `name`: benchmark, coco, reliability or simopt."""
    return pd.read_csv(_bundled.ROOT / "data" / f"{name}.csv").fillna({"variant": ""})
