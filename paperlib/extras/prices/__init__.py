"""Reading price files as people save them."""

from paperlib.extras.prices._errors import PriceError, PriceWarning
from paperlib.extras.prices.reader import read_prices
from paperlib.extras.prices.summary import coverage, overview, periods_per_year

__all__ = ["PriceError", "PriceWarning", "coverage", "overview", "periods_per_year", "read_prices"]
