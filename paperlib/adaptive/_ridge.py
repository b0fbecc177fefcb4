"""Steps along a kink that μ does not smooth and that no axis follows.

A stencil that straddles such a ridge sees no descent. BFGS still converges there if it gets the
true gradients of the smooth pieces, so the stencil shrinks to a sliver of the step, and the line
search crosses the ridge instead of landing on it.
"""

import numpy as np

from paperlib._arguments import Array, stream
from paperlib.adaptive._state import Setting, State
from paperlib.adaptive._step import Step

SLIVER = 1e-4  # the stencil's size, as a fraction of the last step


def straddles_ridge(setting: Setting, state: State, step: Step) -> bool:
    """Whether the slope jumps by a fair part of f's typical slope within a tiny stencil."""
    jump = np.abs(step.poll.curvature) * state.h * setting.unit
    kinked = (
        step.free & (state.x != 0) & (state.h < 1e-3 * setting.unit) & (jump > 0.05 * state.height)
    )
    return bool(kinked.sum() > 1 and not state.noise and state.bias < 0.1 * state.level)


def step_aside(setting: Setting, state: State, distance: float) -> None:
    """Leave the ridge by `distance` units, and forget the curvature that was measured across it."""
    loose = setting.movable & (state.margin <= 0) & ~state.on_kink
    shift = (
        distance * setting.unit * stream(setting.seed, state.stage, 1).uniform(-1, 1, state.x.size)
    )
    state.x = np.clip(state.x + loose * shift, setting.lower, setting.upper)
    state.hessian = np.diag(state.height / setting.unit**2 / np.sqrt(distance))
    state.h = SLIVER * distance * setting.unit
    state.on_ridge, state.trusted, state.polls = True, False, 0


def follow(setting: Setting, state: State, step: Step, x: Array, gain: float) -> bool:
    """Size the stencil after a step from x, and say whether the stage has settled."""
    length = np.abs((state.x - x) / setting.unit).max()
    visible = 1e-12 * np.abs(state.x) + (1e-15 + 1e3 * state.rounding / state.height) * setting.unit
    state.h = np.maximum(SLIVER * length * setting.unit if length else state.h / 10, visible)
    # Progress comes in bursts, so a good step is remembered for about one step a variable.
    memory = 0.1 ** (1 / (2 + step.free.sum())) if state.polls > 1 else 0.0
    state.last_gain = float(max(gain, step.predicted, memory * state.last_gain))
    small = max(0.3 * state.resolution, 0.01 * state.height * setting.tol / setting.unit.max())
    return state.failures >= 2 or state.last_gain < small


class RidgeStep(Step):
    def take(self) -> None:
        state = self.state
        self._update_bfgs(damping=0.0)
        target = self._minimizer(state.hessian)
        if target is None:
            state.hessian += np.diag(1e-8 * np.diag(state.hessian))
            return
        x, step = state.x, self._within_reach(target) - state.x
        slope = float(self.g @ step)
        self.predicted = max(-slope / 2, 0.0)
        if not -slope > state.rounding:
            return
        # Bisect for the weak Wolfe conditions: some decrease, and a slope that has flattened.
        short, long, t, start = 0.0, np.inf, 1.0, state.f
        for _ in range(25):
            points = [
                np.clip(x + length * step, self.low, self.high) for length in (t, t * (1 + SLIVER))
            ]
            value, beyond = self._values(points)
            if not value < start + 1e-4 * t * slope:
                long = t
            else:
                short, state.x, state.f = t, points[0], value
                if beyond - value > 0.9 * slope * t * SLIVER:
                    return
            t = 3 * t if long == np.inf else (short + long) / 2 if short else t / 3
