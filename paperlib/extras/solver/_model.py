"""The quadratic model: how it learns its curvature, and its minimizer within the walls."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from paperlib._types import Array, Mask
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._poll import Poll

_WALLS_MET = 12  # each costs a factorization, and the next step can go on from there


@dataclass
class Model:
    hessian: Array
    last_x: Array
    last_slope: Array  # NaN where it is unknown, or was mostly noise

    @classmethod
    def first(cls, x: Array, steps: Array) -> "Model":
        return cls(np.diag(steps**-2.0), x, np.full(x.size, np.nan))

    def curvatures(self, poll: Poll) -> Array:
        """The second differences that the model expects."""
        expected = np.diag(self.hessian) * np.diag(poll.directions) ** 2
        turned = poll.directions[poll.block]
        expected[poll.turned] = (turned @ self.hessian[poll.block] * turned).sum(axis=1)
        return expected

    def learn_curvature(
        self, poll: Poll, on_kink: Mask, noise: float, floor: Array | None
    ) -> Array:
        """Stretch the model along the polled directions, as far as the noise lets them be trusted.

        With a `floor`, the model knows nothing yet, and takes what was measured or that.
        Return the second differences by batch, drawn toward the model's where they are noisy.
        """
        expected = self.curvatures(poll)
        second = poll.second.mean(axis=0)
        flatter = c.CURVATURE_CHANGE[0]
        if floor is None:
            # Curving down means flat enough to widen; but if both points are on one side, too wide.
            second = np.where((poll.places[1] > 0) & (second < -c.SIGMAS * noise), -second, second)
            plausible = np.maximum(expected, second - c.FIRMLY * noise)
            trust = 1 / (1 + (noise / plausible) ** 2 / c.CURVATURE_DRIFT)
            ratio = np.clip(1 + trust * (second / expected - 1), *c.CURVATURE_CHANGE)
            usual = 1.0
        else:
            trust = 1.0
            ratio = np.maximum(np.abs(second), np.maximum(floor, noise)) / expected
            told = ratio[poll.polled & ~poll.tied & ~on_kink & (ratio > 0)]
            usual = float(np.median(told)) if told.size else 1.0  # gives the others f's units
        # A kink is no curvature, but a stencil too wide for it could step over a way down.
        steeper = poll.rise.min(axis=0) / (c.KINK_RISE * usual * expected)
        ratio[~np.isfinite(ratio)] = usual / flatter
        ratio[poll.tied] = usual * flatter
        ratio[~poll.polled] = usual
        ratio[on_kink] = usual * np.clip(steeper[on_kink], 1, 1 / flatter)
        self._stretch(poll, ratio)
        return expected + trust * (poll.second - expected)

    def _stretch(self, poll: Poll, ratio: Array) -> None:
        """Multiply the curvature along each of the poll's directions by its ratio."""
        root = np.sqrt(ratio)
        turned = poll.turned
        stretch = poll.inverse[poll.block] * root[turned] @ poll.directions[poll.block]
        root[turned] = 1
        self.hessian *= np.outer(root, root)
        self.hessian[turned] = stretch @ self.hessian[turned]
        self.hessian[:, turned] = self.hessian[:, turned] @ stretch.T
        self.hessian.flat[:: root.size + 1] *= 1 + c.RIDGE

    def flatten(self, limits: Array) -> None:
        """Lower each variable's curvature to its limit."""
        root = np.sqrt(np.minimum(limits / np.diag(self.hessian), 1))
        self.hessian *= np.outer(root, root)

    def learn_secant(self, x: Array, slope: Array) -> None:
        """BFGS. Powell's damping keeps it positive definite where f curves down."""
        s = x - self.last_x
        y = slope - self.last_slope
        self.last_x, self.last_slope = x, slope
        hs = self.hessian @ s
        modelled = s @ hs
        flatter = c.CURVATURE_CHANGE[0]
        if np.isnan(y).all() or not 0 < modelled < np.inf:
            return
        y = np.where(np.isnan(y), hs, y)
        if s @ y < flatter * modelled:
            y = hs + (1 - flatter) * modelled / (modelled - s @ y) * (y - hs)
        y = y / np.sqrt(s @ y)
        hs = hs / np.sqrt(modelled)
        self.hessian += np.outer(y, y)
        self.hessian -= np.outer(hs, hs)

    def forget_cross_terms(self) -> None:
        self.hessian = np.diag(np.abs(np.diag(self.hessian)))

    def gains(self, slopes: Array, free: Mask) -> Array:
        """What a Newton step in the free variables would gain, for each row of slopes."""
        if not free.any():
            return np.zeros(len(slopes))
        _, steps, failed = lapack.dposv(self.hessian[free][:, free], slopes[:, free].T)
        if failed:
            self.forget_cross_terms()
            steps = (slopes / np.diag(self.hessian))[:, free].T
        return np.sum(slopes[:, free].T * steps, axis=0) / 2


def change(hessian: Array, g: Array, step: Array) -> float:
    return float(step @ (g + hessian @ step / 2))


def newton_point(hessian: Array, g: Array, x: Array, low: Array, high: Array, free: Mask) -> Array:
    """Descend on the model over the free variables; one that meets a wall stays exactly on it."""
    point, free = x.copy(), free.copy()
    for _ in range(_WALLS_MET):
        if not free.any():
            break
        slope = g + hessian @ (point - x)
        step = np.zeros_like(x)
        block = hessian if free.all() else hessian[np.ix_(free, free)]
        _, step[free], failed = lapack.dposv(block, -slope[free])
        if failed or not np.isfinite(step).all():
            break
        clipped = np.clip(point + step, low, high)
        outside = clipped != point + step
        if not outside.any():
            return clipped
        # Stopping at the first wall always descends; taking all of them at once often does better.
        reach = np.where(outside, (clipped - point) / np.where(outside, step, 1.0), np.inf)
        first = reach == reach.min()
        partial = np.where(first, clipped, np.clip(point + reach.min() * step, low, high))
        if change(hessian, slope, clipped - point) <= change(hessian, slope, partial - point):
            point = clipped
            free &= ~outside
        else:
            point = partial
            free &= ~first
    return point
