"""One policy's monthly schedule and the option blocks behind its value."""

import numpy as np
import pandas as pd

from models.core import Array, Floats
from products.blocks.credits import Credits
from products.blocks.flows import FLOWS, OPTIONS
from products.blocks.fund import FundSchedule
from products.blocks.fund_chains import FundChains
from products.blocks.windows import CallSpread, Digital, Rise
from products.contract.contracts import Contracts, Form
from products.contract.projection import projections_of
from products.contract.tracing import trace
from valuation.portfolio.paths import MarketPaths
from valuation.portfolio.routes import Route, Valuer
from valuation.portfolio.valued import Valued
from valuation.results.explain import FORWARD

Columns = dict[str, Array]


def _paid(valued: Valued, flow: str, months: int) -> Floats:
    return valued.flows[flow][0] if flow in valued.flows else np.zeros(months)


def _fund_blocks(schedule: FundSchedule, valued: Valued, is_plain: bool) -> pd.DataFrame:
    lives, promises, discount = schedule.lives, schedule.promises, schedule.discount[1:]
    fixings = np.cumsum(schedule.units[0] > 0)
    kind = ("Asian put" if fixings[-1] > 1 else "European put") if is_plain else "path-dependent put"
    # Each is a label, the flow that it pays, its strikes, and the chance that it is due.
    legs = [(f.exit.name.lower(), f.exit.value, f.amounts[0], f.exit.chances(lives)[0]) for f in promises.floors]
    if np.any(promises.drawn):
        label = " and ".join(draw.name for draw in promises.draws)
        legs.append((label, "other_option", np.ravel(promises.drawn), lives.in_force[0]))
    tables = []
    for label, flow, strikes, chances in legs:
        paid = _paid(valued, flow, len(discount))
        table = pd.DataFrame(
            {"block": f"{label}: {kind}", "month": lives.months + 1, "fixings": fixings, "strike": strikes}
        )
        table = table.assign(weight=chances * discount, present_value=paid * discount)
        tables.append(table[((strikes > 0) & (chances > 0)) | (paid > 0)])
    blocks = pd.concat(tables, ignore_index=True)
    blocks.insert(5, "expected_payoff", (blocks["present_value"] / blocks["weight"]).fillna(0.0))
    return blocks


def _fund_columns(schedule: FundSchedule) -> Columns:
    payments, promises = schedule.payments, schedule.promises
    columns = {"premium": payments.premiums[0], "deposit": payments.deposits[0]}
    if not (payments.costs.any() or FundChains(schedule, 0).course.held.empty.any()):
        columns["expected_fund"] = schedule.forwards[0]
    return columns | {base.name: promises.after_draw(base)[0] for base in promises.bases}


def _described(rise: Rise) -> tuple[str, float, float]:
    """A rise's kind, and the levels at which it starts and ends."""
    if isinstance(rise, Digital):
        return "digital", rise.strike[0], rise.strike[0]
    assert isinstance(rise, CallSpread)
    return "call spread", rise.low[0], rise.high[0]


def _credit_blocks(credits: Credits, valuer: Valuer) -> pd.DataFrame:
    """A row for each rise of each credit. The least credit stands with the first, so a month's rows add up."""
    rises = [rise for rise in credits.credit.rises if rise.height[0]] or credits.credit.rises[:1]
    level = "highest fixing" if credits.crediting.highest[0] else "final level" if credits.at_market else "mean fixing"
    level = "sum of capped months" if credits.crediting.step_caps[0] else level
    rows, calls = [], valuer.calls()
    for number in range(credits.counts[0]):
        window, least = credits.period(credits.start_of(number)).window, credits.credit.least[0]
        month = round(12 * float(window.start + window.times[-1]))
        for place, rise in enumerate(rises):
            kind, *levels = _described(rise)
            block = f"credit: {'floor + ' * (not place)}{kind} on the {level}"
            strikes = ["none" if np.isinf(strike) else round(strike, 6) for strike in levels]
            floor, mean = 0.0 if place else least, rise.above(np.zeros(1), credits.calls_for(number, calls)).value[0]
            rows.append((block, month, len(window.times), *strikes, floor, floor + mean))
    return pd.DataFrame(
        rows, columns=["block", "month", "fixings", "floor_strike", "cap_strike", "floor", "expected_credit"]
    )


def _forward_path(contract: Contracts, valuer: Valuer) -> Columns:
    [projection], path = projections_of(contract, valuer.assumptions), MarketPaths(contract, valuer.market, 1, None)
    return {FORWARD + name: column for name, column in trace(projection, path.of(0)).items()}


def _projected_blocks(valued: Valued, discount: Floats) -> pd.DataFrame:
    """With no blocks to show, the options' expected payments stand in for them."""
    months = np.arange(len(discount)) + 1
    tables = [
        pd.DataFrame(
            {
                "block": f"{flow.replace('_', ' ')}: projected",
                "month": months,
                "expected_payment": valued.flows[flow][0],
            }
        )
        for flow in OPTIONS
    ]
    blocks = pd.concat(tables, ignore_index=True)
    blocks["present_value"] = blocks["expected_payment"] * np.tile(discount, len(OPTIONS))
    return blocks[blocks["expected_payment"] != 0].reset_index(drop=True)


def explain_contract(contract: Contracts, valuer: Valuer) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The schedule and the blocks of one policy of the row."""
    assumptions, curve, months = valuer.assumptions, valuer.market.curve, contract.months
    valued, lives = valuer.value(contract, Route(valuer.routes(contract)[0])), contract.lives(assumptions)
    columns: Columns = {
        "month": months + 1,
        "age": contract.age[0] + months / 12,
        "in_force": (lives.in_force if valued.in_force is None else valued.in_force)[0],
        "death_rate": lives.death_rate[0],
        "lapse_rate": lives.lapse_rate[0],
        "discount_factor": curve.discount((months + 1) / 12),
    }
    match None if contract.has_unreduced_rules[0] else contract.reduction(assumptions, curve):
        case FundSchedule() as schedule if schedule.promises.floors or schedule.promises.draws:
            columns |= _fund_columns(schedule)
            blocks = _fund_blocks(schedule, valued, contract.forms(assumptions)[0] == Form.PUTS)
        case Credits() as credits if not valuer.market.factors and contract.forms(assumptions)[0] == Form.CREDITS:
            blocks = _credit_blocks(credits, valuer)
            columns["expected_account"] = credits.accounts(credits.expected(valuer.calls()).value)[0, credits.made()[0]]
        case _:
            blocks = _projected_blocks(valued, columns["discount_factor"])
    flows = {f"expected_{name}": paid for name in FLOWS if (paid := _paid(valued, name, len(months))).any()}
    return pd.DataFrame(columns | flows | _forward_path(contract, valuer)), blocks
