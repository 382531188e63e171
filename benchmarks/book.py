"""The benchmark books. Every policy has its own age, duration, premium, fund and guarantee."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from models.core import Ints
from templates import SAMPLE_BASIS

BASIS = f"""
[market]
model = "vg(sigma=0.18, nu=0.4, theta=-0.15)"
curve = "{SAMPLE_BASIS.with_name("curve.csv").as_posix()}"
dividend_yield = 0.02
{{factors}}
[decrements]
mortality = "makeham(a=0.00022, b=2.7e-6, c=1.124)"
lapse = [0.08, 0.05, 0.03]
dynamic_lapse = {{dynamic_lapse}}
[expenses]
per_policy = 60
inflation = 0.02
[real_world]
model = "nig(alpha=25, beta=-8, delta=0.6)"
expected_return = 0.07
{{shocks}}
"""
_SHOCKS = """rate_volatility = 0.01
volatility_of_volatility = 0.2
equity_volatility_correlation = -0.5"""
_FACTORS = """rate_model = "hull_white(reversion=0.03, sigma=0.008)"
rate_correlation = 0.15
activity = "cir(start=0.8, reversion=0.8, sigma=1.5)"
activity_correlation = -0.6
bond_term = 6"""
_MIXES = np.array([(1, 0), (0.8, 0.2), (0.6, 0.35), (0.45, 0.45), (0.3, 0.7)])  # of equity and bonds
PLANS = pd.DataFrame(
    {
        "product": ["unit_linked"] * 6 + ["variable_annuity"] * 3 + ["simple_ratchet", *["compound_ratchet"] * 2],
        "premium_frequency": [12, 12, 4, 4, 1, 1, *[None] * 6],
        "fee_rate": [0.01, 0.012, 0.011, 0.014, 0.009, 0.015, 0.02, 0.018, 0.025, *[None] * 3],
        "guarantee_basis": ["gross_premiums"] * 6 + [None] * 6,
        "guaranteed_rate": [0, 0, 0.01, 0, 0.01, 0, 0, 0.03, 0.01, *[None] * 3],
        "participation": [*[None] * 9, 0.6, 0.5, 0.4],
        "floor": [*[None] * 9, 0.0, 0.01, 0.0],
        "cap": [*[None] * 9, 0.08, 0.1, 0.07],
        "fixings": [*[None] * 9, 12, 1, 365],
    }
)
_ON_DEATH, _WITHOUT_MATURITY = (1, 3, 5, 7, 8), 7  # plans
_VARIABLE_ANNUITIES = np.flatnonzero(PLANS["product"] == "variable_annuity")

Rider = Literal["step-up", "withdrawal", "dynamic lapse", "lifetime income"]


def _policies(rng: np.random.Generator, plan: Ints) -> pd.DataFrame:
    size, term = len(plan), 12 * rng.integers(5, 36, len(plan))
    book, duration = PLANS.iloc[plan].reset_index(drop=True), rng.integers(term)
    regular, fund = book["premium_frequency"].notna(), book["fee_rate"].notna()
    premium = rng.lognormal(7.7, 0.5, size) / book["premium_frequency"]
    paid = np.where(regular, premium * np.ceil(duration * book["premium_frequency"] / 12), rng.lognormal(11, 0.5, size))
    guarantee = paid * rng.uniform(0.8, 1.2, size)
    return book.assign(
        policy_id=np.arange(size),
        plan=[f"P{number}" for number in plan],
        age=rng.uniform(25, 55, size) + duration / 12,
        term_months=term,
        duration_months=duration,
        premium=premium,
        fund_value=paid * rng.lognormal(0.1, 0.3, size),
        maturity_guarantee=np.where(fund & (plan != _WITHOUT_MATURITY), guarantee, np.nan),
        death_guarantee=np.where(np.isin(plan, _ON_DEATH), guarantee, np.nan),
        index_ratio=np.where(fund, np.nan, rng.lognormal(0, 0.08, size)),
        index_average=np.where(fund, np.nan, rng.lognormal(0, 0.04, size)),
    )


def _with_rider(rng: np.random.Generator, book: pd.DataFrame, rider: Rider) -> pd.DataFrame:
    size, guarantee = len(book), book[["maturity_guarantee", "death_guarantee"]].max(axis=1)
    if rider == "step-up":
        return book.assign(step_up=True)
    if rider == "withdrawal":
        return book.assign(withdrawal=guarantee * rng.uniform(0.04, 0.08, size) / 12, maturity_guarantee=np.nan)
    if rider == "lifetime income":
        age = rng.uniform(55, 80, size)
        return book.assign(
            age=age,
            duration_months=rng.integers(120, size=size),
            term_months="whole life",
            maturity_guarantee=np.nan,
            death_guarantee=guarantee,
            guaranteed_rate=0.0,
            step_up=True,
            income="lifetime",
            income_base=guarantee * rng.uniform(1.0, 1.2, size),
            income_rate=0.05,
            income_start_age=rng.choice([65, 70], size),
            income_roll_up=0.04,
            rider_fee=0.01,
        )
    return book


def _written(folder: Path, book: pd.DataFrame, full_market: bool, dynamic_lapse: bool = False) -> tuple[Path, Path]:
    policies, basis = folder / f"book{len(book)}.csv", folder / "basis.toml"
    book.to_csv(policies, index=False, float_format="%.7g")
    factors, shocks = (_FACTORS, "") if full_market else ("", _SHOCKS)
    basis.write_text(BASIS.format(factors=factors, shocks=shocks, dynamic_lapse=str(dynamic_lapse).lower()))
    return policies, basis


def write_book(
    folder: Path, size: int, unshared: bool = False, full_market: bool = False, own_mixes: bool = False
) -> tuple[Path, Path]:
    """Twelve plans. With `unshared`, every fund policy has its own fee and premium term. The `full_market` has a rate
    model and an activity, and each fund policy takes one of five mixes or, with `own_mixes`, its own mix and fee."""
    rng = np.random.default_rng(size)
    book = _policies(rng, rng.integers(len(PLANS), size=size))
    regular, fund = book["premium_frequency"].notna(), book["fee_rate"].notna()
    if unshared or own_mixes:
        book["fee_rate"] = np.where(fund, rng.uniform(0.005, 0.025, size), np.nan)
    if unshared:
        premium_terms = rng.integers(book["duration_months"], book["term_months"]) + 1
        book["premium_term_months"] = np.where(regular, premium_terms, np.nan)
    if full_market:
        mixes = _MIXES[rng.integers(len(_MIXES), size=size)]
        if own_mixes:
            equity = rng.uniform(0.3, 1, size).round(4)
            mixes = np.column_stack([equity, ((1 - equity) * rng.uniform(0.6, 0.99, size)).round(4)])
        book[["equity_share", "bond_share"]] = np.where(fund.to_numpy()[:, None], mixes, np.nan)
    return _written(folder, book, full_market)


def write_riders(folder: Path, size: int, rider: Rider) -> tuple[Path, Path]:
    """The three plans of variable annuities, each policy with this rider. A lifetime income also has a step-up and a
    death guarantee, and is in the full market."""
    rng = np.random.default_rng(size)
    book = _with_rider(rng, _policies(rng, rng.choice(_VARIABLE_ANNUITIES, size)), rider)
    return _written(folder, book, full_market=rider == "lifetime income", dynamic_lapse=rider == "dynamic lapse")
