"""The driver: iterations, callbacks, checkpoints and progress, from start or resume to result."""

import contextlib
import math
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from tqdm import tqdm

from paperlib import _arguments as check
from paperlib._arguments import BoundsLike, Seed
from paperlib._stops import Callback, asks_to_stop, stopped
from paperlib.adaptive import _checkpoint, _finish, _search
from paperlib.adaptive._simulator import BudgetSpentError, Objective, Request, Simulator, Tally
from paperlib.adaptive._state import Setting, State

_RUNNING = ("search", "finish", "spent")


def describe(
    x0: ArrayLike,
    bounds: BoundsLike,
    scale: ArrayLike | None,
    budget: int,
    seed: Seed,
    tol: float = 0.0,
) -> Setting:
    x, lower, upper = check.start_in_box(x0, bounds)
    half_width = upper / 2 - lower / 2
    # A bound of 1e20 is a way of writing infinity, and says nothing of the variable's size.
    unit = np.where((half_width > 0) & (half_width < 1e12), half_width, np.maximum(np.abs(x), 1))
    if scale is not None:
        unit = check.scales(scale, x.size)
    return Setting(x, lower, upper, unit, budget, check.entropy(seed), tol)


def resume(
    f: Objective, setting: Setting, path: Path, seeded: bool
) -> tuple[Setting, State, Tally]:
    stored, state, tally = _checkpoint.load(path)
    _checkpoint.refuse_mismatch(
        path, stored, setting if seeded else replace(setting, seed=stored.seed)
    )
    # An objective with noise of its own cannot be recognized by a value.
    if not math.isnan(state.probe) and not state.noise:
        (again,) = Simulator(f, stored.seed, 1, None, Tally()).means([_probe(stored)])
        if not math.isclose(again, state.probe, rel_tol=1e-6, abs_tol=1e-300):
            raise _checkpoint.CheckpointError(path, "was written for a different objective")
    return stored, state, tally


def run(
    f: Objective,
    setting: Setting,
    state: State,
    tally: Tally,
    *,
    callback: Callback | None = None,
    executor: Executor | None = None,
    checkpoint: Path | None = None,
    progress: bool = False,
    max_iter: float = math.inf,
) -> OptimizeResult:
    simulator = Simulator(f, setting.seed, setting.budget, executor, tally)
    if checkpoint and state.nit == 0:
        _checkpoint.save(checkpoint, setting, state, tally)  # fail now if it cannot be written
    bar = tqdm(total=setting.budget, unit=" samples", unit_scale=True) if progress else None
    with contextlib.nullcontext() if bar is None else bar:
        while state.phase in _RUNNING:
            with np.errstate(all="ignore"):  # rejected points put inf and NaN into the arithmetic
                _advance(simulator, setting, state)
            state.nit += 1
            if checkpoint:
                _checkpoint.save(checkpoint, setting, state, tally)
            if bar is not None:
                bar.set_postfix(f=state.f, n=state.n, refresh=False)
                bar.update(tally.samples - bar.n)
            if callback is not None and asks_to_stop(callback, _result(setting, state, tally)):
                return stopped(_result(setting, state, tally), "callback")
            if state.nit >= max_iter and state.phase in _RUNNING:
                return stopped(_result(setting, state, tally), "max_iter")
    return stopped(_result(setting, state, tally), state.phase)


def _advance(simulator: Simulator, setting: Setting, state: State) -> None:
    # One sample stays unspent, for the evaluation that recognizes the objective on resuming.
    usable = setting.budget - (setting.budget > 100 and not setting.tol)
    if state.phase == "search" and setting.movable.any():
        simulator.limit = usable - _finish.reserve(setting)
        with contextlib.suppress(BudgetSpentError):
            if state.nit == 0 and usable < setting.budget:
                first, second = simulator.means([_probe(setting)] * 2).tolist()
                state.probe = first if first == second else math.nan
            _search.iterate(simulator, setting, state)
            return
        state.phase = "spent"
    simulator.limit = usable
    _finish.finish(simulator, setting, state)


def _probe(setting: Setting) -> Request:
    return setting.x0, 0.1, 1, 0


def _result(setting: Setting, state: State, tally: Tally) -> OptimizeResult:
    return OptimizeResult(
        x=state.x.copy(),
        fun=float(state.f),
        fun_se=state.fun_se,
        samples=tally.samples,
        nfev=tally.calls,
        nit=state.nit,
        n_rejected=tally.rejected,
        n=state.n,
        mu=state.mu,
        seed=setting.seed,
    )
