"""The project's inputs: the six markets of Table 4.1, their stand-in, and the files in data/."""

from paperlib.datasets.generated import generate_prices
from paperlib.datasets.markets import FILES as FILES
from paperlib.datasets.markets import LABELS as LABELS
from paperlib.datasets.markets import Market, load_markets, status
from paperlib.datasets.markets import find_markets as find_markets
from paperlib.datasets.stored import EXAMPLE_PRICES, benchmark_runs, paper_values

__all__ = [
    "EXAMPLE_PRICES",
    "Market",
    "benchmark_runs",
    "generate_prices",
    "load_markets",
    "paper_values",
    "status",
]
