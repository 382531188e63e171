"""The unit-linked policy."""

from dataclasses import dataclass

from products.accounts.dynamic_lapse import DynamicLapses
from products.guarantees.adjustment import WithdrawalAdjustment
from products.guarantees.annuity import AnnuityOption
from products.guarantees.insurance import CostOfInsurance
from products.guarantees.rider_fee import RiderFee
from products.guarantees.step_up import StepUp
from products.guarantees.withdrawal import Withdrawal


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitLinked(DynamicLapses, CostOfInsurance, RiderFee, WithdrawalAdjustment, AnnuityOption, Withdrawal, StepUp):
    """Savings in a fund, usually by regular premiums. Each guarantee applies to the rows that fill its term."""

    name = "unit_linked"


PRODUCTS = (UnitLinked,)
