"""What a fund's guaranteed amounts share: their roll-up, and what each premium adds to them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from models.assumptions import Assumptions
from models.core import Bools, Floats, Objects
from products.accounts.fund import Fund
from products.blocks.fund import Payments
from products.blocks.promises import Claim, Exit, Promises
from products.contract.terms import Kind, Review, declared
from products.guarantees.bases import BenefitBases, RollUp


class GuaranteeBasis(StrEnum):
    FIXED = "fixed"
    GROSS_PREMIUMS = "gross_premiums"
    NET_PREMIUMS = "net_premiums"


@dataclass(frozen=True, eq=False, kw_only=True)
class GuaranteedAmounts(BenefitBases, Fund):
    """A guarantee names its term in `guaranteed`. The term is today's amount, and is blank where there is none."""

    reduces = True

    guaranteed_rate: Floats = declared(
        Kind.RATE, "Roll-up of the death and maturity guarantees", "a year", 0.0, low=-0.5, high=0.5, unusual=0.15
    )
    guarantee_basis: Objects = declared(
        Kind.CHOICE,
        "What each future premium adds to the guarantees and the income base",
        default="fixed",
        choices=tuple(GuaranteeBasis),
    )

    def guaranteed(self) -> dict[str, Exit]:
        """Each amount's term, and the exit that is paid at least that."""
        return {}

    def roll_ups(self) -> dict[str, RollUp]:
        roll_up = RollUp(self.guaranteed_rate, self.months_of_growth)
        return super().roll_ups() | dict.fromkeys(self.guaranteed(), roll_up)

    @property
    def has_guarantee(self) -> Bools:
        return np.any([self.nowhere(), *(~np.isnan(getattr(self, name)) for name in self.guaranteed())], axis=0)

    @property
    def grows_from_nothing(self) -> Bools:
        return super().grows_from_nothing | (self.guarantee_basis != GuaranteeBasis.FIXED)

    def reviewed(self, review: Review) -> Self:
        review.warn(
            (~self.has_amount & self.grows_from_nothing) | (~self.has_guarantee & (self.guaranteed_rate != 0)),
            "both guarantees are blank, so there is none to roll up, step up or add to; 0 starts one",
        )
        return super().reviewed(review)

    def added(self, premiums: Floats, deposits: Floats) -> Floats:
        gross, net = (
            self.guarantee_basis == basis for basis in (GuaranteeBasis.GROSS_PREMIUMS, GuaranteeBasis.NET_PREMIUMS)
        )
        return gross[:, None] * premiums + net[:, None] * deposits

    def promises(self, payments: Payments, assumptions: Assumptions) -> Promises:
        promises, guaranteed = super().promises(payments, assumptions), self.guaranteed()
        if not guaranteed:
            return promises
        claims = [Claim(exit, name) for name, exit in guaranteed.items()]
        return promises.adding(bases=self.bases_of(list(guaranteed), payments), claims=claims)
