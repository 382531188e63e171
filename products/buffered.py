"""The buffered, or registered index-linked, annuity."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.core import Bools, Floats, Ints
from products.accounts.indexed import IndexedAccount
from products.accounts.linked import UNCHANGED, Linked
from products.blocks.credits import Crediting, Credits
from products.blocks.windows import CallSpread, Credit, Digital, collar
from products.contract.rules import Month, Policy, Stage, Terms, monthly
from products.contract.terms import ALL, MAX_YEARS, Fair, Kind, Review, declared, redeclared

_TOTAL_LOSS = -1.0
_BARE_LIMIT = 2.5  # a segment of several years may credit 100% or more, so 1.5 is plainly 150%
_FAIR_RISE = Fair(
    trials=(0.0, 0.08, 0.16, 0.4, 1.0, 3.0, 9.0),
    raises_liability=True,
    none_below="the buffer, floor and expenses alone cost more than the account",
    none_above="the liability stays below the account at any rate; raise the buffer, or the other limits on a credit",
    above="least_on_a_rise",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Buffered(Linked):
    """Credited at the end of each segment, on the account. A fall R is credited as min(R + buffer, 0), and a rise as
    max(participation × R - spread, 0) or the trigger rate, within the floor and the cap. The base contract is credited
    nothing.

    Death and lapse are paid the interim value: the market value of the account at the segment's end.
    """

    name = "buffered"
    reduces = True

    buffer: Floats = declared(
        Kind.RATE, "The first part of a fall, which is not passed on", "share", 0.0, high=1, bare_limit=ALL
    )
    trigger_rate: Floats = redeclared(
        Linked,
        "trigger_rate",
        "Credited for a segment whenever the index has not fallen; blank is none",
        fair=_FAIR_RISE,
    )
    crediting_years: Ints = declared(
        Kind.WHOLE, "Length of a segment; segments renew from issue to maturity", "years", 1.0, low=1, high=MAX_YEARS
    )
    participation: Floats = redeclared(IndexedAccount, "participation", "Share of a rise that is credited", default=1.0)
    floor: Floats = redeclared(
        IndexedAccount, "floor", "Least credit for a whole segment; blank is none", unit="share", default=None
    )
    cap: Floats = redeclared(
        IndexedAccount,
        "cap",
        "Greatest credit for a whole segment; blank is none",
        unit="share",
        low=0,
        bare_limit=_BARE_LIMIT,
        fair=_FAIR_RISE,
    )

    @property
    def has_trigger(self) -> Bools:
        return ~np.isnan(self.trigger_rate)

    @property
    def least(self) -> Floats:
        return np.fmax(self.floor, _TOTAL_LOSS + self.buffer)

    @property
    def least_on_a_rise(self) -> Floats:
        return np.maximum(self.least, 0.0)

    @property
    def passes_on_falls(self) -> Bools:
        return self.nowhere()

    def reviewed(self, review: Review) -> Self:
        review.reject(
            self.term % (12 * self.crediting_years) > 0,
            "crediting_years",
            "the term is not a whole number of segments; change one or the other",
        )
        review.reject(
            review.blank("buffer") & review.blank("floor"),
            "buffer",
            "a buffered annuity needs a buffer or a floor; write 0 if every loss is passed on",
        )
        review.reject(
            (self.trigger_rate == 0) & (review.solving != "trigger_rate"),
            "trigger_rate",
            "0 could mean no trigger or no credit; leave it blank for no trigger, or write a cap of 0 for no credit",
        )
        review.reject(
            review.dashed("floor", self.floor == 0),
            "floor",
            "a dash here could be a floor of 0 or no floor; write 0, or leave it blank for none",
        )
        is_high = np.isfinite(self.cap) & (self.cap > self.crediting_years)
        review.warn(is_high, "the cap is more than 100% for each year of the segment; check it")
        review.warn(
            (self.floor >= 0) & (self.buffer > 0), "a floor of 0 or more allows no loss, so the buffer has no effect"
        )
        return super().reviewed(review)

    @property
    def lapses_at_market(self) -> Bools:
        return self.duration % (12 * self.crediting_years) > 0

    def crediting(self) -> Crediting:
        return Crediting.on_final_level(12 * self.crediting_years)

    # The monthly rule. Those who leave are held until the segment's end and then paid the account, which is worth
    # exactly their interim value.

    def opening(self) -> dict[str, Floats]:
        return super().opening() | dict.fromkeys(("dead", "surrendered", "forfeited"), np.zeros(len(self)))

    @monthly(Stage.CREDIT, in_months="ends_period")
    def credit_account(terms: Terms, month: Month, policy: Policy) -> None:
        change = policy.index_ratio - 1
        on_a_rise = terms.trigger_rate if terms.has_trigger else max(terms.participation * change - terms.spread, 0.0)
        credit = min(on_a_rise, terms.cap) if change >= UNCHANGED else min(change + terms.buffer, 0.0)
        policy.fund_value *= 1 + max(credit, terms.least)

    @monthly(Stage.EXITS)
    def hold_leavers(terms: Terms, month: Month, policy: Policy) -> None:
        policy.dead += policy.dying
        policy.surrendered += policy.lapsing * (1 - month.surrender_charge)
        policy.forfeited += policy.lapsing * month.surrender_charge

    @monthly(Stage.BENEFITS, in_months="ends_period")
    def pay_account(terms: Terms, month: Month, policy: Policy) -> None:
        base, excess = policy.base_account, policy.fund_value - policy.base_account
        policy.deaths += policy.dead * base
        policy.death_option += policy.dead * excess
        policy.lapses += policy.surrendered * base
        policy.other_option += policy.surrendered * excess
        policy.fund_charges += policy.forfeited * policy.fund_value
        policy.maturities += policy.maturing * base
        policy.maturity_option += policy.maturing * excess
        policy.dead = policy.surrendered = policy.forfeited = 0.0

    # The reduction.

    def credit(self) -> Credit:
        """From the least credit, a call spread climbs to 0 where the buffer begins. A digital or a second spread
        follows from an unchanged index."""
        ones, least, on_a_rise = np.ones(len(self)), self.least, self.least_on_a_rise
        buffered_from = 1 - self.buffer
        loss = CallSpread(low=buffered_from + np.minimum(least, 0.0), high=buffered_from, slope=ones)
        trigger = Digital(strike=ones, amount=np.nan_to_num(np.minimum(self.trigger_rate, self.cap) - on_a_rise))
        gain = collar(self.participation * ~self.has_trigger, on_a_rise, self.cap, self.spread)
        return Credit(least, (loss, trigger, *gain.rises))

    def credits(self) -> Credits:
        return replace(super().credits(), at_market=True)


PRODUCTS = (Buffered,)
