"""Monthly rules.

A rule is a plain function of three records, for one policy on one path:

- `terms` has the contract's fields and properties, by their own names;
- `month` has what the contract's `calendar` gives for the month;
- `policy` has the state that `opening` starts, the asset's `growth` and `fixed`, and the month's cash flows, each
  weighted by the chance that it is paid.

A rule changes `policy` alone. The other two are shared by all paths.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from models.core import Floats
from models.term_structure import LaterCurves

# These are numba's records, whose fields are known only when a product is put together.
Terms: TypeAlias = Any
Month: TypeAlias = Any
Policy: TypeAlias = Any


class Stage(IntEnum):
    """The order of a month."""

    OPENING = auto()  # the expense is paid
    PREMIUM = auto()
    EXPENSE = auto()  # on the fund with its premium
    FIXING = auto()  # the month's fixings are read, while the index is still that of its start
    GROWTH = auto()  # and the fee, and roll-ups
    CREDIT = auto()
    FEE = auto()  # on the guaranteed amounts
    INSURANCE = auto()
    DUE = auto()  # adds to what is `due`
    REDUCTION = auto()  # sets `share_left` and `deducted`, from that
    DRAW = auto()  # pays it
    ADJUSTMENT = auto()  # applies those two to the guaranteed amounts
    BEHAVIOUR = auto()  # sets `lapse_rate`, and `may_lapse`, which is 0 to stop lapses
    EXITS = auto()  # sets `dying`, `lapsing` and `maturing`
    BENEFITS = auto()  # pays them
    ANNIVERSARY = auto()


@dataclass(frozen=True)
class Rule:
    """It applies to the policies whose field or property `when` is neither 0 nor blank, in the months whose
    `in_months` is not 0."""

    function: Callable[[Terms, Month, Policy], None]
    stage: Stage
    when: str
    in_months: str


ALWAYS = "always"


def monthly(stage: Stage, when: str = ALWAYS, in_months: str = ALWAYS) -> Callable[[Callable[..., None]], Rule]:
    """Declares a rule in a contract's class. Rules of one stage run in the order of the classes, the base first."""
    return lambda function: Rule(function, stage, when, in_months)


class Paths(NamedTuple):
    """Shaped (months, paths): the asset's growth, and the sum or the highest of each month's fixings over the level at
    its start. `discount` is at each month's start and the last one's end. Where rates are random, `deflators`
    has each path's discount factor over that, at the same dates. Contracts that read the curve at maturity need
    `curves`."""

    growth: Floats
    fixed: Floats
    discount: Floats
    deflators: Floats = np.empty((0, 0))
    curves: LaterCurves | None = None
