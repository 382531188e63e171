"""Cleaning option quotes, and a least-squares fit to them."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import optimize

from models.core import Floats, ModelError, require
from models.processes import Process
from models.specs import build_process
from products.blocks.chain import Chain
from valuation.calibration.families import FAMILIES, Family, Fit, boundary_faults
from valuation.calibration.forwards import Carry
from valuation.pricing.deterministic.european import black_put
from valuation.pricing.deterministic.grid import Exponent, Grid
from valuation.pricing.deterministic.recursion import chain_range, put_ratios

_SHORTEST = 6.5 / 365  # a week, less half a day for a rounded maturity
_FURTHEST = 3.5  # standard deviations from the forward, at the at-the-money volatility
_POOR = 0.015  # a root mean square miss in implied volatility that is reported as a fault
_VOLATILITY_LIMITS = (1e-3, 5.0)
_VEGA_BUMP = 0.01
PENALTY = 1e3  # the miss of parameters that give no process
ROBUST_LOSS: dict[str, Any] = {"loss": "soft_l1", "f_scale": 0.02}  # a miss beyond 2 points counts less than its square

# One grid size for the whole fit, so that prices move smoothly with the parameters. GH's Bessel functions are slow.
_POINTS, _GH_POINTS = 8192, 2048
_TAIL_CHANCE = 1e-8  # left outside the grid


def implied_volatility(puts: Floats, strikes: Floats, years: Floats) -> Floats:
    """For undiscounted puts on a forward of 1; held between 0.1% and 500%."""
    from scipy.optimize.elementwise import find_root

    least, most = (black_put(1.0, strikes, limit * np.sqrt(years)) for limit in _VOLATILITY_LIMITS)
    arguments = (np.clip(puts, least, most), strikes, np.sqrt(years))

    def miss(volatility: Floats, put: Floats, strike: Floats, root_years: Floats) -> Floats:
        return black_put(1.0, strike, volatility * root_years) - put

    return find_root(miss, _VOLATILITY_LIMITS, args=arguments).x


def _parity(quotes: pd.DataFrame) -> tuple[float, float]:
    """The forward and discount factor from call - put = discount × (forward - strike), near the money."""
    prices = quotes.pivot_table("price", "strike", "side").reindex(columns=["call", "put"]).dropna()
    gaps = prices["call"] - prices["put"]
    gaps = gaps[gaps.abs().nsmallest(max(len(gaps) // 2, 6)).index]
    if len(gaps) < 2:
        return math.nan, math.nan
    from scipy.stats import theilslopes

    slope, intercept = theilslopes(gaps, gaps.index, method="joint")[:2]  # robust to a stale quote
    return (intercept / -slope, -slope) if -1.3 < slope < -0.1 and intercept > 0 else (math.nan, math.nan)


def clean_quotes(quotes: pd.DataFrame, carry: Carry | None = None) -> tuple[pd.DataFrame, dict[str, int]]:
    """The usable out-of-the-money quotes as puts on a forward of 1, and how many were dropped for each reason.
    `carry` serves those that have no forward of their own, which are marked `on_curve`."""
    dropped: Counter[str] = Counter()

    def drop(rows: pd.Series, reason: str) -> None:
        nonlocal quotes
        dropped[reason] += int(rows.sum())
        quotes = quotes[~rows].copy()

    drop(~(quotes["price"] > 0) | (quotes["bid"] <= 0), "no bid or price")
    drop(quotes["bid"] > quotes["ask"], "bid above ask")
    drop(quotes["maturity"] < _SHORTEST, "under a week to expiry")
    for _, same in quotes[quotes["forward"].isna()].groupby("maturity"):
        quotes.loc[same.index, ["forward", "discount"]] = _parity(same)
    quotes["on_curve"] = quotes["forward"].isna()
    if carry and quotes["on_curve"].any():
        quotes.loc[quotes["on_curve"], ["forward", "discount"]] = carry.fill(quotes[quotes["on_curve"]])
    drop(quotes["forward"].isna(), "no forward: give calls and puts at the same strikes, or spot and rate")
    quotes["moneyness"] = quotes["strike"] / quotes["forward"]
    outside = (quotes["side"] == "call") == (quotes["moneyness"] >= 1)
    two_sided = quotes.groupby("maturity")["side"].transform("nunique") > 1
    drop(~outside & two_sided, "in the money, where the other side is quoted")
    quotes["put"] = quotes["price"] / (quotes["discount"] * quotes["forward"]) + (quotes["side"] == "call") * (
        quotes["moneyness"] - 1
    )
    drop(
        ~quotes["put"].between(np.maximum(quotes["moneyness"] - 1, 0) + 1e-9, quotes["moneyness"] - 1e-9),
        "outside the no-arbitrage limits",
    )
    time_value = (quotes["put"] - np.maximum(quotes["moneyness"] - 1, 0)) * quotes["discount"] * quotes["forward"]
    drop(quotes["ask"] - quotes["bid"] > time_value, "spread wider than the time value")
    counts = ", ".join(f"{count} {reason}" for reason, count in dropped.items() if count)
    require(len(quotes) >= 5, f"only {len(quotes)} quotes are usable, and a fit needs 5. Dropped: {counts or 'none'}")
    quotes["market_volatility"] = implied_volatility(
        *(quotes[name].to_numpy() for name in ("put", "moneyness", "maturity"))
    )
    distance = np.log(quotes["moneyness"]).abs()
    at_the_money = quotes["market_volatility"][distance.groupby(quotes["maturity"]).transform("idxmin")].to_numpy()
    drop(distance > _FURTHEST * at_the_money * quotes["maturity"] ** 0.5, "too far from the money")
    require(
        len(quotes) >= 5, "fewer than 5 quotes are near enough to the money to fit; check the strikes and the forward"
    )
    return quotes.sort_values(["maturity", "strike"], ignore_index=True), dict(+dropped)


def _model_puts(process: Process, years: Floats, strikes: Floats) -> Floats:
    puts, exponent = np.empty(len(strikes)), Exponent.of(process)
    for maturity in np.unique(years):
        rows, chain = years == maturity, Chain.of_deposits(np.array([maturity]), np.ones((1, 1)))
        grid = Grid(*chain_range(chain, exponent, _TAIL_CHANCE), _GH_POINTS if process.name == "gh" else _POINTS)
        puts[rows] = strikes[rows] * put_ratios(chain, exponent, grid, np.log(strikes[rows]))
    return puts


@dataclass(frozen=True, eq=False)
class Targets:
    """Clean quotes as undiscounted puts on a forward of 1. `typical` is their median implied volatility."""

    years: Floats
    strikes: Floats
    puts: Floats
    vegas: Floats
    typical: float

    @classmethod
    def of(cls, quotes: pd.DataFrame) -> Self:
        years, strikes, puts, volatilities = (
            quotes[key].to_numpy() for key in ("maturity", "moneyness", "put", "market_volatility")
        )
        vegas = (black_put(1.0, strikes, (volatilities + _VEGA_BUMP) * np.sqrt(years)) - puts) / _VEGA_BUMP
        return cls(years, strikes, puts, vegas, float(np.median(volatilities)))

    def misses(self, puts: Floats) -> Floats:
        """Price errors are divided by vega, which makes them errors in implied volatility to first order."""
        return (puts - self.puts) / self.vegas


def judged_fit(process: Process, puts: Floats, quotes: pd.DataFrame, family: Family, x: Floats) -> Fit:
    """From the model's puts at the end `x` of a search."""
    fitted = implied_volatility(puts, quotes["moneyness"].to_numpy(), quotes["maturity"].to_numpy())
    gaps = fitted - quotes["market_volatility"].to_numpy()
    error = float(np.sqrt(np.mean(gaps**2)))
    statistics = {"volatility_rmse": error, "largest_volatility_error": float(np.abs(gaps).max())}
    statistics |= {"volatility": process.volatility, "parameters": len(x)}
    faults = boundary_faults(family, x)
    if len(quotes) <= len(x):
        faults.append(f"{len(quotes)} quotes cannot identify {len(x)} parameters")
    if error > _POOR:
        faults.append(
            f"the fit is poor: it misses implied volatilities by {100 * error:.1f} points; "
            "try the maturities that matter alone"
        )
    points = quotes[["maturity", "strike", "side", "forward", "moneyness", "market_volatility"]].assign(
        model_volatility=fitted
    )
    return Fit(process, len(puts) * math.log(max(error, 1e-5) ** 2) + 2 * len(x), statistics, points, faults)


def fit_quotes(name: str, quotes: pd.DataFrame) -> Fit:
    """The process alone, with fixed rates."""
    family, targets = FAMILIES[name], Targets.of(quotes)

    def process(x: Floats) -> Process:
        return build_process(name, family.parameters(targets.typical, *x))

    def misses(x: Floats) -> Floats:
        try:
            return targets.misses(_model_puts(process(x), targets.years, targets.strikes))
        except ModelError:
            return np.full(len(quotes), PENALTY)

    options = {"bounds": family.bounds.T, "max_nfev": 80, "diff_step": 1e-5, **ROBUST_LOSS}
    best = min(
        (optimize.least_squares(misses, np.add(x, 0.01), **options) for x in family.starts), key=lambda fit: fit.cost
    )
    fitted = process(best.x)
    return judged_fit(fitted, _model_puts(fitted, targets.years, targets.strikes), quotes, family, best.x)
