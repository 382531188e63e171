"""Fitting the values of some policies at every date of a run.

A small policy among many is projected once from a few states, since its errors average out. A large one is projected
three times: to learn what its value depends on; from many states on few paths, for its shape; and from a few of those
states on many paths, for its level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.core import Floats, Ints
from products.contract.contracts import Contracts, State
from products.contract.projection import Projection, projections_of
from valuation.nested.axes import ScaleAxis, Span
from valuation.nested.regression.fits import Features, Fit
from valuation.nested.regression.inner import InnerRun, Starts
from valuation.nested.stage import Stage
from valuation.portfolio.views import views_of

# All of these are empirical.
_SCALE_NODES = {0.0: 3, 0.15: 5, 0.6: 7}
_FEW_STARTS, _PILOT_PATHS = 96, 64
_LARGE_FROM, _FEWER_FOR_THE_SHAPE = 256, 16  # paths; and how many times fewer give the shape
_STARTS_A_ROOT_PATH, _IN_A_PROJECTION = 12, 0.4  # for the shape; and the share of them where there are many dates


class _Design(NamedTuple):
    features: Features
    starts: Starts


def state_of(projection: Projection, month: int) -> State:
    """Today all scenarios are alike."""
    return {name: values[: None if month else 1] for name, values in projection.state().items()}


class Fitting:
    """For contracts with equal `calendar_keys`, each with its number of inner `paths`."""

    def __init__(self, contracts: Contracts, paths: Ints, stage: Stage) -> None:
        self.contracts, self.paths, self.stage, self.views = contracts, paths, stage, views_of(contracts)
        self.projections, factors = projections_of(contracts, stage.outlook.assumptions), stage.market.factors
        span, today = Span.of(stage.scenarios.volatility_scale, factors.opening_scale), factors.opening_scale
        self.axis = ScaleAxis.spanning(span, bool(factors.activity), _SCALE_NODES)
        self.scales = np.union1d(self.axis.scales[~np.isclose(self.axis.scales, today)], today)

    def _designs(self, row: int, most: int, known: list[Features] | None = None) -> Iterator[_Design]:
        """For each date."""
        stage, projection, paths = self.stage, self.projections[row], self.stage.paths(self.views[row])
        projection.begin(len(stage))
        aged_to, dates = 0, (month for month in stage.outlook.dates if month < projection.months)
        for place, month in enumerate(dates):
            projection.advance(paths, aged_to, aged_to := month)
            state, market = state_of(projection, month), stage.state(month)
            features = known[place] if known else Features.of(state, market, self.axis, self.scales)
            yield _Design(features, features.starts(month, state, market, most))

    def _projected(self, starts: dict[int, list[Starts]], paths: Ints, key: int) -> dict[int, list[Floats]]:
        if not (rows := list(starts)):
            return {}
        seed = self.stage.seed, int(self.contracts.row[0]), key
        inner = InnerRun(self.contracts[rows], paths[rows], self.stage.market, self.scales, seed)
        return dict(
            zip(rows, inner.values([self.projections[row] for row in rows], list(starts.values())), strict=True)
        )

    def fits(self) -> list[dict[int, Fit]]:
        """Each policy's, by month."""
        designs = [list(self._designs(row, _FEW_STARTS)) for row in range(len(self.paths))]

        def starts_of(rows: Ints, most: int | None = None) -> dict[int, list[Starts]]:
            return {row: [each.starts.only(slice(most)) for each in designs[row]] for row in rows.tolist()}

        large = np.flatnonzero(self.paths >= _LARGE_FROM)
        for row, found in self._projected(starts_of(large), np.full(len(designs), _PILOT_PATHS), 0).items():
            features = [features.stretched(starts, values) for (features, starts), values in zip(designs[row], found)]
            most = _STARTS_A_ROOT_PATH * self.paths[row] ** 0.5 * (_IN_A_PROJECTION if self.stage.outlook.hedged else 1)
            designs[row] = list(self._designs(row, max(round(most), _FEW_STARTS), features))
        rough = self._projected(starts_of(large), np.maximum(self.paths // _FEWER_FOR_THE_SHAPE, _PILOT_PATHS), 1)
        precise = self._projected(starts_of(np.arange(len(designs)), _FEW_STARTS), self.paths, 2)
        return [
            {
                starts.month: Fit.of(features, starts, precise[row][date], rough[row][date] if row in rough else None)
                for date, (features, starts) in enumerate(own)
            }
            for row, own in enumerate(designs)
        ]
