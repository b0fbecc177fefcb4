"""The outer loop: when the search believes that it is done, an audit decides how it goes on.

A `claim` is the search's own measure of the gain that is left.
"""

import numpy as np

from paperlib.extras.solver import _constants as c
from paperlib.extras.solver._audit import Audit, audit, least_cost
from paperlib.extras.solver._poll import error, mean
from paperlib.extras.solver._search import Search
from paperlib.extras.solver._simulator import Simulator, warn

_AUDITS = 2**29  # sample names that no poll has


def next_poll(search: Search, simulator: Simulator, claim: float) -> float | None:
    """Poll and step, after an audit if one is due. Return the gain, or None if the run is over."""
    progress = search.progress
    used = simulator.tally.samples
    believed = _believes_it_is_done(search, simulator, claim)
    due = max(c.ROUND * progress.audited_at, c.FIRST_ROUND * least_cost(search.problem))
    stalled = progress.idle_polls >= c.STALL and search.f < np.inf
    round_may_end = due <= used < c.LAST_ROUND * simulator.limit
    if stalled or (believed and round_may_end):
        _end_round(search, simulator, stalled)
    if believed:
        simulator.limit -= _cost(search, simulator.limit)  # for the last audit
    return None if progress.stop else search.iterate(simulator)


def last_audit(search: Search, simulator: Simulator, claim: float) -> Audit | None:
    """Audit x on the samples that are left, and move to a point that beats it."""
    enough = simulator.left >= least_cost(search.problem)
    if not (enough and _believes_it_is_done(search, simulator, claim)):
        return None
    found = _audit(search, simulator, int(simulator.left))
    _warn_on_an_edge(found)
    if _matters(found, search):
        search.x = found.x
    return found


def confirms(found: Audit, search: Search, claim: float, f: float) -> bool:
    """Whether the stencils failed, and could have seen a tenth of the gain.

    `f` is the mean of far more samples, so it shows rare, large ones that the audit missed.
    """
    gain = found.gain if found.gain < np.inf else search.progress.gain
    spread = search.noise.value_error * np.sqrt(search.schedule.batches * search.noise.n)
    gain = max(gain, c.SPREAD_SHARE * spread)
    missed = abs(f - float(mean(found.values))) - c.SURE * float(error(found.values))
    unseen = all(part <= c.TENTH * gain for part in (found.resolution, found.edge, missed))
    return unseen and max(claim, found.lead) <= c.REMAINDER * gain


def _warn_on_an_edge(found: Audit) -> None:
    if found.edge and not found.smoothing:
        warn(
            "the search ended on a kink or a jump of f that follows no axis, so x may be far from "
            "a minimum. Round it off with smooth_abs or smooth_plus from paperlib.smoothing"
        )


def _believes_it_is_done(search: Search, simulator: Simulator, claim: float) -> bool:
    affordable = least_cost(search.problem) <= c.COSTLIEST_AUDIT * simulator.limit
    measured = search.schedule.batches > 1 and search.polls >= c.LEAST_POLLS
    gain = max(search.progress.gain, c.HEIGHT_SHARE * search.progress.height)
    return affordable and measured and claim < c.REMAINDER * gain


def _matters(found: Audit, search: Search) -> bool:
    """A small lead within the search's noise may only mean that the audit met no rare sample."""
    return found.lead > min(search.noise.step_error, c.TENTH * abs(found.gain))


def _cost(search: Search, samples: float) -> int:
    """An audit's share of these samples grows with the noise that it has to see through."""
    noise = np.nan_to_num(np.divide(search.noise.scatter, search.progress.gain))
    share = np.clip(c.AUDIT_EFFORT * noise**2, *c.AUDIT_SHARE)
    return max(int(share * samples), least_cost(search.problem))


def _audit(search: Search, simulator: Simulator, cost: int) -> Audit:
    progress = search.progress
    sample = search.schedule.last(_AUDITS + 8 * search.polls, 1)
    progress.audited_at = simulator.tally.samples
    rivals = [progress.best, progress.round_start]
    return audit(simulator, search.problem, search.x, rivals, sample, cost)


def _end_round(search: Search, simulator: Simulator, stalled: bool) -> None:
    progress = search.progress
    used = simulator.tally.samples
    found = _audit(search, simulator, _cost(search, used))
    gain = min(progress.gain, abs(found.gain))  # one wild poll can inflate the search's sum
    beaten = found.lead > c.NEGLIGIBLE * gain and (stalled or _matters(found, search))
    # On a slanted edge a stencil fails anywhere, so only a new search can tell.
    unproven = found.edge and simulator.left > c.EDGE_ROOM * least_cost(search.problem)
    sharp = found.resolution <= c.TENTH * gain + c.VISIBLE * c.ROUNDING * abs(search.f)
    passed = sharp and not beaten
    if stalled and passed and progress.round_was_fruitless(search.x, search.f):
        progress.stop = "on_edge" if found.edge > c.TENTH * progress.variation else "converged"
        _warn_on_an_edge(found)
    elif stalled or beaten or unproven:
        search.x = found.x
        progress.start_round(found.x, found.lead)
        if passed or found.edge:
            search.restart()
        else:
            search.restart(found.steps)
        mu = 0.0
        if found.smoothing and not stalled:
            bias = c.MU_BIAS * (gain + found.lead)
            mu = c.WIDEST_MU * min(bias / found.smoothing, 1)
        search.schedule.start_round(used, mu)
