"""Densities that come with their gradients."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._errors import OptionError
from ._fit import Fit, judged
from ._functions import declare, infinite, name_of, numbers
from ._native import Analysis
from ._options import plan


def sample_density(
    function: Callable[[np.ndarray], tuple[Any, Any]],
    draw_start: Callable[[np.random.Generator], Any],
    *,
    names: Sequence[str] | None = None,
    constrain: Callable[[np.ndarray], Any] | None = None,
    **options: Any,
) -> Fit:
    """Samples a density on all of R^d, of which `function(x)` returns the logarithm and its gradient.

    `draw_start(rng)` returns a point for the search to start from. Modes are found only where starts lead to them, so
    draw as widely as a prior would. The draws are `x`, or what `constrain(x)` returns: an array or a dict of arrays.
    """
    planned = plan(options, None)
    first = numbers(draw_start(np.random.default_rng(0)), None, "draw_start")
    dimension = first.size
    if dimension == 0:
        raise OptionError("draw_start must return a point with at least one coordinate")
    example = first if constrain is None else constrain(first.copy())
    reported = numbers(example, None, "constrain").size

    def density(point: bytearray) -> bytes:
        returned = function(np.frombuffer(point))
        if not isinstance(returned, (tuple, list)) or len(returned) != 2:
            raise TypeError(f"the function must return the log density and its gradient, not {returned!r:.80}")
        value = numbers(returned[0], 1, "the function, as its log density,")
        if value[0] == np.inf:
            raise infinite("the function", np.frombuffer(point))
        if not np.isfinite(value[0]):
            return bytes(np.full(1 + dimension, value[0]))
        return value.tobytes() + numbers(returned[1], dimension, "the function, as its gradient,").tobytes()

    def start(seed: bytearray) -> bytes:
        return numbers(draw_start(np.random.default_rng(seed_in(seed))), dimension, "draw_start").tobytes()

    def report(point: bytearray) -> bytes:
        assert constrain is not None
        return numbers(constrain(np.frombuffer(point)), reported, "constrain").tobytes()

    functions = (density, start, None if constrain is None else report)
    declared, unguided = declare(example, names), [False] * dimension
    analysis = Analysis.of_density(name_of(function), functions, declared, (unguided, []), planned)
    return judged(analysis, planned)


def seed_in(double: bytearray) -> int:
    return int(struct.unpack("d", double)[0])
