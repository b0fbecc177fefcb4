import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import stats

from paperlib import mc_smoothing_search
from paperlib.censored import CensoredPopulation, CensoredRegression, sparse_truth

TRUTH = np.array([0.8, 0, -0.4, 0, 0])


@pytest.fixture(scope="module")
def problem():
    return CensoredRegression.generate(TRUTH, 600_001, seed=0)


def losses(c, y, x, mu):
    p = c.astype(float) @ x
    return ((p + np.sqrt(p**2 + 4 * mu**2)) / 2 - y) ** 2


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 1e-6), (np.float64, 1e-12), (int, 1e-12)])
@pytest.mark.parametrize("rows", [1, 255, 1000, 300_000])
def test_the_kernel_matches_the_formula(dtype, rtol, rows):
    rng = np.random.default_rng(rows)
    c, y = (3 * rng.normal(size=(rows, 7))).astype(dtype), rng.random(rows).astype(dtype)
    points = rng.normal(size=7) + np.vstack([np.zeros(7), 0.3 * np.eye(7), -0.2 * np.eye(7)[:3]])
    expected = np.array([losses(c, y, x, 0.05) for x in points])
    mean, variance = CensoredRegression(np.asfortranarray(c), y).loss_moments(points, 0.05).T
    np.testing.assert_allclose(mean, expected.mean(axis=1), rtol=10 * rtol)
    np.testing.assert_allclose(
        variance, expected.var(axis=1), atol=50 * rtol * (expected**2).mean()
    )


def test_a_stencil_off_the_axes_has_the_right_moments():
    rng = np.random.default_rng(0)
    c, y, points = rng.normal(size=(500, 4)), rng.random(500), rng.normal(size=(9, 4))
    mean = CensoredRegression(c, y).loss_moments(points, 0.05)[:, 0]
    np.testing.assert_allclose(mean, [losses(c, y, x, 0.05).mean() for x in points])


def test_sums_do_not_depend_on_the_thread_count(problem, monkeypatch):
    values = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        values.append(CensoredRegression(problem.c, problem.y).value(TRUTH))
    assert values[0] == values[1]


def test_the_literal_sampler_averages_the_picked_rows(problem):
    picks = np.random.default_rng(5).integers(len(problem.y), size=777)
    x = TRUTH / 3
    expected = losses(problem.c[picks], problem.y[picks], x, 0.1).mean()
    expected += 0.01 * np.log(1 + np.sqrt(x**2 + 0.04)).sum()
    assert problem(x, 0.1, 777, np.random.default_rng(5)) == pytest.approx(expected, rel=1e-12)


def test_the_samplers_agree_in_distribution(problem):
    c, y, n = problem.c[:5000], problem.y[:5000], 20_000
    fast = CensoredRegression(c, y, literal_limit=1000)
    literal = CensoredRegression(c, y, sampler="literal", literal_limit=1000)
    rng, points = np.random.default_rng(1), np.tile(TRUTH / 2, (1500, 1))
    a, b, narrower = (
        p.stencil(points, 0.05, k, rng.spawn(1500))
        for p, k in ((fast, n), (literal, n), (fast, 2 * n))
    )
    assert stats.ks_2samp(a, b).pvalue > 0.001 > stats.ks_2samp(narrower, b).pvalue


def test_whole_runs_agree_in_distribution(problem):
    def iterations(**options):
        p = CensoredRegression(problem.c[:5000], problem.y[:5000], **options)
        return [
            mc_smoothing_search(p, np.zeros(5), bounds=p.bounds, h_min=0.1, seed=s).nit
            for s in range(100)
        ]

    assert (
        stats.mannwhitneyu(iterations(literal_limit=500), iterations(sampler="literal")).pvalue
        > 0.001
    )


def test_the_berry_esseen_bound(problem):
    loss = losses(problem.c, problem.y, TRUTH, 0.01)
    expected = 0.4748 * np.mean(np.abs(loss - loss.mean()) ** 3) / loss.std() ** 3 / 1000
    assert problem.normal_limit_error(TRUTH, 0.01, 10**6) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("x", [TRUTH, np.zeros(5), -TRUTH, np.full(5, 0.3)])
def test_data_and_sampler_match_the_closed_form(problem, x):
    population = CensoredPopulation(TRUTH)
    assert problem.value(x) == pytest.approx(population.value(x), rel=0.01)
    assert population(x, 0, 500_000, np.random.default_rng(0)) == pytest.approx(
        population.value(x), rel=0.01
    )


def test_the_search_finds_the_population_minimizer(problem):
    x = mc_smoothing_search(problem, np.zeros(5), bounds=problem.bounds, h_min=1e-3, seed=0).x
    np.testing.assert_allclose(x, CensoredPopulation(TRUTH).minimizer(), atol=3e-3)
    assert (x[TRUTH == 0] == 0).all()


def test_the_truth_is_sparse():
    assert np.count_nonzero(sparse_truth(20, 5, seed=1)) == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CensoredRegression(np.ones((3, 2)), np.ones(2)), "shapes"),
        (lambda: CensoredRegression([[1], [np.nan]], [1, 1]), "c is not finite in row 1"),
        (lambda: CensoredRegression([[1]], [1], sampler="slow"), "sampler"),
        (lambda: CensoredRegression([[1]], [1]).value([1, 2]), "1 entries"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_kernels_keep_no_cache_that_could_be_damaged(tmp_path):
    code = (
        "import numpy, paperlib.censored as c; p = c.CensoredRegression([[1]], [3], 0)\n"
        "print(p.value([1]), p([1], 0, 1, numpy.random.default_rng(0)))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=environment, encoding="utf-8"
    )
    assert (output, list(tmp_path.iterdir())) == ("4.0 4.0\n", [])


def test_another_penalty_gives_the_problem_that_was_built_with_it():
    first, x = CensoredRegression.generate([0.5, 0], 200, seed=0), [0.3, -0.2]
    before = first.value(x)
    assert first.with_penalty(0.3).value(x) == CensoredRegression(first.c, first.y, 0.3).value(x)
    assert first.value(x) == before
