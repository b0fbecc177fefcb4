"""Smoothing direct search for Monte Carlo objectives (Chen, Kelley, Xu and Zhang, 2017)."""

from typing import TYPE_CHECKING, Any

from paperlib.adaptive.api import minimize, replications, scipy_method
from paperlib.search import direct_search, mc_smoothing_search, smoothing_search

if TYPE_CHECKING:
    from paperlib.prices import read_prices

__all__ = [
    "direct_search",
    "mc_smoothing_search",
    "minimize",
    "read_prices",
    "replications",
    "scipy_method",
    "smoothing_search",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a solver's worker processes do not load pandas.
    if name == "read_prices":
        from paperlib.prices import read_prices

        return read_prices
    raise AttributeError(f"module 'paperlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
