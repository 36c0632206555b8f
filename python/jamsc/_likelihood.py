"""Likelihoods as nested samplers take them: no gradient, and a prior that is a map from the unit cube."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ._errors import OptionError
from ._fit import Fit, judged
from ._functions import Declared, declare, name_of, numbers
from ._native import Analysis
from ._options import plan
from ._pools import Pooled, size_of
from ._priors import as_transform, in_cube
from ._problem import LOWEST, Problem, split
from ._progress import PHASES, Progress, stopped_by

#: Threads that propose points for a vectorised function, where chains do the sampling. They mostly wait, so they need
#: not match the cores.
PROPOSERS = 8
#: A function of one point is called so many times in a row before the run may be saved.
CALLS_IN_A_ROW = 16
#: So many points are tried for one that has a blob.
BLOB_TRIES = 1000


class Extras(NamedTuple):
    """What the library is told of a likelihood, beside its functions."""

    sides: int
    periodic: list[int]
    starts: list[list[float]]
    max_calls: int | None
    points_at_once: int | None
    blob_shape: tuple[int, ...] | None


def sample_likelihood(
    log_likelihood: Callable[..., Any],
    prior_transform: Any,
    ndim: int | None = None,
    *,
    names: Sequence[str] | None = None,
    vectorized: bool = False,
    pool: Any = None,
    periodic: Iterable[int] | None = None,
    logl_args: Iterable[Any] | None = None,
    logl_kwargs: Mapping[str, Any] | None = None,
    blob: bool = False,
    start: Any = None,
    start_cube: Any = None,
    max_calls: int | None = None,
    callback: Callable[[str, int, int], object] | None = None,
    **options: Any,
) -> Fit:
    """Samples a likelihood that has no gradient, given as it would be to dynesty, UltraNest or nautilus.

    `prior_transform` takes a point of the unit cube of `ndim` sides to the parameters, as an array or a dict. It may be
    a list or dict of frozen SciPy distributions, or a nautilus `Prior`. A log likelihood of -inf, NaN or -1e300 means
    zero. With `vectorized`, both functions take a row for each of many points. A `pool` is anything with a `map`
    method, and it shares out the points.

    `periodic` lists the sides that wrap around, from 0. `logl_args` and `logl_kwargs` are passed on to the likelihood.
    With `blob`, that returns a value and an array, which is kept with each draw. The search also climbs from the rows
    of `start`, which are parameters, and of `start_cube`. The run stops at `max_calls`, and now and then calls
    `callback(phase, calls, modes)`.
    """
    prior_transform, sides = as_transform(prior_transform, ndim)
    if callback is not None and not callable(callback):
        raise OptionError(f"`callback=` must be a function of the phase, the calls and the modes, not {callback!r}")
    planned = plan(options, max(PROPOSERS, size_of(pool)) if pool is not None else PROPOSERS if vectorized else None)
    problem = Problem(log_likelihood, prior_transform, vectorized, *_arguments(logl_args, logl_kwargs))
    example = problem.transform(np.full(sides, 0.5))
    size = numbers(example, None, "prior_transform").size
    if size < sides:
        raise ValueError(f"prior_transform must return at least ndim = {sides} numbers, and it returned {size}")
    declared = declare(example, names)
    if blob and any(each.name == "blob" for each in declared):
        raise OptionError("with `blob=True`, no parameter may be named blob")

    def parameters(cube: np.ndarray) -> np.ndarray:
        return numbers(problem.transform(cube), size, "prior_transform")

    starts = [in_cube(parameters, sides, row) for row in _rows("start", _in_order(start, declared), size)]
    starts += _rows("start_cube", start_cube, sides)
    circles, budget = _sides(periodic, sides), _budget(max_calls)
    blob_shape, calls = _blob_shape(problem, sides) if blob else (None, 0)
    problem = replace(problem, blob_size=0 if blob_shape is None else int(np.prod(blob_shape)))
    extras = Extras(
        sides=sides,
        periodic=circles,
        starts=[row.tolist() for row in starts],
        max_calls=None if budget is None else max(budget - calls, 0),
        points_at_once=None if vectorized or pool is not None else CALLS_IN_A_ROW,
        blob_shape=blob_shape,
    )
    progress = Progress(callback, planned.quiet)

    def transform(cube: bytearray) -> bytes:
        return parameters(np.frombuffer(cube)).tobytes()

    def at_each(flat: bytearray) -> bytes:
        nonlocal calls
        cubes = np.frombuffer(flat).reshape(-1, sides)
        calls += len(cubes)
        return evaluate(cubes).tobytes()

    def observe(flat: bytearray) -> bytes:
        phase, modes = np.frombuffer(flat)
        progress.show(PHASES[int(phase)], calls, int(modes))
        return b""

    # A handler of the user's own stays in charge.
    saves = "output" in planned.keywords and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    with (
        stopped_by([signal.SIGTERM] if saves else [], 128 + signal.SIGTERM),
        nullcontext(problem) if pool is None else Pooled(pool, problem) as evaluate,
    ):
        functions = (transform, at_each, observe)
        analysis = Analysis.of_likelihood(name_of(log_likelihood), functions, declared, extras, planned)
    progress.clear()
    fit = judged(analysis, planned)
    fit.calls = calls
    return fit


def _arguments(args: Any, kwargs: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    if args is not None and (isinstance(args, (str, Mapping)) or not isinstance(args, Iterable)):
        raise OptionError(f"`logl_args=` must be a list or tuple of arguments, not {args!r:.80}")
    if kwargs is not None and not isinstance(kwargs, Mapping):
        raise OptionError(f"`logl_kwargs=` must be a dict, not {kwargs!r:.80}")
    return () if args is None else tuple(args), dict(kwargs or {})


def _sides(periodic: Any, sides: int) -> list[int]:
    given: list[Any] = list(periodic) if isinstance(periodic, Iterable) else [] if periodic is None else [None]
    if not all(isinstance(side, Integral) and not isinstance(side, bool) and 0 <= int(side) < sides for side in given):
        raise OptionError(f"`periodic=` must list sides of the cube, from 0 to {sides - 1}, not {periodic!r}")
    return [int(side) for side in given]


def _budget(calls: Any) -> int | None:
    if calls is not None and (isinstance(calls, bool) or not isinstance(calls, Real) or not 1 <= float(calls) < 2**63):
        raise OptionError(f"`max_calls=` must be a number from 1 up, not {calls!r}")
    return None if calls is None else int(float(calls))


def _in_order(start: Any, declared: list[Declared]) -> Any:
    """Starts that are dicts, as rows."""
    rows = [start] if isinstance(start, Mapping) else start
    if not isinstance(rows, Sequence) or not any(isinstance(row, Mapping) for row in rows):
        return start
    names = [each.name for each in declared]
    if not all(isinstance(row, Mapping) and set(row) == set(names) for row in rows):
        raise OptionError(f"each dict in `start=` must have just the keys {names}")
    return [np.concatenate([np.ravel(row[name]) for name in names]) for row in rows]


def _rows(keyword: str, given: Any, width: int) -> list[np.ndarray]:
    try:
        rows = np.empty((0, width)) if given is None else np.atleast_2d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        rows = np.empty(0)
    is_cube = keyword == "start_cube"
    if rows.shape[1:] != (width,) or not ((rows >= 0) & (rows <= 1) if is_cube else np.isfinite(rows)).all():
        kind = "numbers from 0 to 1" if is_cube else "finite numbers"
        raise OptionError(f"`{keyword}=` must be rows of {width} {kind}, not {given!r:.80}")
    return list(rows)


def _blob_shape(problem: Problem, sides: int) -> tuple[tuple[int, ...], int]:
    """The shape of one point's blob, and the calls that it took to see one."""
    for calls, cube in enumerate(np.random.default_rng(0).random((BLOB_TRIES, sides)), start=1):
        value, blob = split(problem.call(problem.prior_transform(cube[np.newaxis] if problem.vectorized else cube)))
        if blob is not None and (np.all(np.asarray(value) > LOWEST) or calls == BLOB_TRIES):
            if isinstance(blob, Mapping) or numbers(blob, None, "log_likelihood, for its blob,").size == 0:
                raise TypeError(f"a blob must be an array of at least one number, not {blob!r:.80}")
            return np.shape(blob)[problem.vectorized :], calls
    raise ValueError(f"log_likelihood returned no blob at any of {BLOB_TRIES} draws from the prior")
