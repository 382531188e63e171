import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import valuation
from templates import PUBLISHED_PRICES
from tests.builders import GBM, KOU, NIG, PROCESSES, VG, black_put, priced

ROUGH = "vg(sigma=0.2684, nu=1.1737, theta=-0.128)"


def european(**terms):
    return priced(**{"payoff": "european", "fixings": None} | terms)


def test_published_discrete_asians_and_europeans_reproduce_to_a_millionth():
    table = pd.read_csv(PUBLISHED_PRICES, dtype={"fixings": str})
    found = valuation.price(
        table[table["payoff"].isin(["asian", "european"]) & (table["fixings"] != "continuous")]
    ).table
    misses = (found["price"] - found["independent"]).abs()
    assert (misses <= 1e-6 * found["independent"] + 1e-7 * found["spot"]).all()
    assert (misses <= found["error"] + 1e-7 * (1 + found["independent"])).all()


@pytest.mark.parametrize(("days", "strike"), [(9, 100), (9, 100.34), (9, 90), (1, 200), (1, 100), (400, 120)])
def test_short_vg_options_match_integration_over_the_clock(days, strike):
    sigma, nu, theta, years = 0.2684, 1.1737, -0.128, days / 365
    drift = np.log(1 - theta * nu - sigma**2 * nu / 2) / nu

    def given_clock(chance):
        clock = max(stats.gamma.isf(chance, years / nu, scale=nu), 1e-30)
        return black_put(
            100 * np.exp(drift * years + (theta + sigma**2 / 2) * clock),
            strike,
            years,
            0.05,
            sigma * (clock / years) ** 0.5,
        )

    expected = integrate.quad(given_clock, 0, 1, points=np.geomspace(1e-9, 0.5, 30), limit=500, epsabs=1e-10)[0]
    for terms in ({"payoff": "european", "fixings": None}, {"fixings": 1}):
        assert priced(side="put", model=ROUGH, strike=strike, maturity=years, **terms)["price"] == pytest.approx(
            expected, abs=1e-7
        )


def test_a_one_day_call_at_twice_the_spot_is_next_to_nothing():
    for model in (GBM, VG, NIG):
        assert 0 <= european(model=model, strike=200, maturity=1 / 365)["price"] < 1e-4


@pytest.mark.parametrize("engine", ["fourier", "lbsc", "mc"])
def test_certain_payoffs_are_exact(engine):
    forward, discount = 100 * np.exp(0.05 * np.arange(1, 13) / 12).mean(), np.exp(-0.05)
    cases = [
        ({"fixings": 0, "past_fixings": 12, "past_average": 110}, 10 * discount),
        ({"maturity": 0, "fixings": 1, "past_fixings": 3, "past_average": 120}, 15),
        ({"fixings": None, "times": "0", "past_fixings": 3, "past_average": 120}, 15 * discount),
        ({"past_fixings": 12, "past_average": 250}, discount * (25 + forward / 2)),
        ({"model": "gbm(sigma=0)"}, discount * (forward - 100)),
        ({"strike": 0}, discount * forward),
        ({"strike": -10, "side": "straddle"}, discount * (forward + 10)),
        ({"strike": -10, "side": "put"}, 0),
    ]
    for terms, expected in cases:
        assert priced(engine, **{"model": VG} | terms)["price"] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("sigma", [1e-12, 1e-7, 1e-4])
def test_tiny_volatility_gives_bacheliers_price_when_the_rate_equals_the_yield(sigma):
    deviation = sigma * np.sqrt((np.arange(1, 13) ** 2).sum() / 12**3)
    found = priced(model=f"gbm({sigma})", rate=-0.01, dividend_yield=-0.01)["price"]
    assert found == pytest.approx(100 * np.exp(0.01) * deviation / np.sqrt(2 * np.pi), rel=1e-3, abs=1e-6)


@given(st.sampled_from(PROCESSES), st.floats(60, 160), st.floats(0.1, 15), st.integers(2, 40), st.floats(-0.03, 0.08))
def test_an_asian_call_lies_between_the_geometric_and_the_european_strip(model, strike, years, count, rate):
    terms = {"model": model, "strike": strike, "maturity": years, "rate": rate}
    asian, geometric = (
        priced(payoff=payoff, fixings=count, **terms)["price"] for payoff in ("asian", "geometric_asian")
    )
    times = years * np.arange(1, count + 1) / count
    calls = valuation.price(
        pd.DataFrame(terms | {"payoff": "european", "side": "call", "spot": 100, "maturity": times})
    ).table
    assert geometric - 1e-4 <= asian <= (calls["price"] * np.exp(rate * (times - years))).mean() + 1e-4


SEASONED = {"past_fixings": 5, "past_average": 95}
UNEVEN = {"fixings": None, "times": "0;0.1;0.45;0.8", "weights": "0.1;0.4;0.2;0.3"}
PAYOFFS = [
    UNEVEN | SEASONED | {"side": "straddle"},
    {"terminal_weight": 0.4, "side": "put"},
    {"strike": None},
    UNEVEN | SEASONED | {"strike": None, "side": "put"},
    {"payoff": "geometric_asian"} | SEASONED,
    {"payoff": "geometric_asian", "strike": None} | UNEVEN | SEASONED,
    {"payoff": "geometric_asian", "strike": None, "side": "straddle"},
    {"payoff": "lookback", "strike": 90, "side": "straddle"},
    {"payoff": "lookback", "strike": 115, "side": "straddle"},
    {"payoff": "lookback", "strike": None, "side": "straddle", "fixings": None, "times": "0.1;0.45;0.8"},
    {"payoff": "up_and_in", "barrier": 120, "side": "straddle"},
    {"payoff": "up_and_out", "barrier": 120, "fixings": None, "times": "0.1;0.45;0.8"},
    {"payoff": "down_and_out", "barrier": 85, "side": "straddle"},
    {"payoff": "down_and_in", "barrier": 85, "side": "put", "strike": 80},
]


@pytest.mark.parametrize("model", [GBM, VG, KOU])
@pytest.mark.parametrize("terms", PAYOFFS)
def test_every_payoff_matches_simulation(model, terms):
    exact, simulated = (
        priced(engine, 200_000, model=model, dividend_yield=0.02, **terms) for engine in ("fourier", "mc")
    )
    assert exact["price"] == pytest.approx(simulated["price"], abs=4 * simulated["error"])
    assert exact["error"] < 2e-4


def test_a_breached_barrier_is_dead_or_plain():
    assert priced(payoff="up_and_out", barrier=95, model=VG)["price"] == 0
    assert priced(payoff="down_and_in", barrier=100, side="put")["price"] == pytest.approx(
        black_put(100, 100, 1, 0.05, 0.2)
    )


def test_continuous_extremes_match_the_printed_closed_forms():
    # Dingeç (2013), tables 4.1, 4.2 and 4.4; the last has the barrier shifted for 50 dates.
    continuous = {"fixings": "continuous", "payoff": "lookback"}
    assert priced(**continuous, side="put", strike=None)["price"] == pytest.approx(14.29057, abs=1e-5)
    assert priced(**continuous, model="gbm(0.1)", strike=105)["price"] == pytest.approx(6.5953, abs=1e-4)
    barrier = {"payoff": "up_and_out", "barrier": 130 * np.exp(0.5826 * 0.3 * 0.004**0.5), "spot": 110, "rate": 0.1}
    assert priced(**continuous | barrier, model="gbm(0.3)", maturity=0.2)["price"] == pytest.approx(6.9586, abs=1e-4)


def test_a_continuous_geometric_average_matches_kemna_and_vorst():
    expected = black_put(100, 100, 1, 0.05, 0.2 / 3**0.5, dividend=(0.05 + 0.04 / 6) / 2)
    assert priced(payoff="geometric_asian", side="put", fixings="continuous")["price"] == pytest.approx(
        expected, abs=2e-5
    )
