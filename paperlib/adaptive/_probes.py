"""What the search measures around a point: slopes, curvature, kinks at zero, and noise."""

from dataclasses import dataclass

import numpy as np

from paperlib._arguments import Array, Mask, stream
from paperlib.adaptive._simulator import Simulator
from paperlib.adaptive._state import Setting, State

UNSMOOTHED = 1e-12  # a μ that changes nothing, yet can be divided by


@dataclass
class Poll:
    """Two trial points along each polled axis. The arrays' columns are the variables."""

    tried: Array
    values: Array
    slope: Array
    curvature: Array
    polled: Mask

    def best(self, x: Array) -> tuple[Array, float]:
        side, axis = divmod(int(self.values.argmin()), x.size)
        return moved(x, axis, self.tried[side, axis]), float(self.values[side, axis])


def moved(x: Array, axis: int, value: float) -> Array:
    point = x.copy()
    point[axis] = value
    return point


def walls(setting: Setting, state: State) -> tuple[Array, Array]:
    """The bounds, tightened to zero for a variable that has a kink there."""
    kinked = state.kink > 0
    low = np.where(kinked & (state.x > 0), np.maximum(setting.lower, 0), setting.lower)
    high = np.where(kinked & (state.x < 0), np.minimum(setting.upper, 0), setting.upper)
    return low, high


def poll(
    simulator: Simulator, setting: Setting, state: State, which: Mask, n: int, base: float | None
) -> tuple[Poll, float]:
    """Poll the chosen axes on this stage's sample, and the base point unless its value is given."""
    x, h = state.x, state.h
    low, high = walls(setting, state)
    tried = np.stack([np.minimum(x + h, high), np.maximum(x - h, low)])
    room = np.abs(tried - x)
    far = np.where(room[0] >= room[1], tried[0], tried[1])
    one_sided = room.min(axis=0) < 0.2 * room.max(axis=0)
    tried[:, one_sided] = np.stack([far, x + (far - x) / 2])[:, one_sided]

    axes = np.flatnonzero(which).tolist()
    points = [moved(x, i, row[i]) for row in tried for i in axes] + [x] * (base is None)
    means = simulator.at(points, state.mu, n, state.stage)
    base = float(means[-1]) if base is None else base
    values = np.full(tried.shape, np.inf)
    values[:, which] = means[: 2 * len(axes)].reshape(2, -1)
    offsets = tried - x
    secants = (values - base) / offsets
    curvature = 2 * (secants[0] - secants[1]) / (offsets[0] - offsets[1])
    slope = secants[0] - curvature * offsets[0] / 2
    whole = np.isfinite(slope)
    single = np.where(np.isfinite(secants), secants, 0).sum(axis=0)
    slope, curvature = np.where(whole, slope, single), np.where(whole, curvature, np.nan)
    return Poll(tried, values, slope, curvature, which), base


def cross_curvature(simulator: Simulator, state: State, last: Poll, free: Mask) -> Array:
    """The Hessian over the free axes, from one more point for each pair of them."""
    axes = np.flatnonzero(free)
    first, second = np.triu_indices(axes.size, 1)
    pairs = zip(axes[first].tolist(), axes[second].tolist(), strict=True)
    points = [moved(moved(state.x, i, last.tried[0, i]), j, last.tried[0, j]) for i, j in pairs]
    corners = simulator.at(points, state.mu, state.n, state.stage)
    offset, rise = (last.tried[0] - state.x)[free], last.values[0, free] - state.f
    hessian = np.zeros((axes.size, axes.size))
    twist = corners - state.f - rise[first] - rise[second]
    twist[np.abs(twist) < 5 * state.scatter] = 0  # 2.5 standard errors of a sum of four values
    hessian[first, second] = twist / (offset[first] * offset[second])
    return hessian + hessian.T


def leftover_noise(simulator: Simulator, setting: Setting, state: State) -> float:
    """The scatter of f over nearly equal points on one sample: what sharing it fails to cancel.

    That is the objective's own noise, a simulation that falls out of step, or coarse rounding.
    """
    x, ticks = state.x, np.arange(1, 13)
    inward = np.where(setting.upper - x >= x - setting.lower, 1, -1)
    step = 1e-6 * inward * np.minimum(setting.unit, np.maximum(np.abs(x), 1))
    points = np.clip(x + ticks[:, None] * step, setting.lower, setting.upper)
    n = state.probe_n
    values = simulator.at(points, state.mu, n, state.stage)
    if not np.isfinite(values).all():
        return 0.0
    rise = values - values[0]
    scatter = float(np.hypot.reduce(rise - np.polyval(np.polyfit(ticks, rise, 2), ticks)) / 3)
    return scatter * n**0.5 if scatter > 1e-13 * np.abs(values).max() else 0.0


def balanced_steps(simulator: Simulator, setting: Setting, state: State, h: Array) -> Array:
    """Rescale h so that a central difference errs as much from noise as from f's cubic term."""
    h = np.minimum(h, setting.upper / 2 - setting.lower / 2)
    d = np.minimum(1.5 * h, setting.upper / 4 - setting.lower / 4)
    centre = np.clip(state.x, setting.lower + 2 * d, setting.upper - 2 * d)
    tried = np.clip(centre + np.outer([-2, -1, 1, 2], d), setting.lower, setting.upper)
    points = [
        moved(state.x, i, t) for i in np.flatnonzero(setting.movable).tolist() for t in tried[:, i]
    ]
    values = simulator.at(points, state.mu, max(state.n // 5, 1), state.stage).reshape(-1, 4)
    third = np.zeros_like(h)
    third[setting.movable] = np.abs(values @ [-1, 2, -2, 1])
    # Taking the third difference as at least its own noise limits how fast h can grow.
    factor = np.cbrt(4 * state.scatter / np.hypot(third, 6 * state.scatter)) * d / h
    return np.where(
        factor > 0, h * np.maximum(factor, 0.01), np.maximum(h / 3, 1e-20 * setting.unit)
    )


def kinks(simulator: Simulator, setting: Setting, state: State, which: Mask) -> Array:
    """Half the jump in slope at x_i = 0, or 0 if there is none.

    A kink of strength λ makes the second difference 2λd + O(d²); two sizes d separate the terms.
    """
    noise = state.scatter
    n = state.n if noise else max(state.n // 16, 1)
    sizes = np.minimum(state.h * (1 if noise else 1e-3), np.minimum(-setting.lower, setting.upper))
    # Step aside first, so as not to mistake a ridge through x for a kink of one variable.
    aside = stream(setting.seed, state.stage).uniform(-1, 1, state.x.size) * (not noise)
    x = np.clip(state.x + aside * state.h, setting.lower, setting.upper)
    axes = np.flatnonzero(which).tolist()
    points = [moved(x, i, k * sizes[i]) for i in axes for k in (-1, -0.5, 0.5, 1, 0)]
    values = simulator.at(points, UNSMOOTHED, n, state.stage).reshape(-1, 5)
    values[~np.isfinite(values).all(axis=1)] = 0
    jump, whole = values @ [-1, 4, 4, -1, -6], values @ [1, 0, 0, 1, -2]
    error = 8.4 * (noise + 1e-14 * np.abs(values).max(axis=1))
    real = (jump > 3 * error) & (jump > 0.3 * whole) & (whole > 0.5 * jump)
    strength = state.kink.copy()
    strength[which] = np.where(real, jump / (2 * sizes[which]), 0)
    return strength


def snap(
    simulator: Simulator, state: State, anchors: Array, which: Mask, n: int, slack: Array
) -> Array:
    """Move each variable to its anchor if that raises the unsmoothed f by at most `slack`."""
    x, axes = state.x, np.flatnonzero(which).tolist()
    if not axes:
        return x
    values = simulator.at([x] + [moved(x, i, anchors[i]) for i in axes], UNSMOOTHED, n, state.stage)
    slack = slack + state.rounding + 3 * state.noise / n**0.5
    chosen = which.copy()
    chosen[which] = values[1:] - values[0] <= slack[which]
    snapped = np.where(chosen, anchors, x)
    if chosen.sum() > 1:
        (together,) = simulator.at([snapped], UNSMOOTHED, n, state.stage)
        if not together - values[0] <= slack[chosen].sum():
            return x
    return snapped
