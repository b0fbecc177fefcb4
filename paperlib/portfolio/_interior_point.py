"""Minimize ½sᵀHs + qᵀs over 0 ≤ s ≤ width with eᵀs = total, for H and q scaled to about 1."""

import numpy as np
from scipy.linalg import blas, lapack

from paperlib._types import Array

_SMALLEST_MU = 1e-15  # a weaker barrier is lost in the gradient's rounding error
_NEGLIGIBLE = 0.01  # H's trace beside the barrier's curvature: below it, no factor is needed
_CORRECTED_STEPS = 60
_SIGN = np.array([[1.0], [-1.0]])  # a step in s widens the lower slack and narrows the upper


def central_point(hessian: Array, q: Array, width: Array, total: float, mu: float) -> Array:
    """Follow the central path down to μ by primal-dual Newton steps with Mehrotra's corrector."""
    mu = max(mu, _SMALLEST_MU)
    tolerance = max(1e-5, 0.2 * _SMALLEST_MU / mu)
    slack = np.outer([total, width.sum() - total], width / width.sum())
    gradient = hessian @ slack[0] + q
    dual = max(mu, float(np.mean(np.abs(gradient - gradient.mean()) * slack.min(axis=0)))) / slack
    work = np.empty(hessian.shape, order="F")
    for iteration in range(200):
        system = _NewtonSystem(hessian, q, slack, dual, work)
        ds, dz, length = system.step(mu)
        if np.abs(ds / slack).max() < tolerance:
            return slack[0] + length * ds[0]  # Newton's next error is the square of this step
        if length < 1:
            gap = np.vdot(slack, dual)
            progress = min(float(np.vdot(slack + length * ds, dual + length * dz) / gap), 1.0)
            target = max(mu, gap / dual.size * progress**3)
            # Unclipped, the corrector can aim below zero and pin a slack to its bound. Even so
            # it can cycle, and a run that is late goes on without it.
            correction = length * ds * dz if iteration < _CORRECTED_STEPS else 0.0
            ds, dz, length = system.step(np.maximum(target - correction, 0.1 * target))
        slack += length * ds
        dual += length * dz
    raise RuntimeError("the barrier problem did not converge")


class _NewtonSystem:
    """One factorization, which serves both the predictor and the corrector."""

    def __init__(self, hessian: Array, q: Array, slack: Array, dual: Array, work: Array) -> None:
        self.hessian = hessian
        self.slack = slack
        self.dual = dual
        self.ratio = dual / slack
        self.gradient = hessian @ slack[0] + q
        # The tiny ridge lets a singular H factor; it changes the steps, not the point they reach.
        self.diagonal = self.ratio[0] + self.ratio[1] + 1e-14
        self.factor = None
        if np.abs(hessian.diagonal()) @ (1 / self.diagonal) > _NEGLIGIBLE:
            work.T[:] = hessian
            work.T.reshape(-1)[:: q.size + 1] += self.diagonal
            self.factor, failed = lapack.dpotrf(work, lower=True, overwrite_a=True, clean=False)
            if failed:
                raise ValueError("covariance must be positive semidefinite")
        self.spread = self._solve(np.ones(q.size))
        self.spread /= self.spread.sum()

    def step(self, target: Array | float) -> tuple[Array, Array, float]:
        """Return the steps toward slack·dual = target, and how much of them stays interior."""
        force = target / self.slack
        push = force[0] - force[1] - self.gradient
        change = self._solve(push - self.spread @ push)
        ds = _SIGN * (change - change.sum() * self.spread)  # keeps rounding out of the sum
        dz = force - self.dual - self.ratio * ds
        shrink = -min((ds / self.slack).min(), (dz / self.dual).min())
        return ds, dz, 1.0 if shrink < 0.99 else 0.99 / shrink

    def _solve(self, rhs: Array) -> Array:
        if self.factor is None:  # two terms of the Neumann series
            return (rhs - self.hessian @ (rhs / self.diagonal)) / self.diagonal
        forward = blas.dtrsv(self.factor, rhs, lower=True)
        return blas.dtrsv(self.factor, forward, lower=True, trans=True)


def exact_point(hessian: Array, q: Array, width: Array, total: float) -> Array:
    """Read the active bounds off the end of the central path, then solve the KKT equations."""
    near = central_point(hessian, q, width, total, _SMALLEST_MU)
    for threshold in (3e-8, 1e-6, 1e-10):
        s = np.where(near < threshold, 0.0, np.where(width - near < threshold, width, near))
        inside = (s > 0) & (s < width)
        if inside.any():
            ones = np.ones((1, inside.sum()))
            kkt = np.block([[hessian[np.ix_(inside, inside)], ones.T], [ones, np.zeros((1, 1))]])
            residual = np.append(-(hessian @ s + q)[inside], total - s.sum())
            s[inside] += np.linalg.lstsq(kkt, residual)[0][:-1]
        excess = (s - near) @ (hessian @ (s + near) / 2 + q)
        if (s >= 0).all() and (s <= width).all() and max(abs(s.sum() - total), excess) < 1e-14:
            return s
    return near
