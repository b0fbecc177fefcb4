"""Measure `minimize` itself: its overhead, its memory, and its gain from two workers."""

import time
import tracemalloc
from concurrent.futures import Executor, ProcessPoolExecutor

import numpy as np

import paperlib
from paperlib._types import Array


def cheap(x: Array, mu: float, n: int, rng: np.random.Generator) -> float:
    d = x - 0.3
    return float(d @ (d * np.arange(1, x.size + 1) + rng.standard_normal(x.size) / n**0.5))


def slow(x: Array, mu: float, n: int, rng: np.random.Generator) -> float:
    """Keeps a core busy for 50 ms."""
    deadline = time.thread_time() + 0.05
    while time.thread_time() < deadline:
        pass
    return cheap(x, mu, n, rng)


def overhead(size: int) -> float:
    """Microseconds an evaluation that are spent outside the objective."""
    inside = 0.0

    def timed(x: Array, mu: float, n: int, rng: np.random.Generator) -> float:
        nonlocal inside
        started = time.perf_counter()
        value = cheap(x, mu, n, rng)
        inside += time.perf_counter() - started
        return value

    started = time.perf_counter()
    calls = paperlib.minimize(timed, np.ones(size), budget=10**7, seed=0).nfev
    return 1e6 * (time.perf_counter() - started - inside) / calls


def wall_time(size: int, executor: Executor | None) -> float:
    started = time.perf_counter()
    paperlib.minimize(slow, np.ones(size), budget=500, seed=0, executor=executor)
    return time.perf_counter() - started


if __name__ == "__main__":
    print(
        f"overhead, 20 variables: {np.median([overhead(20) for _ in range(15)]):.1f} µs (target 30)"
    )
    print(f"overhead, 1,000 variables: {overhead(1000):.0f} µs")
    tracemalloc.start()
    overhead(1000)
    print(f"peak memory, 1,000 variables: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()
    with ProcessPoolExecutor(2) as pool:
        for size in (2, 8):
            ratio = wall_time(size, None) / wall_time(size, pool)
            print(
                f"2 workers, {size} variables, 50 ms a call: {ratio:.2f} times as fast (target 1.7)"
            )
