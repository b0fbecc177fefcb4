"""Portfolio selection, §4.2."""

from typing import TYPE_CHECKING, Any

from paperlib.portfolio.bootstrap import sharpe_intervals
from paperlib.portfolio.markowitz import (
    InfeasibleBoundsError,
    Moments,
    barrier_weights,
    exact_weights,
    max_sharpe_weights,
    sharpe_ratio,
)
from paperlib.portfolio.sampling import (
    GaussianSampler,
    PathSampler,
    halves,
    returns,
    sample_moments,
    shrunk_moments,
)
from paperlib.portfolio.selection import Limit, Omega, fit_portfolio, scaled_mu, select_parameters

if TYPE_CHECKING:
    from paperlib.extras.study import Choices, backtest

__all__ = [
    "Choices",
    "GaussianSampler",
    "InfeasibleBoundsError",
    "Limit",
    "Moments",
    "Omega",
    "PathSampler",
    "backtest",
    "barrier_weights",
    "exact_weights",
    "fit_portfolio",
    "halves",
    "max_sharpe_weights",
    "returns",
    "sample_moments",
    "scaled_mu",
    "select_parameters",
    "sharpe_intervals",
    "sharpe_ratio",
    "shrunk_moments",
]


def __getattr__(name: str) -> Any:
    """The study is an extra, which builds on this package, so it is loaded on first use."""
    if name not in ("Choices", "backtest"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from paperlib.extras import study

    return getattr(study, name)


def __dir__() -> list[str]:
    return __all__
