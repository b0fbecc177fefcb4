"""From a poll to the next x: the model's step if f confirms it, or else the poll's best."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paperlib._types import Array
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._poll import Poll, mean
from paperlib.extras.solver._simulator import Sample, Simulator


class Trial(NamedTuple):
    x: Array
    f: float


@dataclass(frozen=True)
class Step:
    """Compares points on the poll's own sample. A difference below `tolerance` may be noise."""

    simulator: Simulator
    sample: Sample
    poll: Poll
    walls: tuple[Array, Array]
    tolerance: float

    @property
    def start(self) -> Trial:
        return Trial(self.poll.x, float(mean(self.poll.base)))

    def _tried(self, point: Array) -> Trial:
        point = np.clip(point, *self.walls)
        if self.simulator.left < self.sample.size:
            return Trial(point, np.inf)
        return Trial(point, float(mean(self.simulator.at([point], self.sample)[:, 0])))

    def backtrack(self, target: Array, slope: float) -> tuple[Trial, float]:
        """Shorten the step to `target` until f allows it. Return the point and the share taken."""
        x, f = self.start
        share = 1.0
        for _ in range(c.BACKTRACKS):
            trial = self._tried(target if share == 1 else x + share * (target - x))
            too_small_to_see = -slope * share < c.SIGMAS * self.tolerance
            allowed_rise = self.tolerance if too_small_to_see else 0.0
            if trial.f < f + allowed_rise:
                return trial, share
            vertex = -slope * share / (2 * (trial.f - f - slope * share))  # of the parabola
            share *= float(np.clip(np.nan_to_num(vertex), *c.BACKTRACK))
        return self.start, 0.0

    def extend(self, best: Trial) -> Trial:
        """Go on in the same direction while f keeps falling."""
        for _ in range(c.EXTENSIONS):
            further = np.clip(self.poll.x + c.EXTENSION * (best.x - self.poll.x), *self.walls)
            if (further == best.x).all():
                break
            trial = self._tried(further)
            if not trial.f < best.f - self.tolerance:
                break
            best = trial
        return best

    def best_polled(self, best: Trial) -> Trial | None:
        """The paper's step, or all of the poll's descents at once, if that beats `best`."""
        poll = self.poll
        x, f = self.start
        side = poll.rise.argmin(axis=0)
        every = np.arange(x.size)
        rise = poll.rise[side, every]
        noise = np.maximum(c.SURE * poll.rise_error[side, every], c.SIGMAS * self.tolerance)
        descents = rise < -noise
        if not f + rise[descents].sum() < best.f - self.tolerance:
            return None
        k = int(np.where(descents, rise, 0).argmin())
        trials = [Trial(poll.point(side[k], k), float(mean(poll.values[:, side[k], k])))]
        if descents.sum() > 1:
            trials.append(self._tried(x + (poll.places[side, every] * descents) @ poll.directions))
        polled = min(trials, key=lambda trial: trial.f)
        return self.extend(polled) if polled.f < best.f - self.tolerance else None
