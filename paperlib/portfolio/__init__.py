"""Portfolio selection, §4.2."""

from paperlib.portfolio.bootstrap import sharpe_intervals
from paperlib.portfolio.choices import Choices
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
from paperlib.portfolio.study import backtest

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
