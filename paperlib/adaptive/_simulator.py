"""Evaluations of the objective: charged to the budget, split into chunks, perhaps in parallel."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from paperlib._arguments import Array, objective_value

Objective: TypeAlias = Callable[[Array, float, int, np.random.Generator], Any]
Request: TypeAlias = tuple[Array, float, int, int]  # x, μ, n, and which sample to use
_Call: TypeAlias = tuple[Array, float, int, tuple[int, ...]]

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

    def __init__(self, f: Objective, seed: int, limit: int, executor: Executor | None, tally: Tally) -> None:
        self.f, self.limit, self.executor, self.tally = f, limit, executor, tally
        self._float_errors = np.geterr()  # the search silences these; f must not inherit that
        self._key = tuple(np.random.SeedSequence(seed).generate_state(2).tolist())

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
            (x, mu, size, (*self._key, sample % 2**32, chunk))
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
                pending.append(self.executor.submit(_call, self.f, *call))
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


def _call(f: Objective, x: Array, mu: float, n: int, key: tuple[int, ...]) -> float:
    # A new generator each time: f may keep it, spawn from it or use it in another thread.
    rng = np.random.Generator(np.random.PCG64(np.array(key, dtype=np.uint32)))
    return objective_value(f(x.copy(), mu, n, rng))
