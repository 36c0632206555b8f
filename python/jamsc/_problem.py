"""The user's likelihood and prior, in a form that a pool can send to its processes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._functions import infinite, numbers
from ._priors import Quantiles

#: Users of nested samplers write -1e300 and the like for a likelihood of zero.
LOWEST = -1e250


@dataclass(frozen=True)
class Problem:
    log_likelihood: Callable[..., Any]
    prior_transform: Callable[[np.ndarray], Any]
    vectorized: bool
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    #: How many numbers the likelihood returns beside its value.
    blob_size: int = 0

    def transform(self, cube: np.ndarray) -> Any:
        """Of one point."""
        return _row(self.prior_transform(cube[np.newaxis]), 0) if self.vectorized else self.prior_transform(cube)

    def call(self, parameters: Any) -> Any:
        return self.log_likelihood(parameters, *self.args, **self.kwargs)

    def at_parameters(self, parameters: Any) -> Any:
        """The value, followed by its blob if it has one, at one point's parameters."""
        value, blob = split(self.call(parameters)) if self.blob_size else (self.call(parameters), None)
        if not isinstance(value, float):
            value = numbers(value, 1, "log_likelihood")[0]
        if value == np.inf:
            raise infinite("log_likelihood", parameters)
        if not self.blob_size:
            return value
        # A point that is ruled out need not have a blob.
        blob = numbers(blob, self.blob_size, "log_likelihood, for its blob,") if value > LOWEST else None
        return np.append(value, np.full(self.blob_size, np.nan) if blob is None else blob)

    def __call__(self, cubes: np.ndarray) -> np.ndarray:
        """A row for each point of the cube: the value, and then the blob."""
        if not self.vectorized:
            if isinstance(self.prior_transform, Quantiles):
                # SciPy takes about as long over many points as over one.
                batch = self.prior_transform(cubes)
                each = (_row(batch, row) for row in range(len(cubes)))
            else:
                each = (self.prior_transform(cube) for cube in cubes)
            return np.array([self.at_parameters(parameters) for parameters in each]).reshape(len(cubes), -1)
        parameters = self.prior_transform(cubes)
        returned, blobs = split(self.call(parameters)) if self.blob_size else (self.call(parameters), ())
        values = numbers(returned, len(cubes), "log_likelihood, being vectorized,")
        if np.isposinf(values).any():
            raise infinite("log_likelihood", parameters)
        blobs = numbers(blobs, len(cubes) * self.blob_size, "log_likelihood, for its blobs,")
        return np.column_stack([values, blobs.reshape(len(cubes), self.blob_size)])


def split(returned: Any) -> tuple[Any, Any]:
    """The value and the blob."""
    if isinstance(returned, float) and not returned > LOWEST:
        return returned, None
    if not isinstance(returned, (tuple, list)) or len(returned) != 2:
        raise TypeError(f"with blob=True, log_likelihood must return a value and an array, not {returned!r:.80}")
    return returned[0], returned[1]


def _row(batch: Any, row: int) -> Any:
    return {name: each[row] for name, each in batch.items()} if isinstance(batch, Mapping) else np.asarray(batch)[row]
