"""One iteration: poll, step, resize the stencil, and judge whether the sample is used up."""

import numpy as np

from paperlib._arguments import Array, Mask
from paperlib.adaptive import _probes, _ridge, _stages
from paperlib.adaptive._probes import Poll
from paperlib.adaptive._simulator import Simulator
from paperlib.adaptive._state import Setting, State
from paperlib.adaptive._step import Step

_FAR = 1e15  # units from x0: beyond this, a step of one unit is lost to rounding


def iterate(simulator: Simulator, setting: Setting, state: State) -> None:
    if state.polls == 0:
        _stages.begin(simulator, setting, state)
    poll = _poll(simulator, setting, state)
    state.polls += 1
    state.polls_since_model += 1
    if state.f == np.inf or min(state.f, poll.values.min()) == -np.inf:
        _leave_nonfinite(setting, state, poll)
        return

    x, before = state.x, state.f
    step = (_ridge.RidgeStep if state.on_ridge else Step)(simulator, setting, state, poll)
    step.take()
    if state.f < -1e200 or (np.abs(state.x - setting.x0) > _FAR * setting.unit).any():
        state.phase = "unbounded"
        return
    gain = step.predicted if step.predicted < 4 * state.scatter else max(before - state.f, 0.0)
    failed = gain <= state.rounding
    state.gain += gain
    state.failures = state.failures + failed if gain <= state.resolution or failed else 0

    if state.on_ridge:
        if not setting.tol:
            _measure_overfit(simulator, state)
        settled = _ridge.follow(setting, state, step, x, gain)
    elif gain < 0.3 * step.predicted and _ridge.straddles_ridge(setting, state, step):
        _ridge.step_aside(
            setting, state, float(np.clip(np.max((state.h / setting.unit)[step.free]), 1e-5, 1e-3))
        )
        return
    else:
        settled = _settled(simulator, setting, state, step, x, gain)
        state.last_gain = gain
        level = max(0.03 * gain, 0.3 * state.resolution / max(int(step.free.sum()), 1))
        _resize(setting, state, poll, 0.0 if failed else level)

    # Noise can hide a slope, but not the rise on both sides that makes a minimum.
    if settled and not (step.free.any() and _flat(state, step)[step.free].all()):
        state.settled_stage = state.stage
    if settled or (state.polls >= 10 + step.free.sum() and not state.on_ridge):
        _stages.end(simulator, setting, state, settled)


def _flat(state: State, step: Step) -> Mask:
    return step.diagonal * state.h**2 < 7 * state.scatter


def _poll(simulator: Simulator, setting: Setting, state: State) -> Poll:
    """Poll the free variables in full; an eighth of the sample checks that the others stay held."""
    held = (state.margin > 0) & (state.x == state.polled_at) & (state.n >= 64)
    if held.any():
        check, _ = _probes.poll(simulator, setting, state, held, state.probe_n, None)
        held &= _margins(setting, state, check.slope) > 0.5 * state.margin
    polled: Mask = setting.movable & ~held
    base = state.f if state.polls else None
    poll, state.f = _probes.poll(simulator, setting, state, polled, state.n, base)
    state.margin = np.where(polled, _margins(setting, state, poll.slope), state.margin)
    return poll


def _margins(setting: Setting, state: State, slope: Array) -> Array:
    places = [state.x == setting.lower, state.x == setting.upper, state.x == 0]
    return np.maximum(np.select(places, [slope, -slope, state.kink - np.abs(slope)], 0.0), 0.0)


def _leave_nonfinite(setting: Setting, state: State, poll: Poll) -> None:
    """Without a finite base value there is no model: take the best trial point, or look further."""
    point, value = poll.best(state.x)
    if value < state.f:
        state.x, state.f, state.failures = point, value, 0
    else:
        state.h = np.minimum(3 * state.h, 8 * setting.unit)
        state.failures += 1
    state.polls = 0
    if state.f == -np.inf:
        state.phase = "unbounded"
    elif state.failures >= 8:
        state.phase = "no_finite_value"


def _settled(
    simulator: Simulator, setting: Setting, state: State, step: Step, x: Array, gain: float
) -> bool:
    """Whether more steps on this sample would only fit its noise. Updates the noise estimates."""
    if state.noise:
        error = np.sum(
            state.scatter**2 / (4 * state.h**2 * np.diag(state.hessian)), where=step.free
        )
        state.overfit = 2 * float(error)
        # A clear slope where no curvature shows is no minimum, however little the model promises.
        drifting = (_flat(state, step) & (np.abs(step.g) * state.h > 1.5 * state.scatter)).any()
        return (
            step.predicted < max(6 * error, state.scatter) and not drifting
        ) or state.failures >= 2
    if setting.tol:
        moved = np.maximum(np.abs(state.x - x), state.h * (gain <= state.rounding))
        return state.failures >= 5 or bool((moved <= setting.tol)[step.free].all())

    state.trusted = state.trusted and step.accurate and state.polls == 1
    if state.trusted:
        state.overfit = state.gain / 2
        return True
    _measure_overfit(simulator, state)
    if gain <= state.rounding:
        fine_enough = state.failures >= 2 and state.level <= state.resolution
        return step.predicted <= state.rounding or fine_enough or state.failures >= 5
    next_gain = gain * min(1.0, 3 * gain / state.last_gain) if state.last_gain else gain
    settled = state.polls > 1 and next_gain < 0.07 * max(state.resolution, 0.5 * state.bias)
    state.trusted = settled and state.polls == 2 and max(gain, step.predicted) < 0.05 * state.gain
    return settled


def _measure_overfit(simulator: Simulator, state: State) -> None:
    points = [state.x, state.stage_start] if state.polls == 1 else [state.x]
    values = simulator.at(points, state.mu, state.n, _stages.holdout_sample(state)).tolist()
    if state.polls == 1:
        state.holdout = values[1]
    if np.isfinite(confirmed := state.holdout - values[0]):
        state.overfit = state.gain - confirmed


def _resize(setting: Setting, state: State, poll: Poll, level: float) -> None:
    """Move each h toward the size at which its second difference is `level`, up or down.

    The floor balances rounding against truncation error, as for any central difference.
    """
    floor = max(12 * state.rounding, 2 * state.rounding ** (2 / 3) * state.height ** (1 / 3))
    state.level = max(level, state.level / 100, floor, 1e-300)
    second = np.abs(poll.curvature) * state.h**2
    factor = np.clip(np.sqrt(state.level / second), 0.1, 3)
    if state.noise:  # each stage measures its h, which only has to stay clear of rejected points
        factor[:] = 1
    factor[np.isnan(second)] = 0.3
    smallest = 1e-14 * np.abs(state.x) + 1e-20 * setting.unit
    resized = np.maximum(
        np.minimum(state.h * factor, np.maximum(state.h, 0.25 * state.reach(setting))), smallest
    )
    state.h = np.where(poll.polled, resized, state.h)
