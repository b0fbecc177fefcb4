"""The two ways in: `minimize` for a simulation, `scipy_method` for an ordinary function."""

import inspect
import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from paperlib import _arguments as check
from paperlib._arguments import Array, BoundsLike, Seed
from paperlib._stops import Callback
from paperlib.adaptive import _run
from paperlib.adaptive._simulator import Objective, Tally
from paperlib.adaptive._state import State


def minimize(
    f: Objective,
    x0: ArrayLike,
    *,
    bounds: BoundsLike = None,
    budget: float = 1_000_000,
    seed: Seed = None,
    scale: ArrayLike | None = None,
    callback: Callback | None = None,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Minimize the expectation behind `f(x, mu, n, rng)`, which returns the mean of n samples.

    `f` should draw from `rng` and may round its kinks off by `mu`, but need do neither.

    bounds      (lower, upper) pairs or `scipy.optimize.Bounds`; None or inf means no bound.
    budget      The most samples to draw: the sum of n over all calls.
    scale       A typical size of each variable. By default half its range, or else max(1, |x0|).
    callback    Called with the result so far after each iteration; may raise StopIteration.
    executor    Runs the calls of f; the result is the same as without it.
    checkpoint  A file that is written after each iteration, and resumed from if it exists.

    The result has `x`, an unbiased `fun` with its standard error `fun_se`, `samples`, and a
    named reason `stop`. docs/minimize.md has the rest.

    >>> f = lambda x, mu, n, rng: np.mean((x[0] - rng.normal(3, 1, n)) ** 2)
    >>> result = minimize(f, [0], seed=0)
    >>> result.x.round(1), round(result.fun, 1)
    (array([3.]), 1.0)
    """
    setting = _run.describe(x0, bounds, scale, check.count("budget", budget), seed)
    path = None if checkpoint is None else Path(checkpoint)
    if path and path.exists():
        start = _run.resume(f, setting, path, seeded=seed is not None)
    else:
        start = setting, State.start(setting), Tally()
    return _run.run(
        f, *start, callback=callback, executor=executor, checkpoint=path, progress=progress
    )


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: BoundsLike = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    scale: ArrayLike | None = None,
    executor: Executor | None = None,
) -> OptimizeResult:
    """The same search for an ordinary `fun(x, *args)`, as `method=` in `scipy.optimize.minimize`.

    It stops when x moves by less than `tol` (default 1e-8). The options are `maxfev` (default
    5000 a variable), `maxiter`, `disp`, `scale` and `executor`; any other is an error.

    >>> from scipy import optimize
    >>> optimize.minimize(optimize.rosen, [-1.2, 1], method=scipy_method).x.round(4)
    array([1., 1.])
    """
    if constraints:
        raise ValueError("scipy_method handles bounds only; constraints must be empty")
    if any(derivative is not None for derivative in (jac, hess, hessp)):
        warnings.warn("scipy_method does not use jac, hess or hessp", RuntimeWarning, stacklevel=3)
    size = check.vector("x0", x0).size
    if isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1:
        bounds = list(bounds) * size  # SciPy applies a single pair to every variable
    budget = 5000 * size if maxfev is None else check.count("maxfev", maxfev)
    tol = 1e-8 if tol is None else check.positive("tol", tol or 1e-300)
    setting = _run.describe(x0, bounds, scale, budget, 0, tol)
    result = _run.run(
        partial(_ordinary, fun, args),
        setting,
        State.start(setting),
        Tally(),
        callback=_scipy_callback(callback),
        executor=executor,
        max_iter=math.inf if maxiter is None else check.count("maxiter", maxiter),
    )
    if disp:
        print(f"{result.message} f = {result.fun:g} after {result.nfev} evaluations.")
    return OptimizeResult(
        {k: v for k, v in result.items() if k not in ("fun_se", "samples", "n", "mu", "seed")}
    )


def _ordinary(fun: Callable[..., Any], args: tuple[Any, ...], x: Array, *_: object) -> Any:
    return fun(x, *args)


def _scipy_callback(callback: Callable[..., object] | None) -> Callback | None:
    """SciPy tells its two callback forms apart by the name of the parameter."""
    if callback is None:
        return None
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # a built-in without a signature
        names = set()
    if names == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
