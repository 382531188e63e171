"""Floorline: valuation and risk of life insurance guarantees under jump models.

What this module exports is the public API. Names load on first use, so that `floorline --help` answers at once.
"""

from importlib import import_module
from typing import Any

from valuation.siblings import pin_siblings
from valuation.version import __version__ as __version__

_HOMES = {
    "api.value": ("value",),
    "api.explain": ("explain",),
    "api.price": ("price", "compare"),
    "api.bounds": ("asian_bounds",),
    "api.risk": ("risk",),
    "api.alm": ("alm",),
    "api.scenario_sets": ("generate_scenarios", "martingale_test"),
    "api.write_scenarios": ("write_scenarios",),
    "api.stress": ("stress",),
    "api.movement": ("movement",),
    "api.solve": ("solve",),
    "api.calibrate": ("calibrate",),
    "api.validate": ("validate",),
    "api.sample": ("sample", "demo"),
    "results.result": ("Result",),
    "results.value": ("Valuation",),
    "results.explain": ("Explanation",),
    "results.price": ("Prices", "Comparison"),
    "results.risk": ("Risk",),
    "results.alm": ("Alm",),
    "results.stress": ("Stress",),
    "results.movement": ("Movement",),
    "results.solve": ("Solution",),
    "results.calibrate": ("Calibration",),
    "results.validate": ("Validation",),
    "excel.input_book": ("init",),
    "dialect": ("Dialect",),
    "problems": ("InputError", "InputWarning", "Problem"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

pin_siblings()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"valuation.{home}"), name)
    raise AttributeError(f"module 'valuation' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
