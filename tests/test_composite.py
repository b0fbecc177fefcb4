"""The problems of §1, against solutions found without the search."""

import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

import paperlib
from paperlib import composite

ROOT = np.array([[1.2, 0.3, 0.0], [0.1, 1.0, -0.3], [0.0, 0.2, 1.1]])
B = np.array([-0.5, 0.3, 1.6])


def gradient(x, n, rng):
    """The gradient of ½‖ROOT·x − B‖², so that each problem is a least-squares one."""
    return ROOT.T @ (ROOT @ x - B) + 0.1 * rng.standard_normal((n, 3))


def instance(name):
    if name == "l1":
        matrix = ROOT * [1, 0.1, 1]  # the penalty outweighs the weak second column
        f = composite.l1_regularized(
            lambda x, n, rng: matrix @ x - B + 0.1 * rng.standard_normal((n, 3)), 0.5
        )
        split = np.hstack([matrix, -matrix, -np.eye(3), np.eye(3)])
        parts = linprog([0.5] * 6 + [1] * 6, A_eq=split, b_eq=B).x
        return f, None, parts[:3] - parts[3:6]
    f, box = {
        "box": (composite.variational_inequality(gradient, [(0, 1)] * 3), (0, 1)),
        "complementarity": (composite.complementarity(gradient), (0, np.inf)),
        "equations": (composite.equations(gradient), (-np.inf, np.inf)),
    }[name]
    return f, [box] * 3, lsq_linear(ROOT, B, box).x


@pytest.mark.parametrize("name", ["box", "complementarity", "equations", "l1"])
def test_both_solvers_find_the_known_solution(name):
    f, bounds, solution = instance(name)
    paper = paperlib.mc_smoothing_search(
        f, [0.5] * 3, bounds=bounds, mu=0.03, n_samples=5, gamma=1.1, h_min=2e-3, seed=0
    )
    np.testing.assert_allclose(paper.x, solution, atol=0.03)
    np.testing.assert_allclose(
        paperlib.minimize(f, [0.5] * 3, bounds=bounds, seed=0).x, solution, atol=0.01
    )


def test_the_outer_function_sees_the_mean_of_all_batches():
    f = composite.Composite(lambda x, mean, mu: mean[0] ** 2 + mu, lambda x, n, rng: rng.random(n))
    expected = np.random.default_rng(0).random(150_000).mean() ** 2 + 0.5
    assert f([0], 0.5, 150_000, np.random.default_rng(0)) == pytest.approx(expected)


def test_a_sampler_of_the_wrong_shape_is_named():
    with pytest.raises(ValueError, match="n = 7 rows"):
        composite.equations(lambda x, n, rng: x)([1, 2], 0.1, 7, None)
    with pytest.raises(ValueError, match="2 columns"):
        composite.complementarity(lambda x, n, rng: np.ones(n))([1, 2], 0.1, 7, None)
