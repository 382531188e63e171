"""exp and log as polynomials that LLVM vectorises. numba's own call the C library one value at a time."""

import math

import numpy as np

from models.kernels import inlined

# Whatever a FAST kernel calls is declared inline="always". A separate function would be optimised once when freshly
# compiled and twice when read from the cache, and the two could differ in the last digit.
FAST = {"contract", "reassoc", "nsz", "arcp"}
_LOG_2 = math.log(2.0)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # of an IEEE 754 double
_MOST_EXPONENT = 700.0  # exp of ± this is still a normal number

# Highest power first, for Horner's rule. Over the reduced ranges the first terms left out are about 2e-16 and 1e-17.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))
# The normal tail over exp(-x² / 2), as the ratio of two polynomials (Hart et al. 1968).
_TAIL_ABOVE = (
    0.0352624965998911,
    0.700383064443688,
    6.37396220353165,
    33.912866078383,
    112.079291497871,
    221.213596169931,
    220.206867912376,
)
_TAIL_BELOW = (
    0.0883883476483184,
    1.75566716318264,
    16.064177579207,
    86.7807322029461,
    296.564248779674,
    637.333633378831,
    793.826512519948,
    440.413735824752,
)
_FURTHEST_SCORE = 30.0
_DENSITY_AT_0 = 1 / math.sqrt(2 * math.pi)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def exp(x: float) -> float:
    """Accurate to 1e-13 of the result. Arguments are held between -700 and 700."""
    x = min(max(x, -_MOST_EXPONENT), _MOST_EXPONENT)
    twos = np.floor(x * (1 / _LOG_2) + 0.5)
    x -= twos * _LOG_2  # now within ± log(2) / 2
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * x + coefficient
    power_of_two_bits = (np.int64(np.int32(twos)) + _EXPONENT_BIAS) << _MANTISSA_BITS
    return total * np.int64(power_of_two_bits).view(np.float64)


@inlined
def log(x: float) -> float:
    """For positive normal numbers."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (twos << _MANTISSA_BITS)).view(np.float64)  # between √½ and √2
    ratio = (mantissa - 1) / (mantissa + 1)  # log(mantissa) = 2 atanh(ratio)
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return total * ratio + np.int32(twos) * _LOG_2


@inlined
def normal_density(x: float) -> float:
    return _DENSITY_AT_0 * exp(-x * x / 2)


@inlined
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@inlined
def lane_normal_cdf(x: float) -> float:
    """One that vectorises, accurate to 1e-14 in absolute terms."""
    distance, above, below = min(abs(x), _FURTHEST_SCORE), 0.0, 0.0
    for coefficient in _TAIL_ABOVE:
        above = above * distance + coefficient
    for coefficient in _TAIL_BELOW:
        below = below * distance + coefficient
    tail = exp(-distance * distance / 2) * above / below
    return tail if x < 0 else 1 - tail
