"""The audit: a run's reported totals against direct revaluation, in a few scenarios.

A small book is revalued whole. Of a large one a weighted sample is, and two things are then tested: that the run's
methods get the sample right, and that the reported total lies within the sampling error of the sample's.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from models.core import Floats, Ints
from scenarios.scenario_set import Scenarios
from valuation.nested.checks.direct import DirectRevaluation, Standing, valued
from valuation.nested.checks.sample import Sample, choose_policies, choose_scenarios
from valuation.nested.methods import Method
from valuation.nested.run import NestedRun
from valuation.nested.stage import MarketState
from valuation.results.result import Check

TOLERANCE, TOLERANCE_OF_REGRESSION = 0.005, 0.02  # of the largest loss
_LEAST_LOSS = 1e-4  # as a share of the policies' size, where they have next to no loss
_COMPANIONS = (
    500  # scenarios that a sample is run in beside the audited ones, so that a regression has its usual spread
)
# A sample's total may differ by so many standard errors. A few draws miss the rare large losses, and so understate that
# error, so this multiple of the total over the root of their number is added.
_SAMPLING_ERRORS, _FOR_FEW_DRAWS = 4.0, 1.5


class Reported(NamedTuple):
    """By scenario, from the result table: the options' payments in the audited `year` (from 1), plus their value at its
    end, less their value today; and the same of the liability beyond the units. They are at their own dates unless
    `is_discounted`. The run followed so many other scenarios `first`."""

    option: Floats
    net: Floats
    year: int
    is_discounted: bool
    first: int = 0


@dataclass(frozen=True, eq=False)
class Audit:
    """`error` is the worst gap beyond the direct valuation's own error, as a share of the largest loss. `lbsc_raw_bias`
    is the relative gap in the option values, where LBSC was used."""

    table: pd.DataFrame
    policies: int
    is_whole: bool
    error: float
    lbsc_raw_bias: float | None
    checks: list[Check]

    def summary(self) -> dict[str, float | int | None]:
        return {
            "policies": self.policies,
            "whole_book": self.is_whole,
            "scenarios": len(self.table),
            "error": self.error,
            "lbsc_raw_bias": self.lbsc_raw_bias,
        }


class _Auditor:
    """Losses are shaped (2, ..., audited scenarios): the options' and the net one."""

    def __init__(self, run: NestedRun, scenarios: Scenarios, reported: Reported, chosen: Ints) -> None:
        self.run, self.reported, self.month = run, reported, 12 * reported.year
        blocks = [
            (block, chosen[(chosen >= block.start) & (chosen < block.stop)] - block.start)
            for block in run.blocks_of(scenarios)
        ]
        self.blocks = [(run.stage(scenarios, block), places) for block, places in blocks if places.size]
        self.stages = [stage.only(places) for stage, places in self.blocks]
        discounts = [stage.discount[:, None] * stage.deflators for stage in self.stages]
        self.discount = np.hstack(discounts)[self.month - 11 : self.month + 1]

    def losses(self, paid: Floats, later: Floats, today: Floats) -> Floats:
        """From the year's payments by month, as discounted to today."""
        if self.reported.is_discounted:
            return paid.sum(axis=-2) + self.discount[-1] * later - today
        return (paid / self.discount).sum(axis=-2) + later - today

    def by_the_run(self, sample: Sample) -> tuple[Floats, Floats]:
        """The sample's losses by the run's own methods, and its option values at the year end."""
        run, month, year = self.run, self.month, self.reported.year
        outlook = replace(run.outlook, hedged=False, dates=tuple(sorted({0, month - 12, month})))
        again = NestedRun.of(
            sample.book,
            run.basis,
            outlook,
            run.engine,
            run.settings,
            np.zeros(len(sample.rows), np.intp),
            run.methods[sample.rows],
        )
        found = []
        for stage, places in self.blocks:
            wider = stage.only(np.append(places, np.arange(min(_COMPANIONS, len(stage)))))
            sums = again.total(replace(wider, outlook=outlook), "Auditing")[: len(places)]
            values = np.array([sums.option, sums.liability])
            found.append(
                np.hstack([np.array([sums.option_paid, sums.outgo])[:, month - 12 : month], values[:, [year, 0]]])
            )
        joined = np.concatenate(found, axis=-1)
        return self.losses(joined[:, :12], joined[:, -2], joined[:, -1]), joined[0, -2]


def audit(run: NestedRun, scenarios: Scenarios, reported: Reported, level: float, today: Standing | None) -> Audit:
    """`today` has each row's values by `value`'s route, if they are known."""
    sample, year = choose_policies(run), reported.year
    state = MarketState(
        *(each[year - 1, reported.first :] for each in (scenarios.rate_shift, scenarios.volatility_scale))
    )
    reasons = dict(sorted(choose_scenarios(run, state, reported.option, level).items()))
    chosen = np.array(list(reasons))
    auditor = _Auditor(run, scenarios, reported, reported.first + chosen)
    today = (
        valued(sample.book, run.basis, run.settings)
        if today is None
        else Standing(*(each[sample.rows] / sample.chances for each in today))
    )
    direct = DirectRevaluation(sample.book, run.basis, auditor.stages, year, run.settings)
    by_row = auditor.losses(direct.paid, np.array(direct.standing[:2]), np.array(today[:2])[..., None])
    exact, exact_error = by_row.sum(axis=1), direct.standing.error.sum(axis=0) + today.error.sum()
    values, totals = direct.standing.option.sum(axis=0), np.array(reported[:2])[:, chosen]

    to_value = auditor.discount[-1] if reported.is_discounted else 1.0
    found, found_values = (
        (totals, values + (totals[0] - exact[0]) / to_value) if sample.is_whole else auditor.by_the_run(sample)
    )
    size = sample.book.column(lambda contracts: contracts.size).sum()
    largest = np.abs(np.array(reported[:2]) if sample.is_whole else exact).max(axis=1, keepdims=True)
    # The net loss holds the options', and so their errors.
    scale = np.maximum(
        np.maximum.accumulate(np.minimum(largest, 2 * np.abs(exact).max(axis=1, keepdims=True) + _LEAST_LOSS * size)),
        _LEAST_LOSS * size + 1e-300,
    )
    error = float((np.maximum(np.abs(found - exact) - exact_error, 0.0) / scale).max())
    sizes = np.abs(by_row).max(axis=(0, 2)) + 1e-300
    tolerance = (
        float(
            np.average(
                np.where(run.methods[sample.rows] == Method.REGRESSION, TOLERANCE_OF_REGRESSION, TOLERANCE),
                weights=sizes,
            )
        )
        if sizes.size
        else TOLERANCE
    )
    what = f"{len(sample.rows)} policies in {len(chosen)} scenarios"
    whose = "the reported losses of all" if sample.is_whole else "the losses of a sample of"
    checks = [
        Check(
            "Interpolated values match direct revaluation",
            error,
            tolerance,
            f"Worst error in {whose} {what}, as a share of their largest loss",
        )
    ]

    sampling = np.array([sample.sampling_errors(each) for each in by_row])
    if not sample.is_whole:
        allowed = (
            _SAMPLING_ERRORS * sampling
            + _FOR_FEW_DRAWS * np.abs(totals) / np.sqrt(len(sample.rows))
            + exact_error
            + tolerance * scale
        )
        method = f"Worst gap from the weighted sample of {what}, over what sampling allows"
        checks.append(
            Check(
                "The reported totals match direct revaluation",
                float((np.abs(totals - exact) / allowed).max()),
                1.0,
                method,
            )
        )

    uses_lbsc = (
        run.engine == "lbsc" and (run.methods[sample.rows] <= Method.NETTED_CREDITS).any() and np.abs(values).sum() > 0
    )
    gaps = found - exact
    table = pd.DataFrame(
        {
            "scenario": chosen + 1,
            "why": reasons.values(),
            "rate_shift": state.shifts[chosen],
            "volatility_scale": state.scales[chosen],
            "reported_option_loss": totals[0],
            "option_loss": exact[0],
            "reported_net_loss": totals[1],
            "net_loss": exact[1],
            "sampling_error": None if sample.is_whole else sampling.max(axis=0),
            "interpolated": found_values,
            "direct": values,
            "direct_error": exact_error,
            "error": np.where(np.abs(gaps[0]) > np.abs(gaps[1]), *gaps),
            "lbsc_raw_bias": (found_values - values) / np.maximum(np.abs(values), _LEAST_LOSS * size)
            if uses_lbsc
            else None,
        }
    ).sort_values("reported_option_loss", ascending=False, ignore_index=True)
    bias = float((found_values - values).sum() / np.abs(values).sum()) if uses_lbsc else None
    return Audit(table, len(sample.rows), sample.is_whole, error, bias, checks)
