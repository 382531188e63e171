"""Netting the puts of many funds into a few blocks.

In present values a put is the right to exchange some deposits, each grown from its date, for a strike. Puts add up
exactly where they end in the money together. So those of about one term, one profile of deposits and one moneyness are
added into one block, whatever their fees and premium dates, and what they still differ by adds to its variance.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from models.core import Floats, Ints
from models.kernels import inlined, kernel
from products.blocks.fund import FundSchedule
from products.contract.terms import MAX_YEARS

# The cells that puts are netted in, all empirical. The widths of the last four are multiplied by a book's coarseness.
_TERM_RATIO, _MOST_MONTHS_A_BAND = 1.25, 24  # each month of the first year is a band of its own, as it is paid apart
_TIMING_WIDTH = 0.1  # of the later deposits' mean date, as a share of the term
_INVESTED_WIDTH = 0.1  # of the share of the fund that is already invested
_EXPOSED_WIDTH = 0.1  # of its mean share that was invested since today, for a term as long as that time
_STRIKE_WIDTH, _LEAST_DEVIATION = 0.3, 0.02  # in deviations
_FURTHEST_LOG_STRIKE = 30.0
NO_DEPOSITS, ALL_INVESTED = 0, 1  # in place of a timing
_TIMINGS, _CELLS, _STRIKES = 32, 128, 4096  # how many of each a key has room for


class Kind(NamedTuple):
    """What the blocks of one standard fund have in common."""

    band: int
    timing: int


@cache
def band_starts() -> Ints:
    """The shortest term of each band, in months."""
    starts = list(range(1, 14))
    while starts[-1] <= 12 * MAX_YEARS:
        starts.append(min(math.ceil(starts[-1] * _TERM_RATIO), starts[-1] + _MOST_MONTHS_A_BAND))
    return np.array(starts)


class Moments(NamedTuple):
    """Sums over a block's puts, each weighted by its fund's present value: of 1, of a rough deviation, and of the log
    strike, the share that was exposed since today, and their squares."""

    fund: Floats
    deviation: Floats
    log_strike: Floats
    log_strike_squared: Floats
    exposed: Floats
    exposed_squared: Floats


@dataclass(frozen=True, eq=False)
class Blocks:
    """Of one Kind, a row each. `deposits` are by month from today, and `strikes` by month of the band."""

    keys: Ints
    deposits: Floats
    strikes: Floats
    moments: Floats

    def __len__(self) -> int:
        return len(self.keys)

    @classmethod
    def stacked(cls, several: Iterable[Self]) -> Self:
        return cls(*(np.concatenate(column) for column in zip(*(vars(each).values() for each in several))))

    @classmethod
    def netted(cls, several: Iterable[Self]) -> Self:
        stacked = cls.stacked(several)
        keys, places = np.unique(stacked.keys, return_inverse=True)
        adding = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
        return cls(keys, adding @ stacked.deposits, adding @ stacked.strikes, adding @ stacked.moments)


class _Puts(NamedTuple):
    """`units` and `carried` are shaped (policies, months). The others are (floors, policies, months), and a weight is
    the discounted number of exits."""

    units: Floats
    carried: Floats
    strikes: Floats
    weights: Floats


class _Cells(NamedTuple):
    """For revaluation after `month` months. By term: its band, the middle term of that, and a month's mean variance."""

    month: int
    bands: Ints
    middles: Floats
    variances: Floats
    coarseness: float


class _Runs(NamedTuple):
    """Runs of one floor's months that fall in one cell: their keys; their floor, policy, first month and end; and their
    Moments."""

    keys: Ints
    places: Ints
    moments: Floats

    def only(self, chosen: Ints | slice) -> "_Runs":
        return _Runs(self.keys[chosen], self.places[chosen], self.moments[chosen])


@inlined
def _key(cells: _Cells, term: int, timing: int, invested: float, exposed: float, log_strike: float) -> int:
    coarseness, middle, month = cells.coarseness, cells.middles[term], cells.month
    by_invested = int((1 - invested) / (_INVESTED_WIDTH * coarseness))
    share = 1 - (by_invested + 0.5) * _INVESTED_WIDTH * coarseness
    variance = cells.variances[int(middle)] * (1 + share + share * share) / 3
    width = _STRIKE_WIDTH * coarseness * max(math.sqrt(variance * middle), _LEAST_DEVIATION)
    reach = 0.3 + 2 * math.sqrt(variance * (middle + month))  # beyond it the cells widen
    by_strike = min(max(int(reach * math.asinh(log_strike / reach) / width + _STRIKES / 2), 0), _STRIKES - 1)
    exposed_width = _EXPOSED_WIDTH * coarseness * min(math.sqrt((middle + 6) / max(month, 1)), 1.5)
    by_exposed = min(int((1 - exposed) / exposed_width), _CELLS - 1)
    return (
        ((cells.bands[term] * _TIMINGS + timing) * _CELLS + by_invested) * _CELLS + by_exposed
    ) * _STRIKES + by_strike


@kernel(error_model="numpy")
def _find_runs(puts: _Puts, cells: _Cells) -> _Runs:
    most, now, count = np.count_nonzero(puts.weights[:, :, cells.month :]), cells.month, 0
    keys, places, moments = np.empty(most, np.intp), np.empty((most, 4), np.intp), np.empty((most, 6))
    for floor, policy in np.ndindex(puts.strikes.shape[:2]):
        units, held, past = puts.units[policy], 0.0, 0.0
        for month in range(now):
            held += units[month]
            past += held / now
        invested, squares, dates, last_key = held + units[now], 0.0, 0.0, -1
        for month in range(now, units.size):
            held, term = held + units[month], month + 1 - now
            squares, dates = squares + held * held, dates + units[month] * (month - now)
            weight, strike = puts.weights[floor, policy, month], puts.strikes[floor, policy, month]
            if weight <= 0 or strike <= 0:
                last_key = -1
                continue
            fund, timing = held * puts.carried[policy, month], NO_DEPOSITS if held == units[0] else ALL_INVESTED
            if held > invested:
                timing = ALL_INVESTED + 1 + int(dates / (held - invested) / term / (_TIMING_WIDTH * cells.coarseness))
            share, exposed = (invested / held, min(past / held, 1.0)) if held > 0 else (1.0, 1.0)
            log_strike = min(max(math.log(strike / fund), -_FURTHEST_LOG_STRIKE), _FURTHEST_LOG_STRIKE)
            key = _key(cells, term, timing, share, exposed, log_strike)
            if key != last_key:
                keys[count], moments[count], last_key, count = key, 0.0, key, count + 1
                places[count - 1, 0], places[count - 1, 1], places[count - 1, 2] = floor, policy, month
            places[count - 1, 3] = month + 1
            deviation = math.sqrt(cells.variances[term] * squares) / held if held > 0 else 0.0
            for place, moment in enumerate((1.0, deviation, log_strike, log_strike**2, exposed, exposed**2)):
                moments[count - 1, place] += weight * fund * moment
    return _Runs(keys[:count], places[:count], moments[:count])


@kernel(error_model="numpy")
def _add_runs(
    puts: _Puts, runs: _Runs, rows: Ints, first_month: int, deposits: Floats, strikes: Floats, moments: Floats
) -> None:
    """A deposit counts in every put of the run that ends after it."""
    for run in range(rows.size):
        (floor, policy, start, stop), row, weight = runs.places[run], rows[run], 0.0
        units, into = puts.units[policy], deposits[row]
        moments[row] += runs.moments[run]
        for month in range(stop - 1, start - 1, -1):
            strikes[row, month - first_month] += puts.weights[floor, policy, month] * puts.strikes[floor, policy, month]
            weight += puts.weights[floor, policy, month] * puts.carried[policy, month]
            if month < into.size:
                into[month] += weight * units[month]
        for month in range(min(start, into.size)):
            into[month] += weight * units[month]


def _by_kind(puts: _Puts, cells: _Cells) -> Iterator[tuple[Kind, Blocks]]:
    runs, starts, month = _find_runs(puts, cells), band_starts(), cells.month
    runs = runs.only(np.argsort(runs.keys, kind="stable"))
    codes, firsts = np.unique(runs.keys // (_CELLS * _CELLS * _STRIKES), return_index=True)
    for code, first, stop in zip(codes.tolist(), firsts, [*firsts[1:], len(runs.keys)]):
        kind, own = Kind(*divmod(code, _TIMINGS)), runs.only(slice(first, stop))
        shortest, beyond = starts[kind.band], starts[kind.band + 1]
        keys, rows = np.unique(own.keys, return_inverse=True)
        months = {NO_DEPOSITS: 1, ALL_INVESTED: month + 1}.get(kind.timing, month + beyond - 1)
        columns = [np.zeros((len(keys), size)) for size in (months, beyond - shortest, len(Moments._fields))]
        _add_runs(puts, own, rows, month + shortest - 1, *columns)
        yield kind, Blocks(keys, *columns)


def net_puts(
    schedule: FundSchedule, counts: Floats, months: Iterable[int], variances: Floats, coarseness: float
) -> Iterator[tuple[int, Kind, Blocks]]:
    """For each of `months`, the puts that are then still to be paid. `variances` are a month's mean ones, by term."""
    strips, starts = schedule.strips(), band_starts()
    weights = strips.weights * counts[:, None]
    puts = _Puts(*map(np.ascontiguousarray, (strips.units, schedule.carried, strips.strikes, weights)))
    bands = np.searchsorted(starts, np.arange(len(variances)), "right") - 1
    middles = np.minimum((starts[bands] + starts[bands + 1] - 1) / 2, len(variances) - 1.0)
    for month in months:
        for kind, blocks in _by_kind(puts, _Cells(month, bands, middles, variances, coarseness)):
            yield month, kind, blocks
