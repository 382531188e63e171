"""The benchmark book: twelve plans, and every policy with its own age, duration, premium, fund and guarantee."""

from pathlib import Path

import numpy as np
import pandas as pd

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
_ON_DEATH = (1, 3, 5, 7, 8)


def write_book(folder: Path, size: int, unshared: bool = False, full_market: bool = False) -> tuple[Path, Path]:
    """With `unshared`, every fund policy has its own fee and premium term. The `full_market` has a rate model and an
    activity, and each fund policy takes one of five mixes."""
    rng = np.random.default_rng(size)
    plan, term = rng.integers(len(PLANS), size=size), 12 * rng.integers(5, 36, size)
    book, duration = PLANS.iloc[plan].reset_index(drop=True), rng.integers(term)
    regular, fund = plan < 6, plan < 9
    premium = rng.lognormal(7.7, 0.5, size) / book["premium_frequency"]
    paid = np.where(regular, premium * np.ceil(duration * book["premium_frequency"] / 12), rng.lognormal(11, 0.5, size))
    guarantee = paid * rng.uniform(0.8, 1.2, size)
    book = book.assign(
        policy_id=np.arange(size),
        plan=[f"P{number}" for number in plan],
        age=rng.uniform(25, 55, size) + duration / 12,
        term_months=term,
        duration_months=duration,
        premium=premium,
        fund_value=paid * rng.lognormal(0.1, 0.3, size),
        maturity_guarantee=np.where(fund & (plan != 7), guarantee, np.nan),
        death_guarantee=np.where(np.isin(plan, _ON_DEATH), guarantee, np.nan),
        index_ratio=np.where(fund, np.nan, rng.lognormal(0, 0.08, size)),
        index_average=np.where(fund, np.nan, rng.lognormal(0, 0.04, size)),
    )
    if unshared:
        book["fee_rate"] = np.where(fund, rng.uniform(0.005, 0.025, size), np.nan)
        book["premium_term_months"] = np.where(regular, rng.integers(duration, term) + 1, np.nan)
    if full_market:
        book[["equity_share", "bond_share"]] = np.where(
            fund[:, None], _MIXES[rng.integers(len(_MIXES), size=size)], np.nan
        )
    policies, basis = folder / f"book{size}.csv", folder / "basis.toml"
    book.to_csv(policies, index=False, float_format="%.7g")
    basis.write_text(BASIS.format(factors=_FACTORS * full_market, shocks=_SHOCKS * (not full_market)))
    return policies, basis
