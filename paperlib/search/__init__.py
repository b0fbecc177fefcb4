"""The paper's three algorithms: one loop with three schedules.

If the objective has a `stencil` attribute, that is called once an iteration in its place, with
the feasible points as rows (the base point first) and a list of generators for `rng`.
"""

from paperlib.search._record import History
from paperlib.search.algorithms import direct_search, mc_smoothing_search, smoothing_search

__all__ = ["History", "direct_search", "mc_smoothing_search", "smoothing_search"]
