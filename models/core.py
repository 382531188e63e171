"""The array type and the error that every layer shares."""

from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]


class ModelError(ValueError):
    """A request that the models cannot meet; the message gives the reason and the mend."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise ModelError(reason)
