"""Checks and conversions that every solver applies to its arguments and to f's values."""

import math
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from paperlib._types import Array, Seed

BoundsLike: TypeAlias = Bounds | Sequence[Sequence[float | None]] | Array | None


def real_array(name: str, value: ArrayLike) -> Array:
    """Return a float64 copy, so that the caller's object is never changed."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def vector(name: str, value: ArrayLike) -> Array:
    array = np.atleast_1d(real_array(name, value))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or a nonempty vector, not shape {array.shape}")
    if not np.isfinite(array).all():
        i = np.flatnonzero(~np.isfinite(array))[0]
        raise ValueError(f"{name}[{i}] is {array[i]}; {name} must be finite")
    return array


def box(bounds: BoundsLike, size: int) -> tuple[Array, Array]:
    """Return the lower and upper bounds as two vectors; None stands for no bound."""
    if bounds is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    if isinstance(bounds, Iterator):
        bounds = list(bounds)
    if isinstance(bounds, Bounds):
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(object)
        if len(pairs) == 1:
            pairs = np.repeat(pairs, size, axis=0)
    else:
        pairs = np.atleast_2d(np.array(bounds, dtype=object))
    if pairs.shape != (size, 2):
        raise ValueError(
            f"bounds must be {size} (lower, upper) pairs, one for each entry of x0, "
            f"not shape {pairs.shape}"
        )
    lower = real_array("bounds", [-np.inf if v is None else v for v in pairs[:, 0]])
    upper = real_array("bounds", [np.inf if v is None else v for v in pairs[:, 1]])
    if not (lower <= upper).all():
        i = (lower <= upper).argmin()
        cause = "has lower > upper" if lower[i] > upper[i] else "holds NaN"
        raise ValueError(f"bounds[{i}] = ({lower[i]}, {upper[i]}) {cause}")
    return lower, upper


def start_in_box(x0: ArrayLike, bounds: BoundsLike, name: str = "x0") -> tuple[Array, Array, Array]:
    x = vector(name, x0)
    lower, upper = box(bounds, x.size)
    inside = np.clip(x, lower, upper)
    given = np.asarray(x0)
    if given.dtype == np.float32:
        # float32(0.1) exceeds 0.1, yet the user means the face.
        x = np.where(inside.astype(np.float32) == given, inside, x)
    if (x != inside).any():
        i = (x != inside).argmax()
        raise ValueError(f"{name}[{i}] = {x[i]} is outside its bounds [{lower[i]}, {upper[i]}]")
    return x, lower, upper


def number(name: str, value: Any) -> float:
    real = isinstance(value, int | float | np.integer | np.floating)
    if not real or isinstance(value, bool) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return float(value)


def count(name: str, value: Any) -> int:
    """Accept a positive whole number in any spelling, 1e7 included."""
    if not positive(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def scales(scale: ArrayLike, size: int) -> Array:
    array = vector("scale", scale)
    if (np.ndim(scale) and array.size != size) or (array <= 0).any():
        raise ValueError(f"scale must be one positive number, or {size} of them, not {scale!r}")
    return np.broadcast_to(array, size).copy()


def entropy(seed: Seed) -> int:
    """Reduce any kind of seed to the one integer that reproduces the run."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a nonnegative integer, a Generator or None, not {seed!r}")
    return int(seed)


def stream(seed: int, *place: int) -> np.random.Generator:
    """Return the random stream of one place in a run, whatever was drawn elsewhere."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=place)))


def real_number(value: Any) -> float:
    if not isinstance(value, float):
        array = _returned(value)
        if array.size != 1 or value is None or array.dtype.kind in "cSU":
            raise _wrong_return(value)
        value = array.item()
    try:
        return float(value)
    except TypeError:
        raise _wrong_return(value) from None


def _returned(value: Any) -> NDArray[Any]:
    try:
        return np.asarray(value)
    except ValueError:  # parts of several shapes, as in (samples, notes)
        raise _wrong_return(value) from None


def _wrong_return(value: Any) -> ValueError:
    return ValueError(
        f"the objective must return one real number, not {reprlib.repr(value)}. A simulation may "
        "instead return an array of its n samples, and nothing beside it"
    )


def sample_mean(value: Any, n: int) -> tuple[float, int]:
    """Unwrap what f returned, a mean or n samples, and count the NaN samples that were left out.

    NaN, or mostly NaN, becomes +inf, which loses every comparison.
    """
    missing = 0
    if not isinstance(value, float) and n > 1 and _returned(value).shape in ((n,), (n, 1)):
        if isinstance(value, tuple) and np.asarray(value).dtype.kind in "OSU":
            raise _wrong_return(value)
        samples = real_array("the objective's samples", value)
        known = samples[~np.isnan(samples)]
        if 2 * known.size < n:
            return math.inf, 0
        value = known.mean()
        missing = n - known.size
    mean = real_number(value)
    return math.inf if math.isnan(mean) else mean, missing


def objective_value(value: Any) -> float:
    return sample_mean(value, 1)[0]
