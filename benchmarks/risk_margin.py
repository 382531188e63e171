"""The sample's risk margin by its drivers, beside that by full revaluation along the forward path."""

from collections.abc import Iterator

import valuation

SHOWN_YEARS = [0, 1, 2, 5, 10, 20, 30]


def gap_of_drivers() -> Iterator[str]:
    policies, basis = valuation.sample()
    drivers, full = (valuation.stress(policies, basis, risk_margin=method) for method in ("drivers", "full"))
    by_drivers, in_full = drivers.summary["risk_margin"], full.summary["risk_margin"]
    yield f"by drivers {by_drivers:,.0f}, by full revaluation {in_full:,.0f}: {by_drivers / in_full - 1:+.1%}"
    for name, result in (("drivers", drivers), ("full", full)):
        yield f"{name}, in {result.record['seconds']} s"
        yield from result.run_off.loc[SHOWN_YEARS, "year":"capital"].round().to_string(index=False).splitlines()
