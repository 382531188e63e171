"""From projected accounts to the tables and the measures of an ALM study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from models.core import Bools, Floats
from scenarios.risk_measures import tail_weights
from valuation.nested.balance_sheet import Account
from valuation.nested.stage import Stage
from valuation.nested.sums import Sums

PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_ROUNDING = 1e-6  # of today's liabilities: a smaller deficit is no shortfall


def _balance_sheet(account: Account, sums: Sums) -> dict[str, Floats]:
    """There is no funding ratio once nothing is owed."""
    general = account.assets[::12].copy()
    assets, liabilities = general + sums.units, sums.liability + sums.units
    return {
        "assets": assets,
        "liabilities": liabilities,
        "surplus": general - sums.liability,
        "funding_ratio": np.divide(assets, liabilities, out=np.full(assets.shape, np.nan), where=liabilities > 0),
        "option_value": sums.option,
        "units": sums.units,
        "general_account": general,
        **{name: np.pad(account.by_year(name), ((1, 0), (0, 0))) for name in account.movements},
    }


@dataclass(frozen=True, eq=False)
class Sheets:
    """By strategy. `columns` and `discount` are shaped (year ends from today, scenarios). `guarantee_losses` are the
    present values of what the options cost beyond today's value, after the hedges."""

    columns: dict[str, dict[str, Floats]]
    guarantee_losses: dict[str, Floats]
    discount: Floats

    @classmethod
    def of(cls, stage: Stage, sums: Sums, accounts: dict[str, Account]) -> Self:
        discount = stage.scenario_discount
        unhedged = sums.option_paid.sum(axis=0) + discount[-1] * sums.option[-1] - sums.option[0]
        return cls(
            {name: _balance_sheet(account, sums) for name, account in accounts.items()},
            {name: unhedged - (discount[1:] * account.hedge_result).sum(axis=0) for name, account in accounts.items()},
            discount[::12].copy(),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = parts[0].columns.items()
        return cls(
            {
                strategy: {name: np.hstack([p.columns[strategy][name] for p in parts]) for name in own}
                for strategy, own in names
            },
            {strategy: np.hstack([part.guarantee_losses[strategy] for part in parts]) for strategy, _ in names},
            np.hstack([part.discount for part in parts]),
        )


def table_of(sheets: Sheets) -> pd.DataFrame:
    (years, count), strategies = sheets.discount.shape, np.array(list(sheets.columns), object)
    keys = {
        "strategy": np.repeat(strategies, count * years),
        "scenario": np.tile(np.repeat(np.arange(1, count + 1), years), len(strategies)),
        "year": np.tile(np.arange(years), count * len(strategies)),
    }
    own = list(sheets.columns.values())
    return pd.DataFrame(
        keys | {name: np.concatenate([each[name].T.ravel() for each in own]) for name in own[0]}, copy=False
    )


def _effectiveness(hedged: Floats, unhedged: Floats) -> float:
    """The share of the variance that is removed; 0 where there is none but rounding."""
    return float(1 - hedged.var() / unhedged.var()) if unhedged.std() > 1e-9 * np.abs(unhedged).max() else 0.0


def _is_short(columns: dict[str, Floats]) -> Bools:
    return columns["surplus"] < -_ROUNDING * np.abs(columns["liabilities"][0])


def measures_of(sheets: Sheets) -> dict[str, dict[str, float]]:
    measures, unhedged = {}, sheets.columns["unhedged"]["surplus"][-1] * sheets.discount[-1]
    for strategy, columns in sheets.columns.items():
        surplus, loss = columns["surplus"], sheets.guarantee_losses[strategy]
        discounted = surplus * sheets.discount
        deficiency = np.max(-discounted, axis=0)
        measures[strategy] = {
            "mean_final_surplus": float(surplus[-1].mean()),
            "surplus_sd": float(discounted[-1].std()),
            "probability_of_shortfall": float(_is_short(columns)[1:].any(axis=0).mean()),
            **{f"cte{level}": float(tail_weights(deficiency, level / 100) @ deficiency) for level in (70, 98)},
            "guarantee_loss_sd": float(loss.std()),
            "hedge_effectiveness": _effectiveness(loss, sheets.guarantee_losses["unhedged"]),
            "surplus_effectiveness": _effectiveness(discounted[-1], unhedged),
            "mean_trading_costs": float(columns["trading_costs"].sum(axis=0).mean()),
        }
    return measures


def _fan(strategy: str, name: str, columns: dict[str, Floats]) -> pd.DataFrame:
    by_year = pd.DataFrame(columns[name].T)
    fan = by_year.quantile([p / 100 for p in PERCENTILES]).T.set_axis([f"p{p}" for p in PERCENTILES], axis=1)
    fan = fan.assign(mean=by_year.mean(), probability_of_shortfall=_is_short(columns).mean(axis=1))
    return pd.concat([pd.DataFrame({"strategy": strategy, "measure": name, "year": fan.index}), fan], axis=1)


def fans_of(sheets: Sheets) -> pd.DataFrame:
    fans = (
        _fan(strategy, name, own) for strategy, own in sheets.columns.items() for name in ("surplus", "funding_ratio")
    )
    return pd.concat(fans, ignore_index=True)
