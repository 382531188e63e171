"""Calls on a sum of capped returns. The returns are independent, so the sum's law is the convolution of theirs."""

from dataclasses import replace

import numpy as np
from scipy import fft

from models.core import Floats
from products.blocks.windows import Priced, Window, WindowCalls

_STEPS = 4096  # of a return's grid, from the cap down to a total loss. Every other one gives the error of the grid


def certain_sum(window: Window, forwards: Floats) -> Floats:
    """The window's level along these forwards, whose last axis is its dates."""
    growth = forwards / np.concatenate([np.ones_like(forwards[..., :1]), forwards[..., :-1]], axis=-1)
    growth[..., 0] *= window.first_ratio
    return 1 + np.minimum(growth - 1, window.step_cap).sum(axis=-1)


def _convolved(rows: Floats) -> Floats:
    size = len(rows) * (rows.shape[1] - 1) + 1
    padded = fft.next_fast_len(size, real=True)
    return fft.irfft(fft.rfft(rows, padded).prod(axis=0), padded)[:size]


def _calls_on_sum(calls: Floats, spacing: float, strikes: Floats) -> tuple[Floats, Floats]:
    """And the sum's chances. `calls` are on each gross return, at even strikes from 0 up to the cap. Their second
    differences are chances that keep every call spread's value."""
    chance_above = -np.diff(calls) / spacing
    chances = _convolved(-np.diff(chance_above, prepend=1.0, append=0.0))
    above = np.cumsum(chances[::-1])[::-1]
    at_levels = spacing * np.append(np.cumsum(above[:0:-1])[::-1], 0.0)
    levels = spacing * np.arange(len(chances))
    return np.interp(strikes, levels, at_levels) + np.maximum(-strikes, 0.0), chances


def _from_one_start(on_a_date: WindowCalls, window: Window, strikes: Floats) -> Priced:
    dates, top = len(window.times), 1 + window.step_cap
    grid, ratios = np.linspace(0.0, top, _STEPS + 1), np.append(window.first_ratio, np.ones(dates - 1))[:, None]
    starts = window.start + np.append(0.0, window.times[:-1])[:, None]
    calls, errors = ratios * np.array(on_a_date(Window(starts, window.times[:1]), grid / ratios))
    gross = strikes + dates - 1
    fine, chances = _calls_on_sum(calls, grid[1], gross)
    coarse, _ = _calls_on_sum(calls[:, ::2], grid[2], gross)
    # An error at the cap moves every sum. One below it counts where the other returns just bring the sum to the strike.
    elsewhere = errors.sum() * np.sort(chances)[-2] if dates > 1 else np.interp(gross, grid, errors[0])
    return Priced(fine, np.abs(fine - coarse) + errors[:, -1].sum() + np.minimum(elsewhere, errors.max(axis=1).sum()))


def capped_sum_calls(on_a_date: WindowCalls, window: Window, strikes: Floats) -> Priced:
    """For a window of evenly spaced dates."""
    found, starts = np.empty((2, *strikes.shape)), np.broadcast_to(window.start, strikes.shape)
    for start in np.unique(starts).tolist():
        found[:, starts == start] = _from_one_start(on_a_date, replace(window, start=start), strikes[starts == start])
    return Priced(*found)
