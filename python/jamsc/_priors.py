"""The ways to give a prior, as a map from the unit cube, and the way back from parameters to the cube."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ._errors import OptionError

#: Newton's method has so many steps, on the logits of the sides. The first is at most this long, and each next shorter.
STEPS, LONGEST_STEP, SHRINKING = 120, 2.0, 0.93
#: The step of its differences.
NUDGE = 1e-6
#: It has arrived when its step is below the first of these, and has failed if a parameter is off by the second.
ARRIVED, MISSED = 1e-12, 1e-6


@dataclass(frozen=True)
class Quantiles:
    """Independent distributions, for one point of the cube or for rows of them."""

    distributions: tuple[Any, ...]
    names: tuple[str, ...] | None

    def __call__(self, cube: np.ndarray) -> Any:
        columns = [each.ppf(cube[..., side]) for side, each in enumerate(self.distributions)]
        return np.stack(columns, axis=-1) if self.names is None else dict(zip(self.names, columns, strict=True))


def as_transform(prior: Any, ndim: int | None) -> tuple[Callable[[np.ndarray], Any], int]:
    """The map from the cube, and the number of its sides."""
    if hasattr(prior, "unit_to_dictionary"):
        return prior.unit_to_dictionary, prior.dimensionality()
    if not callable(prior):
        is_named = isinstance(prior, Mapping)
        each = tuple(prior.values() if is_named else prior if isinstance(prior, Sequence) else ())
        if not each or not all(hasattr(one, "ppf") for one in each):
            raise OptionError(
                f"prior_transform must be a function, or a list or dict of frozen SciPy distributions, not {prior!r:.80}"
            )
        if ndim not in (None, len(each)):
            raise OptionError(f"ndim is {ndim!r}, but there are {len(each)} distributions; leave it out")
        return Quantiles(each, tuple(prior) if is_named else None), len(each)
    if not isinstance(ndim, Integral) or ndim < 1:
        raise OptionError(f"ndim must be the number of parameters, not {ndim!r}")
    return prior, int(ndim)


def in_cube(transform: Callable[[np.ndarray], np.ndarray], sides: int, parameters: np.ndarray) -> np.ndarray:
    """The point of the cube that `transform` takes to these parameters."""

    def cube(logits: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-logits))

    logits = np.zeros(sides)
    for number in range(STEPS):
        here = transform(cube(logits))
        slopes = np.stack([transform(cube(logits + NUDGE * axis)) - here for axis in np.eye(sides)], axis=1) / NUDGE
        if not np.isfinite(slopes).all():
            break
        units = np.abs(slopes).max(axis=1)
        units[units == 0] = 1
        step = np.linalg.lstsq(slopes / units[:, np.newaxis], (parameters - here) / units, rcond=None)[0]
        if np.abs(step).max() < ARRIVED:
            break
        longest = LONGEST_STEP * SHRINKING**number
        logits += np.clip(step, -longest, longest)
    spread = np.abs(transform(np.full(sides, 0.75)) - transform(np.full(sides, 0.25)))
    if not (np.abs(transform(cube(logits)) - parameters) <= MISSED * (spread + np.abs(parameters))).all():
        raise OptionError(
            f"no point of the cube was found that the prior takes to the start {parameters.tolist()}; "
            "if the prior allows it, give that point with `start_cube=`"
        )
    return cube(logits)
