"""One policy as a chain of one state that pays along the way. Both recursions read this one description.

In each month the amount invested grows to the state S. Every payment is a payoff: a weighted sum of 1, S and some puts
on S, held as an array shaped (2 + puts, months). The forward recursion gives the mean of each of those, and so every
expected cash flow. The backward one takes the same weights to the value at each later month and state.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from models.core import Bools, Floats
from products.blocks.chain import Chain
from products.blocks.flows import AT_START, Flows
from products.blocks.payoffs import CASH, FIRST_PUT, NOTHING, ONE, STATE, Payoff, Remainder, puts_in


def next_month(values: Floats, last: float = 0.0) -> Floats:
    return np.append(values[1:], last)


class Payment(NamedTuple):
    """Payoffs at a month's end, for one policy that started the month. Those that depend on whether it lapses must be
    level where the state is at most `spared`. A flow that falls at a month's start is paid in the month before."""

    sure: Payoff = NOTHING
    if_lapsing: Payoff = NOTHING
    if_staying: Payoff = NOTHING

    def times(self, factor: Floats) -> "Payment":
        return Payment(*(factor * payoff for payoff in self))


@dataclass(frozen=True, eq=False)
class Moves:
    """By month. The amount invested, at first `start`, grows by `growth` times the unit martingale to the state S. The
    next month's is add + kept × left(S). After a month with `reset`, left(S) counts as at most 1, and all that follows
    is worth max(left(S), 1) times as much.
    `usual_take` is what a month takes from the fund, on average over the lives."""

    start: float
    usual_take: float
    growth: Floats
    left: Remainder
    add: Floats
    kept: Floats
    reset: Bools

    @property
    def months_adrift(self) -> int:
        """After the last reset."""
        return int(np.argmax(self.reset[::-1])) if self.reset.any() else len(self.reset)


@dataclass(frozen=True, eq=False)
class Lapses:
    """By month. `rate` holds for a large state, and `by_state` gives (months, states) rates where they vary. No state
    at or below `spared` lapses; that is positive in every month or in none."""

    rate: Floats
    spared: Floats
    by_state: Callable[[Floats], Floats] | None = None

    @property
    def spares_some(self) -> bool:
        return bool(self.spared.any())

    def on_grid(self, states: Floats) -> Floats:
        """Broadcasts to (months, states). The states are even in their logarithm, and the one on the boundary of the
        spared counts for the part of its cell that lies above."""
        rates = self.rate[:, None] if self.by_state is None else self.by_state(states)
        if not self.spares_some:
            return rates
        logs = np.log(states)
        return rates * np.clip(0.5 + (logs - np.log(self.spared)[:, None]) / np.diff(logs).max(), 0.0, 1.0)


class Unit(NamedTuple):
    """A chain's state may be over a guaranteed amount, and then usually its money too. `name` is the projection's state
    that holds that."""

    name: str
    today: float
    counts_money: bool = True


@dataclass(frozen=True, eq=False)
class PayingChain:
    """`strikes` are shaped (puts, months), and each of `payments` (3, 2 + puts, months), in the order of a Payment.
    `surviving` is what one policy that does not lapse carries into the next month. `reinvested` is the payoff that
    equals the next month's amount invested, and `lift` the factor by which a reset raises all that follows. `at_once`
    holds the flows of the first month's start, in money."""

    moves: Moves
    lapses: Lapses
    surviving: Floats
    strikes: Floats
    payments: Mapping[str, Floats]
    reinvested: Floats
    lift: Floats
    at_once: Mapping[str, float]
    unit: Unit | None

    @classmethod
    def of(
        cls,
        moves: Moves,
        lapses: Lapses,
        surviving: Floats,
        payments: Mapping[str, Payment],
        reinvested: Payoff,
        at_once: Mapping[str, float],
        unit: Unit | None = None,
        lift: Payoff = CASH,
    ) -> Self:
        months, puts = (
            len(surviving),
            puts_in([reinvested, lift, *(part for each in payments.values() for part in each)]),
        )
        strikes = np.array([np.frombuffer(put) for put in puts]).reshape(-1, months)
        rows = {name: np.array([part.rows(puts, months) for part in each]) for name, each in payments.items()}
        carried = reinvested.rows(puts, months), lift.rows(puts, months)
        return cls(moves, lapses, surviving, strikes, rows, *carried, at_once, unit)

    @property
    def counts_money_in_unit(self) -> bool:
        return self.unit is not None and self.unit.counts_money

    @property
    def needs_law(self) -> bool:
        """Whether its flows depend on more than the state's mean."""
        return bool(self.strikes.size) or self.lapses.spares_some

    def forward(self, unit: float = 1.0) -> Chain:
        """For the forward recursion, with the state over `unit`. Only lapses that spare some states thin its mass."""
        assert self.lapses.by_state is None
        moves, left, lapses = self.moves, self.moves.left, self.lapses

        def at_next_start(values: Floats, first: float = 0.0) -> Floats:
            return np.append(first, values[:-1])

        return Chain(
            steps=np.full(len(self.surviving), 1 / 12),
            add=(at_next_start(moves.add, moves.start / unit) * moves.growth)[None],
            carry=(at_next_start(moves.kept * left.slope, 1.0) * moves.growth)[None],
            take=at_next_start(left.empty),
            kink=at_next_start(left.kink),
            bend=at_next_start(left.bend),
            ceiling=at_next_start(moves.reset / left.slope),
            leaving=at_next_start(lapses.rate * lapses.spares_some),
            spared=lapses.spared,
            usual_take=moves.usual_take,
            lifts=self.counts_money_in_unit,
        )

    def _lapsing(self, means: Floats, spared: Floats) -> Floats:
        """The part of each mean that lapses. A payoff that depends on it is as at a state of 0 for all the spared."""
        at_zero = np.vstack([np.ones(len(spared)), np.zeros(len(spared)), self.strikes])
        return self.lapses.rate * (means - spared * at_zero)

    def _means(self, puts: Floats, spared: Floats, start: float) -> Floats:
        """Of 1, S and the puts, weighted by the chance of not having lapsed before the month, and by the lifts.

        The next month's mass is the mean of `lift` over those who stay, and its amount invested that of `reinvested`.
        Each is a known part from the puts, plus multiples of this month's mass and mean state.
        """
        rate, months = self.lapses.rate, len(self.surviving)
        persisting = 1.0 if self.lapses.spares_some else np.cumprod(np.append(1.0, 1 - rate[:-1]))
        means = np.vstack([np.zeros((FIRST_PUT, months)), persisting * puts])
        staying = means - self._lapsing(means, spared)

        def by_month(payoff: Floats) -> list[list[float]]:
            return np.column_stack([(payoff * staying).sum(axis=0), *(payoff[:FIRST_PUT] * (1 - rate))]).tolist()

        mass, invested = 1.0, start
        steps = zip(self.moves.growth.tolist(), by_month(self.lift), by_month(self.reinvested))
        for month, (grown, *to_next) in enumerate(steps):
            means[ONE, month], means[STATE, month] = mass, (state := invested * grown)
            mass, invested = [known + by_mass * mass + by_state * state for known, by_mass, by_state in to_next]
        return means

    @cached_property
    def _alive(self) -> Floats:
        return np.cumprod(np.append(1.0, self.surviving[:-1]))

    def expected(self, puts: Floats, spared: Floats, unit: float = 1.0) -> tuple[Flows, Floats]:
        """Cash flows by month and the chance of starting each, from the forward recursion's puts and spared mass."""
        means = self._means(puts, spared, self.moves.start / unit)
        lapsing, in_money = self._lapsing(means, spared), unit if self.counts_money_in_unit else 1.0
        flows = {}
        for name, (sure, if_lapsing, if_staying) in self.payments.items():
            paid = sure * means + if_lapsing * lapsing + if_staying * (means - lapsing)
            at_end = in_money * self._alive * paid.sum(axis=0)
            flows[name] = np.append(self.at_once[name], at_end[:-1]) if name in AT_START else at_end
        return flows, self._alive * means[ONE]

    def induction(self, signs: Mapping[str, int], discounts: Floats) -> "Induction":
        """For the backward recursion, of a signed sum of flows. `discounts` are each month's discount factor."""
        signed = (signs[name] * payment for name, payment in self.payments.items() if name in signs)
        sure, if_lapsing, if_staying = sum(signed, np.zeros((len(Payment._fields), *self.reinvested.shape)))
        rate, carried = self.lapses.rate, self.surviving * self.reinvested
        scale = discounts * self.moves.growth
        own = (scale * (sure[STATE] + rate * if_lapsing[STATE] + (1 - rate) * if_staying[STATE])).tolist()
        of_next = (scale * (1 - rate) * carried[STATE]).tolist()
        slopes = [0.0] * (len(rate) + 1)
        for month in reversed(range(len(rate)) if any(own) else ()):
            slopes[month] = own[month] + of_next[month] * slopes[month + 1]
        if_staying += np.array(slopes[1:]) * carried
        return Induction(self, np.array(slopes[:-1]), sure + if_staying, if_lapsing - if_staying, discounts)


@dataclass(frozen=True, eq=False)
class Induction:
    """At a month's start, after its own flows, the value is `slopes` × the amount invested plus a bounded rest.

    The rest earns `cash` and `put_weights` in each month, and then `staying` times its own next value. Those map states
    to arrays that broadcast to (months, states). A lapse changes the payoff `unless_lapsing` by `on_lapsing`.
    """

    chain: PayingChain
    slopes: Floats
    unless_lapsing: Floats
    on_lapsing: Floats
    discounts: Floats

    @property
    def is_level(self) -> bool:
        """Whether the rest is the same in every state."""
        lapses, has_strike = self.chain.lapses, self.chain.strikes > 0
        pays_puts = ((self.unless_lapsing[FIRST_PUT:] != 0) | (self.on_lapsing[FIRST_PUT:] != 0)) & has_strike
        return not (self.chain.counts_money_in_unit or lapses.spares_some or lapses.by_state or pays_puts.any())

    def level_rest(self, month: int, shifts: Floats) -> Floats:
        """The rest at a month's start where it `is_level`, under each of these shifts of the rates."""
        any_state = np.ones(1)
        cash, staying = self.cash(any_state)[month:, 0], self.staying(any_state)[month:-1, 0]
        weights = np.cumprod(self.discounts[month:] * np.append(1.0, staying))
        return np.exp(-np.outer(shifts, np.arange(1, len(cash) + 1) / 12)) @ (weights * cash)

    def cash(self, states: Floats) -> Floats:
        rates, lapses = self.chain.lapses.on_grid(states), self.chain.lapses
        cash = self.unless_lapsing[ONE, :, None] + rates * self.on_lapsing[ONE, :, None]
        if rates.shape[1] == 1 or not self.on_lapsing[STATE].any():
            return cash
        beyond_slope = (rates - lapses.rate[:, None]) * self.on_lapsing[STATE, :, None]
        return cash + beyond_slope * states

    def put_weights(self, states: Floats) -> Floats:
        """With the puts as a further, first axis."""
        rates = self.chain.lapses.on_grid(states)
        return self.unless_lapsing[FIRST_PUT:, :, None] + rates * self.on_lapsing[FIRST_PUT:, :, None]

    def staying(self, states: Floats, most_lift: float = np.inf) -> Floats:
        chain = self.chain
        staying = chain.surviving[:, None] * (1 - chain.lapses.on_grid(states))
        if not chain.counts_money_in_unit:
            return staying
        return staying * np.clip(chain.moves.reset[:, None] * chain.moves.left.at(states), 1.0, most_lift)
