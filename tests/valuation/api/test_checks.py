"""Each check of value, stress and calibrate fails when the fault that it guards against is injected."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import valuation
from models.processes import Process
from products.blocks.credits import CreditSchedule
from products.blocks.fund import FundSchedule
from tests.builders import NIG, annuity, full_basis, ratchet
from tests.valuation.api.test_calibrate import history
from valuation.portfolio import routes, run, strips

BOOK = pd.concat(
    [annuity(premium=10, premium_frequency=12, maturity_guarantee=1300, fee_rate=0.01), ratchet(policy_id="B")]
)
BASIS = full_basis(sensitivities={"Rates": {"rate": 0.01}})
JOBS = [valuation.value, valuation.stress]


def failed(result):
    names = set(result.checks["check"][~result.checks["passed"]])
    assert result.summary["checks_passed"] == (not names)
    return names


def distort(monkeypatch, owner, name, fault):
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *terms, **more: fault(sound(*terms, **more)))


def scaled(flow, factor):
    return lambda flows: flows | {flow: flows[flow] * factor}


FAULTS = {
    "the yearly cash flows are a month late": (
        (run, "_summed", lambda part: replace(part, flows=np.roll(part.flows, 1, axis=1))),
        "Cash flows discount to the liability",
    ),
    "a fee is lost": ((FundSchedule, "flows", scaled("fund_charges", 0.999)), "No money leaks from a fund"),
    "the puts are a tenth too dear": (
        (routes, "fourier_strips", lambda found: (1.1 * found[0], found[1])),
        "An independent method agrees",
    ),
    "an annuity's base benefit is too low": (
        (CreditSchedule, "flows", scaled("maturities", 0.99)),
        "An independent method agrees",
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_sound_run_passes_every_check(job):
    result = job(BOOK, BASIS)
    assert (len(result.checks), failed(result)) == (5, set())


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("fault", FAULTS)
def test_an_injected_fault_fails_its_check_alone(monkeypatch, job, fault):
    injection, check = FAULTS[fault]
    distort(monkeypatch, *injection)
    assert failed(job(BOOK, BASIS)) == {check}


@pytest.mark.parametrize("job", JOBS)
def test_a_skipped_row_fails_the_count(job):
    book = pd.concat([BOOK, annuity(policy_id="C", age="old")])
    assert failed(job(book, BASIS, skip_invalid=True)) == {"Every row was valued"}


@pytest.mark.parametrize("job", JOBS)
def test_a_grid_that_is_too_coarse_fails_the_accuracy_standard(monkeypatch, job):
    monkeypatch.setattr(strips, "_SIZES", (32, 48))
    assert "Every policy meets the accuracy standard" in failed(job(BOOK, BASIS))


@pytest.mark.parametrize("job", JOBS)
def test_too_few_paths_fail_the_precision_check(job):
    assert "Simulated values are precise" in failed(job(BOOK, BASIS, engine="mc", paths=64))


@pytest.mark.parametrize("job", JOBS)
def test_a_bound_above_the_true_value_fails(monkeypatch, job):
    distort(monkeypatch, routes, "lbsc_strips", lambda found: (1.2 * found[0], found[1]))
    policy = annuity(term_months=24, premium=10, premium_frequency=4, maturity_guarantee=200)
    assert failed(job(policy, BASIS, engine="lbsc", paths=8192)) == {"The bound is below the true value"}


def test_a_fault_in_one_stressed_valuation_fails_the_stress_run(monkeypatch):
    sound = run.value_book

    def leaking(*terms, stage="", **more):
        values = sound(*terms, stage=stage, **more)
        charges = values.columns["pv_charges"] * (0.9 if stage == "Longevity" else 1)
        return replace(values, columns=values.columns | {"pv_charges": charges})

    monkeypatch.setattr(run, "value_book", leaking)
    assert failed(valuation.stress(BOOK, BASIS)) == {"No money leaks from a fund"}


def test_a_model_that_misses_the_data_fails_the_fit():
    result = valuation.calibrate(history(NIG, 1 / 12, 3000), model="gbm", per_year=12)
    assert failed(result) == {"The fit is good and inside its limits"}


def test_a_spec_that_loses_its_drift_fails(monkeypatch):
    distort(monkeypatch, Process, "__str__", lambda spec: spec.partition(", mu=")[0] + ")")
    result = valuation.calibrate(history(NIG, 1 / 12, 500), model="nig", per_year=12)
    assert failed(result) == {"The spec gives back the fit"}
