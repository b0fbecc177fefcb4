"""What every solver does with awkward input. Each takes a plain g(x) here."""

import copy

import numpy as np
import pytest
from scipy.optimize import Bounds

import paperlib

PAPER = dict(h_min=1e-6, max_iter=3000)
SOLVERS = {
    "direct": lambda g, x0, **k: paperlib.direct_search(g, x0, **PAPER, **k),
    "smoothing": lambda g, x0, **k: paperlib.smoothing_search(lambda x, _: g(x), x0, **PAPER, **k),
    "mc": lambda g, x0, **k: paperlib.mc_smoothing_search(
        lambda x, *_: g(x), x0, seed=0, **PAPER, **k
    ),
    "minimize": lambda g, x0, **k: paperlib.minimize(lambda x, *_: g(x), x0, seed=0, **k),
    "scipy": lambda g, x0, callback=None, **k: paperlib.scipy_method(
        g,
        x0,
        callback=callback and (lambda intermediate_result: callback(intermediate_result)),
        **k,
    ),
}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=SOLVERS)
def solve(request):
    return SOLVERS[request.param]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_nonfinite_trial_is_rejected_and_counted(solve, bad):
    values = []

    def g(x):
        values.append(bad if x[0] > 0.2 else bowl(x))
        return values[-1]

    result = solve(g, [0, 0])
    np.testing.assert_allclose(result.x, [0.2, 0.3], atol=2e-3)
    assert 0 < result.n_rejected <= np.sum(~np.isfinite(values))
    assert np.isfinite(result.fun)


def test_a_nonfinite_start_is_left(solve):
    result = solve(lambda x: np.nan if np.abs(x).max() < 0.1 else bowl(x), [0, 0])
    np.testing.assert_allclose(result.x, 0.3, atol=1e-4)


def test_no_finite_value_is_no_success(solve):
    result = solve(lambda x: np.nan, [0, 0])
    assert (result.success, result.stop) == (False, "no_finite_value")


@pytest.mark.parametrize("kind", [KeyError, StopIteration])
def test_exceptions_propagate(solve, kind):
    def g(x):
        if x[0] != 0:
            raise kind("mine")
        return 0

    with pytest.raises(kind, match="mine"):
        solve(g, [0])


@pytest.mark.parametrize(
    "g", [lambda x: x[0], lambda x: -np.inf if x[0] > 1 else -x[0], lambda x: -x @ x]
)
def test_unbounded_is_no_success(solve, g):
    result = solve(g, [0.5, 0.5])
    assert not result.success
    assert result.stop in ("unbounded", "max_iter", "budget")


@pytest.mark.parametrize("seed", range(8))
def test_no_evaluation_leaves_the_box(solve, seed):
    rng = np.random.default_rng(seed)
    lower, target = rng.normal(size=3), 2 * rng.normal(size=3)
    upper = lower + rng.choice([0, 1e-3, 0.7, 5], 3)

    def g(x):
        assert (lower <= x).all()
        assert (x <= upper).all()
        return np.sum((x - target) ** 2) + np.abs(x).sum()

    corner = np.where(rng.random(3) < 0.5, lower, upper)
    best = np.clip(np.sign(target) * np.maximum(np.abs(target) - 0.5, 0), lower, upper)
    np.testing.assert_allclose(solve(g, corner, bounds=Bounds(lower, upper)).x, best, atol=1e-4)


@pytest.mark.parametrize("x0", [[0, 0], [1, 0.5], [1, 1]])
def test_a_start_on_the_boundary_moves_inward(solve, x0):
    np.testing.assert_allclose(solve(bowl, x0, bounds=[(0, 1)] * 2).x, 0.3, atol=1e-5)


@pytest.mark.parametrize(
    ("x0", "bounds", "message"),
    [
        ([2, 0], [(0, 1)] * 2, r"x0\[0\].*outside"),
        ([0, np.nan], None, r"x0\[1\]"),
        ([], None, "x0"),
        ([[0, 0]], None, "x0"),
        (["a"], None, "x0"),
        ([1j], None, "x0"),
        ([0, 0], [(0, 1), (1, 0)], r"bounds\[1\].*lower > upper"),
        ([0, 0], [(0, 1), (np.nan, 1)], r"bounds\[1\].*NaN"),
        ([0, 0], [(0, 1)] * 3, "bounds"),
        ([0, 0], [(0, 1), (0,)], "bounds"),
        ([0, 0], Bounds([0] * 3, [1] * 3), "bounds"),
    ],
)
def test_a_bad_argument_is_named(solve, x0, bounds, message):
    clips = solve is SOLVERS["scipy"] and "outside" in message  # as SciPy's own methods do
    with pytest.warns(match="outside") if clips else pytest.raises(ValueError, match=message):
        solve(bowl, x0, bounds=bounds)


def test_fixed_variables(solve):
    result = solve(bowl, [1, 1], bounds=[(1, 1), (None, None)])
    assert result.x[0] == 1
    assert result.x[1] == pytest.approx(0.3, abs=1e-5)
    result = solve(bowl, [1, 2], bounds=[(1, 1), (2, 2)])
    assert (result.success, result.stop, result.fun) == (True, "all_fixed", bowl(np.array([1, 2])))


def test_a_box_narrower_than_h(solve):
    assert solve(bowl, [0.299], bounds=[(0.299, 0.302)]).x == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize(
    "x0", [1, [1], (1,), np.array([1]), np.ones(1, np.float32), np.float32(1), np.ones(1)]
)
def test_equivalent_starts_give_one_run_and_are_not_changed(solve, x0):
    before = copy.deepcopy(x0)
    assert solve(bowl, x0).x.tolist() == solve(bowl, [1.0]).x.tolist()
    assert x0 == before


def test_a_float32_start_on_a_bound(solve):
    assert solve(bowl, np.float32([0.1]), bounds=[(0, 0.1)]).x == 0.1


def test_an_objective_may_change_x_and_return_an_array(solve):
    def rude(x):
        value = np.array([[bowl(x)]])
        x[:] = 99
        return value

    np.testing.assert_array_equal(solve(rude, [0, 1]).x, solve(bowl, [0, 1]).x)


@pytest.mark.parametrize("value", [None, [1, 2], "1", 1j])
def test_an_objective_must_return_one_real_number(solve, value):
    with pytest.raises(ValueError, match="one real number"):
        solve(lambda x: value, [0])


def test_ranges_that_differ_by_a_million(solve):
    sizes = np.array([1e-3, 1e3])
    result = solve(lambda x: bowl(x / sizes), sizes, bounds=[(0, size) for size in sizes])
    np.testing.assert_allclose(result.x / sizes, 0.3, atol=2e-3)


def test_stop_iteration_returns_the_result_so_far(solve):
    seen = []

    def callback(result):
        seen.append(copy.deepcopy(result))
        result.x[:] = 99
        if len(seen) == 2:
            raise StopIteration

    result = solve(bowl, [3, 4], callback=callback)
    assert (result.success, result.stop, result.nit) == (False, "callback", 2)
    assert (result.x.tolist(), result.fun) == (seen[-1].x.tolist(), seen[-1].fun)
    assert result.fun == bowl(result.x) < bowl(np.array([3, 4]))


def test_the_last_callback_agrees_with_the_result(solve):
    seen = []
    result = solve(bowl, [3, 4], callback=seen.append)
    assert (result.x.tolist(), result.fun, result.nit) == (
        seen[-1].x.tolist(),
        seen[-1].fun,
        len(seen),
    )
