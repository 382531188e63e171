"""Keeps a user's own `models/` or `scenarios/` folder from standing in for Floorline's."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

SIBLINGS = ("models", "products", "templates", "scenarios")


def pin_siblings() -> None:
    """Imports the other packages from beside this one, whatever comes first on the path."""
    for name in SIBLINGS:
        ours = Path(__file__).resolve().parent.parent / name / "__init__.py"
        if name not in sys.modules:
            spec = spec_from_file_location(name, ours)
            assert spec and spec.loader
            sys.modules[name] = module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        elif Path(getattr(sys.modules[name], "__file__", None) or ".").resolve() != ours:
            raise ImportError(
                f"another module named {name!r} is already imported, and Floorline needs that name; rename it"
            )
