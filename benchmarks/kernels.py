"""Time the stencil kernel against blocked NumPy, and w_μ against cvxpy with Clarabel."""

import timeit
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from paperlib import datasets, portfolio
from paperlib._types import Array
from paperlib.censored import CensoredRegression, _kernel, sparse_truth

H, MU = 2.0**-6, 0.02


def best_time(call: Callable[[], object], repeat: int = 5) -> float:
    call()  # compile, and fill the caches
    return min(timeit.repeat(call, number=1, repeat=repeat))


def fused_pass(problem: CensoredRegression, x: Array) -> Array:
    axes = np.concatenate([[0], np.arange(x.size), np.arange(x.size)])
    steps = np.repeat([0, H, -H], [1, x.size, x.size])
    return _kernel.stencil_moments(problem.c, problem.y, x, axes, steps, MU)


def numpy_pass(problem: CensoredRegression, x: Array, block: int) -> Array:
    """The same pass with the same shortcut, in float32 blocks with float64 totals."""
    sums = np.zeros((2, 2 * x.size + 1))
    for start in range(0, len(problem.y), block):
        c, y = problem.c[start : start + block], problem.y[start : start + block]
        base, shift = c @ x.astype(np.float32), H * np.ascontiguousarray(c.T)
        p = np.vstack([base, base + shift, base - shift])
        loss = (0.5 * (p + np.sqrt(p * p + 4 * MU * MU)) - y) ** 2
        sums += loss.sum(axis=1), np.einsum("ij,ij->i", loss, loss)
    mean, square = sums / len(problem.y)
    return np.column_stack([mean, square - mean**2])


def stencil_kernel() -> None:
    for rows, n in [
        (10**7, 20),
        (5 * 10**6, 20),
        (25 * 10**5, 20),
        (25 * 10**5, 40),
        (25 * 10**5, 80),
    ]:
        x = sparse_truth(n, seed=0)
        problem = CensoredRegression.generate(x, rows, seed=1)
        fused = best_time(partial(fused_pass, problem, x))
        print(f"kernel, {rows:>10,} × {n}: {fused:.3f} s, {1e9 * fused / rows / n:.2f} ns an entry")
        if rows == 10**7:
            np.testing.assert_allclose(fused_pass(problem, x), numpy_pass(problem, x, 2048), 1e-4)
            plain = min(best_time(partial(numpy_pass, problem, x, b), 2) for b in (512, 2048, 8192))
            print(f"  NumPy, best block size: {plain:.2f} s; ratio {plain / fused:.1f} (target 8)")


def clarabel_weights(moments: portfolio.Moments, mu: float) -> Array:
    w = cp.Variable(moments.mean.size)
    objective = cp.quad_form(w, cp.psd_wrap(moments.covariance)) / 2 - 0.5 * moments.mean @ w
    barrier = cp.sum(cp.log(w)) + cp.sum(cp.log(1 - w))
    cp.Problem(cp.Minimize(objective - mu * barrier), [cp.sum(w) == 1]).solve(cp.CLARABEL)
    return np.asarray(w.value)


def barrier_solver() -> None:
    market = datasets.load_markets("data5").get("data5")
    prices = market.prices if market else datasets.generate_prices(225, seed=0)
    label = market.label if market else "225 generated stocks"
    moments = portfolio.sample_moments(portfolio.returns(prices))
    for mu in (0.1, 1e-4, portfolio.scaled_mu(moments)):
        ours = partial(portfolio.barrier_weights, moments, 0.5, mu)
        theirs = partial(clarabel_weights, moments, mu)
        fast, slow = best_time(ours, 30), best_time(theirs)
        print(
            f"w_μ, {label}, μ = {mu:.1e}: {1e3 * fast:.2f} ms; cvxpy {1e3 * slow:.0f} ms; "
            f"ratio {slow / fast:.0f} (target 20); "
            f"weights differ by {abs(ours() - theirs()).max():.0e}"
        )


if __name__ == "__main__":
    stencil_kernel()
    barrier_solver()
