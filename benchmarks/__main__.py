"""python -m benchmarks [NAME ...] runs the named benchmarks, or all of them."""

import platform
import sys

from benchmarks import engines, full_market, nested, portfolio, risk_margin, scenario_sets, variance
from valuation.workers import available_threads

BENCHMARKS = {
    "value": portfolio.value,
    "unshared": portfolio.unshared,
    "five-mixes": portfolio.five_mixes,
    "own-mixes": portfolio.own_mixes,
    "riders": portfolio.riders,
    "lifetime-income": portfolio.lifetime_income,
    "greeks": portfolio.greeks,
    "risk": nested.risk,
    "risk-million": nested.risk_of_a_million,
    "alm": nested.alm,
    "nested-engines": nested.engines,
    "nested-accuracy": nested.accuracy,
    "market": full_market.accuracy,
    "market-sample": full_market.sample,
    "sets": scenario_sets.large_set,
    "risk-margin": risk_margin.gap_of_drivers,
    "lifelib": portfolio.beside_lifelib,
    "startup": portfolio.startup,
    "fourier": engines.fourier,
    "choi": engines.beside_choi,
    "lbsc": engines.lbsc,
    "quantlib": engines.beside_quantlib,
    "variance": variance.reduction,
    "coverage": variance.coverage,
    "engines": variance.side_by_side,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    print(f"{platform.system()} {platform.machine()}, {available_threads()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n{name}", flush=True)
        try:
            for line in BENCHMARKS[name]():
                print(f"  {line}", flush=True)
        except ModuleNotFoundError as error:
            print(f"  skipped: {error.name} is missing; install the peers extra")
