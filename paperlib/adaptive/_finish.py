"""The end of a run: exact zeros and bounds, an unbiased estimate of f, and the verdict."""

import numpy as np

from paperlib.adaptive import _probes
from paperlib.adaptive._probes import UNSMOOTHED
from paperlib.adaptive._simulator import Simulator
from paperlib.adaptive._state import Setting, State

_BATCHES = 20  # independent means behind the final standard error


def reserve(setting: Setting) -> int:
    """The samples that the search leaves for `finish`."""
    if setting.tol:
        return max(min(setting.x0.size + 3, setting.budget // 10), 1)
    return max(setting.budget // 40, min(setting.budget // 4 + 1, _BATCHES))


def finish(simulator: Simulator, setting: Setting, state: State) -> None:
    """Round to exact zeros and bounds, then estimate f on samples that no step has seen."""
    if state.hessian.any():
        _round(simulator, setting, state)
    batches = 1 if setting.tol else min(_BATCHES, simulator.left)
    n = 1 if setting.tol else max(min(simulator.left, reserve(setting)) // batches, 1)
    fresh = range(2**30, 2**30 + batches)
    values = simulator.means([(state.x, UNSMOOTHED, n, sample) for sample in fresh[:2]])
    if np.isfinite(values).any():
        state.mu = UNSMOOTHED  # or else f overflows there, and the last μ has to do
    values = np.append(
        values, simulator.means([(state.x, state.mu, n, sample) for sample in fresh[2:]])
    )
    finite = values[np.isfinite(values)]
    state.f = (
        float(finite[0] + ((finite - finite[0]) / finite.size).sum()) if finite.size else np.inf
    )
    if finite.size > 1:
        state.fun_se = float((finite - finite[0]).std(ddof=1) / np.sqrt(finite.size))

    if not finite.size:
        state.phase = "no_finite_value"
    elif not setting.movable.any():
        state.phase = "all_fixed"
    elif setting.tol:
        reached = state.phase == "finish" and _at_the_noise(state)
        state.phase = "converged" if reached else "budget"
    else:
        state.phase = "converged" if _at_the_noise(state) else "budget"


def _at_the_noise(state: State) -> bool:
    """Whether the search had settled, although the budget may have cut its last stage short."""
    if state.settled_stage == state.stage:
        return True
    negligible = 10 * (state.resolution + state.bias + state.scatter) + 1e-12 * state.height
    if state.settled_stage == state.stage - 1:
        negligible += 3 * state.earlier_gain
    return state.settled_stage > 0 and state.gain <= negligible


def _round(simulator: Simulator, setting: Setting, state: State) -> None:
    zero = np.clip(0.0, setting.lower, setting.upper)
    options = np.stack([zero, setting.lower, setting.upper])
    anchors = options[np.abs(options - state.x).argmin(axis=0), np.arange(state.x.size)]
    distance = np.abs(anchors - state.x)
    # A variable's share of the resolution is about its squared standard error, in units of f.
    free = max(int((setting.movable & (state.margin <= 0)).sum()), 1)
    share = 4 * state.resolution / free if _at_the_noise(state) else 0.0
    within_error = (np.diag(state.hessian) * distance**2 / 2 <= share) & (
        distance < setting.unit / 20
    )
    on_kink = (
        (anchors == 0)
        & (state.kink * distance < 3 * state.bias + state.kink * state.h)
        & (state.kink > 0)
    )
    near = (distance > 0) & (within_error | on_kink | (distance <= state.h) & (state.noise == 0))
    spare = simulator.left - (1 if setting.tol else max(reserve(setting) // 2, 2))
    if (n := min(state.n, spare // (int(near.sum()) + 2))) > 0:
        slack = within_error * share * np.sqrt(state.n / n)
        state.x = _probes.snap(simulator, state, anchors, near, n, slack)
