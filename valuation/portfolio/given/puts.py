"""A second method on a given set: the puts that a contract reduces to, valued without its monthly rules."""

import numpy as np

from models.core import Floats
from products.blocks.fund import FundSchedule
from scenarios.risk_neutral import INDICES, ScenarioSet

_BLOCK = 1024  # scenarios


def _summed_puts(schedule: FundSchedule, scenarios: ScenarioSet, block: slice) -> Floats:
    months, mix, payments = len(schedule.lives.months), schedule.mix, schedule.payments
    returns = np.stack([scenarios.growth(name, block, months) for name in INDICES], axis=1)
    deflators = np.cumprod(scenarios.growth("deflator", block, months), axis=0)
    shares = np.column_stack([mix.equity, mix.bonds, 1 - mix.equity - mix.bonds])
    floors = [
        (floor.amounts, floor.share[:, None], floor.exit.chances(schedule.lives)) for floor in schedule.promises.floors
    ]
    retained = np.broadcast_to(schedule.retained, payments.kept.shape)
    fund, values = schedule.fund_value[:, None], np.zeros(len(shares))
    for month in range(months):
        invested = fund * payments.kept[:, month, None] + payments.deposits[:, month, None]
        growth = (shares @ returns[month] ** scenarios.step) ** (1 / scenarios.step)
        fund = invested * growth * retained[:, month, None]
        for amounts, share, chances in floors:
            top_up = np.maximum(amounts[:, month, None], share * fund) - fund
            values += chances[:, month] * (top_up @ deflators[month])
    return values


def puts_on_set(schedule: FundSchedule, scenarios: ScenarioSet) -> Floats:
    """The value of the floors under one policy of each row, where nothing is drawn from the fund or reset."""
    blocks = (slice(first, first + _BLOCK) for first in range(0, len(scenarios), _BLOCK))
    return np.sum([_summed_puts(schedule, scenarios, block) for block in blocks], axis=0) / len(scenarios)
