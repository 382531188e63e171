"""The rule file of a standard formula."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from scenarios.stresses import Rules
from templates import RULE_SETS
from valuation.dialect import squash
from valuation.inputs.basis.toml_file import read_toml
from valuation.inputs.files.sources import Reading
from valuation.problems import Problem, near_match

_PARENT = "based_on"
_BUILT_IN = {squash(name): path for name, path in RULE_SETS.items()}


def rule_file(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A file of the user's, or else the built-in set of that name."""
    own = folder / name
    return own if os.path.isfile(own) else _BUILT_IN.get(squash(str(name)), own)


def _keys(path: Path, reading: Reading) -> dict[str, Any]:
    """A file may be based on a built-in set. Its keys then replace that set's, also inside a section. A single figure
    that it replaces is no longer unconfirmed."""
    if not path.suffix and not os.path.exists(path):
        hint = near_match(path.name, RULE_SETS)
        reading.fail(f"there is no such file or rule set{hint}; the sets are {', '.join(RULE_SETS)}", path)
    keys = read_toml(path, reading)
    if (parent := keys.pop(_PARENT, None)) is None:
        return keys
    if squash(str(parent)) not in _BUILT_IN:
        reading.fail(f"choose from {', '.join(RULE_SETS)}", path, column=_PARENT, value=str(parent))
    inherited = _keys(_BUILT_IN[squash(str(parent))], reading)
    inherited.pop("superseded_on", None)
    doubts = inherited.get("unconfirmed", {}).items()
    inherited["unconfirmed"] = {key: why for key, why in doubts if key not in keys or isinstance(keys[key], dict)}
    sections = {
        name: inherited[name] | own
        for name, own in keys.items()
        if isinstance(own, dict) and type(inherited.get(name)) is dict
    }
    return inherited | {"name": path.name} | keys | sections


def read_rules(path: Path, reading: Reading) -> Rules:
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    # The setting reaches the dataclasses only from an enclosing type, hence the tuple.
    adapter = TypeAdapter(tuple[Rules], config=ConfigDict(extra="forbid", allow_inf_nan=False))
    try:
        return adapter.validate_python((_keys(path, reading),))[0]
    except ValidationError as error:
        for fault in error.errors():
            key, message = ".".join(map(str, fault["loc"][1:])), fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "unexpected_keyword_argument":
                message = f"there is no such key{near_match(key, (field.name for field in fields(Rules)))}"
            elif fault["type"] == "missing":
                message = f'this key is missing; give it, or take the rest from a set, as by {_PARENT} = "solvency2"'
            reading.problems.append(Problem(message, str(path), column=key))
        reading.finish()
        raise
