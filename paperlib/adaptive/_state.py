"""A problem's fixed description, and everything that one iteration hands to the next."""

from dataclasses import dataclass

import numpy as np

from paperlib._arguments import Array, Mask


@dataclass(frozen=True)
class Setting:
    x0: Array
    lower: Array
    upper: Array
    unit: Array  # a typical size of each variable
    budget: int
    seed: int
    tol: float = 0.0  # positive for an ordinary function: one sample, and a stop on the step

    @property
    def movable(self) -> Mask:
        return self.lower < self.upper


@dataclass
class State:
    """A stage is a run of iterations on one sample, with one n and one μ."""

    x: Array
    h: Array  # each variable's stencil size
    kink: Array  # half the jump of each variable's slope at zero
    margin: Array  # how firmly each variable is held at a bound or at zero; 0 if it is free
    hessian: Array
    slope: Array  # of the smooth part, at the last poll on this sample; NaN where unknown
    polled_at: Array
    stage_start: Array
    n: int
    mu: float = 0.1
    f: float = np.inf  # at x, on this stage's sample
    fun_se: float = np.nan
    noise: float = 0.0  # one sample's standard deviation that common random numbers do not cancel
    height: float = 0.0  # how much f varies over one unit of x, at the start
    level: float = 0.0  # the second difference that each h aims for
    gain: float = 0.0  # the decrease in this stage
    earlier_gain: float = 0.0  # the decrease in the stage before
    last_gain: float = 0.0  # the decrease in the iteration before
    holdout: float = 0.0  # f at the stage's start, on a sample that the steps never see
    last_end: float = np.inf  # f when the last stage on a ridge ended
    overfit: float = 0.0  # the part of `gain` that the holdout sample does not confirm
    inherited: float = 0.0  # the noise level that the last stage predicts for this one
    bias: float = 0.0  # how much μ adds to f
    probe: float = np.nan  # f(x0) on one fixed draw, to recognize the objective
    nit: int = 0
    stage: int = 0
    polls: int = 0  # in this stage
    failures: int = 0  # since the last real decrease
    polls_since_model: int = 0  # since the Hessian was last measured
    pooled: int = 0  # the samples behind the stage's starting point
    trusted: bool = False  # whether one model step is enough for a stage
    on_ridge: bool = False  # whether the search has met a kink that μ does not smooth
    settled_stage: int = -9  # the last stage that ended at the noise
    phase: str = "search"  # then "finish" or "spent", then the reason for stopping

    @classmethod
    def start(cls, setting: Setting) -> "State":
        x, size = setting.x0, setting.x0.size
        # Enough samples to pin down every variable, if the budget allows 100 such polls.
        n = min(max(16, 2 * size), setting.budget // (100 * (2 * size + 1)))
        return cls(
            x=x.copy(),
            h=0.05 * setting.unit,
            kink=np.zeros(size),
            margin=np.zeros(size),
            hessian=np.zeros((size, size)),
            slope=np.full(size, np.nan),
            polled_at=x.copy(),
            stage_start=x.copy(),
            n=1 if setting.tol else max(n, 1),
        )

    @property
    def scatter(self) -> float:
        """The uncancelled noise in one evaluation."""
        return self.noise / self.n**0.5

    @property
    def probe_n(self) -> int:
        """The part of the sample that is enough for a side measurement."""
        return max(self.n // 8, 1)

    @property
    def on_kink(self) -> Mask:
        return (self.x == 0) & (self.kink > 0)

    @property
    def rounding(self) -> float:
        return 4e-16 * abs(self.f)

    @property
    def resolution(self) -> float:
        """The decrease in f that this stage's sample cannot tell from luck."""
        return max(abs(self.overfit), self.inherited)

    def reach(self, setting: Setting) -> Array:
        """The longest sensible step; it grows with the distance already travelled."""
        return np.maximum(setting.unit, np.abs(self.x - setting.x0))
