"""Smoothing direct search for Monte Carlo objectives (Chen, Kelley, Xu and Zhang, 2017)."""

from typing import TYPE_CHECKING

from paperlib import _forwards

if TYPE_CHECKING:
    from paperlib.extras.prices import read_prices
    from paperlib.extras.solver import minimize, replications, scipy_method
    from paperlib.search import direct_search, mc_smoothing_search, smoothing_search

__version__ = "0.6.0"
__all__ = [
    "direct_search",
    "mc_smoothing_search",
    "minimize",
    "read_prices",
    "replications",
    "scipy_method",
    "smoothing_search",
]

_forwards.forward_moved_modules()
# Loaded on first use: SciPy takes a second, and the command that runs notebooks does not need it.
__getattr__, __dir__ = _forwards.lazy_names(
    __name__,
    **{name: "paperlib.search" for name in __all__ if name.endswith("_search")},
    **dict.fromkeys(["minimize", "replications", "scipy_method"], "paperlib.extras.solver"),
    read_prices="paperlib.extras.prices",
)
