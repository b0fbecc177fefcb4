"""A poll: f on both sides of x along each direction, on independent batches."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from paperlib._types import Array, Mask
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._simulator import Sample, Simulator


def mean(batches: Array) -> Array:
    """The mean over the first axis, exact if the batches agree."""
    agree = (batches == batches[0]).all(axis=0)
    return np.where(agree, batches[0], batches.sum(axis=0) / len(batches))


def error(batches: Array) -> Array:
    """The standard error of that mean; 0 for a single batch."""
    count = len(batches)
    offsets = batches - batches[0]
    squares = np.square(offsets - offsets.sum(axis=0) / count).sum(axis=0)
    return np.sqrt(squares / max(count * (count - 1), 1))


@dataclass(frozen=True)
class Poll:
    """Direction i is the axis of variable i, unless that is turned with others."""

    x: Array
    directions: Array
    polled: Mask
    turned: Mask
    places: Array  # by side and direction, the t of the trial point x + t·direction
    walls: tuple[Array, Array]
    base: Array  # f(x), by batch
    values: Array  # by batch, side and direction; the base value where nothing was polled

    def point(self, side: int, direction: int) -> Array:
        step = self.places[side, direction] * self.directions[direction]
        return np.clip(self.x + step, *self.walls)

    def without_cliffs(self, level: float) -> "Poll":
        """Reject each point that lies beyond a jump up, which would tell the model nothing true."""
        usual = np.maximum(np.maximum(np.abs(self.rise[::-1]), self.rise_error), level)
        cliffs = self.rise > c.CLIFF * usual
        if not cliffs.any():
            return self
        return replace(self, values=np.where(cliffs, np.inf, self.values))

    @cached_property
    def rises(self) -> Array:
        return self.values - self.base[:, None, None]

    @cached_property
    def rise(self) -> Array:
        return self.rises.sum(axis=0) / len(self.base)

    @cached_property
    def rise_error(self) -> Array:
        return error(self.rises)

    @cached_property
    def second(self) -> Array:
        """The second derivative along each direction, by batch; NaN if a point was rejected."""
        secants = self.rises / self.places
        second = 2 * (secants[:, 0] - secants[:, 1]) / (self.places[0] - self.places[1])
        return np.where(np.isfinite(second), second, np.nan)

    @cached_property
    def block(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        return np.ix_(self.turned, self.turned)  # type: ignore[return-value]

    @cached_property
    def inverse(self) -> Array:
        inverse = np.diag(1 / self.directions.diagonal())
        inverse[self.block] = np.linalg.inv(self.directions[self.block])
        return inverse

    def slopes(self, second: Array, one_sided: Mask) -> Array:
        """The gradient by batch, given second derivatives, which matter where a poll is lopsided.

        Where a point was rejected, or if asked, the lower side alone gives it.
        """
        secants = self.rises / self.places
        lower = secants[:, self.rise.argmin(axis=0), np.arange(self.x.size)]
        far = secants[:, 1] - second * self.places[1] / 2
        across = (self.rises[:, 0] - self.rises[:, 1]) / (1 - self.places[1])
        both = np.where(self.places[1] > 0, far, across - second * (1 + self.places[1]) / 2)
        along = np.where(one_sided | np.isnan(self.second), lower, both)
        return np.where(np.isfinite(along), along, 0) @ self.inverse.T

    @cached_property
    def tied(self) -> Mask:
        """Where the lower side is exactly level with x, so the stencil is too small to tell."""
        one_side_level = (self.rises == 0).all(axis=0).any(axis=0)
        no_side_lower = (self.rise >= 0).all(axis=0)
        return self.polled & one_side_level & no_side_lower

    @cached_property
    def scatter(self) -> float:
        """The noise in the difference of two values, as far as sharing a sample leaves any."""
        errors = error(self.second)[self.polled]
        errors = errors[np.isfinite(errors)]
        if not errors.size:
            return 0.0
        # A second difference has three times the variance of a first.
        return float(np.hypot.reduce(errors) / np.sqrt(3 * errors.size))


def take_poll(
    simulator: Simulator,
    sample: Sample,
    x: Array,
    directions: Array,
    polled: Mask,
    turned: Mask,
    walls: tuple[Array, Array],
) -> Poll:
    """Beside a wall, one trial point is on the wall, or else both are on the open side."""
    forward = _room(x, directions, *walls)
    backward = _room(x, -directions, *walls)
    wide = np.maximum(forward, backward)
    narrow = np.minimum(forward, backward)
    one_sided = narrow < np.minimum(wide, 1) / 2
    room = np.where(one_sided, wide / 2, wide)
    length = np.where(polled, np.minimum(room, 1), 1)
    directions *= np.where(backward > forward, -length, length)[:, None]
    behind = np.where(one_sided | ~polled, 2, -np.minimum(narrow / length, 1))
    places = np.stack([np.ones(x.size), behind])
    points = places[:, polled, None] * directions[polled]
    points += x
    np.clip(points, *walls, out=points)
    found = simulator.at([x, *points.reshape(-1, x.size)], sample)
    values = np.tile(found[:, :1, None], (1, 2, x.size))
    values[:, :, polled] = found[:, 1:].reshape(len(found), 2, -1)
    return Poll(x, directions, polled, turned, places, walls, found[:, 0], values)


def _room(x: Array, directions: Array, low: Array, high: Array) -> Array:
    """How many of each direction fit between x and the walls."""
    gaps = np.where(directions > 0, high - x, low - x) / directions
    return gaps.min(axis=1, where=directions != 0, initial=np.inf)
