"""Ω in a user's terms: limits on assets by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from paperlib.portfolio.markowitz import ROUNDING, InfeasibleBoundsError
from paperlib.portfolio.selection import Limit, Omega

Range: TypeAlias = Sequence[float]
EVERY_ASSET = "*"


@dataclass(frozen=True)
class Choices:
    """The (low, high) range in which to search each bound; low == high fixes it.

    `lower` and `upper` map an asset's name, or "*" for each asset, to its range. `cap` is one
    upper bound shared by all weights. With none of them, Ω is the paper's (4.8). `eta` is the
    range of η.
    """

    lower: Mapping[str, Range] = field(default_factory=dict)
    upper: Mapping[str, Range] = field(default_factory=dict)
    cap: Range | None = None
    eta: Range = (0.0, 1.0)

    def check(self, names: Sequence[str]) -> None:
        """Raise ValueError if a range is no range, or is for an asset that is not in `names`."""
        ranges = {"the cap": self.cap or (0, 1)}
        for side, limits in (("lower", self.lower), ("upper", self.upper)):
            for name, span in limits.items():
                if name != EVERY_ASSET and name not in names:
                    shown = ", ".join(map(repr, names[:8]))
                    if len(names) > 8:
                        shown += ", ..."
                    raise ValueError(f"no column is named {name!r}; the assets are {shown}")
                ranges[f"the {side} bound of {name!r}"] = span
        for label, (low, high) in ranges.items():
            if not 0 <= low <= high <= 1:
                raise ValueError(f"{label} needs 0 ≤ low ≤ high ≤ 1, not {low:g}:{high:g}")

    def has_bound(self, name: str) -> bool:
        """Return whether a lower or an upper bound was set on the asset `name`."""
        return bool({name, EVERY_ASSET} & {*self.lower, *self.upper})

    def variables(self, names: Sequence[str]) -> int:
        """Return at most how many numbers are searched for the assets `names`."""
        limits = _limits(self.lower, names) + _limits(self.upper, names)
        return max(3, 2 + sum(limit.low < limit.high for limit in limits))  # with a cap, and η

    def allows(self, assets: Sequence[str]) -> bool:
        """Return whether those `assets` alone can make up a portfolio within the bounds."""
        try:
            return len(assets) > 1 and bool(self.omega(assets))
        except InfeasibleBoundsError:
            return False

    def omega(self, assets: Sequence[str]) -> tuple[Omega, list[str]]:
        """Return Ω for the `assets` that can be held, and a label for each entry of x."""
        for name, (low, _) in self.lower.items():
            if low > 0 and name not in (*assets, EVERY_ASSET):
                raise InfeasibleBoundsError(
                    f"infeasible bounds: {name!r} must be held, but is left out"
                )
        lower = _limits(self.lower, assets)
        upper = _limits(self.upper, assets)
        if self.cap:
            upper += (Limit(None, *self.cap),)
        eta = (self.eta[0], self.eta[1])
        has_limits = self.lower or self.upper or self.cap
        omega = Omega(lower, upper, eta) if has_limits else Omega(eta=eta)
        _check_feasible(omega, assets)
        labels = []
        for side, limits in (("lower", omega.lower), ("upper", omega.upper)):
            for limit in limits:
                if limit.asset is None:
                    labels.append("cap on every weight")
                else:
                    labels.append(f"{side} bound of {assets[limit.asset]}")
        return omega, [*labels, "η"]


def _limits(ranges: Mapping[str, Range], assets: Sequence[str]) -> tuple[Limit, ...]:
    spans = [ranges.get(name, ranges.get(EVERY_ASSET)) for name in assets]
    return tuple(Limit(i, *span) for i, span in enumerate(spans) if span)


def _check_feasible(omega: Omega, assets: Sequence[str]) -> None:
    """The start has the loosest bounds, so if it is infeasible, all of Ω is."""
    a, b = omega.weight_bounds(omega.start, len(assets))
    for name, low, high in zip(assets, a, b, strict=True):
        if low > high:
            raise InfeasibleBoundsError(
                f"infeasible bounds: {name!r} must be at least {low:g} and at most {high:g}"
            )
    if a.sum() > 1 + ROUNDING:
        held = [name for name, low in zip(assets, a, strict=True) if low]
        names = ", ".join(map(repr, held[:8]))
        raise InfeasibleBoundsError(
            f"infeasible bounds: the lower bounds ({names}) sum to {a.sum():g}, above 1"
        )
    if b.sum() < 1 - ROUNDING:
        raise InfeasibleBoundsError(
            f"infeasible bounds: the upper bounds of the {len(assets)} usable columns sum to "
            f"{b.sum():g}; a cap must be at least {1 / len(assets):.4g}"
        )
