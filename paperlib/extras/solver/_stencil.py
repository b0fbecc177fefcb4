"""Where to poll: directions along which the model rises by the same amount, the level."""

import sys
from dataclasses import dataclass

import numpy as np

from paperlib._types import Array, Mask
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._poll import Poll
from paperlib.extras.solver._problem import Problem


@dataclass
class Stencil:
    widening: Array  # how far ties have stretched each variable's unit
    bracketed: Mask  # whether a poll along that axis has seen past the ties around x
    level: float = 1.0
    on_axes: bool = True

    @classmethod
    def first(cls, size: int) -> "Stencil":
        return cls(np.ones(size), np.zeros(size, dtype=bool))

    def reach(self, problem: Problem, x: Array) -> Array:
        """The longest sensible step from x; it grows with the distance already travelled."""
        return np.maximum(self.widening * problem.unit, np.abs(x - problem.x0))

    def widest(self, problem: Problem, x: Array) -> Array:
        reach = self.reach(problem, x)
        return c.WIDEST * np.where(problem.relative(x), np.minimum(reach, np.abs(x)), reach)

    def sizes(self, hessian: Array, widest: Array) -> Array:
        return (np.diag(hessian) / self.level + widest**-2.0) ** -0.5

    def directions(
        self, hessian: Array, sizes: Array, may_turn: Mask, rng: np.random.Generator
    ) -> tuple[Array, Mask]:
        """The axes, with some variables turned to a random set of conjugate directions."""
        directions = np.diag(sizes)
        turned = np.zeros(sizes.size, dtype=bool)
        if not self.on_axes and may_turn.sum() > 1:
            turned[rng.permutation(np.flatnonzero(may_turn))[: c.MOST_TURNED]] = True
            block = np.ix_(turned, turned)
            scales = np.minimum(sizes / np.sqrt(self.level), np.diag(hessian) ** -0.5)[turned]
            metric = hessian[block] * np.outer(scales, scales)
            np.fill_diagonal(metric, 1)
            values, vectors = np.linalg.eigh(metric)
            # The symmetric root, since the eigenvectors' signs and order are LAPACK's choice.
            root = (vectors * np.maximum(values, c.RIDGE) ** -0.5) @ vectors.T
            turn = np.linalg.qr(rng.standard_normal(root.shape))[0]
            directions[block] = turn @ root * sizes[turned]
        return directions, turned

    def widen(self, poll: Poll, widest: Array, moved: bool) -> bool:
        """Let tied axes grow. Return whether one may yet find something."""
        axes = poll.polled & ~poll.turned
        if moved:
            self.bracketed = np.zeros_like(self.bracketed)
        else:
            self.bracketed = self.bracketed | (axes & ~poll.tied)
        tied = axes & poll.tied & (self.widening < c.TIE_WIDENING)
        limit = np.minimum(widest, np.ptp(poll.walls, axis=0) / 2) / 2
        at_limit = tied & (np.abs(np.diag(poll.directions)) > limit)
        self.widening = np.where(at_limit, 2 * self.widening, self.widening)
        return bool((tied & ~self.bracketed).any())

    def resize(
        self, gain: float, noise: float, scatter: float, floor: float, ceiling: float
    ) -> None:
        """Follow a variable's share of the gain down, but stay clear of its share of the noise."""
        first_error = np.sqrt(2 * self.level * noise)
        clear = min(max(c.CLARITY * scatter, c.WIDTH[0] * first_error), c.WIDTH[1] * first_error)
        wanted = max(c.GAIN_SHARE * gain, clear, floor)
        fall, rise = c.LEVEL_CHANGE
        level = min(max(fall * self.level, wanted), rise * self.level, ceiling)
        self.level = max(float(level), sys.float_info.min)
