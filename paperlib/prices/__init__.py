"""Reading price files as people save them."""

from paperlib.prices._errors import PriceError, PriceWarning
from paperlib.prices.reader import read_prices

__all__ = ["PriceError", "PriceWarning", "read_prices"]
