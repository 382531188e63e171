"""Equity-indexed annuities: cash, and call spreads on an averaged index (Ballotta 2010)."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array
from models.curves import Curve
from products.blocks import Window, WindowCalls
from products.cohort import Cohort, Flows, groups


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
        counts = np.where(self.is_ratchet, (self.duration % 12 + self.remaining) // 12, 1)
        floor = self.limits()[0]
        credits, errors = np.zeros((2, len(self), counts.max()))
        for rows in groups(*self.schedule_keys()):
            alike, count = self[rows], counts[rows].max()
            if count:
                first = alike.excess_credit(calls, alike.period(), floor[rows], *alike.state_for(0))
                credits[rows, 0], errors[rows, 0] = first
            if count > 1:
                credits[rows, 1:count], errors[rows, 1:count] = alike._later_excess(calls, count)
        return floor[:, None] + credits, errors

    def _later_excess(self, calls: WindowCalls, count: int) -> Array:
        """Credits above the floor after the current one, and their errors, for ratchets on the same dates."""
        terms = np.array([self.participation, self.floor, self.cap]).T
        _, first, places = np.unique(terms, axis=0, return_index=True, return_inverse=True)
        distinct, starts = self[first], (self.start_of(1) / 12 + np.arange(count - 1))[:, None]
        period = Period(replace(self.period(self.start_of(1)).window, start=starts), 0)
        found = np.array(distinct.excess_credit(calls, period, distinct.limits()[0] + 0 * starts))
        return found.transpose(0, 2, 1)[:, places.ravel()]

    def accounts(self, credits: Array) -> Array:
        """The account after 0, 1, 2, ... of these credits."""
        credits = np.hstack([np.zeros((len(self), 1)), credits])
        simple = self.fund_value[:, None] + self.premium[:, None] * np.cumsum(credits, axis=1)
        compound = self.fund_value[:, None] * np.cumprod(1 + credits, axis=1)
        return np.where((self.crediting == SIMPLE)[:, None], simple, compound)

    def bumped(self, factor: float) -> Self:
        """After the index is multiplied by `factor`."""
        return replace(self, index_ratio=self.index_ratio * factor)


class IndexedSchedule:
    """The exits of indexed contracts, shaped (policies, months). Each is paid the account as last credited."""

    def __init__(self, contracts: IndexedContracts, assumptions: Assumptions, curve: Curve) -> None:
        self.contracts, self.lives, made = contracts, contracts.decrements(assumptions), contracts.credits_made()
        self.expenses, self.retained = (
            assumptions.expenses(contracts.months),
            self.lives.lapses * contracts.surrender_charges(),
        )
        self.surrendered, self.credits = self.lives.lapses - self.retained, made[:, -1]
        self.base = contracts.accounts(np.repeat(contracts.limits()[0][:, None], self.credits.max(), axis=1))
        self._places = made + self.base.shape[1] * np.arange(len(contracts))[:, None]
        discount = curve.discount((contracts.months + 1) / 12)
        paying = (self.lives.deaths + self.surrendered + self.lives.maturities) * discount
        self._by_credits = np.bincount(self._places.ravel(), paying.ravel(), self.base.size).reshape(self.base.shape)
        self._maturing = self.lives.maturities @ discount

    def final_accounts(self, credits: Array) -> Array:
        return self.contracts.accounts(credits)[np.arange(len(credits)), self.credits]

    def option_value(self, credits: Array, shortfall: Array) -> Array:
        """Given the expected credits, and the expected top-up to the minimum value."""
        return ((self.contracts.accounts(credits) - self.base) * self._by_credits).sum(
            axis=1
        ) + self._maturing * shortfall

    def flows(self, credits: Array, shortfall: Array) -> Flows:
        lives, base = self.lives, self.base.take(self._places)
        excess = (self.contracts.accounts(credits) - self.base).take(self._places)
        return {
            "expenses": lives.in_force * self.expenses,
            "deaths": lives.deaths * base,
            "lapses": self.surrendered * base,
            "maturities": lives.maturities * base,
            "death_option": lives.deaths * excess,
            "maturity_option": lives.maturities * (excess + shortfall[:, None]),
            "other_option": self.surrendered * excess,
            "fund_charges": self.retained * (base + excess),
        }
