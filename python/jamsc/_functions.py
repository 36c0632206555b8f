"""What the ways in for users' functions share: naming the variables, and checking what the functions return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._errors import OptionError


class Declared(NamedTuple):
    name: str
    shape: tuple[int, ...]
    labels: Sequence[list[str] | None] = ()
    is_parameter: bool = True
    #: The ends of its circle, if it lies on one.
    circle: tuple[float, float] | None = None


def declare(example: Any, names: Sequence[str] | None) -> list[Declared]:
    """The variables of which `example` is one draw: a dict's own, or else `x` or one for each name."""
    if isinstance(example, Mapping):
        if names is not None:
            raise OptionError("names= is not needed, since the parameters come as a dict with names of their own")
        return [Declared(str(name), np.shape(value)) for name, value in example.items()]
    size = np.size(example)
    if names is None:
        return [Declared("x", (size,))]
    if isinstance(names, str) or len(set(names)) != len(names) or len(names) != size:
        raise OptionError(f"names= must be a list of {size} different names, one for each parameter, not {names!r}")
    return [Declared(str(name), ()) for name in names]


def numbers(returned: Any, count: int | None, source: str) -> np.ndarray:
    """What `source` returned as a vector, which must have `count` elements if that is known."""
    if isinstance(returned, Mapping):
        returned = np.concatenate([np.ravel(value) for value in returned.values()])
    try:
        values = np.asarray(returned)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{source} must return real numbers, and it returned {returned!r:.80}")
    if count is not None and values.size != count:
        wanted = "one number" if count == 1 else f"{count} numbers"
        raise ValueError(f"{source} must return {wanted}, and it returned an array of shape {values.shape}")
    return values.astype(np.float64, copy=False).ravel()


def infinite(source: str, point: Any) -> ValueError:
    return ValueError(f"{source} returned +inf at {point!r}, so there is no posterior; zero density is -inf")


def name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__).strip("<>")
