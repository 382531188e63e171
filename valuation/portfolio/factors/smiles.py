"""Puts at every strike on one sum, by LBSC at a few. Clock paths are added until they are precise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from models.core import Floats
from models.draws import stream
from scenarios.pricing_paths import PricingPaths
from valuation.portfolio.factors.cubics import Axis, nearness
from valuation.portfolio.factors.implied import implied_ratios
from valuation.pricing.engine import Settings
from valuation.pricing.factors.clock_sums import ClockPuts, Draw, Shares, Terms
from valuation.pricing.factors.scrambles import FEWEST_SCRAMBLES, scramble_size

FEWEST_PATHS = 4096  # for a smile, which has many controls
_SCRAMBLE = 1024  # paths
_ROUNDS = (10, 15, 22, 32, 46, 68, 100, 150, 225)  # scrambles so far, at each look at the noise
_CLOCK_STREAM = 3

# A strike's place is asinh(deviations from the forward / _BEND), so that even places are closest at the money.
_BEND = 1.5
PLACES = np.linspace(-3.0, 3.0, 129)
# Empirical: by the most months of a sum, the PLACES that are priced. A short sum's smile is sharp.
_PRICED = {
    2: slice(0, 120),
    6: slice(0, 117, 3),
    24: slice(4, 113, 6),
    96: slice(15, 107, 7),
    math.inf: slice(20, 93, 8),
}
_OF_SHARED_NOISE = 0.6  # what is left of it in the difference between two like smiles. Empirical
_OF_GAP = 0.4  # a cubic's error, as a share of its gap from a quadratic. Empirical


def gather(sums: list[ClockPuts], settings: Settings, too_noisy: Callable[[], list[ClockPuts]]) -> None:
    """For sums on the same dates. Unless the paths are given, it goes on with those that are `too_noisy`."""
    size, done = scramble_size(settings.paths, _SCRAMBLE) if settings.paths else _SCRAMBLE, 0
    for scrambles in (max(settings.paths // size, FEWEST_SCRAMBLES),) if settings.paths else _ROUNDS:
        for scramble in range(done, scrambles):
            rng, paths = stream(settings.seed, _CLOCK_STREAM, scramble), sums[0].paths
            moves = None if all(puts.mix.is_one_asset for puts in sums) else paths.draw(rng, size)
            clock = moves.clock if moves else paths.clock(rng, size)
            for mix, alike in groupby(sums, lambda puts: puts.mix):
                draw = Draw(paths, mix, clock, moves)
                for puts in alike:
                    puts.add(draw)
        done, sums = scrambles, too_noisy()
        if not sums:
            break


def places_of(log_strikes: Floats, deviations: Floats | float) -> Floats:
    return np.clip(np.arcsinh(log_strikes / deviations / _BEND), PLACES[0], PLACES[-1])


@dataclass(eq=False)
class Smile:
    """`deviation` is that of the sum's logarithm, to first order. Strikes are over its mean."""

    paths: PricingPaths
    terms: Terms
    mix: Shares
    deviation: float

    def __post_init__(self) -> None:
        months = 12 * self.paths.dates[len(self.terms.order)]
        self._places = PLACES[next(priced for most, priced in _PRICED.items() if months < most + 0.5)]
        strikes = np.exp(self.deviation * _BEND * np.sinh(self._places))
        self.puts = ClockPuts(self.paths, self.terms, self.mix, strikes, corrected=True)

    def is_noisy(self, of_value: float, of_forward: float) -> bool:
        """Beyond these shares of a put and of the forward, or of a strike that is higher."""
        found = self.puts.estimate()
        return bool((found.noise > of_value * found.value + of_forward * np.maximum(self.puts.strikes, 1)).any())

    def ratios(self) -> Floats:
        """Shaped (PLACES, 3): the implied deviation over the first-order one, and its noise and its bias."""
        priced = implied_ratios(self.puts, np.full(len(self._places), self.deviation))
        cubic, quadratic = Axis.among(self._places, np.clip(PLACES, *self._places[[0, -1]])).spread(len(priced))
        ratios, (noise, bias) = cubic @ priced[:, 0], (nearness(cubic) @ priced[:, 1:]).T
        return np.column_stack([ratios, noise, bias + _OF_GAP * np.abs(quadratic @ priced[:, 0] - ratios)])

    def change_from(self, other: "Smile") -> Floats:
        """In the same form, for one of the same month on the same paths."""
        own = self.ratios()
        change = own[:, 0] - other.ratios()[:, 0]
        return np.column_stack([change, _OF_SHARED_NOISE * own[:, 1] * (other is not self), 0 * change])
