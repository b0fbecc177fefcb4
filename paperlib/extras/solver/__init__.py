"""`minimize`: an adaptive relative of the paper's search. docs/minimize.md describes the method."""

from paperlib.extras.solver.api import minimize, replications, scipy_method

__all__ = ["minimize", "replications", "scipy_method"]
