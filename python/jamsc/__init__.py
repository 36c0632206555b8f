"""Find every mode of a posterior, with its weight.

`sample` takes a model in the jams language. `sample_likelihood`, `sample_density` and `sample_pymc` take what has been
written for other samplers. Each returns a `Fit`.
"""

from __future__ import annotations

from importlib import import_module

from ._native import VERSION as __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._density import sample_density
    from ._errors import ConvergenceWarning, Error, Fault, ModelWarning, OptionError
    from ._fit import Fit, load, pool
    from ._likelihood import sample_likelihood
    from ._model import sample
    from ._pymc import sample_pymc

__all__ = [
    "ConvergenceWarning",
    "Error",
    "Fault",
    "Fit",
    "ModelWarning",
    "OptionError",
    "__version__",
    "load",
    "pool",
    "sample",
    "sample_density",
    "sample_likelihood",
    "sample_pymc",
]

# Loaded on first use, so that the command does not wait for numpy.
_MODULES = ("_errors", "_fit", "_model", "_likelihood", "_density", "_pymc")


def __getattr__(name: str) -> object:
    for module in _MODULES if name in __all__ else ():
        members = vars(import_module(f".{module}", __name__))
        if name in members:
            globals()[name] = members[name]
            return members[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
