"""Dicts, frames and paths as the arrays and files that a model reads."""

from __future__ import annotations

import datetime
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ._errors import OptionError

#: The bytes of doubles, or texts with None for a missing value.
Elements: TypeAlias = bytes | list[str | None]

#: A name, a shape, and the elements: alone, or with their levels in order, or else why they cannot be read.
Array: TypeAlias = tuple[
    str, tuple[int, ...], Elements | tuple[Elements, Elements] | str
]

#: Beyond this a double cannot tell neighbouring whole numbers apart.
LARGEST_EXACT = 2**53


def files_and_arrays(data: Any) -> tuple[list[str], list[Array]]:
    if data is None:
        return [], []
    if isinstance(data, (str, os.PathLike)):
        return [os.fspath(data)], []
    if isinstance(data, (list, tuple)):
        parts = [files_and_arrays(part) for part in data]
        return [file for files, _ in parts for file in files], [
            array for _, arrays in parts for array in arrays
        ]
    return [], [
        _array(_encodable(str(name)), column) for name, column in _columns(data)
    ]


def _columns(data: Any) -> list[tuple[Any, Any]]:
    if isinstance(data, Mapping):
        return list(data.items())
    if hasattr(data, "get_columns"):
        return [(column.name, column) for column in data.get_columns()]
    if hasattr(data, "columns") and hasattr(data, "items"):
        levels = [
            name
            for name in data.index.names
            if name is not None and name not in data.columns
        ]
        return [
            *data.items(),
            *((name, data.index.get_level_values(name)) for name in levels),
        ]
    if getattr(getattr(data, "dtype", None), "names", None):
        return [(name, data[name]) for name in data.dtype.names]
    raise OptionError(
        f"data must be a dict of arrays, a pandas or polars frame, or a path, not {type(data).__name__}"
    )


def _array(name: str, column: Any) -> Array:
    """A column that cannot be converted is a fault only if the model reads it."""
    try:
        order = _declared_order(column)
        values = _values(column) if order is None else _categories_of(column, order)
        elements = _elements(values)
        return (
            name,
            values.shape,
            elements if order is None else (elements, _elements(_values(order))),
        )
    except Exception as fault:  # noqa: BLE001 - each library has errors of its own
        is_ragged = "inhomogeneous" in str(fault)
        return (
            name,
            (),
            "its rows are not all of one length"
            if is_ragged
            else _encodable(repr(fault)),
        )


def _values(column: Any) -> np.ndarray:
    """The column as an array, masked or not, in which no cell has changed to suit the others."""
    if isinstance(column, np.ndarray):
        return column
    if isinstance(column, (list, tuple)):
        column = _nested_lists(column)
    elif _is_beyond_numpy(column):
        return _objects(column)
    values = np.asarray(column)
    # Among text numpy spells NaN out, and beside NaN it rounds integers.
    is_spelt = values.dtype.kind in "US" and isinstance(column, list)
    is_rounded = values.dtype.kind == "f" and bool(
        (np.abs(values.astype(np.float64)) >= LARGEST_EXACT).any()
    )
    return _objects(column) if is_spelt or is_rounded else values


def _nested_lists(rows: list[Any] | tuple[Any, ...]) -> list[Any]:
    """With None for each masked value, since numpy drops the masks of a list's entries."""

    def plain(row: Any) -> Any:
        if isinstance(row, (list, tuple)):
            return _nested_lists(row)
        if np.ma.isMaskedArray(row):
            return row.tolist()
        return (
            _values(row)
            if hasattr(row, "to_numpy") and hasattr(row, "__len__")
            else row
        )

    return [row if isinstance(row, (float, int, str)) else plain(row) for row in rows]


def _is_beyond_numpy(column: Any) -> bool:
    """Whether polars would panic on the way to numpy, as it does for integers of 128 bits at any depth."""
    return type(column).__module__.startswith("polars") and any(
        "Int128" in str(dtype) for dtype in _dtypes(column)
    )


def _objects(column: Any) -> np.ndarray:
    """Each cell as the column itself has it."""
    if hasattr(column, "get_columns"):
        column = column.rows()
    elif hasattr(column, "columns"):
        column = column.astype(object)
    elif hasattr(column, "to_pylist"):
        column = column.to_pylist()
    elif hasattr(column, "to_list"):
        column = column.to_list()
    elif hasattr(column, "tolist"):
        column = column.tolist()
    return np.asarray(column, dtype=object)


def _dtypes(column: Any) -> list[Any]:
    return (
        list(column.dtypes)
        if hasattr(column, "columns")
        else [getattr(column, "dtype", None)]
    )


def _declared_order(column: Any) -> Any:
    """The categories of an ordered category of pandas or an Enum of polars, or of a frame whose columns share one."""
    first, *others = _dtypes(column) or [None]
    is_ordered = (
        getattr(first, "ordered", None) is True or type(first).__name__ == "Enum"
    )
    return (
        getattr(first, "categories", None)
        if is_ordered and all(other == first for other in others)
        else None
    )


def _categories_of(column: Any, order: Any) -> np.ndarray:
    """Goes by the codes of pandas, which respells a category beside a gap: `(1, 2]` becomes `(1.0, 2.0]`."""
    if not hasattr(order, "get_indexer") or len(order) == 0:
        return _values(column)
    if hasattr(column, "columns"):
        codes = np.column_stack([each.cat.codes for _, each in column.items()])
    else:
        codes = np.asarray(getattr(column, "cat", column).codes)
    return np.ma.array(_values(order)[codes], mask=codes < 0)


def _elements(values: np.ndarray) -> Elements:
    is_masked = (
        np.ma.getmaskarray(values)
        if np.ma.isMaskedArray(values)
        else np.zeros(values.shape, dtype=bool)
    )
    values = np.asarray(values)
    kind = values.dtype.kind
    is_inexact = (
        kind in "iu"
        and values.size > 0
        and max(int(values.max()), -int(values.min())) > LARGEST_EXACT
    )
    if kind in "biuf" and not is_inexact:
        return np.where(
            is_masked | np.isnan(values), np.nan, values.astype(np.float64)
        ).tobytes()
    if kind == "M":
        values, is_masked = (
            np.asarray(np.datetime_as_string(values)),
            is_masked | np.isnat(values),
        )
    cells = [
        None if masked or _is_missing(cell) else cell
        for cell, masked in zip(values.flat, is_masked.flat, strict=True)
    ]
    if kind == "O" and all(cell is None or _is_exact_number(cell) for cell in cells):
        return np.array(
            [np.nan if cell is None else float(cell) for cell in cells]
        ).tobytes()
    return [None if cell is None else _encodable(_text(cell)) for cell in cells]


def _is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return False
    if isinstance(cell, Decimal):
        return cell.is_nan()
    if isinstance(cell, (np.datetime64, np.timedelta64)):
        return bool(np.isnat(cell))
    if isinstance(cell, (float, np.floating)):
        return math.isnan(cell)
    # pandas is not imported for its two marks.
    return (
        cell is None
        or cell is np.ma.masked
        or type(cell).__name__ in ("NAType", "NaTType")
    )


def _is_exact_number(cell: Any) -> bool:
    if isinstance(cell, np.timedelta64):
        return False
    if isinstance(cell, (int, np.integer)) or (
        isinstance(cell, Decimal) and cell.is_finite()
    ):
        return abs(int(cell)) <= LARGEST_EXACT
    return isinstance(cell, (Real, Decimal, np.bool_))


def _text(cell: Any) -> str:
    """What is neither a number nor a label still becomes text, and is refused only if the model reads it."""
    if isinstance(cell, (datetime.date, datetime.time)):
        return cell.isoformat()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell)


def _encodable(text: str) -> str:
    """Text that was read in the wrong encoding may hold lone surrogates, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
