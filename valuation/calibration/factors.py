"""A fit to option quotes in a market with stochastic rates or an activity."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from models.activity import Activity
from models.core import Floats, ModelError, require
from models.curves import Curve
from models.factors import Factors
from models.market import Market
from models.measures import Measure
from models.specs import build_process
from valuation.calibration.families import FAMILIES, Family, Fit
from valuation.calibration.quotes import PENALTY, ROBUST_LOSS, Targets, judged_fit
from valuation.pricing.factors.transform import european_puts

# The logs of the activity's parameters, and its correlation as a share of what the rates' correlation leaves. A slower
# reversion would let a small gain in fit buy any long-run volatility, on which long guarantees depend.
_ACTIVITY_LIMITS = {
    "the activity's start": (math.log(0.02), math.log(20)),
    "the activity's reversion": (math.log(0.2), math.log(20)),
    "the activity's sigma": (math.log(0.05), math.log(12)),
    "activity_correlation": (-0.99, 0.99),
}
_ACTIVITY_START = (-0.3, 0.0, 0.7, -0.6)

# Of a put on a forward of 1. The search's is looser, since a pure-jump process makes short maturities slow.
_SEARCH_TOLERANCE, _FINAL_TOLERANCE = 1e-5, 1e-8
_BUMP = 1e-4  # of a coordinate; wide enough that the transform's error does not show in a slope
_MOST_TRIALS = 60
_LEAST_GAIN = 2e-3  # a step that lowers the squared error by a smaller share ends the search


def market_puts(market: Market, years: Floats, strikes: Floats, tolerance: float = _FINAL_TOLERANCE) -> Floats:
    """Undiscounted, on a forward of 1."""
    puts = np.empty(len(strikes))
    for maturity in np.unique(years):
        rows = years == maturity
        puts[rows] = european_puts(market, float(maturity), strikes[rows], tolerance)[0]
    return puts


def _with_activity(held: Factors, start: float, reversion: float, sigma: float, share: float) -> Factors:
    activity = Activity(math.exp(start), math.exp(reversion), math.exp(sigma))
    correlation = float(share) * math.sqrt(1 - held.rate_correlation**2)
    return replace(held, activity=activity, activity_correlation=correlation)


def fit_with_factors(name: str, quotes: pd.DataFrame, held: Factors, activity: bool) -> Fit:
    """The process is fitted net of the `held` factors. With `activity`, that and its correlation are fitted too."""
    own, targets = FAMILIES[name], Targets.of(quotes)
    family, count = own, len(own.limits)
    if activity:
        family = Family(own.parameters, own.limits | _ACTIVITY_LIMITS, ((*own.starts[0], *_ACTIVITY_START),))
        require(
            quotes["maturity"].nunique() > 1, "an activity cannot be fitted to one maturity; give quotes of several"
        )

    def market(x: Floats) -> Market:
        process = build_process(name, own.parameters(targets.typical, *x[:count]))
        factors = _with_activity(held, *x[count:]) if activity else held
        return Market.under(Measure.MEAN_CORRECTING, process, Curve.flat(0.0), factors=factors)

    def misses(x: Floats) -> Floats:
        try:
            gaps = targets.misses(market_puts(market(x), targets.years, targets.strikes, _SEARCH_TOLERANCE))
        except ModelError:
            return np.full(len(quotes), PENALTY)
        return np.where(np.isfinite(gaps), gaps, PENALTY)

    def slopes(x: Floats) -> Floats:
        return optimize.approx_fprime(x, misses, np.where(x + _BUMP < family.bounds[:, 1], _BUMP, -_BUMP))

    options = {"bounds": family.bounds.T, "max_nfev": _MOST_TRIALS, "ftol": _LEAST_GAIN, **ROBUST_LOSS}
    best = min((optimize.least_squares(misses, x, slopes, **options) for x in family.starts), key=lambda fit: fit.cost)
    fitted = market(best.x)
    fit = judged_fit(fitted.process, market_puts(fitted, targets.years, targets.strikes), quotes, family, best.x)
    if activity and (speed := fitted.factors.activity) and speed.reversion * targets.years.max() < 1:
        fit.faults.append(
            f"the quotes end before the activity reverts, so the long-run volatility of "
            f"{fitted.process.volatility:.0%} is extrapolated; add longer quotes"
        )
    return replace(fit, factors=fitted.factors)
