"""Random combinations of every term, which are all valid."""

import numpy as np
import pandas as pd

from tests.builders import MAKEHAM, full_basis

FUND = 100_000.0


def rich_basis(model, **decrements):
    basis = full_basis(model)
    basis["decrements"] |= decrements
    basis["expenses"] |= {"commission": [0.04, 0.01], "of_fund": 0.002}
    frail = {"mortality": MAKEHAM.replace("2.7e-6", "9e-6"), "lapse": 0.12, "per_policy": 150, "of_fund": 0.006}
    return basis | {"assumptions": {"Frail": frail}}


class _Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def happens(self, chance):
        return self.rng.random() < chance

    def maybe(self, value, chance=0.5):
        return value if self.happens(chance) else None

    def one_of(self, *values):
        return values[self.rng.integers(len(values))]

    def between(self, low, high):
        return self.rng.uniform(low, high)


def _lifetime(dice, life):
    years_left = (life["term_months"] - life["duration_months"]) / 12
    return {
        "income": "lifetime",
        "income_base": FUND * dice.between(0.8, 1.5),
        "income_rate": dice.one_of(0.07, 0.15, "0: 9%; 70: 12%; 80: 14%"),
        "income_start_age": life["age"] + dice.one_of(-1, 0, 0.4) * (years_left - 1 / 12),
        "income_roll_up": dice.maybe(0.04),
    }


def _annuity(dice):
    on_a_base = {"income_base": FUND * dice.between(0.8, 1.3), "income_roll_up": dice.maybe(0.03)}
    return {"income": "annuity", "income_rate": dice.between(0.06, 0.12)} | dice.one_of({}, on_a_base)


def _fund(dice, life):
    terms = dice.one_of({}, _lifetime(dice, life), _lifetime(dice, life), _annuity(dice))
    amount = terms.get("income_base", FUND * dice.between(0.8, 1.5))
    terms |= {
        "product": dice.one_of("unit_linked", "variable_annuity"),
        "fee_rate": dice.one_of(0, 0.015),
        "death_guarantee": dice.maybe(dice.one_of(amount, 1.6 * FUND), 0.45),
        "maturity_guarantee": dice.maybe(dice.one_of(amount, FUND), 0.35),
        "guaranteed_rate": dice.maybe(0.02, 0.3),
        "step_up": dice.happens(0.4),
        "guarantee_end_age": dice.maybe(life["age"] + dice.between(-1, 6), 0.4),
        "withdrawal": dice.maybe(dice.between(300, 1500), 0.2),
        "withdrawal_adjustment": dice.one_of(None, "none", "dollar", "pro_rata"),
        "death_benefit_share": dice.maybe(dice.one_of(1.01, 1.3), 0.35),
        "equity_share": dice.maybe(0.6, 0.2),
    }
    if dice.happens(0.3):
        terms |= {"premium": dice.one_of(0, 900), "premium_frequency": dice.one_of(1, 12), "fixed_cost": 20}
        terms |= {"fund_charge": dice.maybe(0.001), "guarantee_basis": dice.one_of("fixed", "gross_premiums")}
    if any(terms.get(name) for name in ("income_base", "death_guarantee", "maturity_guarantee")):
        terms["rider_fee"] = dice.maybe(0.015)
    if terms["death_guarantee"] or terms["death_benefit_share"]:
        terms["cost_of_insurance"] = dice.maybe(1.2)
    return terms


def _indexed(dice, life):
    product = dice.one_of("simple_ratchet", "compound_ratchet", "compound_ratchet", "point_to_point", "buffered")
    terms = {"product": product, "premium": FUND, "participation": dice.between(0.4, 1.1)}
    terms |= {"spread": dice.maybe(0.015), "trigger_rate": dice.maybe(0.05, 0.35), "cap": dice.maybe(0.09)}
    past = life["duration_months"] % 12
    if product == "buffered":
        return terms | {"buffer": 0.1, "index_ratio": dice.between(0.85, 1.1) if past else None}
    terms |= {"floor": dice.one_of(0, 0, -0.04), "maturity_guarantee": dice.maybe(1.1 * FUND, 0.2)}
    if product == "point_to_point":
        design = dice.one_of("term_end", "asian_end", "high_water")
        return terms | {"design": design, "index_ratio": dice.between(0.9, 1.2), "index_average": 1.02}
    if dice.happens(0.4):
        terms |= {"monthly_cap": dice.one_of(0.015, 0.03), "index_sum": past * dice.between(-0.01, 0.01)}
    else:
        terms |= {"fixings": dice.one_of(1, 12), "index_ratio": dice.between(0.9, 1.1), "index_average": 1.01}
    if dice.happens(0.3):
        terms |= _lifetime(dice, life) | {"rider_fee": dice.maybe(0.01), "step_up": dice.happens(0.5)}
    return terms


def random_combinations(seed, count, longest=12):
    dice, rows = _Dice(seed), []
    for number in range(count):
        term = 12 * int(dice.rng.integers(2, longest + 1))
        life = {
            "policy_id": f"C{number}",
            "age": dice.between(55, 85),
            "term_months": term,
            "duration_months": int(dice.one_of(0, *dice.rng.integers(term // 2, size=4), term - 1)),
            "fund_value": FUND * dice.one_of(1, 1, 1, 1, 0.5, 0.15),
            "surrender_charge": dice.maybe(0.04),
            "assumptions": dice.maybe("Frail", 0.3),
        }
        rows.append(life | (_indexed if dice.happens(0.3) else _fund)(dice, life))
    return pd.DataFrame(rows)
