"""The inner search of `minimize`: one lucky or misleading poll must not decide the run."""

import numpy as np
import pytest

from paperlib.extras.solver._model import Model
from paperlib.extras.solver._noise import Noise
from paperlib.extras.solver._problem import Problem
from paperlib.extras.solver._schedule import Schedule
from paperlib.extras.solver._search import Search
from paperlib.extras.solver._simulator import Simulator, Tally


def test_a_lucky_reading_of_the_noise_does_not_freeze_x():
    """After k like polls, a running mean gives the next one the weight 1 / (k + 1)."""
    model, noise = Model.first(np.zeros(1), np.ones(1)), Noise(np.zeros(1))
    free = np.ones(1, dtype=bool)
    noise.weigh(model, np.array([[1e-6], [-1e-6]]), free, promise=0.0, part=1.0)
    for k in range(2, 10):
        weight = noise.weigh(model, np.array([[1.0], [-1.0]]), free, promise=0.0, part=1 / k)
        assert weight >= 1 / (k + 1) - 1e-12
        noise.stepped(weight, 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_turns_back_from_a_point_that_is_clearly_worse_than_its_best(seed):
    def f(x, mu, n, rng):
        return -np.exp(-x @ x) + rng.normal(0, 0.01, n)

    problem = Problem.checked([0.5, 0.5], None, None, seed)
    search = Search.first(problem, Schedule.first(2, 10**4), problem.x0)
    simulator = Simulator(f, seed, None, Tally())
    with np.errstate(all="ignore"):
        for _ in range(3):
            search.iterate(simulator)
        search.x, n = np.array([9.0, 9.0]), search.schedule.n  # a plain, with no slope to follow
        search.iterate(simulator)
    assert search.x @ search.x < 0.5
    assert search.schedule.n == 2 * n
