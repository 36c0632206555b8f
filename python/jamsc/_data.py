"""Dicts, frames and paths as the arrays and files that a model reads."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ._errors import Error, OptionError

#: A name, a shape, and either the bytes of doubles or texts with None for a missing value.
Array: TypeAlias = tuple[str, tuple[int, ...], bytes | list[str | None]]

#: Beyond this a double cannot tell neighbouring whole numbers apart.
LARGEST_EXACT = 2**53


def files_and_arrays(data: Any) -> tuple[list[str], list[Array]]:
    if data is None:
        return [], []
    if isinstance(data, (str, os.PathLike)):
        return [os.fspath(data)], []
    if isinstance(data, (list, tuple)):
        parts = [files_and_arrays(part) for part in data]
        return [file for files, _ in parts for file in files], [array for _, arrays in parts for array in arrays]
    return [], [_array(str(name), column) for name, column in _columns(data)]


def _columns(data: Any) -> list[tuple[Any, Any]]:
    if isinstance(data, Mapping):
        return list(data.items())
    if hasattr(data, "get_columns"):
        return [(column.name, column) for column in data.get_columns()]
    if hasattr(data, "columns") and hasattr(data, "items"):
        levels = [name for name in data.index.names if name is not None and name not in data.columns]
        return [*data.items(), *((name, data.index.get_level_values(name)) for name in levels)]
    if getattr(getattr(data, "dtype", None), "names", None):
        return [(name, data[name]) for name in data.dtype.names]
    raise OptionError(f"data must be a dict of arrays, a pandas or polars frame, or a path, not {type(data).__name__}")


def _array(name: str, column: Any) -> Array:
    try:
        values = np.asarray(column)
    except ValueError:
        raise Error(f"the rows of `{name}` in the data are not all of one length") from None
    missing = _missing(column, values)
    kind = values.dtype.kind
    is_inexact = kind in "iu" and values.size > 0 and max(int(values.max()), -int(values.min())) > LARGEST_EXACT
    if kind in "biuf" and not is_inexact:
        return name, values.shape, np.where(missing, np.nan, values.astype(np.float64)).tobytes()
    if kind == "M":
        values = np.asarray(np.datetime_as_string(values))
    cells = [None if absent else cell for cell, absent in zip(values.flat, missing.flat, strict=True)]
    if kind == "O" and all(cell is None or _is_exact_number(cell) for cell in cells):
        return name, values.shape, np.array([np.nan if cell is None else float(cell) for cell in cells]).tobytes()
    return name, values.shape, [_text(cell) for cell in cells]


def _missing(column: Any, values: np.ndarray) -> np.ndarray:
    if np.ma.isMaskedArray(column):
        return np.ma.getmaskarray(column)
    if hasattr(column, "isna"):
        return np.asarray(column.isna())
    if values.dtype.kind in "mM":
        return np.asarray(np.isnat(values))
    if values.dtype.kind == "O":
        absent = [cell is None or (isinstance(cell, float) and np.isnan(cell)) for cell in values.flat]
        return np.array(absent, dtype=bool).reshape(values.shape)
    return np.zeros(values.shape, dtype=bool)


def _is_exact_number(cell: Any) -> bool:
    if isinstance(cell, (int, np.integer)):
        return abs(int(cell)) <= LARGEST_EXACT
    return isinstance(cell, (Real, Decimal, np.bool_))


def _text(cell: Any) -> str | None:
    """What is neither a number nor a label still becomes text, and is refused only if the model reads it."""
    if isinstance(cell, (datetime.date, datetime.time)):
        return cell.isoformat()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return None if cell is None else str(cell)
