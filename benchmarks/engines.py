"""Single options, on one thread."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import seconds, yardstick
from models.curves import Curve
from models.market import Market
from models.processes import Brownian, VarianceGamma
from products.blocks.options import Option, Payoff, Side
from valuation.pricing.engine import Estimate, Settings
from valuation.pricing.registry import price_option
from valuation.workers import Workers, available_threads

_TABLE_1 = Market(VarianceGamma(0.2684, 1.1737, -0.128), Curve.flat(0.03))
_LOGNORMAL = Market(Brownian(0.2), Curve.flat(0.05))


def _asian(
    years: float, dates: int, market: Market, engine: str, paths: int | None = None, threads: int = 1
) -> Estimate:
    times = np.linspace(0, years, dates + 1)[1:]
    option = Option(Payoff.ASIAN, Side.CALL, 100.0, 100.0, years, times, np.full(dates, 1 / dates))
    return price_option(option, market, engine, Settings(paths, workers=Workers(threads)))[1]


def fourier() -> Iterator[str]:
    fresh = (_TABLE_1.moved(scale=1 + 1e-5 * step) for step in count())
    took, usual = seconds(lambda: _asian(10, 120, next(fresh), "fourier"), 300), yardstick()
    value = _asian(10, 120, _TABLE_1, "fourier")
    yield (
        f"120-date VG Asian: {1e3 * took:.2f} ms, 1/{usual / took:.1f} of the yardstick's {1e3 * usual:.1f} ms (target "
        "1/6)"
    )
    yield f"relative error {abs(value.price / 23.145587 - 1):.0e}, estimated as {value.error / value.price:.0e}"


def beside_choi() -> Iterator[str]:
    import pyfeng

    times, exact = np.arange(1, 251) / 250, 5.7819743

    def choi(nodes: list[int]) -> float:
        model = pyfeng.BsmBasketChoi2018(None, cov_m=0.04 * np.minimum.outer(times, times), is_fwd=True)
        model.configure(n_quad=nodes)
        return float(model.price(100.0, 100 * np.exp(0.05 * times), 1.0)) * np.exp(-0.05)

    with threadpool_limits(1):
        nodes = next(n for n in ([3] * factors for factors in range(1, 9)) if abs(choi(n) / exact - 1) < 1e-6)
        theirs, ours = seconds(lambda: choi(nodes)), seconds(lambda: _asian(1, 250, _LOGNORMAL, "fourier"), 100)
    yield (
        f"250-date GBM Asian to 1e-6: Choi {1e3 * theirs:.1f} ms on {np.prod(nodes)} nodes, "
        f"fourier {1e3 * ours:.2f} ms: {theirs / ours:.1f}× (target 10×)"
    )


def lbsc() -> Iterator[str]:
    with threadpool_limits(1):
        bound, plain = (seconds(lambda name=name: _asian(10, 120, _TABLE_1, name, 2**17), 3) for name in ("lbsc", "mc"))
    yield (
        f"120-date VG path: lbsc {1e6 * bound / 2**17:.1f} µs, mc {1e6 * plain / 2**17:.1f} µs: "
        f"{bound / plain:.2f}× (target at most 2×)"
    )


def beside_quantlib() -> Iterator[str]:
    import QuantLib as ql

    today, days, paths = ql.Date(1, 1, 2025), ql.Actual365Fixed(), 20_000
    ql.Settings.instance().evaluationDate = today
    dates = [today + day for day in range(1, 251)]
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.0, 0.05))
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100.0)), *curves, volatility)

    def theirs() -> float:
        payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100.0), ql.EuropeanExercise(dates[-1])
        option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
        engine = ql.MCDiscreteArithmeticAPEngine(
            process, "pseudorandom", brownianBridge=False, requiredSamples=paths, seed=1
        )
        option.setPricingEngine(engine)
        return float(option.NPV())

    rate = 250 * paths / seconds(theirs, 3)
    for threads in sorted({1, available_threads()}):
        with threadpool_limits(1):
            ours = (
                250 * 20 * paths / seconds(lambda n=threads: _asian(250 / 365, 250, _LOGNORMAL, "mc", 20 * paths, n), 3)
            )
        yield (
            f"path steps a second: QuantLib {rate / 1e6:.1f}m, mc on {threads} thread(s) {ours / 1e6:.0f}m: "
            f"{ours / rate:.1f}× (target 25×)"
        )
