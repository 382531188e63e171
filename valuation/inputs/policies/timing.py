"""A policy's duration, age and term, from whichever of their columns it fills."""

from datetime import date

import numpy as np
import pandas as pd

from models.core import Dates, Floats
from models.mortality import LIMITING_AGE
from products.contract.terms import MAX_YEARS
from valuation.inputs.tables.table import Table, Values


def months_between(start: Dates, end: Dates) -> Floats:
    """Whole months plus the part month; NaN where a date is missing. Month end to month end is whole."""
    start, end = np.broadcast_arrays(start, end)
    missing = np.isnat(start) | np.isnat(end)
    if missing.all():
        return np.full(missing.shape, np.nan)
    first, last = (np.where(missing, np.datetime64(0, "D"), day) for day in (start, end))
    first_month, last_month = first.astype("M8[M]"), last.astype("M8[M]")
    length = ((last_month + 1).astype("M8[D]") - last_month.astype("M8[D]")).astype(float)
    days = (last - last_month).astype(float) - np.minimum((first - first_month).astype(float), length - 1)
    return np.where(missing, np.nan, (last_month - first_month).astype(float) + days / length)


def _first_given(table: Table, options: dict[str, Floats], slack: float, unit: str) -> Floats:
    """The first filled column wins, and the others must agree with it."""
    (lead, result), *others = options.items()
    for name, values in others:
        with np.errstate(invalid="ignore"):  # whole life less whole life
            differs = np.abs(result - values) > slack
        table.reject(
            differs, name, f"this disagrees with {lead} or its other stand-in by over {slack:g} {unit}; keep one"
        )
        result = np.where(np.isnan(result), values, result)
    return result


def resolve_timing(table: Table, values: Values, valuation_date: date | None) -> tuple[Floats, Floats, Floats]:
    """Duration and term in months, and exact age; NaN where they cannot be had."""
    today = np.array(valuation_date, "M8[D]")
    dates = ("issue_date", "birth_date", "maturity_date")
    for name in dates if valuation_date is None else ():
        table.reject(~np.isnat(values[name]), name, "a date needs valuation_date in the basis")
    for name in dates[:2]:
        table.reject(values[name] > today, name, f"this is after the valuation date {valuation_date}")

    since_issue = np.floor(months_between(values["issue_date"], today))
    duration = _first_given(
        table, {"duration_months": values["duration_months"], "issue_date": since_issue}, 1, "month"
    )
    duration = np.where(table.faulted("duration_months", "issue_date"), np.nan, np.nan_to_num(duration))

    ages = {"age": values["age"], "birth_date": months_between(values["birth_date"], today) / 12}
    age = _first_given(table, ages | {"age_at_entry": values["age_at_entry"] + duration / 12}, 1.1, "years")
    unknown = np.all([pd.isna(values[name]) for name in (*ages, "age_at_entry")], axis=0)
    table.reject(unknown & ~table.faulted(*ages, "age_at_entry"), "age", "give age, age_at_entry or birth_date")
    table.reject(age > LIMITING_AGE, "age", f"the age today is over the limit of {LIMITING_AGE}")
    table.reject(age + 1 < duration / 12, "age", "the policy is older than the life; check age and duration_months")

    in_years = values["term_years"] * 12
    finite = np.where(np.isfinite(in_years), in_years, 0.0)
    table.reject(np.abs(finite - finite.round()) > 0.05, "term_years", "this is not a whole number of months")
    to_maturity = np.where(
        np.isnat(values["issue_date"]),
        duration + np.ceil(months_between(today, values["maturity_date"]) - 0.04),
        np.round(months_between(values["issue_date"], values["maturity_date"])),
    )
    terms = {"term_months": values["term_months"], "term_years": in_years.round(), "maturity_date": to_maturity}
    term = _first_given(table, terms, 1, "month")
    unknown = np.all([pd.isna(values[name]) for name in terms], axis=0)
    table.reject(
        unknown & ~table.faulted(*terms),
        "term_months",
        "give term_months, term_years or maturity_date, or write whole life",
    )
    term = np.where(np.isinf(term), duration + np.ceil((LIMITING_AGE - age) * 12 - 1e-6), term)
    blamed = next((name for name in terms if name in table), "term_months")
    table.reject(
        term <= duration, blamed, "the policy has matured: its term must exceed duration_months; remove the row"
    )
    table.reject(term - duration > 12 * MAX_YEARS, blamed, f"the limit is {MAX_YEARS} years")
    return duration, age, term
