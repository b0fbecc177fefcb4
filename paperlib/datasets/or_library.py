"""OR-Library's index tracking format: ν, T − 1, T index values, then T prices for each stock."""

import json

import numpy as np

from paperlib._types import Array


class PriceError(ValueError):
    """The prices cannot be used as they are; the message says where and why."""


def numbers(content: bytes) -> Array:
    """All of the file's numbers in order, the header's included. Any form of Unicode will do."""
    try:
        text = content.decode(json.detect_encoding(content))
        return np.array(text.rstrip("\x1a").split(), dtype=np.float64)
    except ValueError as error:
        raise PriceError(f"not a valid indtrack file: {error}") from None


def stock_prices(values: Array) -> Array:
    """One row a period and one column a stock. The index, which comes first, is no asset."""
    return np.ascontiguousarray(values[2:].reshape(-1, int(values[1]) + 1)[1:].T)
