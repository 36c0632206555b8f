"""Models in the jams language or in Stan's."""

from __future__ import annotations

import os
from typing import Any

from ._data import files_and_arrays
from ._errors import OptionError
from ._fit import Fit, judged
from ._native import Analysis
from ._options import EVERY_CORE, plan


def sample(
    model: str | os.PathLike[str] | None = None,
    data: Any = None,
    *,
    code: str | None = None,
    stan_code: str | None = None,
    **options: Any,
) -> Fit:
    """Samples the model in the file `model`, or the one whose text is `code`.

    A file whose name ends in `.stan` is a Stan program, and so is `stan_code`.

    `data` is a dict of arrays, a pandas or polars frame, a path, or a list of these. It replaces the model's own files.
    The options are the command's flags with underscores: `seed=1`, `ess=4000`, `max_time=10`, `set={"K": 3}`.
    """
    given, planned = files_and_arrays(data), plan(options, EVERY_CORE)
    if [model, code, stan_code].count(None) != 2:
        raise OptionError("give either the path of a model or its text as code= or stan_code=, and not both")
    if model is None:
        name, text = ("model", code) if stan_code is None else ("model.stan", stan_code)
        return judged(Analysis.of_code(name, text or "", given, planned), planned)
    if isinstance(model, str) and ("\n" in model or " ~ " in model):
        raise OptionError("the first argument is the path of a model; give its text as code=")
    return judged(Analysis.of_file(os.fspath(model), given, planned), planned)
