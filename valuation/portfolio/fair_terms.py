"""Solving every row of a book at once for the term that prices it at par."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from models.core import Array, Bools, Floats, Ints, Objects
from products.blocks.columns import groups
from products.blocks.windows import Priced
from products.catalogue import PRODUCTS
from products.contract.contracts import Contracts, Form
from products.contract.terms import Fair, terms_of
from valuation.basis import Basis
from valuation.book import Book
from valuation.portfolio.factors.accuracy import horizons
from valuation.portfolio.run import value_book
from valuation.pricing.engine import Settings
from valuation.pricing.factors.scrambles import COVERING
from valuation.pricing.registry import AUTO

_AT_PAR = 1e-9
_TIGHTNESS = 0.1  # of the accuracy standard, so that the grids' steps do not show in the root
_TOLERANCES = {"xatol": 1e-10, "fatol": 3e-8}
_MOST_ITERATIONS = 30
_ROUGH_PATHS, _ROUGH_TOLERANCES = 2**13, {"xatol": 1e-6, "fatol": 2e-5}
_NEWTON_STEPS = 4  # at most
_STEP = 0.02  # of a rate, for the slope there


class Solved(NamedTuple):
    """Each row's rate and its gap from par, NaN where there is none, and then the reason. `gap_errors` and `errors`
    are what simulation leaves uncertain in those."""

    rates: Floats
    gaps: Floats
    reasons: Objects
    gap_errors: Floats
    errors: Floats

    @classmethod
    def nothing(cls, count: int, reason: str) -> "Solved":
        rates, gaps, errors = np.full((3, count), np.nan)
        return cls(rates, gaps, np.full(count, reason, object), np.zeros(count), errors)


def solvable() -> list[str]:
    """The terms that some product declares a fair value for."""
    return list(
        dict.fromkeys(name for product in PRODUCTS.values() for name, term in terms_of(product).items() if term.fair)
    )


@dataclass(frozen=True)
class _Par:
    """Of one product's contracts, as a function of one term."""

    contracts: Contracts
    basis: Basis
    column: str
    fair: Fair

    def _at(self, rates: Floats, places: Ints | slice = slice(None)) -> Contracts:
        terms: dict[str, Array] = {"count": np.ones(len(rates)), self.column: rates}
        trial = replace(self.contracts[places], **terms)
        return trial.beyond_fund() if self.fair.pays_for_options else trial

    def gaps(self, rates: Floats, places: Ints, settings: Settings) -> Priced:
        """The liability less the fund, or else the options less the fees, as a share of the fund and premiums."""
        trial = self._at(rates, places.astype(np.intp))
        values = value_book(Book.of(trial), self.basis, AUTO, settings, _TIGHTNESS, "Solving").columns
        money, gap = trial.fund_value + values["pv_premiums"], values["bel"] - trial.fund_value
        if self.fair.pays_for_options:
            gap = values["option_value"] - values["pv_rider_fees"]
            money = np.maximum(money, values["option_value"])
        money, covering = np.maximum(money, 1e-100), 1.0 if self.basis.factors else COVERING
        return Priced(gap / money, covering * values["error"] / money)

    def is_simulated(self) -> Bools:
        forms = self._at(self.trials()[1]).forms(self.basis.assumptions)
        return (forms == Form.NOTHING) | bool(self.basis.factors)

    def trials(self) -> Floats:
        above = getattr(self.contracts, self.fair.above) if self.fair.above else np.zeros(len(self.contracts))
        return np.array(self.fair.trials)[:, None] + above

    def solve(self, settings: Settings, tolerances: dict[str, float]) -> Solved:
        from scipy.optimize.elementwise import find_root

        count, sign, trials = len(self.contracts), 1 if self.fair.raises_liability else -1, self.trials()

        def rising(rates: Floats, places: Ints) -> Floats:
            return sign * self.gaps(rates, places, settings).value

        found = Solved.nothing(count, f"none exists: {self.fair.none_above}")
        upper, active = np.zeros(count, np.intp), np.arange(count)
        for step, rates in enumerate(trials):
            if not active.size:
                break
            gap = rising(rates[active], active)
            at_par, passed = np.abs(gap) <= _AT_PAR, gap > _AT_PAR
            found.rates[active[at_par]], found.gaps[active[at_par]] = rates[active[at_par]], sign * gap[at_par]
            upper[active[passed]], found.reasons[active[passed]] = step, f"none exists: {self.fair.none_below}"
            active = active[~at_par & ~passed]
        if (places := np.flatnonzero(upper)).size:
            bracket = (trials[upper[places] - 1, places], trials[upper[places], places])
            root = find_root(rising, bracket, args=(places,), tolerances=tolerances, maxiter=_MOST_ITERATIONS)
            found.rates[places], found.gaps[places] = root.x, sign * root.f_x
        found.reasons[~np.isnan(found.rates)] = ""
        return found

    def solve_by_simulation(self, settings: Settings) -> Solved:
        """The root on one small set of paths, and then steps of Newton's method on precise valuations."""
        rough = replace(settings, paths=_ROUGH_PATHS)
        found = self.solve(rough, _ROUGH_TOLERANCES)
        if not (places := np.flatnonzero(~np.isnan(found.rates))).size:
            return found
        trials, per_gap = self.trials(), np.zeros(len(found.rates))
        steps = _STEP * (found.rates - trials[0] + _STEP * trials[1])[places]
        slopes = (self.gaps(found.rates[places] + steps, places, rough).value - found.gaps[places]) / steps
        per_gap[places] = np.divide(1, slopes, out=np.zeros(len(places)), where=np.abs(slopes) > _AT_PAR)
        found.gaps[places] = self.gaps(found.rates[places], places, settings).value
        for _ in range(_NEWTON_STEPS):
            last_rates, last_gaps = found.rates.copy(), found.gaps.copy()
            found.rates[places] = np.clip(found.rates - per_gap * found.gaps, trials[0], trials[-1])[places]
            found.gaps[places], found.gap_errors[places] = self.gaps(found.rates[places], places, settings)
            moved = found.gaps - last_gaps  # once that is clear of the noise, its secant is the better slope
            np.divide(
                found.rates - last_rates, moved, out=per_gap, where=np.abs(moved) > 2 * found.gap_errors + _AT_PAR
            )
            if not (places := places[(np.abs(found.gaps) > found.gap_errors + _AT_PAR)[places]]).size:
                break
        found.errors[:] = np.abs(per_gap) * (found.gap_errors + np.abs(found.gaps))
        return found


def fair_terms(book: Book, basis: Basis, column: str, settings: Settings) -> Solved:
    solved = Solved.nothing(len(book), f"{column} does not apply to this product")
    for contracts in book.products:
        if (term := terms_of(type(contracts)).get(column)) is None or term.fair is None:
            continue
        if term.fair.needs:
            applies = getattr(contracts, term.fair.needs)
            solved.reasons[contracts.row[~applies]] = f"{column} does not apply to this policy's other terms"
            contracts = contracts[applies]
        is_simulated = _Par(contracts, basis, column, term.fair).is_simulated() if len(contracts) else np.zeros(0, bool)
        # Simulated policies of one horizon keep their paths while others are solved and drop out.
        for rows in groups(horizons(contracts.remaining) * is_simulated):
            par = _Par(contracts[rows], basis, column, term.fair)
            found = par.solve_by_simulation(settings) if is_simulated[rows[0]] else par.solve(settings, _TOLERANCES)
            for whole, part in zip(solved, found, strict=True):
                whole[contracts.row[rows]] = part
    return solved
