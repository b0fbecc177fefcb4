"""How much of a poll is noise, and so how much weight its step deserves: a Kalman filter for x.

Errors are in units of f: an error of x is the gap to the optimum that it would leave.
"""

from dataclasses import dataclass

import numpy as np

from paperlib._types import Array, Mask
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._model import Model
from paperlib.extras.solver._poll import Poll, error


@dataclass
class Noise:
    path: Array  # the recent slopes, summed with fading weights
    path_error: float = 0.0  # what that sum would promise if the slopes were independent
    x_error: float = np.inf
    step_error: float = 0.0  # of one poll's Newton step
    scatter: float = 0.0  # of a difference of two values on one sample
    value_error: float = 0.0  # of one value
    n: int = 0  # the batch size behind these
    memory: float = 0.0  # the weight of earlier polls: none after a clear step, which left them
    least_variance: float = np.inf  # the lowest step_error so far, at n = 1

    def measure(self, poll: Poll, n: int) -> None:
        """Update the running estimates, whose variances fall as 1/n."""
        memory = self.memory
        fall = self.n / n

        def running(old: float, new: float) -> float:
            return float(np.hypot(np.sqrt(memory * fall) * old, np.sqrt(1 - memory) * new))

        self.scatter = running(self.scatter, poll.scatter)
        self.value_error = running(self.value_error, float(error(poll.base)))
        self.step_error = self.step_error * fall
        self.n = n

    @property
    def at_x(self) -> float:
        """The scatter near x. That of far, huge values excuses no step uphill, nor a wider poll."""
        if not self.value_error:
            return self.scatter
        return min(self.scatter, c.NOISE_AT_X * self.value_error)

    def fading(self) -> float:
        """The factor by which the noise fell to a new low by itself, so that n need not grow."""
        before = self.least_variance
        variance = self.step_error * self.n
        if variance:
            self.least_variance = min(before, variance)
        return self.least_variance / before if before < np.inf else 1.0

    def weigh(self, model: Model, slopes: Array, free: Mask, promise: float, part: float) -> float:
        """The share to take of a step that promises this gain.

        `slopes` has a row a batch. `part` is this poll's part of all the samples drawn so far.
        """
        slope = slopes.mean(axis=0)
        batches = len(slopes)
        self.path = c.MEMORY * self.path + slope * free
        drift, *spread = model.gains(np.vstack([self.path, slopes - slope]), free)
        reading = sum(spread) / max(batches * (batches - 1), 1)
        remembers = self.memory and self.step_error and reading
        earlier = self.step_error if remembers else reading
        noise = c.MEMORY * earlier + (1 - c.MEMORY) * reading
        self.step_error = noise

        surprise = 1 + c.SURPRISE * np.sqrt(2 / max(free.sum(), 1))
        if self.x_error == np.inf:
            self.x_error = max(promise, noise)
        # All those samples together would leave part × noise, so a lower error was a lucky reading.
        self.x_error = max(self.x_error, promise / surprise - noise, part * noise)
        self.path_error = c.MEMORY**2 * self.path_error + self.x_error + noise
        if drift > surprise * self.path_error > 0:  # the slopes agree too well: x is lagging
            self.x_error *= min(drift / (surprise * self.path_error), c.MOST_DRIFT)
        weight = self.x_error / (self.x_error + noise) if noise > 0 else 1.0
        self.memory = c.MEMORY * max(1 - weight / c.CLEAR, 0)
        return weight

    def stepped(self, weight: float, variables: int) -> None:
        """Account for a step that took this share."""
        self.x_error *= (1 - weight) * (1 + c.FORGETTING / (variables + 1))
        self.x_error = min(self.x_error, c.SURPRISE * self.step_error)
