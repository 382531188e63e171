"""Shocks to a basis, and the rules of a standard formula that sizes and aggregates them."""

from dataclasses import dataclass, replace

import numpy as np

from models.assumptions import Assumptions
from models.core import Floats, ModelError, require
from models.curves import Curve
from models.factors import Factors


@dataclass(frozen=True)
class RateShock:
    """An annually compounded spot rate r becomes r + relative × |r| + additive.

    Both parts are linear in maturity between the given ones and level outside them. The move is at least
    `least_move`; negative rates stay put unless `shocks_negative`; no rate is pushed below `floor`.
    """

    maturities: tuple[float, ...]
    relative: tuple[float, ...]
    additive: tuple[float, ...] = (0.0,)
    least_move: float = 0.0
    shocks_negative: bool = True
    floor: tuple[float, ...] = (-1.0,)

    def __post_init__(self) -> None:
        sizes = {len(values) for values in (self.relative, self.additive, self.floor)}
        require(sizes <= {1, len(self.maturities)}, "give one value, or one for each maturity")
        require(self.maturities and (np.diff(self.maturities) > 0).all(), "maturities must increase")

    def apply(self, curve: Curve, basic: Curve | None = None) -> Curve:
        """The curve is shocked at its own points and at every whole year. Where it holds a volatility adjustment, the
        `basic` curve is shocked and the adjustment is added back."""
        years = np.union1d(curve.maturities, np.arange(1.0, 151.0))
        rates = (basic or curve).annual_rates(years)
        adjustment = curve.annual_rates(years) - rates
        relative, additive, floor = (
            np.interp(years, self.maturities, np.resize(values, len(self.maturities)))
            for values in (self.relative, self.additive, self.floor)
        )
        direction = np.sign(sum(self.relative) + sum(self.additive))
        move = direction * np.maximum(direction * (relative * np.abs(rates) + additive), self.least_move)
        move *= self.shocks_negative | (rates > 0)
        return Curve.from_annual(years, np.maximum(rates + move, np.minimum(floor, rates)) + adjustment)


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
LIFE_RISKS = ("mortality", "longevity", "expense", "lapse", "catastrophe")


def _aggregate(charges: Floats, correlations: Floats) -> float:
    variance = float(charges @ correlations @ charges)
    return float(np.sqrt(max(variance, 0.0)))


@dataclass(frozen=True)
class Rules:
    """A standard formula. `life_correlations` is the matrix of LIFE_RISKS."""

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
        capital = {name: max(loss, 0.0) for name, loss in losses.items()}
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
