"""One step from a poll: update the model, propose points, and search along the best."""

from collections.abc import Callable

import numpy as np

from paperlib._arguments import Array
from paperlib.adaptive import _model, _probes
from paperlib.adaptive._probes import Poll
from paperlib.adaptive._simulator import Simulator
from paperlib.adaptive._state import Setting, State


class Step:
    """Trial points go out in pairs, which keeps two workers busy."""

    def __init__(self, simulator: Simulator, setting: Setting, state: State, poll: Poll) -> None:
        self.simulator, self.state, self.poll = simulator, state, poll
        self.reach = state.reach(setting)
        self.predicted = 0.0  # the decrease that the model promises
        self.accurate = False  # whether f then kept that promise

        # A variable that leaves a kink at zero has to climb it, and stays on the side it chose.
        low, high = _probes.walls(setting, state)
        on_kink = state.on_kink
        self.low = np.where(on_kink & (poll.slope < 0), 0.0, low)
        self.high = np.where(on_kink & (poll.slope > 0), 0.0, high)
        slope = poll.slope - on_kink * state.kink * np.sign(poll.slope)
        rejected_downhill = (poll.values == np.inf) & ((poll.tried - state.x) * slope < 0)
        self.free = poll.polled & (state.margin <= 0) & ~rejected_downhill.any(axis=0)
        self.g = np.where(self.free, slope, 0.0)

        state.height = state.height or float(np.abs(poll.slope * setting.unit).mean()) or 1.0
        bend = np.abs(np.nan_to_num(poll.curvature - on_kink * 2 * state.kink / state.h))
        bend = np.max([bend, np.abs(slope) / self.reach, 3 * state.scatter / state.h**2], axis=0)
        known = np.diag(state.hessian) if state.hessian.any() else state.height / setting.unit**2
        self.diagonal = np.where(poll.polled & (bend > 0), bend, known)

    def take(self) -> None:
        state = self.state
        x, before = state.x, state.f
        self._update_bfgs(damping=0.2)
        self._rescale()
        target, value = self._propose()
        if target is x:
            return
        if -self.g @ (target - x) < 10 * state.scatter:  # too small to verify: trust the model
            if value < before + 5 * state.scatter:
                state.x, state.f = target, value
            return
        state.x, state.f = self._search_line(target, value)
        corner, value = self.poll.best(x)
        if value < state.f - 3 * state.scatter:
            state.x, state.f = corner, value

    def _values(self, points: list[Array]) -> list[float]:
        return self.simulator.at(points, self.state.mu, self.state.n, self.state.stage).tolist()

    def _update_bfgs(self, damping: float) -> None:
        """Learn from the last two polls, if they were on one sample and clear of the noise."""
        state, poll = self.state, self.poll
        slope = np.where(poll.polled, poll.slope - state.kink * np.sign(state.x), np.nan)
        shift, change = state.x - state.polled_at, slope - state.slope
        expected, known = state.hessian @ shift, np.isfinite(change)
        if known.any() and shift @ expected > 10 * state.scatter * np.linalg.norm(shift / state.h):
            _model.bfgs_update(state.hessian, shift, np.where(known, change, expected), damping)
        state.slope, state.polled_at = slope, state.x.copy()

    def _rescale(self) -> None:
        """Pull the Hessian's diagonal part of the way toward the polled one."""
        state = self.state
        ratio = np.where(self.free, self.diagonal / np.diag(state.hessian), 1.0)
        ratio **= 0.3 if state.noise else 0.175
        if np.isfinite(ratio).all() and state.hessian.any():
            state.hessian *= np.outer(ratio, ratio)
        else:
            state.hessian = np.diag(self.diagonal)

    def _propose(self) -> tuple[Array, float]:
        """Try the model's minimizer, and beside it that of a measured or a diagonal Hessian."""
        state = self.state
        x = state.x
        separable = np.clip(x - self.g / self.diagonal, self.low, self.high)
        target = self._minimizer(state.hessian)
        if target is None:
            state.hessian, target = np.diag(self.diagonal), separable
        if (target == x).all() or not np.isfinite(target).all():
            return x, state.f
        self.predicted = -_model.change(state.hessian, self.g, target - x)

        measured = self._measured_hessian()
        rival = None if measured is None else self._minimizer(measured)
        targets = [target, separable if rival is None else rival]
        if rival is None and (state.trusted or state.noise or (separable == target).all()):
            targets.pop()
        targets = [self._within_reach(point) for point in targets]
        values = self._values(targets)
        gains = [state.f - value for value in values]
        if gains[-1] > (
            max(2 * gains[0], 0) if rival is None else max(gains[0], 0) - 2 * state.scatter
        ):
            if measured is not None and rival is not None:
                state.hessian = measured
                self.predicted = -_model.change(measured, self.g, rival - x)
            return targets[-1], values[-1]
        self.accurate = abs(gains[0] - self.predicted) < 0.15 * self.predicted
        return targets[0], values[0]

    def _minimizer(self, hessian: Array) -> Array | None:
        return _model.newton_point(hessian, self.g, self.state.x, self.low, self.high, self.free)

    def _within_reach(self, point: Array) -> Array:
        step = point - self.state.x
        excess = np.abs(step / self.reach).max()
        return point if excess <= 1 else np.clip(self.state.x + step / excess, self.low, self.high)

    def _measured_hessian(self) -> Array | None:
        """Buy the whole Hessian once slow polls have cost as much as it would."""
        state, size = self.state, int(self.free.sum())
        overdue = (state.polls > 2 or state.noise) and state.polls_since_model >= size / 4 + 2
        if not overdue or not 1 < size <= 200 or size**2 * state.n > 0.4 * self.simulator.left:
            return None
        state.polls_since_model = 0
        block = _probes.cross_curvature(self.simulator, state, self.poll, self.free)
        block += np.diag(self.diagonal[self.free])
        if not np.isfinite(block).all():
            return None
        hessian = np.diag(np.diag(state.hessian))
        floor = max(1e-8, 3 * state.scatter / np.median((self.diagonal * state.h**2)[self.free]))
        hessian[np.ix_(self.free, self.free)] = _model.positive_definite(block, floor)
        return hessian

    def _search_line(self, target: Array, value: float) -> tuple[Array, float]:
        x, step = self.state.x, target - self.state.x

        def point(t: float) -> Array:
            return target if t == 1 else np.clip(x + t * step, self.low, self.high)

        tried = {0.0: self.state.f, 1.0: value}
        for _ in range(5):
            lengths = self._next_lengths(tried, step, point)
            if not lengths:
                break
            tried.update(zip(lengths, self._values([point(t) for t in lengths]), strict=True))
        best = min(tried, key=tried.__getitem__)
        return point(best), tried[best]

    def _next_lengths(
        self, tried: dict[float, float], step: Array, point: Callable[[float], Array]
    ) -> list[float]:
        best, lengths = min(tried, key=tried.__getitem__), sorted(tried)
        if len(tried) == 2:  # go to the vertex of the parabola, unless the step is near it
            slope = float(self.g @ step)
            bend = tried[1] - tried[0] - slope
            t = max(0.1, min(4.0, -slope / (2 * bend))) if bend > 0 else 4.0
            return [] if best == 1 and 0.7 < t < 1.5 else [t, t * (2.5 if t > 1 else 0.4)]
        if best == lengths[-1] and (point(best) != point(2.5 * best)).any():
            return [2.5 * best, 6 * best]
        if best == 0 and np.abs(lengths[1] * step / self.state.h).max() >= 0.1:
            return [lengths[1] / 4, lengths[1] / 16]
        return []
