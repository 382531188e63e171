"""One policy of a fund schedule, as chains."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.assumptions import DynamicLapse, monthly
from models.core import Bools, Floats
from products.blocks.flows import OPTIONS
from products.blocks.fund import FundSchedule, Payments
from products.blocks.paying_chain import Lapses, Moves, PayingChain, Payment, Unit, next_month
from products.blocks.payoffs import CASH, FUND, NOTHING, Payoff, Remainder
from products.blocks.promises import Base, Exit, Floor

_LEAST_FUND = 1e-100  # keeps promise / fund finite
_AS_GOOD_AS_EMPTY = 1e-3  # of what a month usually takes. A grid holds an empty fund a little above 0


class _Course(NamedTuple):
    """The state S is the fund after growth and its own fee. These are what is left of it as the month goes on."""

    after_fee: Remainder
    after_insurance: Remainder
    held: Remainder
    after_cost: Remainder  # of the next month's start


class FundChains:
    """`fund` follows the fund itself. Where bases reset, the state is the fund over a base instead. That is one number
    only while all that leaves the fund is in proportion to the fund or to that base.

    A run takes one of three lists. The backward recursion values `with_options` and `with_base` apart. The forward one
    gives all flows at once, so it takes `beyond_schedule`.
    """

    def __init__(self, schedule: FundSchedule, policy: int) -> None:
        lives, promises = schedule.lives, schedule.promises
        self.policy, self.months, self._promises = policy, int(lives.remaining[policy]), promises
        self.payments = Payments(*map(self._own, schedule.payments))
        self.fund_value, self.after_fee = float(schedule.fund_value[policy]), float(schedule.after_fee[policy])
        self.growth = self.after_fee * schedule.growth[: self.months]
        self.expenses, self.fund_expense = self._own(lives.expenses), float(lives.fund_expense[policy, 0])
        self.dying, self.lapsing = self._own(lives.death_rate), self._own(lives.lapse_rate)
        self.charge, self.drawn = self._own(lives.surrender_charge), self._own(promises.drawn)
        self.bases = [base for base in promises.bases if base.is_held[policy]]
        self.floors = [floor for floor in promises.floors if floor.is_held[policy]]
        self.resets = self._own(promises.resets) > 0
        self.dynamic: DynamicLapse | None = None if promises.lapses is None else promises.lapses[policy]
        self.is_last = np.arange(self.months) == self.months - 1

    def _own(self, amounts: object) -> Floats:
        """This policy's months of an array, or zeros where the promises have none."""
        return amounts[self.policy, : self.months] if isinstance(amounts, np.ndarray) else np.zeros(self.months)

    def amounts(self, of: Base | Floor) -> Floats:
        return self._own(of.amounts)

    def invested(self, month: int, fund: Floats) -> Floats:
        """After the payments at this month's start."""
        payments = self.payments
        return np.maximum(fund * payments.kept[month] - payments.costs[month], 0.0) + payments.deposits[month]

    @cached_property
    def start(self) -> float:
        return float(self.invested(0, np.array(self.fund_value)))

    def _course(self, unit: Floats | float = 1.0) -> _Course:
        """With money counted in `unit`, by month."""
        promises, payments, none = self._promises, self.payments, np.zeros(self.months)
        fee, benefit, share = self._own(promises.fees) / unit, 0 * self.growth, 1.0
        if (insurance := self._own(promises.insurance)).any():
            benefit, share = self.amounts(promises.insured) / unit, float(promises.insured.share[self.policy])
        after_insurance = Remainder.after(fee, insurance, benefit, share)
        held = after_insurance.less(self.drawn / unit)
        costs = next_month(payments.costs / payments.kept)  # as the fund that pays them, before it is charged
        return _Course(Remainder.after(fee, none, none, 1.0), after_insurance, held, held.less(costs / unit))

    @cached_property
    def course(self) -> _Course:
        return self._course()

    def _usual_take(self, course: _Course) -> float:
        """The cost of insurance is vast at ages that hardly anyone reaches, so those count for little."""
        takes, alive = course.after_cost.empty, np.cumprod(np.append(1.0, 1 - self.dying[:-1])) + _LEAST_FUND
        return float(np.average(takes[takes > 0], weights=alive[takes > 0])) if takes.any() else 0.0

    def _lapses(self, course: _Course) -> Lapses:
        promises, spared = self._promises, np.zeros(self.months)
        if promises.protected is not None and promises.protected[self.policy]:
            spared = np.maximum(course.held.empty, _AS_GOOD_AS_EMPTY * self._usual_take(course))
        if (dynamic := self.dynamic) is None:
            return Lapses(self.lapsing, spared)
        annual = 1 - (1 - self.lapsing[:, None]) ** 12
        amounts = [*map(promises.after_draw, self.bases), *(draw.promised for draw in promises.draws)]
        promised = np.max([np.zeros(self.months), *map(self._own, amounts)], axis=0)[:, None]

        def by_state(states: Floats) -> Floats:
            moneyness = promised / np.maximum(course.held.at(states), _LEAST_FUND)
            return monthly(np.minimum(annual * dynamic.factor(moneyness), 1.0))

        return Lapses(by_state(np.array([1 / _LEAST_FUND]))[:, 0], spared, by_state)

    def _top_up(self, floor: Floor, held: Remainder, unit: Floats | float) -> Payment:
        share = float(floor.share[self.policy])
        paid = (share - 1) * held.payoff() + share * held.shortfall(self.amounts(floor) / unit / share)
        if floor.exit is Exit.DEATH:
            return Payment(sure=self.dying * paid)
        return Payment(if_staying=(1 - self.dying) * self.is_last * paid)

    @property
    def _continuing(self) -> Floats:
        return (1 - self.dying) * ~self.is_last

    def _reinvested(self, course: _Course) -> Payoff:
        payments = self.payments
        return next_month(payments.deposits) * CASH + next_month(payments.kept, 1.0) * course.after_cost.payoff()

    def _from_fund(self, course: _Course, floors: list[Floor], unit: Floats | float = 1.0) -> dict[str, Payment]:
        """Every flow but the expenses for each policy."""
        after_fee, after_insurance, held = (left.payoff() for left in course[:3])
        surviving, continuing, reinvested = 1 - self.dying, self._continuing, self._reinvested(course)
        premiums = next_month(self.payments.premiums) * CASH
        charges = (1 / self.after_fee - 1) * FUND + (after_fee - after_insurance)
        return {
            "premiums": Payment(if_staying=continuing * premiums),
            "expenses": Payment(if_staying=continuing * self.fund_expense * reinvested),
            "premium_charges": Payment(if_staying=continuing * (held + premiums - reinvested)),
            "deaths": Payment(sure=self.dying * held),
            "lapses": Payment(if_lapsing=surviving * (1 - self.charge) * held),
            "maturities": Payment(if_staying=surviving * self.is_last * held),
            "withdrawals": Payment(sure=after_insurance - held),
            "other_option": Payment(sure=course.after_insurance.shortfall(self.drawn / unit)),
            "fund_charges": Payment(charges, surviving * self.charge * held),
            "rider_fees": Payment(sure=FUND - after_fee),
            **{floor.exit.value: self._top_up(floor, course.held, unit) for floor in floors},
        }

    @property
    def _for_each_policy(self) -> Payment:
        return Payment(if_staying=self._continuing * next_month(self.expenses) * CASH)

    @property
    def _at_once(self) -> dict[str, float]:
        premium = self.payments.premiums[0]
        return {
            "premiums": premium,
            "expenses": self.expenses[0] + self.fund_expense * self.start,
            "premium_charges": self.fund_value + premium - self.start,
        }

    def _moves(self, course: _Course, roll_up: Floats | float, resets: Bools) -> Moves:
        add, kept = next_month(self.payments.deposits), next_month(self.payments.kept, 1.0)
        return Moves(self.start, self._usual_take(course), self.growth / roll_up, course.after_cost, add, kept, resets)

    @cached_property
    def fund(self) -> PayingChain:
        """Floors that reset are not in it."""
        course = self.course
        flows = self._from_fund(course, [] if self.resets.any() else self.floors)
        flows["expenses"] = Payment(if_staying=flows["expenses"].if_staying + self._for_each_policy.if_staying)
        moves = self._moves(course, 1.0, np.zeros(self.months, bool))
        return PayingChain.of(
            moves, self._lapses(course), 1 - self.dying, flows, self._reinvested(course), self._at_once
        )

    def _resetting(self, base: Base, floors: list[Floor]) -> PayingChain:
        """Money is counted in the base, so each payment and each survivor grows with it."""
        amounts, roll_up = self.amounts(base), self._own(base.growth)
        course = self._course(amounts)
        flows: Mapping[str, Payment] = self._from_fund(course, floors, amounts)
        flows = {name: each.times(roll_up) for name, each in flows.items() if name in OPTIONS or not self.is_linear}
        return PayingChain.of(
            moves=self._moves(course, roll_up, self.resets),
            lapses=self._lapses(course),
            surviving=roll_up * (1 - self.dying),
            payments=flows,
            reinvested=self._reinvested(course),
            at_once=self._at_once,
            unit=Unit(base.name, float(amounts[0] / roll_up[0])),
            lift=CASH + self.resets.astype(float) * course.held.less(np.ones(self.months)).payoff(),
        )

    def _counting(self, money: PayingChain) -> PayingChain:
        """The policies that are left on the same path, and their expenses, which do not grow with the base."""
        assert money.unit
        flows, unit = {"expenses": self._for_each_policy}, money.unit._replace(counts_money=False)
        return PayingChain.of(money.moves, money.lapses, 1 - self.dying, flows, NOTHING, {"expenses": 0.0}, unit)

    @cached_property
    def resetting(self) -> list[PayingChain]:
        """One serves bases that are equal. Those that differ take nothing from the fund, so each has its own."""
        if not self.resets.any():
            return []
        first, *others = self.bases
        if all(np.allclose(self.amounts(first), self.amounts(other), 1e-12, 0) for other in others):
            return [self._resetting(first, self.floors)]
        assert self.is_linear
        return [self._resetting(base, [each for each in self.floors if base.name in each.bases]) for base in self.bases]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the base contract is linear in the fund, so that the schedule's own base flows hold."""
        return not (self.dynamic or self.payments.costs.any() or self.course.held.empty.any())

    @property
    def with_options(self) -> list[PayingChain]:
        return self.resetting or ([self.fund] if self.floors or self.drawn.any() else [])

    @cached_property
    def with_base(self) -> list[PayingChain]:
        """Together they pay the base contract."""
        if self.is_linear or not self.resetting:
            return [self.fund]
        return [*self.resetting, self._counting(self.resetting[0])]

    @property
    def beyond_schedule(self) -> list[PayingChain]:
        """Together they pay all that is not certain in the schedule. A fund that stays empty needs none."""
        if not self.is_linear:
            return self.with_base
        return self.with_options if self.start > 0 or self.payments.deposits.any() else []
