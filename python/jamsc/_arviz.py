"""Tables as the groups of ArviZ."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._native import VERSION
from ._tables import Table


def to_arviz(
    extent: tuple[int, int], variables: list[tuple], statistics: list[tuple], observations: list[tuple]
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
            coordinates = sample_axes | _axes(table)
            name = table.name + "_" if table.name in ("chain", "draw") else table.name
            members[name] = xarray.DataArray(table.array(extent), coords=coordinates, dims=list(coordinates))
        return xarray.Dataset(members, attrs={"inference_library": "jamsc", "inference_library_version": VERSION})

    groups = {"posterior": dataset(variables, extent), "sample_stats": dataset(statistics, extent)}
    if "diverging" in groups["sample_stats"]:
        groups["sample_stats"]["diverging"] = groups["sample_stats"]["diverging"].astype(bool)
    if observations:
        groups["observed_data"] = dataset([observed for observed, _ in observations], ())
        groups["log_likelihood"] = dataset([densities for _, densities in observations], extent)
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xarray.DataTree.from_dict(groups)


def _axes(table: Table) -> dict[str, Any]:
    labels = table.labels or [None] * len(table.shape)
    return {f"{table.name}_dim_{axis}": labels[axis] or np.arange(size) for axis, size in enumerate(table.shape)}
