"""Tables as the groups of ArviZ."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._native import VERSION
from ._tables import Table

#: For some variables, each axis's own name if it has one, with its coordinates if it has those.
Axes = dict[str, list[tuple[str | None, Any]]]


def to_arviz(
    extent: tuple[int, int], variables: list[tuple], statistics: list[tuple], observations: list[tuple], axes: Axes
) -> Any:
    """An `InferenceData` under ArviZ 0, and the `DataTree` that took its place under later versions."""
    try:
        import arviz
        import xarray
    except ImportError as missing:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from missing

    def dataset(tables: list[tuple], extent: tuple[int, ...]) -> Any:
        sample_axes = dict(zip(("chain", "draw"), map(np.arange, extent)))
        members = {}
        for table in map(Table._make, tables):
            numbered = _numbered_axes(table)
            named = _named_axes(numbered, axes.get(table.name))
            # An axis with a name of its own still has its labels under the numbered one.
            aliases = {old: (new, labels) for (old, labels), new in zip(numbered.items(), named) if old != new}
            name = table.name + "_" if table.name in ("chain", "draw") else table.name
            members[name] = xarray.DataArray(
                table.array(extent), coords=sample_axes | named | aliases, dims=[*sample_axes, *named]
            )
        return xarray.Dataset(members, attrs={"inference_library": "jamsc", "inference_library_version": VERSION})

    groups = {"posterior": dataset(variables, extent), "sample_stats": dataset(statistics, extent)}
    if "diverging" in groups["sample_stats"]:
        groups["sample_stats"]["diverging"] = groups["sample_stats"]["diverging"].astype(bool)
    if observations:
        groups["observed_data"] = dataset([observed for observed, _ in observations], ())
        groups["log_likelihood"] = dataset([densities for _, densities in observations], extent)
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xarray.DataTree.from_dict(groups)


def _numbered_axes(table: Table) -> dict[str, Any]:
    labels = table.labels or [None] * len(table.shape)
    return {f"{table.name}_dim_{axis}": labels[axis] or np.arange(size) for axis, size in enumerate(table.shape)}


def _named_axes(numbered: dict[str, Any], own: list[tuple[str | None, Any]] | None) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for (fallback, labels), (name, coordinates) in zip(numbered.items(), own or [(None, None)] * len(numbered)):
        # A square matrix may have one dimension twice, which xarray cannot.
        usable = fallback if name is None or name in (*named, "chain", "draw") else name
        named[usable] = labels if coordinates is None else coordinates
    return named
