"""How a credit follows the index: by participation less a spread, or by a trigger rate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Floats
from models.kernels import inlined
from products.accounts.indexed import TOO_DEAR, IndexedAccount
from products.blocks.windows import Credit, Digital, collar
from products.contract.rules import Terms
from products.contract.terms import Fair, Kind, Review, declared

UNCHANGED = -1e-12  # the least return of an index that has not fallen but for rounding
_ROUNDING = 1e-12
_FAIR_SPREAD = Fair(
    trials=(0.0, 0.02, 0.05, 0.1, 0.25, 0.6, 2.0),
    raises_liability=False,
    none_below="the liability is below the account even with no spread; raise the participation or the cap",
    none_above=TOO_DEAR,
    needs="has_no_trigger",
)
_FAIR_TRIGGER = Fair(
    trials=(1e-9, 0.04, 0.08, 0.16, 0.4, 1.0, 9.0),
    raises_liability=True,
    none_below=TOO_DEAR,
    none_above="the liability stays below the account at any trigger rate; raise the cap",
    above="least_trigger",
)


@inlined
def linked_credit(terms: Terms, change: float, floor: float, cap: float) -> float:
    """For a rule: the credit on an index return."""
    is_triggered = terms.has_trigger > 0 and change >= UNCHANGED
    credit = terms.trigger_rate if is_triggered else terms.participation * change - terms.spread
    return min(max(credit, floor), cap)


@dataclass(frozen=True, eq=False, kw_only=True)
class Linked(IndexedAccount):
    """A product's rule calls `linked_credit`, and `credit` is the same as options."""

    spread: Floats = declared(
        Kind.RATE,
        "Taken from participation × R in each crediting period, before the floor and cap",
        "share",
        0.0,
        high=2,
        unusual=0.25,
        remarks=r"p\.? ?a\.?|(?:a|per) year",
        fair=_FAIR_SPREAD,
    )
    trigger_rate: Floats = declared(
        Kind.RATE,
        "Credited for a period whenever the index has not fallen; blank is none",
        "share",
        high=10,
        fair=_FAIR_TRIGGER,
    )

    @property
    def has_trigger(self) -> Bools:
        return self.trigger_rate > 0

    @property
    def has_no_trigger(self) -> Bools:
        return ~self.has_trigger

    def limits(self) -> tuple[Floats, Floats]:
        """The floor and the cap of one period's credit."""
        return self.floor, self.cap

    @property
    def least_trigger(self) -> Floats:
        return np.maximum(self.limits()[0], 0.0)

    @property
    def passes_on_falls(self) -> Bools:
        """Whether the participation and the spread bear on the credit for a fall."""
        return self.floor < 0

    @property
    def needs_participation(self) -> Bools:
        return ~self.has_trigger | self.passes_on_falls

    def reviewed(self, review: Review) -> Self:
        floor, cap = self.limits()
        review.reject(
            self.has_trigger & ((self.trigger_rate > cap + _ROUNDING) | (self.trigger_rate < floor - _ROUNDING)),
            "trigger_rate",
            "this lies outside the floor and the cap; leave blank whichever does not apply",
        )
        is_idle = ~self.needs_participation
        is_given = ~np.isnan(self.participation) & (self.participation != 1)
        review.warn(is_idle & is_given, "trigger_rate is credited in place of participation")
        review.warn(is_idle & (self.spread > 0), "trigger_rate is credited in full, so the spread has no effect")
        if review.solving != "trigger_rate":
            return super().reviewed(review)
        any_rate = replace(self, trigger_rate=np.where(self.has_trigger, self.trigger_rate, 1.0))
        return super(Linked, any_rate).reviewed(review)

    def credit(self) -> Credit:
        """With a trigger, the call spread stops at an unchanged index, and a digital follows."""
        (floor, cap), has_trigger = self.limits(), self.has_trigger
        before_trigger = np.clip(-self.spread, floor, cap)
        linked = collar(self.participation, floor, np.where(has_trigger, before_trigger, cap), self.spread)
        if not has_trigger.any():
            return linked
        amount = np.where(has_trigger, np.clip(self.trigger_rate, floor, cap) - before_trigger, 0.0)
        return Credit(linked.least, (*linked.rises, Digital(np.ones(len(self)), amount)))

    def _triggers_off_a_mean(self) -> Bools:
        """Digitals are priced on a mean of fixings alone."""
        return self.has_trigger & ~self.credits().crediting.is_on_mean if self.has_trigger.any() else self.nowhere()

    def obstacles(self, assumptions: Assumptions) -> dict[str, Bools]:
        reason = "a trigger_rate on a highest level or a monthly sum"
        return super().obstacles(assumptions) | {reason: self._triggers_off_a_mean()}

    def cap_for(self, credit: Floats) -> Floats:
        """The `cap` that stops a period's credit at this."""
        return credit

    def reducible(self) -> Self:
        """A call spread stands in for the digital."""
        rows, nearest = self._triggers_off_a_mean(), super().reducible()
        return replace(
            nearest,
            trigger_rate=np.where(rows, np.nan, nearest.trigger_rate),
            participation=np.where(rows, np.maximum(self.participation, 1.0), nearest.participation),
            cap=np.where(rows, np.fmin(self.cap_for(self.trigger_rate), self.cap).clip(self.floor), nearest.cap),
        )
