"""The result of a run."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ._arviz import Axes, to_arviz
from ._data import files_and_arrays
from ._errors import ConvergenceWarning, Error, caution
from ._native import Analysis
from ._options import Plan
from ._tables import arrays


class Fit:
    """A posterior's modes, their weights and its draws, with the verdict on them."""

    __module__ = "jamsc"

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        #: What `jamsc --json` prints.
        self.summary: dict[str, Any] = json.loads(analysis.json())
        #: The number of points at which `sample_likelihood` called the likelihood.
        self.calls: int | None = None
        self._axes: Axes = {}

    @property
    def converged(self) -> bool:
        """The verdict. If it is false, `summary["warnings"]` says why."""
        return bool(self.summary["converged"])

    @cached_property
    def _tables(self) -> tuple[tuple[int, int], list, list]:
        return self._analysis.draws(False)

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """Each variable's draws, as an array of (chain, draw, *shape)."""
        extent, variables, _ = self._tables
        return arrays(variables, extent)

    @cached_property
    def aligned_draws(self) -> dict[str, np.ndarray]:
        """The same, with the components that can be exchanged put in one labelling."""
        extent, variables, _ = self._analysis.draws(True)
        return arrays(variables, extent)

    @cached_property
    def sample_stats(self) -> dict[str, np.ndarray]:
        """What the sampler noted of each draw, such as `lp` and its `explanation`, as arrays of (chain, draw)."""
        extent, _, statistics = self._tables
        return arrays(statistics, extent)

    def to_arviz(self, *, aligned: bool = False, log_likelihood: bool = True) -> Any:
        """The draws for ArviZ. Leave out the log likelihood if draws times observations are too many to hold."""
        observations = self._analysis.observations() if log_likelihood and self._analysis.has_model() else []
        return to_arviz(*self._analysis.draws(aligned), observations, self._axes)

    def predict(self, data: Any = None, *, seed: int | None = None) -> dict[str, np.ndarray]:
        """Draws the observations and outputs for new data, as `jamsc predict` does."""
        extent, variables, _ = self._analysis.predict(files_and_arrays(data), seed)
        return arrays(variables, extent)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes what `jamsc --output` would have, for `jamsc.load` and for the command."""
        self._analysis.save(os.fspath(folder), overwrite)

    def __getstate__(self) -> dict[str, Any]:
        # The arrays are made again when they are asked for.
        cached = {name for name, member in vars(Fit).items() if isinstance(member, cached_property)}
        own = {name: value for name, value in vars(self).items() if name not in cached}
        return own | {"_analysis": self._analysis.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _analysis=Analysis.from_bytes(state["_analysis"]))

    def __str__(self) -> str:
        return self._analysis.text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        # In a frame of its own, so that its styles and the notebook's stay apart.
        page = html.escape(self._analysis.report())
        return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 48em; border: 0"></iframe>'


def load(folder: str | os.PathLike[str]) -> Fit:
    """Opens a run that `Fit.save` or `jamsc --output` wrote."""
    return Fit(Analysis.load(os.fspath(folder)))


def pool(fits: Iterable[Fit]) -> Fit:
    """Fits of one posterior with different seeds, as one. Its verdict says whether they agree."""
    fits = list(fits)
    pooled = Fit(Analysis.pool([fit._analysis for fit in fits]))
    pooled._axes = fits[0]._axes
    return pooled


def judged(analysis: Analysis, plan: Plan) -> Fit:
    """The fit of a run that has just ended, with a warning if it did not converge."""
    fit = Fit(analysis)
    if not fit.converged:
        causes = [f"{code}: {message}" for code, message in analysis.warnings()]
        message = "\n  ".join(["the run did not converge, so its numbers may be wrong", *causes])
        if plan.strict:
            raise Error(message)
        caution(message, ConvergenceWarning)
    return fit
