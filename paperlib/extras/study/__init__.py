"""The paper's portfolio study on a reader's own prices."""

from paperlib.extras.study.backtesting import backtest
from paperlib.extras.study.choices import Choices

__all__ = ["Choices", "backtest"]
