"""Equity-indexed annuities: cash, and call spreads on an averaged index (Ballotta 2010)."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array
from products.blocks import Window, WindowCalls
from products.cohort import Cohort, Decrements, Flows, groups


class Design(StrEnum):
    TERM_END = "term_end"
    ASIAN_END = "asian_end"
    HIGH_WATER = "high_water"


# How a contract is credited. The first two are credited yearly, the rest once, at maturity.
SIMPLE, COMPOUND, TERM_END, ASIAN_END, HIGH_WATER = range(5)


@dataclass(frozen=True, eq=False)
class Period:
    """What is left of one crediting period: its fixings to come, and how many are past."""

    window: Window
    past: int

    def calls(self, calls: WindowCalls, strikes: Array, ratio: Any, average: Any) -> tuple[Array, Array]:
        """Calls on 1 + R, given today's index and the mean or highest past fixing, over the period's first level."""
        if self.window.highest:
            reached = np.maximum(strikes, average) if self.past else strikes
            values, errors = calls(self.window, reached / ratio)
            return reached - strikes + ratio * values, ratio * errors
        share = self.past / (self.past + len(self.window.times))
        scale = (1 - share) * ratio
        values, errors = calls(self.window, (strikes - share * average) / scale)
        return scale * values, scale * errors


@dataclass(frozen=True, eq=False)
class IndexedContracts(Cohort):
    """An account credited with min(max(participation × R, floor), cap). Exits pay it as last credited."""

    crediting: Array
    participation: Array
    floor: Array
    cap: Array  # infinite where there is none
    fixings: Array
    index_ratio: Array
    index_average: Array

    @property
    def is_ratchet(self) -> Array:
        return self.crediting <= COMPOUND

    @property
    def has_minimum(self) -> Array:
        return self.maturity_guarantee > 0

    def limits(self) -> tuple[Array, Array]:
        """The floor and cap of one credit. Both are annual rates, so a point-to-point compounds them over its term."""
        years = np.where(self.is_ratchet, 1.0, self.term / 12)
        return (1 + self.floor) ** years - 1, (1 + self.cap) ** years - 1

    def minimum_value(self) -> Array:
        return np.nan_to_num(self.maturity_guarantee) * (1 + self.guaranteed_rate) ** (self.remaining / 12)

    def credits_made(self) -> Array:
        """How many credits, from today, precede the exits of each month."""
        months = np.minimum(self.months + 1, self.remaining[:, None])
        yearly = (self.duration[:, None] % 12 + months) // 12
        return np.where(self.is_ratchet[:, None], yearly, months == self.remaining[:, None])

    def schedule_keys(self) -> tuple[Array, ...]:
        """Keys that are equal for contracts whose fixings fall on the same dates."""
        once = ~self.is_ratchet
        kind = np.maximum(self.crediting, COMPOUND)
        return kind, self.fixings, self.duration % 12, self.remaining * once, self.duration * (kind == HIGH_WATER)

    def period(self, month: int = 0) -> Period:
        """The first contract's crediting period as seen `month` months from today."""
        crediting, fixings = int(self.crediting[0]), int(self.fixings[0])
        elapsed, left = int(self.duration[0]) + month, int(self.remaining[0]) - month
        if crediting == TERM_END:
            return Period(Window(month / 12, np.array([left / 12])), 0)
        years = (elapsed + left) // 12 if crediting == HIGH_WATER else 1
        into = {ASIAN_END: 12 - left, HIGH_WATER: elapsed}.get(crediting, elapsed % 12)
        past = max(into * fixings // 12, 0)
        times = np.arange(past + 1, years * fixings + 1) / fixings - into / 12
        return Period(Window(month / 12, times, crediting == HIGH_WATER), past)

    def start_of(self, credit: int) -> int:
        """The month from today in which the first contract's period for a credit starts; 0 for the current one."""
        return max(12 * credit - int(self.duration[0]) % 12, 0)

    def excess_credit(
        self, calls: WindowCalls, period: Period, above: Array, ratio: Any = 1.0, average: Any = 1.0
    ) -> tuple[Array, Array]:
        """E[(credit - above)+] and its error, for levels at or above the floor: a call spread on the index."""
        cap = self.limits()[1]
        slope = np.where(self.participation > 0, self.participation, 1.0)
        above, ratio, average = np.broadcast_arrays(np.minimum(above, cap), ratio, average)
        capped = np.isfinite(cap)
        strikes = 1 + np.array([above, np.where(capped, cap, above)]) / slope
        values, errors = period.calls(calls, strikes, ratio, average)
        spread = self.participation * np.maximum(values[0] - capped * values[1], 0.0)
        unlinked = (self.participation == 0) * np.maximum(np.minimum(cap, 0.0) - above, 0.0)
        return spread + unlinked, self.participation * (errors[0] + capped * errors[1])

    def state_for(self, credit: int) -> tuple[Any, Any]:
        """The index and its past fixings as they bear on a credit: later periods start afresh."""
        return (1.0, 1.0) if credit else (self.index_ratio, self.index_average)

    def expected_credits(self, calls: WindowCalls) -> tuple[Array, Array]:
        """Each remaining credit's mean and error, shaped (policies, credits). Years are independent."""
        counts = self.credits_made()[:, -1]
        floor = self.limits()[0]
        credits, errors = np.zeros((2, len(self), counts.max()))
        for rows in groups(*self.schedule_keys()):
            alike = self[rows]
            for credit in range(counts[rows].max()):
                period = alike.period(alike.start_of(credit))
                excess, errors[rows, credit] = alike.excess_credit(calls, period, floor[rows], *alike.state_for(credit))
                credits[rows, credit] = floor[rows] + excess
        return credits, errors

    def accounts(self, credits: Array) -> Array:
        """The account after 0, 1, 2, ... of these credits."""
        credits = np.hstack([np.zeros((len(self), 1)), credits])
        simple = self.fund_value[:, None] + self.premium[:, None] * np.cumsum(credits, axis=1)
        compound = self.fund_value[:, None] * np.cumprod(1 + credits, axis=1)
        return np.where((self.crediting == SIMPLE)[:, None], simple, compound)

    def bumped(self, factor: float) -> Self:
        """After the index is multiplied by `factor`."""
        return replace(self, index_ratio=self.index_ratio * factor)

    def flows(self, lives: Decrements, assumptions: Assumptions, credits: Array, shortfall: Array) -> Flows:
        """Expected cash flows, given the expected credits and the expected top-up to the minimum value."""
        made, charges = self.credits_made(), self.surrender_charges()
        floors = np.repeat(self.limits()[0][:, None], credits.shape[1], axis=1)
        base = np.take_along_axis(self.accounts(floors), made, axis=1)
        excess = np.take_along_axis(self.accounts(credits), made, axis=1) - base
        return {
            "expenses": lives.in_force * assumptions.expenses(self.months),
            "deaths": lives.deaths * base,
            "lapses": lives.lapses * (1 - charges) * base,
            "maturities": lives.maturities * base,
            "death_option": lives.deaths * excess,
            "maturity_option": lives.maturities * (excess + shortfall[:, None]),
            "other_option": lives.lapses * (1 - charges) * excess,
            "fund_charges": lives.lapses * charges * (base + excess),
        }
