"""The default engine in markets with factors, against a long projection and against a written scenario set."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import valuation
from tests import builders as b

_LONG_RUN = 2**19
_SET_SIZE, _SET_YEARS = 10_000, 42
_MARKETS = {
    "VG, rates and activity": (b.VG, b.RATES | b.ACTIVITY),
    "Heston, Feller broken tenfold": (b.GBM, b.WILD_ACTIVITY),
    "Bates with rates": (b.MERTON, b.ACTIVITY | {"rate_model": "hull_white(0.01, 0.012)", "rate_correlation": -0.3}),
}


def _book(seed: int) -> pd.DataFrame:
    book = pd.concat([b.random_policies(seed, 40, longest=15), b.random_policies(seed + 1, 12, True, 10)])
    fixings = book["fixings"].where(~book["fixings"].isin([5, 52]), 12)
    return b.with_mixes(book.assign(fixings=fixings).drop(columns="policy_id"))


def accuracy() -> Iterator[str]:
    """A gap counts beyond the long run's own noise, which is three standard errors for the standard and two for
    `error`, as befits a cover of 95%."""
    warnings.simplefilter("ignore", valuation.InputWarning)
    for seed, (name, (model, factors)) in enumerate(_MARKETS.items()):
        book, basis = _book(10 * seed), b.with_factors(b.full_basis(model), factors)
        found, long = b.values(book, basis), b.values(book, basis, engine="mc", paths=_LONG_RUN, seed=2)
        gaps = (found["option_value"] - long["option_value"]).abs()
        standard = 2.5e-3 * long["option_value"].abs() + 2e-5 * (long["fund_value"] + long["pv_premiums"])
        total = found["option_value"].sum() / long["option_value"].sum() - 1
        yield (
            f"{name}: of {len(book)} policies {(gaps <= standard).sum()} are within the standard, and "
            f"{(gaps <= standard + 3 * long['error']).sum()} with the long run's noise; error covers "
            f"{(gaps <= found['error']).sum()}, and {(gaps <= np.hypot(found['error'], 2 * long['error'])).sum()} with "
            f"that noise; the largest error is {(found['error'] / (standard + 1e-9)).max():.2f} of the standard; "
            f"the totals differ by {total:+.3%}"
        )


def sample() -> Iterator[str]:
    warnings.simplefilter("ignore", valuation.InputWarning)
    policies, basis = valuation.sample(full_market=True)
    seconds = []
    for inputs in (valuation.sample(), (policies, basis)):
        started = time.perf_counter()
        valued = valuation.value(*inputs, cross_check=False).summary
        seconds.append(time.perf_counter() - started)
    yield f"the sample takes {seconds[1]:.0f} s, {seconds[1] / seconds[0]:.0f}× its time without factors"
    with TemporaryDirectory() as name:
        file = Path(name) / "set.parquet"
        valuation.write_scenarios(basis, file, scenarios=_SET_SIZE, years=_SET_YEARS)
        on_set = valuation.value(policies, basis, scenario_file=file).summary
    gap = (on_set["option_value"] - valued["option_value"]) / on_set["option_standard_error"]
    yield (
        f"option value {valued['option_value']:,.0f}; on {_SET_SIZE:,} written scenarios "
        f"{on_set['option_value']:,.0f}, {gap:+.1f} standard errors away; "
        f"the set's checks {'pass' if on_set['checks_passed'] else 'FAIL'}"
    )
