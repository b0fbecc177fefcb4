"""Each inequality of the book's proofs, on random numbers. The steps are numbered as there."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from paperlib import direct_search, mc_smoothing_search, smoothing_search
from paperlib.censored import CensoredPopulation
from paperlib.smoothing import smooth_abs, smooth_abs_slope, smooth_plus, smooth_plus_slope
from paperlib.stationarity import chi

pytestmark = pytest.mark.parametrize("seed", range(8))
SLACK = 1e-9


def box_and_point(rng, n):
    lower = rng.uniform(-1, 0, n)
    upper = lower + rng.uniform(0.05, 2, n)
    return np.column_stack([lower, upper]), rng.uniform(lower, upper)


def failures(history):
    return zip(
        *(v[history.failure] for v in (history.x, history.h, history.mu, history.n)), strict=True
    )


def check_failure(x, h, g, epsilon, box):
    """Steps 3 and 4 of Proposition 2.1, which both theorems reuse."""
    assert (-g[x + h <= box[:, 1]] <= epsilon + SLACK).all()
    assert (g[x - h >= box[:, 0]] <= epsilon + SLACK).all()
    assert chi(x, g, box) <= x.size * max(epsilon, np.linalg.norm(g) * h) + SLACK


def test_proposition_2_1(seed):
    rng = np.random.default_rng(seed)
    box, x0 = box_and_point(rng, 4)
    A, b = (lambda m: m + m.T)(rng.normal(size=(4, 4))), rng.normal(size=4)
    L = np.linalg.norm(A, 2)

    def f(x):
        return x @ A @ x / 2 + b @ x

    history = direct_search(f, x0, bounds=box, h_min=1e-4).history
    steps = (history.x - x0) / history.h[:, None]
    np.testing.assert_allclose(steps, steps.round(), atol=1e-6)  # step 1
    for x, h, _, _ in failures(history):
        s, g = rng.normal(size=4), A @ x + b
        assert f(x + s) - f(x) - g @ s <= L * s @ s / 2 + SLACK  # step 2
        check_failure(x, h, g, L * h / 2, box)


def test_the_steps_that_carry_stationarity_to_a_limit(seed):
    rng = np.random.default_rng(seed)
    box, x = box_and_point(rng, 6)
    d, g = rng.uniform(*box.T) - x, rng.normal(size=6)
    d /= max(1, np.linalg.norm(d))
    for share in (1, 0.1, 1e-3):
        y = x + share * (rng.uniform(*box.T) - x)
        aimed = (x + d - y) / max(1, np.linalg.norm(x + d - y))
        assert ((box[:, 0] - SLACK <= y + aimed) & (y + aimed <= box[:, 1] + SLACK)).all()
        assert -aimed @ g <= chi(y, g, box) + SLACK
        assert np.linalg.norm(aimed - d) <= 2 * np.linalg.norm(y - x) + SLACK


def test_appendix_a(seed):
    rng = np.random.default_rng(seed)
    mu, a, b = 10 ** rng.uniform(-2, 0), *rng.uniform(0.5, 3, 2)
    x, dx = np.linspace(-3, 3, 60_001, retstep=True)
    p, P, Q = a * np.sin(b * x), a * b, a * b * b
    smoothed = p + np.sqrt(p**2 + 4 * mu**2)
    error = smoothed - 2 * np.maximum(p, 0)
    assert 0 <= error.min() <= error.max() <= 2 * mu + SLACK
    assert np.abs(np.diff(smoothed)).max() / dx <= 2 * P
    assert np.abs(np.diff(smoothed, 2)).max() / dx**2 <= 2 * Q + P**2 / (2 * mu)

    y = rng.exponential(10)
    loss, smoothed = ((smooth_plus(p, width) - y) ** 2 for width in (0, mu))
    assert (np.abs(smoothed - loss) <= mu * (2 + loss)).all()


def test_lemma_2_3_and_step_1_of_theorem_2_4(seed):
    rng = np.random.default_rng(seed)
    c1, c2 = rng.exponential(2, 2)
    mu_hat = 1 / (1 + c2)
    mu, f = rng.uniform(0, mu_hat, 10_000), rng.normal(0, 3, (2, 10_000))
    smoothed = f + rng.choice([-1, 1], f.shape) * mu * (c1 + c2 * np.abs(f))  # the extremes
    assert (f <= np.maximum(0, (smoothed + c1 * mu_hat) / (1 - c2 * mu_hat)) + SLACK).all()
    (at_x, at_y), descends = 1 + np.maximum(f, 0), smoothed[0] <= smoothed[1]
    assert (at_x <= at_y * (1 + 2 * max(c1, c2) / mu_hat * mu))[descends].all()


def test_step_2_of_theorem_2_4_on_a_smoothing_that_lures_the_search_uphill(seed):
    rng = np.random.default_rng(seed)
    mu0, tau = rng.uniform(0.1, 1), rng.uniform(0.1, 0.9)
    history = smoothing_search(
        lambda x, mu: smooth_abs(x[0] - 3 * mu, mu), [0], mu=mu0, tau=tau, h_min=1e-3
    ).history
    widths = history.mu[history.failure]  # c₁ = 5 and c₂ = 0, so B = 10
    assert 1 < 1 + np.abs(history.x).max() <= np.prod(1 + 10 * widths)
    assert np.log1p(10 * widths).sum() <= 10 * mu0 / (1 - 2**-tau)


@pytest.mark.parametrize("c_f", [0, 2])
def test_the_bound_at_a_failure_in_theorems_2_4_and_3_1(seed, c_f):
    rng = np.random.default_rng(seed)
    box, x0 = box_and_point(rng, 3)
    across, centre, waves = rng.normal(size=(3, 3))

    def f(x, mu, n, rng):  # one lucky, rough sample for each N
        noise = c_f * np.sin(n * waves @ x) / n**0.5
        return smooth_abs(across @ (x - x0), mu) + (x - centre) @ (x - centre) / 2 + noise

    history = mc_smoothing_search(f, x0, bounds=box, h_min=1e-3, seed=0).history
    big_gamma = across @ across / 2 + 1
    for t, (x, h, mu, n) in enumerate(failures(history)):
        epsilon = big_gamma * h / (2 * mu) + 2 * c_f / (h * n**0.5)
        assert epsilon == pytest.approx((big_gamma * 2.5 + 2 * c_f / 5) * 2 ** (-t / 2))
        check_failure(
            x, h, smooth_abs_slope(across @ (x - x0), mu) * across + x - centre, epsilon, box
        )


def test_an_inner_error_is_magnified_by_the_outer_slope_at_most(seed):
    rng = np.random.default_rng(seed)
    exact, error = rng.normal(size=(2, 2, 1000)) * 10 ** rng.uniform(-4, 0, 1000)
    mu = 10 ** rng.uniform(-5, 0)
    outer = [smooth_abs(F[0], mu) + F[1] for F in (exact, exact + error)]
    assert (np.abs(outer[1] - outer[0]) <= 2**0.5 * np.linalg.norm(error, axis=0) + SLACK).all()


def test_lemma_1_of_theorem_a_where_the_noise_drowns_f(seed):
    """On a lattice of J points in one variable, with Cauchy noise whose scale depends on x."""
    rng, J = np.random.default_rng(seed), 4
    centres, scales = rng.normal(size=J), rng.exponential(size=J)
    beta = 1 / (4 * J)
    quantiles = centres + scales * np.tan(np.pi * (beta - 0.5))
    lengths, odd_counts = [], []
    for _ in range(200):
        x, polls, odd = 0, 0, 0
        while True:
            arms = [y for y in (x + 1, x - 1) if 0 <= y < J]
            v = centres + scales * rng.standard_cauchy(J)
            best = min([x, *arms], key=v.__getitem__)
            is_odd = (v[arms] >= quantiles[x]).all() or (v[arms] < quantiles[arms]).any()
            assert is_odd or best == x or quantiles[best] < quantiles[x]
            polls, odd = polls + 1, odd + is_odd
            if best == x:
                break
            x = best
        lengths.append(polls)
        odd_counts.append(odd)
    assert (np.array(lengths) <= J * (1 + np.array(odd_counts))).all()
    assert np.mean(odd_counts) <= 1 / beta + 2 * beta * np.mean(lengths)
    assert np.mean(lengths) <= 10 * J**2


def test_lemma_2_of_theorem_a_at_any_point(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        box, x = box_and_point(rng, 3)
        (across, centre), (h, mu) = rng.normal(size=(2, 3)), 10 ** rng.uniform(-3, 0, 2)
        stencil = x + h * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
        stencil = stencil[((box[:, 0] <= stencil) & (stencil <= box[:, 1])).all(axis=1)]
        values = smooth_abs(stencil @ across, mu) + ((stencil - centre) ** 2).sum(axis=1) / 2
        g = smooth_abs_slope(across @ x, mu) * across + x - centre
        epsilon = (values[0] - values.min()) / h + (across @ across / 2 + 1) * h / (2 * mu)
        check_failure(x, h, g, epsilon, box)


@pytest.mark.parametrize("gain", [0.1, 1, 5, 20, 60])
def test_steps_1_2_and_4_of_theorem_a_on_one_poll(seed, gain):
    """The errors have s = 1: they are rare, large and biased."""
    rng, m = np.random.default_rng(seed), 5
    exact = np.array([0, -gain, *rng.uniform(-gain, gain, m - 2)])
    errors = rng.choice([-11, 0.1, 11], (200_000, m), p=[0.005, 0.993, 0.002])
    assert (errors**2).mean() <= 1
    chosen, worst = (exact + errors).argmin(axis=1), np.abs(errors).max(axis=1)
    is_flat = gain <= 4 * m**0.5
    assert worst.mean() <= m**0.5
    assert (exact[chosen] <= -gain + 2 * worst).all()
    assert -exact[chosen].mean() >= gain / 2 - 2 * m**0.5 * is_flat  # step 1
    forced = (errors[:, 0] <= -(4 * m**0.5 + 2)) & (errors[:, 1:] >= -2).all(axis=1)
    assert not is_flat or (chosen[forced] == 0).all()  # step 2
    assert forced.mean() >= 0.005 * 0.75 ** (m - 1)
    assert (2 * worst[chosen == 0] >= gain).all()  # step 4
    assert (chosen == 0).mean() <= m * (2 / gain) ** 2


def test_step_3_of_theorem_a_and_the_falls_of_theorem_d_telescope(seed):
    rng = np.random.default_rng(seed)
    box, x0 = box_and_point(rng, 2)
    across, waves = rng.normal(size=(2, 2))

    def smoothed(x, mu):  # within 2μ of f
        return smooth_abs(across @ x, mu) + x[0]

    def f(x, mu, n, rng):  # r = 1/√N
        return smoothed(x, mu) + np.sin(n * waves @ x) / n**0.5

    past = mc_smoothing_search(f, x0, bounds=box, h_min=1e-3, seed=0).history
    falls = np.where(past.failure, 0, past.f - np.roll(past.f, -1))
    for x, h, mu, n, fall in zip(past.x, past.h, past.mu, past.n, falls, strict=True):
        arms = [
            y for y in x + h * np.vstack([np.eye(2), -np.eye(2)]) if (y == y.clip(*box.T)).all()
        ]
        gain = smoothed(x, mu) - min(smoothed(y, mu) for y in [x, *arms])
        assert fall >= max(0, gain - 2 / n**0.5) - SLACK
    net = smoothed(past.x[0], 0) - smoothed(past.x[-1], 0)
    assert falls.sum() <= net + (2 / past.n**0.5 + 2 * past.mu)[past.failure].sum() + SLACK


def test_proposition_c_bounds_the_chance_of_a_false_failure_and_the_distance(seed):
    rng = np.random.default_rng(seed)
    alpha, n, h = rng.uniform(2, 3), 8, rng.uniform(0.2, 2)
    draws = rng.choice([-1, 1], (3, 30_000, n)) * (1 + rng.pareto(alpha, (3, 30_000, n)))
    centre, up, down = draws.mean(axis=2)
    forced = (centre <= -h) & (up >= 0) & (down >= 0)
    assert (centre <= np.minimum(up + h, down - h))[forced].all()
    assert forced.mean() >= min(1, n ** (1 - alpha) * h**-alpha) / 32

    def distance_of_stage(t, gamma):
        return 2.0**-t / min(1, 4.0 ** (gamma * t * (1 - alpha)) * 2.0 ** (t * alpha))

    limit = (alpha + 1) / (2 * (alpha - 1))
    assert distance_of_stage(100, limit - 0.05) < 1e-2 < 1e2 < distance_of_stage(100, limit + 0.05)


def test_the_expected_loss(seed):
    rng = np.random.default_rng(seed)
    mu, p = 10 ** rng.uniform(-4, 0), np.sinh(rng.normal(0, 3, 1000)) / 100
    product = smooth_plus(p, mu) * smooth_plus_slope(p, mu)
    assert (abs(product - np.maximum(p, 0)) <= 2 * mu).all()  # step 2
    c, (x, z, truth) = rng.normal(size=(200_000, 3)), rng.uniform(-1, 1, (3, 3))
    y = np.maximum(c @ truth + rng.normal(0, 0.1, len(c)), 0)
    s, slope = smooth_plus(c @ z, mu), smooth_plus_slope(c @ z, mu)
    rise = y @ (smooth_plus(c @ x, mu) - s)
    assert rise >= (y * slope) @ c @ (x - z) - SLACK  # step 3
    population = CensoredPopulation(truth, 0.1, 0)  # the closed form knows nothing of the proof
    gradient = 2 * ((smooth_plus(c @ x, 1e-6) - y) * smooth_plus_slope(c @ x, 1e-6)) @ c / len(c)
    np.testing.assert_allclose(gradient, approx_fprime(x, population.value), atol=0.03)  # step 4
