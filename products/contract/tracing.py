"""One policy's rules along one path, a stage at a time, so that a reviewer can follow its fund."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from models.core import Floats
from products.blocks.flows import FLOWS, OPTIONS
from products.contract.projection import SHARED, Projection
from products.contract.rules import Paths, Stage

# How a change of the fund in each stage is headed. Any other is a product's own.
_STEPS = {
    Stage.PREMIUM: "invested",
    Stage.GROWTH: "growth",
    Stage.CREDIT: "credit",
    Stage.FEE: "rider_fee",
    Stage.INSURANCE: "cost_of_insurance",
    Stage.DRAW: "drawn",
}
_OTHER = "other_change"
_ORDER = ("invested", "growth", "fee", "credit", "rider_fee", "cost_of_insurance", "drawn", _OTHER)


def _month(projection: Projection, month: int, policy: SimpleNamespace) -> dict[str, float]:
    """Applies the rules, and returns what each step adds to the fund."""
    terms, calendar = projection.records(month)
    steps: dict[str, float] = defaultdict(float)
    for rule in projection.contract.rules():
        if abs(terms[rule.when]) > 0 and calendar[rule.in_months] != 0:
            fund, charges = policy.fund_value, policy.fund_charges
            rule.function(terms, calendar, policy)
            steps[_STEPS.get(rule.stage, _OTHER)] += policy.fund_value - fund
            if rule.stage == Stage.GROWTH and policy.in_force:
                fee = (policy.fund_charges - charges) / policy.in_force
                steps["growth"], steps["fee"] = steps["growth"] + fee, steps["fee"] - fee
    return {name: steps[name] for name in _ORDER}


def trace(projection: Projection, path: Paths) -> dict[str, Floats]:
    """By month. The opening fund and the steps add up to `fund_value`, which is at the month's end like the rest of the
    state. Those amounts are for one policy that is still in force, while `option_payments` are weighted by the chance
    that they are paid. A step that never moves anything is left out."""
    policy, rows = SimpleNamespace(**dict.fromkeys(SHARED, 0.0), **projection.opening), []
    policy.stream_value = float(projection.stream_value(path)[0])
    states = [name for name in projection.opening if name != "in_force"]
    for month in range(projection.months):
        vars(policy).update(dict.fromkeys(FLOWS, 0.0), growth=path.growth[month, 0], fixed=path.fixed[month, 0])
        row = {"return": policy.growth - 1, "opening_fund": policy.fund_value} | _month(projection, month, policy)
        row |= {name: getattr(policy, name) for name in states}
        paid = sum(getattr(policy, name) for name in OPTIONS)
        row |= {
            "due": policy.due,
            "annuity_factor": policy.stream_value * (month == projection.months - 1),
            "in_force": policy.in_force,
            "lapse_rate": policy.lapse_rate * policy.may_lapse,
            "option_payments": paid,
            "present_value": paid * path.discount[month + 1],
        }
        rows.append(row)
        policy.in_force -= policy.dying + policy.lapsing + policy.maturing
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    idle = [name for name in (*_ORDER, "due", "annuity_factor") if not columns[name].any()]
    return {name: column for name, column in columns.items() if name not in idle}
