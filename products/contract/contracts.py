"""What all products share: the lives, the exits, and the questions that runs may ask of a contract."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import ClassVar, NamedTuple, Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Array, Bools, Floats, Ints
from models.curves import Curve
from products.blocks.columns import ByPolicy
from products.blocks.credits import Credits
from products.blocks.flows import Lives
from products.blocks.fund import FundSchedule
from products.blocks.strips import Mix
from products.contract.inheritance import inherited
from products.contract.rules import ALWAYS, Month, Policy, Rule, Stage, Terms, monthly
from products.contract.terms import EACH_PAYMENT, OF_FUND, PER_PAYMENT, TODAY, Kind, Review, declared

State = Mapping[str, Floats]  # a projection's state by name, with one entry a path


class Form(IntEnum):
    """What a policy reduces to. The order matters: a guarantee raises a policy's form by taking the greater."""

    PUTS = 0  # strips of puts on a fund that is linear in the asset
    CHAINS = 1  # chains of one state
    CREDITS = 2  # calls on an index, period by period
    NOTHING = 3


class Readings(NamedTuple):
    """How often a year each policy's rules read the asset, from its anniversary, and whether for the highest level."""

    fixings: Ints
    highest: Bools


@dataclass(frozen=True, eq=False, kw_only=True)
class Contracts(ByPolicy):
    """One product's policies, as columns. `row` is the place in the book; `duration` and `term` are months from issue.

    A product is a subclass. Its fields are its terms and its `monthly` rules are the truth. A class whose rules are
    also in the `reduction` says so by `reduces = True` in its own body; any other's policies are projected.
    """

    name: ClassVar[str]
    family: ClassVar[str] = "this product"
    reduces: ClassVar[bool] = True
    holds_units: ClassVar[bool] = False  # whether units back the fund, which then earns the asset's total return

    row: Ints
    count: Floats
    age: Floats
    sex: Ints
    assumption_set: Ints
    duration: Ints
    term: Ints
    fund_value: Floats = declared(
        Kind.NUMBER,
        "Today's fund; for an indexed annuity, the account as last credited",
        "money",
        0.0,
        remarks=f"{TODAY}|market value",
    )
    premium: Floats = declared(
        Kind.NUMBER,
        "One gross payment this policy year; for a simple ratchet, what the credit multiplies",
        f"money {EACH_PAYMENT}",
        0.0,
        remarks=f"gross|modal|single|{PER_PAYMENT}",
    )
    surrender_charge: Floats = declared(
        Kind.RATE,
        "Share kept on lapse; or a list by policy year, whose last repeats",
        "share",
        (0.0,),
        high=1,
        many=True,
        remarks=f"{OF_FUND}|by (?:policy )?year",
    )

    def __len__(self) -> int:
        return len(self.row)

    def joined(self, others: Sequence[Self]) -> Self:
        names = (field.name for field in fields(self))
        columns: dict[str, Array] = {
            name: np.concatenate([getattr(c, name) for c in (self, *others)]) for name in names
        }
        return replace(self, **columns)

    @property
    def remaining(self) -> Ints:
        return self.term - self.duration

    @property
    def months(self) -> Ints:
        """0, 1, ... up to the last month of the longest contract."""
        return np.arange(self.remaining.max(initial=0))

    @property
    def elapsed(self) -> Ints:
        """Months from issue to the start of each month, shaped (policies, months)."""
        return self.duration[:, None] + self.months

    @property
    def size(self) -> Floats:
        """Roughly the money in each row, by which work is shared out."""
        return self.count * (self.fund_value + self.premium * (1 + self.pays_premiums * self.remaining / 4))

    def nowhere(self) -> Bools:
        return np.zeros(len(self), bool)

    def reviewed(self, review: Review) -> Self:
        """Checks the rows as they are read, and fills the blanks whose default depends on other terms."""
        return self

    def surrender_charges(self, months: Ints) -> Floats:
        """In these months from today, shaped (policies, months)."""
        if self.surrender_charge.shape[1] == 1:
            return np.broadcast_to(self.surrender_charge, (len(self), len(months)))
        years = np.minimum((self.duration[:, None] + months) // 12, self.surrender_charge.shape[1] - 1)
        return np.take_along_axis(self.surrender_charge, years, axis=1)

    def assumed(self, assumptions: Assumptions, of: Callable[[Assumptions], object]) -> Array:
        """A figure of each policy's own set."""
        return np.array([of(own) for own in assumptions.numbered])[self.assumption_set * bool(assumptions.sets)]

    def death_rates(self, assumptions: Assumptions, months: Ints) -> Floats:
        return assumptions.by_policy(
            self.assumption_set,
            lambda own, rows: own.death_rates(self.age[rows], self.sex[rows], self.duration[rows], months),
        )

    def gross_premiums(self) -> Floats:
        """On which commission is paid. They broadcast to (policies, months)."""
        return np.zeros((1, 1))

    def _expenses(self, assumptions: Assumptions) -> Floats:
        sets, months = self.assumption_set, self.months
        expenses = assumptions.by_policy(sets, lambda own, _: own.expenses(months)[None])
        if any(any(own.commission) for own in assumptions.numbered):
            rates = assumptions.by_policy(sets, lambda own, rows: own.commission_rates(self.duration[rows], months))
            expenses = expenses + rates * self.gross_premiums()
        return np.broadcast_to(expenses, (len(self), len(months)))

    def lives(self, assumptions: Assumptions) -> Lives:
        sets, months = self.assumption_set, self.months
        return Lives(
            death_rate=self.death_rates(assumptions, months),
            lapse_rate=assumptions.by_policy(sets, lambda own, rows: own.lapse_rates(self.duration[rows], months)),
            surrender_charge=self.surrender_charges(months),
            remaining=self.remaining,
            expenses=self._expenses(assumptions),
            fund_expense=self.assumed(assumptions, lambda own: own.fund_expense / 12)[:, None],
        )

    @property
    def reads_curve(self) -> Bools:
        """Whether maturity pays according to the value of a `stream` on the curve of that day."""
        return self.nowhere()

    def stream(self, assumptions: Assumptions) -> Floats:
        """Expected payments at the end of each month after maturity, shaped (policies, months)."""
        return np.zeros((len(self), 0))

    @property
    def insured_months(self) -> Ints:
        """From today, for which mortality is needed."""
        return self.remaining

    @property
    def needs_mortality(self) -> Bools:
        """Whether a basis without any is likely to be a mistake."""
        return self.nowhere()

    # The monthly rule.

    @classmethod
    def rules(cls) -> tuple[Rule, ...]:
        return inherited(cls.__mro__).rules

    def mix(self) -> Mix:
        """The assets whose return the rules see as `growth`."""
        return Mix(np.ones(len(self)), np.zeros(len(self)))

    def readings(self) -> Readings:
        return Readings(np.ones(len(self), np.intp), self.nowhere())

    def opening(self) -> dict[str, Floats]:
        """The state today. One that has a term's name is that term's later value."""
        return {"fund_value": self.fund_value}

    def calendar(self, assumptions: Assumptions) -> dict[str, Array]:
        """What the rules need to know of each month, as arrays that broadcast to (policies, months)."""
        lives, ended = self.lives(assumptions), self.elapsed + 1
        return {
            "death_rate": lives.death_rate,
            "lapse_rate": lives.lapse_rate,
            "surrender_charge": lives.surrender_charge,
            "expense": lives.expenses,
            "fund_expense": lives.fund_expense,
            "ends_year": ended % 12 == 0,
            "ends_term": ended == self.term[:, None],
        }

    @monthly(Stage.OPENING)
    def open_month(terms: Terms, month: Month, policy: Policy) -> None:
        policy.expenses += policy.in_force * month.expense
        policy.lapse_rate, policy.may_lapse, policy.promised = month.lapse_rate, 1.0, 0.0
        policy.greatest_base, policy.due, policy.share_left, policy.deducted = 0.0, 0.0, 1.0, 0.0

    @monthly(Stage.EXPENSE, in_months="fund_expense")
    def spend_on_fund(terms: Terms, month: Month, policy: Policy) -> None:
        policy.expenses += policy.in_force * month.fund_expense * policy.fund_value

    @monthly(Stage.EXITS)
    def leave(terms: Terms, month: Month, policy: Policy) -> None:
        policy.dying = policy.in_force * month.death_rate
        policy.lapsing = (policy.in_force - policy.dying) * policy.lapse_rate * policy.may_lapse
        policy.maturing = (policy.in_force - policy.dying - policy.lapsing) * month.ends_term

    def aged(self, state: State, months: int) -> Self:
        """The contracts after so many months, from the state that they have then. A blank term stays blank."""
        names = (field.name for field in fields(self) if field.name in state)
        later = {name: np.where(np.isnan(getattr(self, name)), np.nan, state[name]) for name in names}
        return replace(self, age=self.age + months / 12, duration=self.duration + months, **later)

    def aged_base(self, state: State, months: int) -> Self | None:
        """The same for the base contract, where its account has parted from the contract's own."""
        return None

    def standing_terms(self) -> list[str]:
        """Those that move with the market: funds, guaranteed amounts and index levels."""
        states = self.opening()
        return [field.name for field in fields(self) if field.name in states]

    def standing_as(self, other: Self) -> Self:
        """With the standing terms of the same policies at another time. One that either lacks stays as it is."""
        pairs = {name: (getattr(self, name), getattr(other, name)) for name in self.standing_terms()}
        return replace(self, **{name: np.where(np.isnan(own + new), own, new) for name, (own, new) in pairs.items()})

    def guaranteed_amounts(self) -> dict[str, Floats]:
        """By term, those that no market can lower. A blank is none."""
        return {}

    @property
    def resumes(self) -> Bools:
        """Whether `aged` and `aged_base` give contracts that can be valued apart."""
        return ~self.nowhere()

    # The reduction.

    def _unreduced(self) -> dict[str, Bools]:
        """The product or the terms that have a monthly rule alone, each with its policies."""
        switches = inherited(type(self).__mro__).unreduced
        if ALWAYS in switches:
            return {self.name: ~self.nowhere()}
        return {when: np.nan_to_num(getattr(self, when)) != 0 for when in switches}

    @property
    def has_unreduced_rules(self) -> Bools:
        return np.any([self.nowhere(), *self._unreduced().values()], axis=0)

    def obstacles(self, assumptions: Assumptions) -> dict[str, Bools]:
        """Why policies do not reduce, in words for a message, with the policies of each reason."""
        alone = {self.name: self._forms(assumptions) == Form.NOTHING} | self._unreduced()
        return {f"{name}, which has a monthly rule alone,": policies for name, policies in alone.items()}

    def _forms(self, assumptions: Assumptions) -> Ints:
        return np.full(len(self), Form.NOTHING)

    def forms(self, assumptions: Assumptions) -> Ints:
        """Each policy's Form."""
        is_blocked = np.any([self.nowhere(), *self.obstacles(assumptions).values()], axis=0)
        return np.where(is_blocked, Form.NOTHING, self._forms(assumptions))

    def reduction(self, assumptions: Assumptions, curve: Curve) -> FundSchedule | Credits | None:
        """The description of the policies that reduce."""
        return None

    def sharing(self) -> Ints:
        """A number that is equal for the policies whose blocks can share tables."""
        return np.zeros(len(self), np.intp)

    def reducible(self) -> Self:
        """The nearest contracts that reduce under static lapses, if they can be had: a control for the projection."""
        terms = {field.name for field in fields(self)} & self._unreduced().keys()
        return replace(self, **{name: np.zeros_like(getattr(self, name)) for name in terms})

    def linear(self) -> Self:
        """The nearest contracts whose base is linear in the asset."""
        return self.reducible()

    def beyond_fund(self) -> Self:
        """The same contracts, whose option value is what the insurer pays beyond their own fund."""
        return self

    @property
    def has_options(self) -> Bools:
        """Whether the insurer may have to pay much more than the fund. It also switches on a fund's dynamic lapse,
        which follows `policy.promised`."""
        return ~self.nowhere()

    # Stresses.

    @property
    def pays_premiums(self) -> Bools:
        """Whether premiums are to come that the policyholder could stop."""
        return self.nowhere()

    @property
    def lapses_at_market(self) -> Bools:
        """Whether a lapse today is paid a market value, in place of `fund_value`."""
        return self.nowhere()

    @property
    def recent_premiums(self) -> Floats:
        """Paid in the last twelve months or today, where no units back them."""
        return np.zeros(len(self))

    def paid_up(self) -> Self:
        """After those premiums stop."""
        return self

    def bumped(self, factor: float, of_bonds: float = 1.0) -> Self:
        """After the prices of equity and of bonds are multiplied by these."""
        return self
