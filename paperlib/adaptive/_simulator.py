"""Evaluations of the objective: charged to the budget, split into chunks, perhaps in parallel."""

import math
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from paperlib._arguments import Array, objective_value

Objective: TypeAlias = Callable[[Array, float, int, np.random.Generator], Any]
Request: TypeAlias = tuple[Array, float, int, int]  # x, μ, n, and which sample to use
Words: TypeAlias = NDArray[Any]
_Call: TypeAlias = tuple[Array, float, int, int, tuple[int, int], Words]

CHUNK = 2**16  # the most samples in one call; fixed, so that results do not depend on the workers
_IN_FLIGHT = 1024


class BudgetSpentError(Exception):
    """The requests would exceed the budget; none of them was started."""


@dataclass
class Tally:
    samples: int = 0
    calls: int = 0
    rejected: int = 0


class Simulator:
    """Requests that name the same sample get the same random numbers."""

    def __init__(
        self, f: Objective, seed: int, limit: int, executor: Executor | None, tally: Tally
    ) -> None:
        self.f, self.limit, self.executor, self.tally = f, limit, executor, tally
        self._float_errors = np.geterr()  # the search silences these; f must not inherit that
        self._seed = seed
        self._words = lru_cache(256)(
            lambda place: np.random.SeedSequence(seed, spawn_key=place).generate_state(4, np.uint64)
        )

    @property
    def left(self) -> int:
        return self.limit - self.tally.samples

    def at(self, points: Iterable[Array], mu: float, n: int, sample: int) -> Array:
        return self.means([(x, mu, n, sample) for x in points])

    def means(self, requests: Sequence[Request]) -> Array:
        cost = sum(request[2] for request in requests)
        if cost > self.left:
            raise BudgetSpentError
        self.tally.samples += cost
        values = self._values(
            (x, mu, size, self._seed, (sample, chunk), self._words((sample, chunk)))
            for x, mu, n, sample in requests
            for chunk, size in enumerate(_chunks(n))
        )
        means, done = [], iter(values)
        for _, _, n, _ in requests:
            mean = next(done) if n <= CHUNK else sum([size / n * next(done) for size in _chunks(n)])
            means.append(math.inf if mean != mean else mean)
        self.tally.calls += len(values)
        self.tally.rejected += means.count(math.inf)
        return np.array(means)

    def _values(self, calls: Iterable[_Call]) -> list[float]:
        if self.executor is None:
            with np.errstate(**self._float_errors):
                return [_call(self.f, *call) for call in calls]
        values: list[float] = []
        pending: deque[Future[float]] = deque()
        try:
            for call in calls:
                pending.append(self.executor.submit(_task, uuid.uuid4().hex, self.f, *call))
                if len(pending) >= _IN_FLIGHT:
                    values.append(pending.popleft().result())
            return values + [future.result() for future in pending]
        except BaseException:
            for future in pending:
                future.cancel()
            raise


def _chunks(n: int) -> Iterator[int] | tuple[int]:
    if n <= CHUNK:
        return (n,)
    count = -(-n // CHUNK)
    return ((n + k) // count for k in range(count))


def _task(_ticket: str, f: Objective, *call: Any) -> float:
    """The ticket makes each task unique: Dask would merge calls that look alike."""
    return _call(f, *call)


def _call(
    f: Objective, x: Array, mu: float, n: int, seed: int, place: tuple[int, int], words: Words
) -> float:
    # A new generator each time: f may keep it, spawn from it or use it in another thread.
    rng = np.random.Generator(np.random.PCG64(_HashedSeed(seed, place, words)))  # type: ignore[arg-type]
    return objective_value(f(x.copy(), mu, n, rng))


class _HashedSeed(ISpawnableSeedSequence):
    """A SeedSequence whose hashing, the slow part of making a generator, is already done."""

    def __init__(self, seed: int, place: tuple[int, int], words: Words) -> None:
        self.entropy, self.spawn_key, self._words = seed, place, words

    @cached_property
    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy, spawn_key=self.spawn_key)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == 4 and dtype is np.uint64:
            return self._words
        return self._sequence.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)
