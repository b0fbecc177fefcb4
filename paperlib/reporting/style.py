"""One look for every figure."""

import matplotlib.style
import pandas as pd
import seaborn as sns

__all__ = ["COLORS", "use_style"]

# Okabe and Ito's colour-blind-safe palette.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")


def use_style() -> None:
    """Set the theme for the calling notebook: sized for a 7-inch text width, fonts embedded."""
    matplotlib.style.use("default")  # whatever a matplotlibrc says
    sns.set_theme(
        context="paper",
        style="ticks",
        palette=list(COLORS),
        font="DejaVu Sans",  # ships with matplotlib, so the files are the same everywhere
        rc={
            "figure.figsize": (7, 3),
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "grid.color": "0.92",
            "legend.frameon": False,
            "legend.fontsize": 9,
            "pdf.fonttype": 42,
        },
    )
    # A truncated table would hide numbers from the reader and from nbval.
    pd.set_option("display.max_rows", None, "display.max_columns", None)
    pd.set_option("display.max_colwidth", None, "display.width", 120)
