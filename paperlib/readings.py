"""Every reading of Table 4.3: the product of the choices that the text leaves open or we inferred.

A reading picks one option for each of `CHOICES`, and a source of x. The grid has a row for each
reading, market and seed.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from paperlib import datasets, portfolio
from paperlib._types import Array
from paperlib.reconstruction import ReconstructedOmega, corrected_values, falling_mean_order

__all__ = ["CHOICES", "READING", "Grid", "described", "has_hindsight"]

Kind: TypeAlias = Literal["log", "simple"]
Source: TypeAlias = tuple[str, str]  # where x comes from, and its box if it has one

_KINDS: tuple[Kind, ...] = ("log", "simple")
_X = ["a1", "b2", "eta"]
_FORMS = {"(4.6)": portfolio.Omega(), "1 − η": ReconstructedOmega()}
CHOICES: dict[str, tuple[str, ...]] = {
    "order": ("file", "training half", "whole period", "test half"),
    "form": tuple(_FORMS),
    "returns": _KINDS,
    "portfolio": ("exact", "w_μ"),
    "weights_from": ("simulation", "training half", "whole period", "test half"),
}
READING = ["x", "box", *CHOICES]  # the columns that name a reading
_SEES_THE_TEST_HALF = ("whole period", "test half")
_AS_WRITTEN = {"order": "file", "form": "(4.6)", "returns": "log"}


def has_hindsight(order: str, weights_from: str) -> bool:
    """Return whether the test half takes part in the `order`, or in `weights_from`."""
    return order in _SEES_THE_TEST_HALF or weights_from in _SEES_THE_TEST_HALF


def described(reading: Mapping[str, str]) -> str:
    """Return in words the choices of a `reading`, less the source of its x."""
    kind, order, source = reading["returns"], reading["order"], reading["weights_from"]
    words = [
        "the files' order" if order == "file" else f"the stocks sorted on the {order}",
        f"the form {reading['form']}",
        "the exact portfolio" if reading["portfolio"] == "exact" else "w_μ",
        f"weights from the {source}'s {kind} returns",
    ]
    if reading["box"] != "none":
        words.insert(0, "the small box" if reading["box"] == "small" else "the box (4.8)")
    return f"{', '.join(words[:-1])} and {words[-1]}"


@dataclass(frozen=True)
class Grid:
    """The readings, in which `search(seed, omega, training half's log returns)` finds x.

    w_μ is taken at `last_mu`, and a simulation has `last_n` paths.
    """

    search: Callable[[int, portfolio.Omega, Array], Array]
    last_mu: float
    last_n: int

    def run(self, markets: Mapping[str, datasets.Market], seeds: Sequence[int]) -> pd.DataFrame:
        """Return the rows of these `markets`, with a search and a random x for each of the `seeds`.

        The readings with hindsight have only the paper's x. Each row has the Sharpe ratio on the
        test half, and its gain over equal weights, by simple and by log returns.
        """
        jobs = [delayed(self._at_fixed_points)(market, seeds[0]) for market in markets.values()]
        jobs += [delayed(self._of_a_seed)(m, seed) for m in markets.values() for seed in seeds]
        parts = Parallel(n_jobs=-1, max_nbytes=None)(jobs)
        rows = pd.DataFrame([row for part in parts for row in part])
        return rows.sort_values([*READING, "seed", "dataset"], ignore_index=True)

    def weights(self, market: datasets.Market, row: Mapping[str, Any]) -> Array:
        """Return the portfolio of one `row` of the `market`, in the file's order of stocks."""
        periods = _periods(market, row["returns"])
        columns = _columns(periods, row["order"])
        moments = self._moments(periods, row["weights_from"], columns, row["seed"])
        x = np.array([row[name] for name in _X])
        return self._weights(row, x, moments)[np.argsort(columns)]

    def _at_fixed_points(self, market: datasets.Market, seed: int) -> list[dict[str, Any]]:
        starts = {("start", name): box.start for name, box in _boxes(market).items()}
        tables = {"printed": datasets.paper_values("table_4_3"), "changed": corrected_values()}
        papers = {
            (name, "none"): table.loc[_X, market.name].to_numpy()
            for name, table in tables.items()
            if market.name in table
        }
        return [
            *self._rows(market, seed, lambda _: starts, with_hindsight=False),
            *self._rows(market, seed, lambda _: papers, with_hindsight=True),
        ]

    def _of_a_seed(self, market: datasets.Market, seed: int) -> list[dict[str, Any]]:
        seen = portfolio.halves(portfolio.returns(market.prices, "log"))[0]
        assets = seen.shape[1]
        found: dict[tuple[int, ...], dict[Source, Array]] = {}

        def points(columns: list[int]) -> dict[Source, Array]:
            bounded = tuple(columns[:2])  # the order of the other stocks cannot matter
            if bounded not in found:
                found[bounded] = {}
                for name, box in _boxes(market).items():
                    rng = np.random.default_rng([seed, assets])
                    found[bounded]["random", name] = box.random_point(assets, rng)
                    found[bounded]["searched", name] = self.search(seed, box, seen[:, columns])
            return found[bounded]

        return list(self._rows(market, seed, points, with_hindsight=False))

    def _rows(
        self,
        market: datasets.Market,
        seed: int,
        points: Callable[[list[int]], Mapping[Source, Array]],
        with_hindsight: bool,
    ) -> Iterator[dict[str, Any]]:
        """`points` gives each source's x, for the stocks in the order of those columns."""
        periods = {kind: _periods(market, kind) for kind in _KINDS}
        for kind, order, weights_from in product(_KINDS, CHOICES["order"], CHOICES["weights_from"]):
            if has_hindsight(order, weights_from) and not with_hindsight:
                continue
            columns = _columns(periods[kind], order)
            moments = self._moments(periods[kind], weights_from, columns, seed)
            test = {name: periods[name]["test half"][:, columns] for name in _KINDS}
            equal = {name: _sharpe(rows.mean(axis=1)) for name, rows in test.items()}
            options = product(points(columns).items(), _FORMS, CHOICES["portfolio"])
            for ((source, box), x), form, solution in options:
                choices = source, box, order, form, kind, solution, weights_from
                reading = dict(zip(READING, choices, strict=True))
                run = {"seed": seed, "dataset": market.name} | dict(zip(_X, x, strict=True))
                scores = _scores(self._weights(reading, x, moments), test, equal)
                yield reading | _marks(reading) | run | scores

    def _weights(self, reading: Mapping[str, Any], x: Array, moments: portfolio.Moments) -> Array:
        mu = self.last_mu if reading["portfolio"] == "w_μ" else 0.0
        return _FORMS[reading["form"]].weights(x, moments, mu)

    def _moments(
        self, periods: Mapping[str, Array], source: str, columns: list[int], seed: int
    ) -> portfolio.Moments:
        if source == "simulation":
            sampler = portfolio.PathSampler(periods["training half"][:, columns])
            return sampler(self.last_n, np.random.default_rng(seed))
        return portfolio.sample_moments(periods[source][:, columns])


def _columns(periods: Mapping[str, Array], order: str) -> list[int]:
    if order == "file":
        return list(range(periods["whole period"].shape[1]))
    return falling_mean_order(periods[order])


def _periods(market: datasets.Market, kind: Kind) -> dict[str, Array]:
    rows = portfolio.returns(market.prices, kind)
    training, test = portfolio.halves(rows)
    return {"training half": training, "whole period": rows, "test half": test}


def _boxes(market: datasets.Market) -> dict[str, portfolio.Omega]:
    small = ReconstructedOmega.around_equal_weights(market.prices.shape[1])
    return {"(4.8)": portfolio.Omega(), "small": small}


def _marks(reading: Mapping[str, str]) -> dict[str, bool]:
    """Whether it has hindsight, and whether it has a choice that the printed numbers suggested."""
    hindsight = has_hindsight(reading["order"], reading["weights_from"])
    departs = any(reading[choice] != option for choice, option in _AS_WRITTEN.items())
    inferred = hindsight or departs or reading["x"] == "changed" or reading["box"] == "small"
    return {"hindsight": hindsight, "inferred": inferred}


def _scores(
    weights: Array, test: Mapping[Kind, Array], equal: Mapping[Kind, float]
) -> dict[str, float]:
    scores = {}
    for kind, rows in test.items():
        scores[f"sharpe_{kind}"] = _sharpe(rows @ weights)
        scores[f"gain_{kind}"] = scores[f"sharpe_{kind}"] - equal[kind]
    return scores


def _sharpe(returns: Array) -> float:
    return float(returns.mean() / returns.std(ddof=1))
