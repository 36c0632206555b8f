"""What the package raises and warns of."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from typing import NamedTuple


class Fault(NamedTuple):
    """One thing that is wrong, a way out, and its file, line and column if it has a place."""

    message: str
    help: str | None
    place: tuple[str, int, int] | None


class Error(Exception):
    """A fault in a model, its data or a saved run. `faults` has the message as data."""

    __module__ = "jamsc"

    def __init__(self, message: str, faults: Iterable[tuple] = ()) -> None:
        super().__init__(message.strip("\n"))
        self.faults = [Fault(*fault) for fault in faults]


class OptionError(Error, TypeError, ValueError):
    """An argument that is unknown, or of a kind or value that cannot be used."""

    __module__ = "jamsc"


class ConvergenceWarning(UserWarning):
    """The run did not converge, so its numbers may be wrong."""

    __module__ = "jamsc"


class ModelWarning(UserWarning):
    """Something in a model or its data is likely to be a mistake."""

    __module__ = "jamsc"


def caution(message: str, category: type[Warning] = ModelWarning) -> None:
    """Warns at the line of the user's code that called the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message.strip("\n"), category, stacklevel=level)
