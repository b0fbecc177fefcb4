"""Between samples: measure the noise and the kinks, and choose the next n and μ."""

import numpy as np

from paperlib.adaptive import _probes, _ridge
from paperlib.adaptive._probes import UNSMOOTHED
from paperlib.adaptive._simulator import Simulator
from paperlib.adaptive._state import Setting, State

_GROWTH = 3


def holdout_sample(state: State) -> int:
    return 2**31 + state.stage


def begin(simulator: Simulator, setting: Setting, state: State) -> None:
    """Start on a new sample: measure the leftover noise and the kinks, and snap to those."""
    state.stage += 1
    first = state.stage == 1 or not state.hessian.any()
    affordable = simulator.left > 12 * state.n * (state.x.size + 3)
    if first or state.noise:
        noise = _probes.leftover_noise(simulator, setting, state)
        state.noise = float(np.hypot(state.noise, noise) / np.sqrt(2)) if state.noise else noise
    if state.noise:
        h = np.maximum(state.h, 0.25 * setting.unit) if first else state.h
        state.h = np.minimum(
            _probes.balanced_steps(simulator, setting, state, h), 0.5 * state.reach(setting)
        )
    if state.noise:  # needs the whole sample and a tuned h, so only where it matters
        suspects = (np.abs(state.x) < state.h) & (affordable and not first)
    else:
        suspects = ((state.kink > 0) | first) & (affordable or not first)
    suspects &= (setting.lower < 0) & (setting.upper > 0)
    state.kink = _probes.kinks(simulator, setting, state, suspects)

    # Smoothing, and differences across the kink, leave such a variable just off zero.
    cost = state.kink * np.abs(state.x)
    near = (cost > 0) & (cost < state.resolution + 3 * state.bias + 10 * state.scatter)
    zeros = np.zeros_like(state.x)
    state.x = _probes.snap(
        simulator, state, zeros, near, state.n if state.noise else state.probe_n, zeros
    )

    state.inherited = min(state.resolution, state.gain) / (2 * _GROWTH)
    state.earlier_gain = state.gain
    state.stage_start, state.gain, state.overfit = state.x.copy(), 0.0, 0.0
    state.slope = np.full_like(state.x, np.nan)
    if state.f < np.inf:
        state.failures = 0
    if not state.noise and not setting.tol:
        smooth, sharper = simulator.means(
            [(state.x, mu, state.probe_n, state.stage) for mu in (state.mu, state.mu / 2)]
        )
        state.bias = float(np.nan_to_num(2 * abs(smooth - sharper), posinf=0.0))


def end(simulator: Simulator, setting: Setting, state: State, settled: bool) -> None:
    polls, state.polls = state.polls, 0
    if setting.tol:
        _restart(setting, state, settled)
        return
    # With rejected points about, an average of two good points could be one of them.
    may_average = settled and not simulator.tally.rejected
    _average(setting, state, may_average)

    # Keep what μ adds to f near what the next stage can still gain.
    ratio = (state.resolution + 0.6 * state.gain) / state.bias if state.bias else 0.5
    state.mu = max(state.mu * min(max(ratio, 0.15), 0.7), UNSMOOTHED)
    # The next sample's minimizer is about one resolution away: widen the stencil to match.
    if not state.noise and not state.on_ridge and state.level < state.resolution / 40:
        state.h = np.minimum(
            state.h * np.sqrt(state.resolution / 40 / state.level), 0.25 * state.reach(setting)
        )
        state.level = state.resolution / 40

    n = state.n
    if settled or state.resolution > 0.1 * state.gain:
        n *= _GROWTH
        affordable = int(simulator.left / _stage_cost(setting, state, polls))
        if affordable < 2.5 * n:  # no room for a further stage, so this one takes the rest
            n = affordable
    averaging = may_average and (state.trusted or state.noise)
    if n < (state.pooled / 4 if averaging else 0.7 * state.n):
        state.phase = "finish"
    else:
        state.n = n


def _restart(setting: Setting, state: State, settled: bool) -> None:
    """An ordinary function has converged once a fresh, wider stencil leaves x where it is."""
    still = (np.abs(state.x - state.stage_start) <= setting.tol).all()
    if state.on_ridge:  # each restart begins a little uphill, so compare the ends
        still = state.last_end - state.f < state.height * setting.tol / setting.unit.max()
        state.last_end = state.f
    if settled and state.stage > 1 and (still or state.gain <= state.rounding + 4 * state.scatter):
        state.phase = "finish"
    elif state.on_ridge:
        _ridge.step_aside(setting, state, 1e-6)
    elif settled:
        state.h = np.minimum(100 * np.maximum(state.h, setting.tol), 0.25 * state.reach(setting))


def _average(setting: Setting, state: State, allowed: bool) -> None:
    """If the stage's move looks like noise, its start is an estimate too: pool the two."""
    share = state.pooled / (state.pooled + state.n)
    if allowed and state.pooled and state.overfit >= 0.5 * share * state.gain > 0:
        exact = (state.x == 0) | (state.x == setting.lower) | (state.x == setting.upper)
        pooled = np.clip(
            state.x + share * (state.stage_start - state.x), setting.lower, setting.upper
        )
        state.x = np.where(exact, state.x, pooled)
        state.pooled = state.n + state.pooled // 2  # older stages had a larger μ and h
    else:
        state.pooled = state.n


def _stage_cost(setting: Setting, state: State, last_polls: int) -> float:
    """The evaluations that the next stage should need, in units of its n."""
    held = int((state.margin > 0).sum())
    stencil = 2 * (int(setting.movable.sum()) - held) + (held + 1) / 4
    if state.noise:
        return 1.4 * stencil + 4 + int((state.kink > 0).sum())
    fixed = 2 + int((state.kink > 0).sum()) / 3
    return fixed + (stencil + 1 if state.trusted else max(last_polls, 2) * (stencil + 4))
