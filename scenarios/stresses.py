"""Shocks to a basis, and the rules of a standard formula that sizes and aggregates them."""

from dataclasses import dataclass, field, fields, replace
from datetime import date

import numpy as np

from models.assumptions import Assumptions
from models.core import Floats, ModelError, require
from models.curves import WHOLE_YEARS, Curve
from models.factors import Factors
from models.smoothing import Extrapolation, smoothing_of

_MOST_RISES = {"expenses": 2.0, "expense_inflation": 0.2, "lapse_up": 4.0, "largest_lapse_fall": 1.0}
_MOST_ADDED, _MOST_RELATIVE = 0.2, 10.0  # beyond these, a rate shock is written in percent or basis points


def _at(years: Floats, maturities: tuple[float, ...], values: tuple[float, ...]) -> Floats:
    return np.interp(years, maturities, np.resize(values, len(maturities)))


@dataclass(frozen=True)
class RateShock:
    """An annually compounded spot rate r becomes r + relative × |r| + additive or, if `signed`, the same with r itself.

    Both parts are linear in maturity between the given ones and level outside them. The move is at least
    `least_move`; negative rates stay put unless `shocks_negative`; no rate is pushed below `floor`, which may have
    maturities of its own. With an `ultimate_move`, a curve that is extrapolated from a first smoothing point is shocked
    at its liquid points, and extrapolated again to an ultimate forward rate that has moved by so much.
    """

    maturities: tuple[float, ...]
    relative: tuple[float, ...]
    additive: tuple[float, ...] = (0.0,)
    least_move: float = 0.0
    shocks_negative: bool = True
    floor: tuple[float, ...] = (-1.0,)
    floor_maturities: tuple[float, ...] = ()
    signed: bool = False
    ultimate_move: float | None = None

    def __post_init__(self) -> None:
        sizes = {len(self.relative), len(self.additive)}
        is_whole = sizes <= {1, len(self.maturities)} and len(self.floor) in (1, len(self._floor_maturities))
        require(is_whole, "give one value, or one for each maturity")
        for maturities in (self.maturities, self._floor_maturities):
            require(maturities and (np.diff(maturities) > 0).all(), "maturities must increase")
        added = (*self.additive, self.least_move, self.ultimate_move or 0.0)
        is_share = max(map(abs, added)) <= _MOST_ADDED and max(map(abs, self.relative)) <= _MOST_RELATIVE
        require(is_share, "write each move as a share, such as 0.61 for 61% and 0.0015 for 15 basis points")

    @property
    def _floor_maturities(self) -> tuple[float, ...]:
        return self.floor_maturities or self.maturities

    @property
    def direction(self) -> float:
        return float(np.sign(sum(self.relative) + sum(self.additive)))

    def _moved(self, years: Floats, rates: Floats) -> Floats:
        relative, additive = (_at(years, self.maturities, values) for values in (self.relative, self.additive))
        move = relative * (rates if self.signed else np.abs(rates)) + additive
        move = self.direction * np.maximum(self.direction * move, self.least_move)
        return rates + move * (self.shocks_negative | (rates > 0))

    def apply(self, curve: Curve, basic: Curve | None = None) -> Curve:
        """The curve is shocked at its own points and at every whole year. Where it holds a volatility adjustment, the
        `basic` curve is shocked and the adjustment is added back."""
        years, source = np.union1d(curve.maturities, WHOLE_YEARS), smoothing_of(basic or curve)
        rates = (basic or curve).annual_rates(years)
        if source and self.ultimate_move is not None:
            liquid = tuple(self._moved(np.array(source.maturities), np.array(source.rates)).tolist())
            ultimate = source.ultimate_forward_rate + self.ultimate_move
            moved = replace(source, rates=liquid, ultimate_forward_rate=ultimate).curve().annual_rates(years)
        else:
            moved = self._moved(years, rates)
        floor = np.minimum(_at(years, self._floor_maturities, self.floor), rates)
        return Curve.from_annual(years, np.maximum(moved, floor) + (curve.annual_rates(years) - rates))


@dataclass(frozen=True)
class Shock:
    """`equity`, `mortality`, `lapse` and `expenses` are relative changes. The others are added: `rate` to continuous
    rates, `volatility` to the annual standard deviation, `catastrophe` to the next twelve months' death rates,
    `rate_volatility` to the rate model's sigma. With `holds_charges`, a cost of insurance stays on the mortality before
    the shock."""

    equity: float = 0.0
    rate: float = 0.0
    volatility: float = 0.0
    mortality: float = 0.0
    catastrophe: float = 0.0
    lapse: float = 0.0
    expenses: float = 0.0
    inflation: float = 0.0
    largest_lapse_fall: float = 1.0
    spot_rates: RateShock | None = None
    rate_volatility: float = 0.0
    holds_charges: bool = False

    def on_curve(self, curve: Curve, basic: Curve | None = None) -> Curve:
        return (self.spot_rates.apply(curve, basic) if self.spot_rates else curve).shifted(self.rate)

    def on_factors(self, factors: Factors) -> Factors:
        if not self.rate_volatility:
            return factors
        if factors.rates is None:
            raise ModelError("rate_volatility needs a market.rate_model")
        return replace(factors, rates=replace(factors.rates, sigma=factors.rates.sigma + self.rate_volatility))

    def on_assumptions(self, base: Assumptions) -> Assumptions:
        return base.each(self._on_one_set)

    def _on_one_set(self, base: Assumptions) -> Assumptions:
        return replace(
            base,
            charged_multiplier=base.as_charged().mortality_multiplier
            if self.holds_charges
            else base.charged_multiplier,
            mortality_multiplier=base.mortality_multiplier * (1 + self.mortality),
            catastrophe=base.catastrophe + self.catastrophe,
            lapse=tuple(min(rate + max(rate * self.lapse, -self.largest_lapse_fall), 1.0) for rate in base.lapse),
            expense=base.expense * (1 + self.expenses),
            fund_expense=base.fund_expense * (1 + self.expenses),
            inflation=base.inflation + self.inflation,
        )


DEFAULT_SENSITIVITIES = {
    "Equity -10%": Shock(equity=-0.1),
    "Equity +10%": Shock(equity=0.1),
    "Rates -1 point": Shock(rate=-0.01),
    "Rates +1 point": Shock(rate=0.01),
    "Volatility +5 points": Shock(volatility=0.05),
    "Mortality +10%": Shock(mortality=0.1),
    "Lapses -10%": Shock(lapse=-0.1),
    "Lapses +10%": Shock(lapse=0.1),
    "Expenses +10%": Shock(expenses=0.1),
}
LIFE_SHOCKS = ("mortality", "longevity", "expense", "lapse_up", "lapse_down", "catastrophe")
LIFE_RISKS = ("mortality", "longevity", "expense", "lapse", "catastrophe")


def _aggregate(charges: Floats, correlations: Floats) -> float:
    variance = float(charges @ correlations @ charges)
    return float(np.sqrt(max(variance, 0.0)))


@dataclass(frozen=True)
class Operational:
    """Operational risk: a share of a year's expenses on unit-linked business, and for the rest the greater of shares of
    premiums and of provisions, up to a share of the basic capital."""

    of_expenses: float = 0.25
    of_premiums: float = 0.04
    of_provisions: float = 0.0045
    most_of_basic: float = 0.30

    def __post_init__(self) -> None:
        require(all(0 <= share <= 1 for share in vars(self).values()), "write each as a share, such as 0.04")

    def capital(self, basic: float, expenses: float, premiums: float, provisions: float) -> float:
        others = max(self.of_premiums * premiums, self.of_provisions * provisions, 0.0)
        return min(others, self.most_of_basic * basic) + self.of_expenses * expenses


@dataclass(frozen=True)
class Rules:
    """A standard formula. `life_correlations` is the matrix of LIFE_RISKS. The keys with defaults, which are Solvency
    II's, may be absent from a rule file. `unconfirmed` says, by key, which figures are not from the law's own text."""

    name: str
    equity_fall: float
    rates_up: RateShock
    rates_down: RateShock
    mortality: float
    longevity: float
    catastrophe: float
    expenses: float
    expense_inflation: float
    lapse_up: float
    lapse_down: float
    largest_lapse_fall: float
    mass_lapse: float
    equity_with_rates_up: float
    equity_with_rates_down: float
    market_with_life: float
    life_correlations: tuple[tuple[float, ...], ...]
    cost_of_capital: float = 0.06
    risk_margin_decay: float = 1.0
    risk_margin_floor: float = 0.0
    largest_symmetric_adjustment: float = 0.10
    operational: Operational = Operational()
    extrapolation: Extrapolation = Extrapolation.SMITH_WILSON
    superseded_on: date | None = None
    unconfirmed: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        size = len(LIFE_RISKS)
        require(
            [len(row) for row in self.life_correlations] == [size] * size, f"life_correlations must be {size} by {size}"
        )
        matrix = np.array(self.life_correlations)
        sound = (
            np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1) and np.linalg.eigvalsh(matrix)[0] > -1e-9
        )
        require(sound, "life_correlations must be symmetric and positive semi-definite, with ones on the diagonal")
        shares = (self.equity_fall, self.mortality, self.longevity, self.catastrophe, self.lapse_down, self.mass_lapse)
        require(all(0 <= share <= 1 for share in shares), "write each shock as a share between 0 and 1, such as 0.39")
        pairs = (self.equity_with_rates_up, self.equity_with_rates_down, self.market_with_life)
        require(max(map(abs, pairs)) <= 1, "a correlation must lie between -1 and 1")
        for name in ("cost_of_capital", "risk_margin_decay", "risk_margin_floor", "largest_symmetric_adjustment"):
            require(0 <= getattr(self, name) <= 1, f"write {name} as a share between 0 and 1, such as 0.06")
        for name, most in _MOST_RISES.items():
            require(0 <= getattr(self, name) <= most, f"write {name} as a share between 0 and {most:g}, such as 0.1")
        require(self.rates_up.direction >= 0 >= self.rates_down.direction, "rates_up must rise and rates_down fall")
        unknown = self.unconfirmed.keys() - {each.name for each in fields(self)}
        require(not unknown, f"[unconfirmed] names {', '.join(sorted(unknown))}, which is no key of the rules")

    def risk_margin_weights(self, years: Floats) -> Floats:
        """Of the cost of holding each year's capital."""
        return np.maximum(self.risk_margin_decay**years, self.risk_margin_floor)

    def shocks(self, symmetric_adjustment: float) -> dict[str, Shock]:
        require(self.equity_fall + symmetric_adjustment < 1, "equity cannot fall by 100% or more")
        return {
            "equity": Shock(equity=-self.equity_fall - symmetric_adjustment),
            "rates_up": Shock(spot_rates=self.rates_up),
            "rates_down": Shock(spot_rates=self.rates_down),
            "mortality": Shock(mortality=self.mortality, holds_charges=True),
            "longevity": Shock(mortality=-self.longevity, holds_charges=True),
            "expense": Shock(expenses=self.expenses, inflation=self.expense_inflation),
            "lapse_up": Shock(lapse=self.lapse_up),
            "lapse_down": Shock(lapse=-self.lapse_down, largest_lapse_fall=self.largest_lapse_fall),
            "catastrophe": Shock(catastrophe=self.catastrophe),
        }

    def aggregate(self, losses: dict[str, float]) -> dict[str, float]:
        """Each module's capital, from the loss under each shock and under `mass_lapse`. A gain counts as nil."""
        of_market = dict.fromkeys(("equity", "rates_up", "rates_down"), 0.0)  # which a risk margin leaves out
        capital = of_market | {name: max(loss, 0.0) for name, loss in losses.items()}
        capital["interest_rate"] = max(capital["rates_up"], capital["rates_down"])
        capital["lapse"] = max(capital["lapse_up"], capital["lapse_down"], capital["mass_lapse"])
        up_binds = capital["rates_up"] >= capital["rates_down"]

        def pair(first: str, second: str, correlation: float) -> float:
            return _aggregate(
                np.array([capital[first], capital[second]]), np.array([[1, correlation], [correlation, 1]])
            )

        capital["market"] = pair(
            "interest_rate", "equity", self.equity_with_rates_up if up_binds else self.equity_with_rates_down
        )
        capital["life"] = _aggregate(np.array([capital[risk] for risk in LIFE_RISKS]), np.array(self.life_correlations))
        capital["total"] = pair("market", "life", self.market_with_life)
        return capital
