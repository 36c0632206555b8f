"""Likelihoods as nested samplers take them: no gradient, and a prior that is a map from the unit cube."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ._errors import OptionError
from ._fit import Fit, judged
from ._functions import Declared, declare, infinite, name_of, numbers
from ._native import Analysis
from ._options import plan

#: Threads that propose points for a vectorised function. They mostly wait, so they need not match the cores.
PROPOSERS = 8


@dataclass(frozen=True)
class _Problem:
    """The user's two functions, in a form that a pool can send to its processes."""

    log_likelihood: Callable[[Any], Any]
    prior_transform: Callable[[np.ndarray], Any]
    vectorized: bool

    def transform(self, cube: np.ndarray) -> Any:
        """Of one point."""
        if not self.vectorized:
            return self.prior_transform(cube)
        batch = self.prior_transform(cube[np.newaxis])
        return {name: each[0] for name, each in batch.items()} if isinstance(batch, Mapping) else np.asarray(batch)[0]

    def value(self, parameters: Any) -> float:
        """At one point's parameters, or a batch of one."""
        value = self.log_likelihood(parameters)
        if not isinstance(value, float):
            value = numbers(value, 1, "log_likelihood")[0]
        if value == np.inf:
            raise infinite("log_likelihood", parameters)
        return float(value)

    def __call__(self, cubes: np.ndarray) -> np.ndarray:
        if not self.vectorized:
            return np.array([self.value(self.prior_transform(cube)) for cube in cubes])
        parameters = self.prior_transform(cubes)
        values = numbers(self.log_likelihood(parameters), len(cubes), "log_likelihood, being vectorized,")
        if np.isposinf(values).any():
            raise infinite("log_likelihood", parameters)
        return values


def sample_likelihood(
    log_likelihood: Callable[[Any], Any],
    prior_transform: Any,
    ndim: int | None = None,
    *,
    names: Sequence[str] | None = None,
    vectorized: bool = False,
    pool: Any = None,
    **options: Any,
) -> Fit:
    """Samples a likelihood that has no gradient, given as it would be to dynesty, UltraNest or nautilus.

    `prior_transform` takes a point of the unit cube of `ndim` sides to the parameters, as an array or a dict; it may be
    a nautilus `Prior`. A log likelihood of -inf, NaN or -1e300 means zero. With `vectorized`, both functions take a row
    for each of many points. A `pool` is anything with a `map` method, and it shares out the points.
    """
    if hasattr(prior_transform, "unit_to_dictionary"):
        prior_transform, ndim = prior_transform.unit_to_dictionary, prior_transform.dimensionality()
    if not isinstance(ndim, Integral) or ndim < 1:
        raise OptionError(f"ndim must be the number of parameters, not {ndim!r}")
    if pool is not None and not hasattr(pool, "map"):
        raise OptionError(f"pool must have a map method, as multiprocessing.Pool() has, and {pool!r} has none")
    sides, workers, calls = int(ndim), _workers(pool), 0
    planned = plan(options, max(PROPOSERS, workers) if vectorized or pool is not None else None)
    problem = _Problem(log_likelihood, prior_transform, vectorized)
    example = problem.transform(np.full(sides, 0.5))
    size = numbers(example, None, "prior_transform").size
    if size < sides:
        raise ValueError(f"prior_transform must return at least ndim = {sides} numbers, and it returned {size}")
    declared = declare(example, names)

    def transform(cube: bytearray) -> bytes:
        return numbers(problem.transform(np.frombuffer(cube)), size, "prior_transform").tobytes()

    def at_parameters(flat: bytearray) -> bytes:
        nonlocal calls
        calls += 1
        parameters = np.frombuffer(flat)[np.newaxis] if vectorized else np.frombuffer(flat)
        value = problem.value(_by_name(parameters, declared) if isinstance(example, Mapping) else parameters)
        return np.float64(value).tobytes()

    def at_each(flat: bytearray) -> bytes:
        nonlocal calls
        cubes = np.frombuffer(flat).reshape(-1, sides)
        calls += len(cubes)
        if pool is None:
            return problem(cubes).tobytes()
        return np.concatenate(list(pool.map(problem, np.array_split(cubes, min(workers, len(cubes)))))).tobytes()

    analysis = Analysis.of_likelihood(
        name_of(log_likelihood), (transform, at_parameters, at_each), declared, sides, planned
    )
    fit = judged(analysis, planned)
    fit.calls = calls
    return fit


def _workers(pool: Any) -> int:
    """Pools do not agree on where they keep their size."""
    sizes = (getattr(pool, name, None) for name in ("size", "njobs", "_processes", "_max_workers"))
    return next((size for size in sizes if isinstance(size, int) and size > 0), os.cpu_count() or 1)


def _by_name(parameters: np.ndarray, declared: list[Declared]) -> dict[str, Any]:
    ends = np.cumsum([int(np.prod(variable.shape)) for variable in declared])
    parts = np.split(parameters, ends[:-1], axis=-1)
    batch = parameters.shape[:-1]
    return {each.name: part.reshape((*batch, *each.shape))[()] for each, part in zip(declared, parts, strict=True)}
