"""The inner search of `minimize`: one lucky or misleading poll must not decide the run."""

import numpy as np

from paperlib.extras.solver._model import Model
from paperlib.extras.solver._noise import Noise


def test_a_lucky_reading_of_the_noise_does_not_freeze_x():
    """After k like polls, a running mean gives the next one the weight 1 / (k + 1)."""
    model, noise = Model.first(np.zeros(1), np.ones(1)), Noise(np.zeros(1))
    free = np.ones(1, dtype=bool)
    noise.weigh(model, np.array([[1e-6], [-1e-6]]), free, promise=0.0, part=1.0)
    for k in range(2, 10):
        weight = noise.weigh(model, np.array([[1.0], [-1.0]]), free, promise=0.0, part=1 / k)
        assert weight >= 1 / (k + 1) - 1e-12
        noise.stepped(weight, 1)
