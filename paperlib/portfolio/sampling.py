"""Returns, their moments, and the paper's two ways of simulating r^N and C^N."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas

from paperlib._types import Array
from paperlib.portfolio._threads import one_blas_thread
from paperlib.portfolio.markowitz import Moments, square_root
from paperlib.search import checks as check

Sampler: TypeAlias = Callable[[int, np.random.Generator], Moments]


def returns(prices: ArrayLike, kind: Literal["log", "simple"] = "log") -> Array:
    """Return the returns of `prices` (a row a period, oldest first), of `kind` log or simple."""
    table = check.real_array("prices", prices)
    if table.ndim != 2 or len(table) < 2 or not (np.isfinite(table) & (table > 0)).all():
        raise ValueError(
            "prices must be a table of positive numbers, two rows or more, with no gaps"
        )
    if kind not in ("log", "simple"):
        raise ValueError(f"kind must be 'log' or 'simple', not {kind!r}")
    growth = table[1:] / table[:-1]
    return np.log(growth) if kind == "log" else growth - 1


def halves(rows: Array) -> tuple[Array, Array]:
    """Return the training half and the test half of the returns `rows`, as in §4.2.2."""
    return rows[: len(rows) // 2], rows[len(rows) // 2 :]


def sample_moments(rows: Array, ddof: int = 1) -> Moments:
    """Return the mean and covariance of T `rows`, with divisor T − `ddof`; the paper's is 1."""
    mean = rows.mean(axis=0)
    centred = rows - mean
    return Moments(mean, centred.T @ centred / (len(rows) - ddof))


def shrunk_moments(rows: Array) -> Moments:
    """Return the mean of `rows`, and Ledoit and Wolf's (2004) covariance, regular if ν > T too."""
    mean, covariance = sample_moments(rows, 0)
    return Moments(mean, _shrunk(covariance, rows - mean))


def _shrunk(covariance: Array, centred: Array) -> Array:
    """Shrink it by the weight that is best for those centred returns."""
    size, sample = len(covariance), centred.T @ centred / len(centred)
    target = np.trace(sample) / size * np.eye(size)
    distance = np.sum((sample - target) ** 2)
    error = (np.mean(np.sum(centred**2, axis=1) ** 2) - np.sum(sample**2)) / len(centred)
    weight = min(error / distance, 1.0) if distance else 0.0
    return (1 - weight) * covariance + weight * target


def listed_moments(rows: Array, shrink: bool) -> Moments:
    """The moments of returns that are NaN before an asset's listing.

    A mean or a variance uses all of the asset's returns, and a correlation those of the pair.
    """
    known = ~np.isnan(rows)
    if known.all():
        return shrunk_moments(rows) if shrink else sample_moments(rows)
    mean, spread = np.nanmean(rows, axis=0), np.nanstd(rows, axis=0, ddof=1)
    centred = np.where(known, rows - mean, 0.0)
    squares = (centred**2).T @ known
    with one_blas_thread():
        values, vectors = np.linalg.eigh(
            centred.T @ centred / np.sqrt(squares * squares.T + 1e-300)
        )
    root = vectors * np.sqrt(np.maximum(values, 0))  # the pairs need not fit together
    root *= (spread / np.linalg.norm(root, axis=1))[:, None]
    covariance = root @ root.T
    return Moments(
        mean, _shrunk(covariance, centred / known.mean(axis=0) ** 0.5) if shrink else covariance
    )


class GaussianSampler:
    """§4.2.1: the mean and covariance (divisor N) of N normal draws with the given `moments`.

    r^N is normal and N·C^N is an independent Wishart matrix, so the cost need not grow with N.
    `literal=True` draws the N vectors, as is done anyway while N ≤ ν.
    """

    def __init__(self, moments: Moments, *, literal: bool = False) -> None:
        self._mean, self._literal = moments.mean, literal
        try:
            root = np.linalg.cholesky(moments.covariance)
        except np.linalg.LinAlgError:  # singular: triangularize the symmetric root instead
            root = np.linalg.qr(square_root(moments.covariance)).R.T
        self._root = np.asfortranarray(root)
        self._below_diagonal = np.tri(self._mean.size, k=-1, dtype=bool)

    def __call__(self, n: int, rng: np.random.Generator) -> Moments:
        size = self._mean.size
        if self._literal or n <= size:
            return sample_moments(self._mean + rng.standard_normal((n, size)) @ self._root.T, 0)
        bartlett = np.diag(np.sqrt(rng.chisquare(n - 1.0 - np.arange(size))))
        bartlett[self._below_diagonal] = rng.standard_normal(size * (size - 1) // 2)
        factor = blas.dtrmm(
            n**-0.5, self._root, bartlett.T, side=1, lower=1, trans_a=1, overwrite_b=1
        )
        mean = self._mean + self._root @ rng.standard_normal(size) / np.sqrt(n)
        return Moments(mean, factor.T @ factor)


class PathSampler:
    """§4.2.2: the moments over time of the average of N simulated paths of independent stocks.

    μ̄ and σ̄ come from the `training_returns`. The average return of a period is N(μ̄, σ̄²/N), so
    it is drawn at once. `literal=True` simulates each path.
    """

    def __init__(self, training_returns: Array, *, literal: bool = False) -> None:
        self._drift = training_returns.mean(axis=0)
        self._volatility = training_returns.std(axis=0)
        self._shape = training_returns.shape
        self._literal = literal

    def __call__(self, n: int, rng: np.random.Generator) -> Moments:
        if self._literal:
            path = np.asarray(sum(rng.standard_normal(self._shape) for _ in range(n)) / n)
        else:
            path = rng.standard_normal(self._shape)
            path /= np.sqrt(n)
        # In place: new arrays of this size would double the cost.
        path *= self._volatility
        path += self._drift
        mean = path.mean(axis=0)
        path -= mean
        covariance = path.T @ path
        covariance /= len(path)
        return Moments(mean, covariance)
