"""What a run has achieved: its best point, its gain, and whether it is over."""

from dataclasses import dataclass

import numpy as np

from paperlib._arguments import Array
from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._problem import Problem


@dataclass
class Progress:
    best: Array
    restarted_at: Array
    tol: float  # a move in x that counts as none
    best_f: float = np.inf  # from a sample that did not choose that point
    best_error: float = 0.0
    height: float = 0.0  # how much f varies over the first stencil
    gain: float = 0.0  # summed over the steps, each on its own sample
    highest: float = -np.inf
    possible_gain: float = np.inf  # as far as fresh samples bear that sum out
    gain_at_restart: float = -np.inf
    idle_polls: int = 0
    idle_restarts: int = 0
    stop: str = ""

    @property
    def variation(self) -> float:
        return max(self.height, self.gain)

    def rival(self, x: Array, f: float, error: float) -> Array | None:
        """Keep the point with the lowest upper confidence bound; return it if x looks worse."""
        self.highest = max(self.highest, f + c.SIGMAS * error)
        self.possible_gain = self.highest - f + c.SIGMAS * error
        if f + c.SIGMAS * error < self.best_f + c.SIGMAS * self.best_error:
            self.best, self.best_f, self.best_error = x, f, error
        margin = np.hypot(error, self.best_error) + c.VISIBLE * c.ROUNDING * abs(f)
        return self.best if f > self.best_f + margin and (self.best != x).any() else None

    def settle(self, x: Array, f: float, rival_f: float, error: float) -> None:
        self.best = x if f < rival_f else self.best
        self.best_f, self.best_error = min(f, rival_f), error

    def give_up_best(self) -> tuple[Array, float]:
        """Hand out the best point once: if it fails too, the search has to look elsewhere."""
        f, self.best_f = self.best_f, np.inf
        return self.best, f

    def note_height(self, rises: Array) -> bool:
        """Return whether f varied at all."""
        sizes = np.abs(rises[np.isfinite(rises)])
        if sizes.any() and not self.height:
            self.height = float(sizes.mean())
        return bool(sizes.any())

    def note_value(self, f: float, x: Array, problem: Problem) -> None:
        if f < c.BOTTOM or (np.abs(x - problem.x0) > c.FAR * problem.unit).any():
            self.stop = "unbounded"
        elif f == np.inf:
            self.idle_polls += 1
            self.stop = "no_finite_value" if self.idle_polls >= c.STALL else ""

    def stalls(
        self,
        x: Array,
        gain: float,
        activity: float,
        rounding: float,
        moved: float,
        on_plateau: bool,
    ) -> bool:
        """Whether it is time to restart: neither gain nor noise has shown for a while."""
        self.gain += gain
        negligible = c.SURE * rounding + c.NEGLIGIBLE**2 * self.height
        if activity > negligible and moved > self.tol:
            self.idle_polls = 0
        elif not on_plateau:
            self.idle_polls += 1
        if self.idle_polls < c.STALL:
            return False
        fruitless = self.gain - self.gain_at_restart <= negligible + c.NEGLIGIBLE * self.height
        fruitless |= bool(np.abs(x - self.restarted_at).max() < self.tol)
        self.idle_restarts = self.idle_restarts + 1 if fruitless else 0
        self.restarted_at, self.gain_at_restart, self.idle_polls = x, self.gain, 0
        if self.idle_restarts >= c.RESTARTS:
            self.stop = self.stop or "converged"
        return not self.stop

    def is_negligible(self, remainder: float) -> bool:
        return remainder < c.REMAINDER * max(
            min(self.gain, self.possible_gain), c.HEIGHT_SHARE * self.height
        )
