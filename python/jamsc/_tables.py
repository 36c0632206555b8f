"""The native half's tables as numpy arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Table(NamedTuple):
    name: str
    shape: list[int]
    #: Those of each axis, or empty if none has any.
    labels: list[list[str] | None]
    is_discrete: bool
    doubles: bytearray

    def array(self, extent: tuple[int, ...] = ()) -> np.ndarray:
        """`extent` is the numbers of chains and draws, for a table that has an array at each draw."""
        values = np.frombuffer(self.doubles, dtype=np.float64).reshape((*extent, *self.shape))
        return values.astype(np.int64) if self.is_discrete and np.isfinite(values).all() else values


def arrays(tables: list[tuple], extent: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {table.name: table.array(extent) for table in map(Table._make, tables)}
