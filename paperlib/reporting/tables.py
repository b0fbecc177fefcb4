"""The layout of Tables 4.2 and 4.3: ours beside the printed values."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from paperlib import datasets

__all__ = ["formatted", "listed", "tidy"]

_VARIANTS = ("paper", "as_written", "scaled", "reference")
_QUANTITIES = {
    "mu0": "μ₀",
    "a1": "lower bound a₁",
    "b2": "upper bound b₂",
    "eta": "η",
    "sharpe_barrier": "Sharpe ratio, w_μ",
    "sharpe": "Sharpe ratio, exact",
    "sharpe_equal_weight": "Sharpe ratio, e/ν",
    "sharpe_ceiling": "long-only ceiling",
}


def listed(values: Iterable[float], decimals: int | None = None) -> str:
    """The values in a row, to the paper's three significant digits or to `decimals` places."""
    return ", ".join(_digits(v) if decimals is None else f"{v:z.{decimals}f}" for v in values)


def _digits(value: float) -> str:
    return f"{value:#.3g}" if value else "0"


def tidy(source: str, runs: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """One row a (dataset, variant, quantity): medians and ranges over the seeds of `runs`."""
    keys = ["dataset", "variant", "quantity"]
    by_seed = runs.drop(columns="seed").melt(keys[:2], var_name="quantity").groupby(keys).value
    parts = [
        statistic.reset_index().assign(quantity=lambda part, suffix=suffix: part.quantity + suffix)
        for suffix, statistic in {
            "": by_seed.median(),
            "_min": by_seed.min(),
            "_max": by_seed.max(),
        }.items()
    ]
    wide = {"reference": reference}
    if "synthetic" not in reference:
        wide["paper"] = datasets.paper_values(source)
    for variant, values in wide.items():
        long = values.rename_axis(index="quantity", columns="dataset").stack().rename("value")
        parts.append(long.reset_index().assign(variant=variant))
    flag = ("substitute_data", 1.0) if "csi300" in reference else ("not_run", np.nan)
    parts.append(pd.DataFrame([("csi300", "reference", *flag)], columns=[*keys, "value"]))
    table = pd.concat(parts)[[*keys, "value"]]
    table = table[~table.quantity.isin(["mu0_min", "mu0_max"])]
    return table.sort_values(keys, ignore_index=True)


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """A tidy table for reading: one column a data set, each cell "median [least, greatest]"."""
    values = table.set_index(["dataset", "variant", "quantity"]).value.dropna().to_dict()
    names = sorted(set(table.dataset), key=lambda name: (name == "csi300", name))

    def cell(name: str, variant: str, quantity: str) -> str:
        if (name, variant, quantity) not in values:
            return "not run"
        median, low, high = (
            values.get((name, variant, quantity + s)) for s in ("", "_min", "_max")
        )
        text = _digits(median) if low is None else f"{median:z.3f} [{low:z.3f}, {high:z.3f}]"
        return text.replace("-", "−")

    ran_csi = ("csi300", "reference", "substitute_data") in values
    columns = [datasets.LABELS[name] if name != "csi300" or ran_csi else "CSI300" for name in names]
    rows = {
        (variant, "Sharpe ratio" if (variant, quantity) == ("paper", "sharpe") else label): [
            cell(name, variant, quantity) for name in names
        ]
        for variant in _VARIANTS
        for quantity, label in _QUANTITIES.items()
        if any((name, variant, quantity) in values for name in names)
    }
    index = pd.MultiIndex.from_tuples(rows, names=["variant", "quantity"])
    return pd.DataFrame(list(rows.values()), index, columns)
