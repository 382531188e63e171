"""A book's position under one set of rules: capital, the risk margin and own funds."""

import math
from dataclasses import dataclass
from typing import Self

import pandas as pd

from models.core import Floats
from scenarios.stresses import LIFE_RISKS, Rules
from valuation.basis import Basis
from valuation.book import Book
from valuation.capital.drivers import EXPENSES, PROVISIONS, Drivers
from valuation.capital.losses import Loss, Losses
from valuation.capital.risk_margin import by_drivers, by_revaluation, run_off
from valuation.portfolio.run import finite_values
from valuation.pricing.engine import Settings

MODULES = ("equity", "interest_rate", "market", *LIFE_RISKS, "life", "total")


def losses_of(
    book: Book, basis: Basis, rules: list[Rules], engine: str, settings: Settings, held: float | None = None
) -> Losses:
    """Its base valuation has the drivers of each of these rules beside it."""
    drivers = Drivers(basis, tuple(rules), math.ceil(book.remaining.max() / 12))
    return Losses(book, basis, finite_values(book, basis, engine, settings, "Valuing", drivers), engine, settings, held)


def _modules(rules: Rules, losses: dict[str, float]) -> dict[str, float]:
    amounts = rules.aggregate(losses)
    return {name: float(amounts[name]) for name in MODULES}


@dataclass(frozen=True, eq=False)
class Solvency:
    """`capital` is for the liabilities alone, and `net_capital` for own funds; each has the MODULES."""

    rules: Rules
    losses: Losses
    shocks: dict[str, Loss]
    capital: dict[str, float]
    net_capital: dict[str, float]
    operational: float
    run_off: pd.DataFrame

    @classmethod
    def of(cls, losses: Losses, rules: Rules, drivers: Floats, adjustment: float, revalues: bool) -> Self:
        shocks = losses.by_shock(rules, adjustment)
        of_liabilities = {name: each.loss for name, each in shocks.items()}
        net = _modules(rules, {name: each.loss + each.asset_loss for name, each in shocks.items()})
        by_year = by_drivers(of_liabilities, drivers)
        if revalues:
            by_year = by_revaluation(losses, rules, by_year)
        premiums = float(losses.book.column(lambda contracts: contracts.count * contracts.recent_premiums).sum())
        volumes = float(by_year[EXPENSES][0]), premiums, float(by_year[PROVISIONS][0])
        operational = rules.operational.capital(net["total"], *volumes)
        later = run_off(rules, losses.basis, by_year, premiums)
        return cls(rules, losses, shocks, _modules(rules, of_liabilities), net, operational, later)

    @property
    def risk_margin(self) -> float:
        return float(self.run_off["cost"].sum())

    def balance_sheet(self) -> dict[str, float | None]:
        """A basis that does not describe the general account gives no assets, own funds or ratio."""
        general_account = self.losses.general_account if self.losses.basis.assets.is_given else None
        units, bel = float(self.losses.book.units.sum()), self.losses.total("bel")
        assets = None if general_account is None else units + general_account
        own_funds = None if assets is None else assets - bel - self.risk_margin
        required = self.net_capital["total"] + self.operational
        return {
            "units": units,
            "general_account": general_account,
            "assets": assets,
            "bel": bel,
            "risk_margin": self.risk_margin,
            "own_funds": own_funds,
            "market": self.net_capital["market"],
            "life": self.net_capital["life"],
            "diversification": self.net_capital["total"] - self.net_capital["market"] - self.net_capital["life"],
            "operational": self.operational,
            "capital": required,
            "solvency_ratio": own_funds / required if own_funds is not None and required > 0 else None,
        }
