"""Objectives that worker processes can import."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

TARGET = np.array([0.3, -0.7, 0.5])


def bowl(x, mu, n, rng):
    """The mean of ‖x − ξ‖² − 3 over n draws of ξ ~ N(TARGET, I), up to a term that ignores x."""
    d = x - TARGET
    return d @ d - 2 * d @ rng.standard_normal(3) / n**0.5


@dataclass
class DiesOnce:
    """Ends its process without warning, the first time that n is `large`."""

    marker: Path
    large: int = 1000

    def __call__(self, x, mu, n, rng):
        if n > self.large and not self.marker.exists():
            self.marker.touch()
            os._exit(9)
        return bowl(x, mu, n, rng)
