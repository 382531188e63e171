import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import valuation
from tests.builders import GBM, GH, KOU, NIG, VG, black_put, option, priced

TABLE_1 = {"model": "vg(sigma=0.2684, nu=1.1737, theta=-0.128)", "maturity": 10, "fixings": 120, "rate": 0.03}
BASKET = {
    "payoff": "basket",
    "model": None,
    "fixings": None,
    "weights": "0.2;0.8",
    "volatilities": "0.5;0.1",
    "correlation": -0.9,
}
CONTINUOUS = {"fixings": "continuous", "model": "gbm(0.3)"}
LOOKBACK, BARRIER = {"payoff": "lookback", "strike": None, "side": "put"}, {"payoff": "up_and_out", "barrier": 130}
UNBIASED = [
    *(
        (engine, {"model": VG})
        for engine in ("mc", "mc-alb", "mc-glb", "mc-geometric", "mc-terminal", "mc-coupled", "rqmc")
    ),
    ("mc-conditional", {}),
    ("mc-importance", {}),
    ("mc-continuous", LOOKBACK),
    ("mc-continuous", BARRIER),
    ("retrospective", CONTINUOUS | {"terminal_weight": 0.7}),
    ("ece", CONTINUOUS),
    ("ece", CONTINUOUS | {"terminal_weight": 0.6}),
]


@pytest.mark.parametrize(("engine", "terms"), UNBIASED)
def test_a_95_percent_interval_covers_the_truth_about_that_often(engine, terms):
    truth = priced(**terms)
    runs = pd.DataFrame([priced(engine, 2048, seed, **terms) for seed in range(60)])
    scores = (runs["price"] - truth["price"]) / np.hypot(runs["error"], truth["error"] / 10)
    assert (scores.abs() < 1.96).mean() >= 0.85  # 2.8 standard deviations below 95% for 60 seeds
    assert scores.std() > 0.6


@pytest.mark.parametrize(
    "terms",
    [
        {"side": "put", "model": NIG, "past_fixings": 4, "past_average": 90, "dividend_yield": 0.03},
        {"side": "straddle", "fixings": None, "times": "0;0.2;0.5;0.9", "weights": "0.3;0.3;0.5;0.2", "strike": 125},
        {"strike": None, "side": "straddle", "model": KOU},
        {"payoff": "european", "fixings": None, "model": GH},
        {"payoff": "geometric_asian", "model": VG},
        {"payoff": "lookback", "side": "straddle", "strike": 95},
        {"payoff": "lookback", "strike": None, "model": NIG},
        {"payoff": "down_and_in", "barrier": 90, "side": "put"},
        {"payoff": "down_and_out", "barrier": 90, "fixings": None, "times": "0.2;0.3;0.7"},
        CONTINUOUS | {"side": "put", "terminal_weight": 0.8, "dividend_yield": 0.1},
    ],
)
def test_all_engines_that_apply_agree_and_bounds_stay_below(terms):
    result = valuation.compare(option(**terms), paths=16_384)
    assert len(result.table) > 2
    assert result.summary["checks_passed"], result.table


@pytest.mark.parametrize("strike", [90, 100, 120])
@pytest.mark.parametrize("engine", ["mc-conditional", "mc-importance", "mc-geometric"])
def test_a_basket_with_strong_negative_correlation_matches_quadrature(engine, strike):
    def given_first(z):
        rest = strike - 20 * np.exp(0.05 - 0.125 + 0.5 * z)
        second = 80 * np.exp(-0.09 * z - 0.09**2 / 2)
        return stats.norm.pdf(z) * (black_put(second, rest, 1, 0.05, 0.1 * 0.19**0.5) if rest > 0 else 0)

    found = priced(engine, 100_000, **BASKET, side="put", strike=strike)
    assert found["price"] == pytest.approx(integrate.quad(given_first, -9, 9, limit=200)[0], abs=4 * found["error"])


@pytest.mark.parametrize(("strike", "paper", "aimed"), [(100, -0.003, -0.002), (60, -0.017, -0.006)])
def test_lbscs_bias_on_a_put_is_as_measured_and_re_aiming_cuts_it(strike, paper, aimed):
    put = option(**TABLE_1, side="put", strike=strike)
    exact = valuation.price(put).table["price"].item()
    for paper_weights, bias in ((True, paper), (False, aimed)):
        bound = valuation.price(put, engine="lbsc", paper_weights=paper_weights).table["price"].item()
        assert bound / exact - 1 == pytest.approx(bias, abs=0.0012)


def test_the_three_bounds_rise_in_order_and_quotes_alone_nearly_reach_them():
    bounds = [priced(name, model=VG, fixings=4)["price"] for name in ("lb1", "lb2", "lb3", "fourier")]
    assert bounds == sorted(bounds)
    first = np.exp(0.05 * (np.arange(1, 5) / 4 - 0.25)).mean()
    call = priced(payoff="european", fixings=None, model=VG, maturity=0.25, strike=100 / first)["price"]
    assert bounds[0] == pytest.approx(first * call * np.exp(-0.05 * 0.75), abs=1e-6)  # equation (6)
    for spacing, gap in ((1, 0.03), (20, 4)):
        grid = [
            option(payoff="european", fixings=None, model=VG, maturity=t / 4, strike=k)
            for t in range(1, 5)
            for k in range(40, 221, spacing)
        ]
        calls = valuation.price(pd.concat(grid)).table
        quoted = valuation.asian_bounds(calls, spot=100, strike=100, times=[0.25, 0.5, 0.75, 1], rate=0.05)
        assert all(exact - gap < found <= exact + 1e-6 for found, exact in zip(quoted.values(), bounds))


@pytest.mark.parametrize("engine", ["mc", "lbsc", "mc-alb", "rqmc", "mc-coupled"])
def test_the_seed_alone_decides_the_result(engine):
    one, two, other = (
        valuation.price(option(model=VG), engine=engine, paths=150_000, seed=seed, threads=threads)
        .table["price"]
        .item()
        for seed, threads in ((1, 1), (1, 3), (2, 3))
    )
    assert one == two != other


@pytest.mark.parametrize(
    ("engine", "terms", "reason"),
    [
        ("lbsc", {"model": KOU}, "stochastic clock"),
        ("mc-conditional", {"model": VG}, "needs gbm"),
        ("fourier", BASKET, "basket"),
        ("mc", {"model": "vg(sigma=0.9, nu=1, theta=0)"}, "infinite variance"),
        ("moment-matching", {"model": "nig(alpha=4, beta=0.5, delta=0.2)"}, "fourth moment"),
        ("retrospective", CONTINUOUS | {"terminal_weight": 0.2}, "accept only"),
        ("ece", CONTINUOUS | {"model": "gbm(0.8)", "maturity": 10}, "unusable variance"),
        ("ece", {"model": GBM}, "continuous"),
    ],
)
def test_an_engine_outside_its_domain_says_why_and_names_another(engine, terms, reason):
    with pytest.raises(valuation.InputError, match=f"{reason}.*Engines that apply: (fourier|mc)"):
        priced(engine, **terms)


def test_every_published_figure_reproduces_and_the_misprints_are_named(tmp_path):
    result = valuation.validate()
    assert result.checks["passed"].all()
    wrong = result.table[result.table["verdict"] != "agrees"]
    assert {29.7724, -0.4986, 16.948} <= set(wrong["published"])
    assert not wrong["source"].str.contains("Ballotta|Deelstra").any()
    assert result.save(tmp_path / "validation.xlsx").exists()
