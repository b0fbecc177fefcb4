"""The finite-data problem (4.3) and its Monte Carlo estimate (4.4)."""

import copy
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from paperlib._types import Array, Seed
from paperlib.censored import _kernel
from paperlib.censored.population import penalty
from paperlib.search import checks as check
from paperlib.smoothing import smooth_plus

_BATCH = 2**18  # rows handled at once, which bounds the memory of any N
_WORTH_A_THREAD = 10_000  # rows; for fewer, handing the work over costs more than it saves
_REMEMBERED_STENCILS = 4096
_BERRY_ESSEEN = 0.4748  # Shevtsova's constant for independent, identically distributed terms


class CensoredRegression:
    """The objective `f(x, mu, n, rng)` of (4.4) on the rows `c` and responses `y`, with λ = `lam`.

    Each evaluation picks n rows with replacement. With `sampler="fast"`, a mean of more than
    `literal_limit` rows is drawn from its normal limit instead, whose mean and variance over all
    rows are exact. `sampler="literal"` always picks rows. The arrays are not copied if they are
    contiguous float32 or float64, and must not change afterwards.
    """

    def __init__(
        self,
        c: ArrayLike,
        y: ArrayLike,
        lam: float = 0.01,
        *,
        sampler: Literal["fast", "literal"] = "fast",
        literal_limit: int = 100_000,
    ) -> None:
        real = np.float32 if getattr(c, "dtype", None) == np.float32 else np.float64
        self.c = np.ascontiguousarray(c, dtype=real)
        self.y = np.ascontiguousarray(y, dtype=real)
        if self.c.ndim != 2 or self.c.size == 0 or self.y.shape != self.c.shape[:1]:
            raise ValueError(
                f"c must be rows × features and y one value a row, not shapes {self.c.shape} "
                f"and {self.y.shape}"
            )
        for name, values in (("c", self.c), ("y", self.y)):
            if not np.isfinite([values.min(), values.max()]).all():
                raise ValueError(
                    f"{name} is not finite in row {np.argwhere(~np.isfinite(values))[0, 0]}"
                )
        if sampler not in ("fast", "literal"):
            raise ValueError(f"sampler must be 'fast' or 'literal', not {sampler!r}")
        self.lam = _checked_lam(lam)
        self.literal_limit = literal_limit if sampler == "fast" else np.inf
        self._remembered: dict[tuple[bytes, float], Array] = {}

    @classmethod
    def generate(
        cls,
        truth: ArrayLike,
        rows: int = 10_000_000,
        *,
        sigma: float = 0.1,
        lam: float = 0.01,
        seed: Seed = None,
        sampler: Literal["fast", "literal"] = "fast",
        literal_limit: int = 100_000,
    ) -> "CensoredRegression":
        """Return the problem of §4.1 on generated data, in float32: 840 MB at the paper's size.

        It has that many `rows`, drawn from `seed` around `truth` with noise of size `sigma`. `lam`,
        `sampler` and `literal_limit` are as for the class.
        """
        truth, rows = check.vector("truth", truth), check.count("rows", rows)
        rng = np.random.default_rng(seed)
        c = rng.standard_normal((rows, truth.size), dtype=np.float32)
        y = rng.standard_normal(rows, dtype=np.float32)
        for start in range(0, rows, _BATCH):
            part = slice(start, start + _BATCH)
            y[part] = np.maximum(c[part] @ truth + sigma * y[part], 0)
        return cls(c, y, lam, sampler=sampler, literal_limit=literal_limit)

    def with_penalty(self, lam: float) -> "CensoredRegression":
        """Return the problem with λ = `lam`. The two share their rows, and the passes over them."""
        other = copy.copy(self)
        other.lam = _checked_lam(lam)
        return other

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The box [−e, e] of (4.1)."""
        return [(-1.0, 1.0)] * self.c.shape[1]

    def __call__(self, x: ArrayLike, mu: float, n: int, rng: np.random.Generator) -> float:
        return float(self.stencil(np.atleast_2d(x), mu, n, [rng])[0])

    def stencil(
        self, points: ArrayLike, mu: float, n: int, rngs: Sequence[np.random.Generator]
    ) -> Array:
        """Return the estimates at `points` and `mu`, each from `n` rows and one of the `rngs`."""
        points, n = self._checked(points), check.count("n", n)
        if n > self.literal_limit:
            mean, variance = self.loss_moments(points, mu).T
            losses = mean + np.sqrt(variance / n) * [rng.standard_normal() for rng in rngs]
        else:
            with ThreadPoolExecutor(2) as pool:
                each = pool.map if n >= _WORTH_A_THREAD else map
                losses = np.array(
                    list(each(lambda x, rng: self._literal(x, mu, n, rng), points, rngs))
                )
        return losses + penalty(points, mu, self.lam)

    def value(self, x: ArrayLike, mu: float = 0.0) -> float:
        """Return (4.3) at `x` over all rows, smoothed if `mu` > 0."""
        return float(self.loss_moments(np.atleast_2d(x), mu)[0, 0] + penalty(x, mu, self.lam))

    def loss_moments(self, points: ArrayLike, mu: float) -> Array:
        """Return the loss's mean and variance over all rows, at each of the `points` and `mu`.

        One pass serves all points if each differs from the first in at most one entry; otherwise
        each takes its own. Passes are remembered, because runs meet on the same lattice points.
        """
        points = self._checked(points)
        key = (points.tobytes(), mu)
        if key not in self._remembered:
            offsets = points - points[0]
            if (np.count_nonzero(offsets, axis=1) > 1).any():
                return np.vstack([self.loss_moments([point], mu) for point in points])
            if len(self._remembered) >= _REMEMBERED_STENCILS:
                self._remembered.clear()
            axes, steps = np.abs(offsets).argmax(axis=1), offsets.sum(axis=1)
            self._remembered[key] = _kernel.stencil_moments(
                self.c, self.y, points[0], axes, steps, mu
            )
        return self._remembered[key].copy()

    def normal_limit_error(self, x: ArrayLike, mu: float, n: int) -> float:
        """Return Berry and Esseen's bound on the normal CDF's error for `n` rows at `x`, `mu`."""
        point = self._checked(np.atleast_2d(x))
        mean, variance = self.loss_moments(point, mu)[0]
        third = 0.0
        for start in range(0, len(self.y), _BATCH):
            part = slice(start, start + _BATCH)
            p = self.c[part] @ point[0].astype(self.c.dtype)
            spread = np.abs((smooth_plus(p, mu) - self.y[part].astype(float)) ** 2 - mean)
            third += spread @ spread**2 / len(self.y)
        return float(_BERRY_ESSEEN * third / variance**1.5 / np.sqrt(n)) if variance else 0.0

    def _literal(self, x: Array, mu: float, n: int, rng: np.random.Generator) -> float:
        total = 0.0
        for done in range(0, n, _BATCH):
            picks = rng.integers(len(self.y), size=min(_BATCH, n - done))
            total += _kernel.gathered_loss(self.c, self.y, picks, x, float(mu))
        return total / n

    def _checked(self, points: ArrayLike) -> Array:
        array = check.real_array("x", points)
        if array.ndim != 2 or array.shape[1] != self.c.shape[1]:
            raise ValueError(f"x must have {self.c.shape[1]} entries, one for each column of c")
        return array


def _checked_lam(lam: float) -> float:
    if check.number("lam", lam) < 0:
        raise ValueError(f"lam must be nonnegative, not {lam}")
    return lam
