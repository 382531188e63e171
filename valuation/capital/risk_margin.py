"""The risk margin: the cost of holding capital for life and operational risk until the book has run off."""

import numpy as np
import pandas as pd

from models.core import Floats
from scenarios.stresses import LIFE_RISKS, Rules
from valuation.basis import Basis
from valuation.capital.drivers import DRIVERS, EXPENSES, PROVISIONS, SHOCKS, SIZE, Drivers
from valuation.capital.losses import Losses
from valuation.portfolio.forward import aged_book
from valuation.portfolio.run import finite_values

ByYear = dict[str, Floats]  # each shock's loss and the two volumes of operational risk, from today
_SLIGHT = 0.01  # of today's loss: a smaller driver says nothing of how that runs off


def by_drivers(today: dict[str, float], drivers: Floats) -> ByYear:
    """`today` has the losses by revaluation. What a driver misses of that runs off with the driver, or else with the
    business in force."""
    found = dict(zip(DRIVERS, drivers, strict=True))
    for name in SHOCKS:
        driver = found[name]
        pattern = driver if abs(driver[0]) > _SLIGHT * abs(today[name]) else found[SIZE]
        left = np.clip(pattern / pattern[0], 0.0, 1.0) if pattern[0] else 0.0
        found[name] = driver + (today[name] - driver[0]) * left
    return found


def by_revaluation(losses: Losses, rules: Rules, today: ByYear) -> ByYear:
    """The book is aged along the forward path, and every life shock is valued again at each anniversary."""
    found = {name: values.copy() for name, values in today.items()}
    for year in range(1, len(found[SIZE])):
        book, basis = aged_book(losses.book, losses.basis, 12 * year)[0], losses.basis.after(12 * year)
        drivers = Drivers(basis, (rules,), len(found[SIZE]))
        base = finite_values(book, basis, losses.engine, losses.settings, f"Year {year}", drivers)
        later = Losses(book, basis, base, losses.engine, losses.settings)
        for name, loss in later.by_shock(rules, life_alone=True).items():
            found[name][year] = loss.loss
        assert base.beside is not None
        for name in (EXPENSES, PROVISIONS):
            found[name][year] = base.beside[0, DRIVERS.index(name), 0]
    return found


def run_off(rules: Rules, basis: Basis, by_year: ByYear, premiums: float) -> pd.DataFrame:
    """A row for each year, whose `cost` adds up to the risk margin. `premiums` bear on today's operational risk."""
    rows = []
    for year in range(len(by_year[SIZE])):
        capital = rules.aggregate({name: float(by_year[name][year]) for name in SHOCKS})
        volumes = float(by_year[EXPENSES][year]), premiums * (year == 0), float(by_year[PROVISIONS][year])
        operational = rules.operational.capital(capital["life"], *volumes)
        rows.append({name: capital[name] for name in (*LIFE_RISKS, "life")} | {"operational": operational})
    table, years = pd.DataFrame(rows), np.arange(len(rows))
    table.insert(0, "year", years)
    table["capital"] = table["life"] + table["operational"]
    table["weight"] = rules.risk_margin_weights(1.0 * years)
    table["discount_factor"] = (basis.basic_curve or basis.curve).discount(years + 1.0)
    table["cost"] = rules.cost_of_capital * table["capital"] * table["weight"] * table["discount_factor"]
    return table
