"""Which method values each contract in a market with factors."""

from dataclasses import dataclass, replace

import numpy as np

from models.core import Floats, Ints
from models.market import Market
from products.blocks.fund import FundSchedule
from products.blocks.windows import Priced, Window, WindowCalls
from products.contract.contracts import Contracts, Form
from valuation.portfolio.factors.simulation import simulate
from valuation.portfolio.factors.strips import ClockStrips, european_strips
from valuation.portfolio.routes import Part, Route, Valuer
from valuation.portfolio.valued import Valued
from valuation.pricing.factors.engines import CORRECTED
from valuation.pricing.factors.transform import european_puts

_CALL_TOLERANCE = 1e-7
_PATHS_A_CLOCK_PATH = 4  # where one number of paths serves both methods: a clock path tells that much more


@dataclass(frozen=True)
class _TransformCalls:
    """On the index's level at one date, over today's."""

    market: Market

    def __call__(self, window: Window, strikes: Floats, digital: bool = False) -> Priced:
        assert len(window.times) == 1 and not window.start
        forward = float(window.forwards(self.market)[0])
        relative = np.maximum(strikes / forward, 1e-9)
        found = european_puts(self.market, float(window.times[0]), relative.ravel(), _CALL_TOLERANCE, digital)
        put, error = (values.reshape(strikes.shape) for values in found)
        return Priced(1 - put, error) if digital else Priced(forward * (put + 1) - strikes, forward * error)


@dataclass(frozen=True)
class FactorValuer(Valuer):
    """Credits are no longer independent from period to period, and chains would need three states, so both are
    projected. Any engine but `mc` and `lbsc` is the default."""

    def routes(self, contracts: Contracts) -> Ints:
        is_projected = (contracts.forms(self.assumptions) != Form.PUTS) | (self.engine == "mc")
        is_projected |= contracts.reads_curve & bool(self.market.factors.rates)
        is_european = (contracts.sharing() == 0) & (self.engine not in ("lbsc", CORRECTED))
        return np.select([is_projected, is_european], [Route.PROJECTION, Route.BLOCKS], Route.CLOCK)

    def value_part(self, part: Part) -> list[Valued]:
        if part.route < Route.CONTROLLED:
            return super().value_part(part)
        return simulate(part.members, self.assumptions, self.market, self.settings, self.engine == "mc")

    def value(self, contracts: Contracts, route: Route) -> Valued:
        if route >= Route.CONTROLLED:
            return self.value_part(Part((contracts,), route))[0]
        schedule = contracts.reduction(self.assumptions, self.market.curve)
        assert isinstance(schedule, FundSchedule)
        strips, premiums = schedule.strips(), schedule.payments.premiums.sum(axis=1)
        if route == Route.BLOCKS:
            engine, (puts, errors) = "fourier", european_strips(strips, self.market)
        else:
            engine, settings = "lbsc" if self.engine == "lbsc" else CORRECTED, self.settings
            if settings.paths and engine != self.engine:
                settings = replace(settings, paths=max(settings.paths // _PATHS_A_CLOCK_PATH, 1))
            money = schedule.fund_value + premiums
            puts, errors = ClockStrips(strips, self.market, money, settings, engine == CORRECTED).priced()
        return Valued(schedule.flows(puts), strips.intrinsic_values(), errors, engine, premiums)

    def calls(self, engine: str = "fourier") -> WindowCalls:
        return _TransformCalls(self.market)
