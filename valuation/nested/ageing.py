"""Ageing one policy through the scenarios by its monthly rules."""

from collections.abc import Iterator

from models.core import Floats
from products.contract.projection import PresentValues, Projection
from products.contract.rules import Paths
from valuation.nested.sums import Sums


def beyond_units(values: PresentValues, holds_units: bool) -> Floats:
    """What the base contract costs the general account."""
    return values.margin if holds_units else values.base


def aged_by_month(projection: Projection, paths: Paths, count: float, sums: Sums) -> Iterator[int]:
    """Stops today and after each month that the policy outlasts. Its row's payments and units go to the sums."""
    months, holds_units = len(paths.growth), projection.contract.holds_units
    projection.begin(paths.growth.shape[1])
    for month in range(min(months + 1, projection.months)):
        if holds_units and month % 12 == 0:
            sums.units[month // 12] += count * projection["in_force"] * projection["fund_value"]
        yield month
        if month < months:
            projection.advance(paths, month, month + 1)
            paid = projection.collect()
            sums.pay(month, count * paid.options, count * beyond_units(paid, holds_units))
