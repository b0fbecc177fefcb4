"""The portfolios that a backtest sets beside the exact optimum."""

from collections.abc import Callable

import numpy as np

from paperlib._types import Array
from paperlib.portfolio.markowitz import Moments, exact_weights, max_sharpe_weights
from paperlib.portfolio.selection import Omega, fit_portfolio

__all__ = ["DEFAULT_RIVALS", "MONTE_CARLO", "monte_carlo_seconds"]

MONTE_CARLO = "Monte Carlo search"
DEFAULT_RIVALS = ("equal weights", "minimum variance", "plain Markowitz", "maximum Sharpe")
WEIGHTS: dict[str, Callable[[Moments, Omega, np.random.Generator], Array]] = {
    "equal weights": lambda m, *_: np.full(m.mean.size, 1 / m.mean.size),
    "minimum variance": lambda m, *_: exact_weights(m, 0.0),
    "plain Markowitz": lambda m, *_: exact_weights(m, 0.5),  # where the paper's search starts
    "maximum Sharpe": lambda m, *_: max_sharpe_weights(m),
    MONTE_CARLO: lambda m, omega, rng: fit_portfolio(m, omega, seed=rng).weights,
}


def monte_carlo_seconds(assets: int, variables: int, fits: int) -> float:
    """Return a generous estimate of the Monte Carlo search's time, for deciding whether to run it.

    It is a formula and no timing, so that a busy machine gives the same report.

    Args:
        assets: How many assets there are.
        variables: How many bounds are searched, plus one for η.
        fits: How many fits there are, apart from the last one on all rows.
    """
    polls = 40
    seconds_a_point = 0.001 + 0.035 * (assets / 500) ** 2.5
    return float((fits + 1) * polls * (2 * variables + 1) * seconds_a_point)
