"""jamsc as a sampler of bilby's, which finds it by the wheel's entry point."""

from __future__ import annotations

import multiprocessing
import os
import signal
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from bilby.core.likelihood import _safe_likelihood_call
from bilby.core.sampler.base_sampler import NestedSampler

from ._likelihood import sample_likelihood
from ._progress import stopped_by

#: Those at which bilby's own samplers save and exit.
SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGALRM") if hasattr(signal, name)]


@dataclass(frozen=True)
class _Problem:
    """What a worker needs, without the sampler and its pool."""

    likelihood: Any
    priors: Any
    keys: list[str]
    fixed: dict[str, Any]
    use_ratio: bool

    def prior_transform(self, cube: np.ndarray) -> np.ndarray:
        return np.array(self.priors.rescale(self.keys, cube), dtype=float)

    def log_likelihood(self, values: np.ndarray) -> Any:
        parameters = self.fixed | dict(zip(self.keys, values, strict=True))
        if not self.priors.evaluate_constraints(dict(parameters)):
            return -np.inf
        return _safe_likelihood_call(self.likelihood, parameters, self.use_ratio)


class Jamsc(NestedSampler):  # type: ignore[misc]
    """`bilby.run_sampler(..., sampler="jamsc")`. The keywords are those of `jamsc.sample_likelihood`."""

    sampler_name = "jamsc"
    sampling_seed_key = "seed"
    default_kwargs: ClassVar[dict[str, Any]] = {
        **dict.fromkeys(["seed", "ess", "chains", "starts", "start", "max_calls", "max_time", "callback", "pool"]),
        "resume": True,
        "quiet": False,
        "strict": False,
    }

    def run_sampler(self) -> Any:
        keys, options = list(self.search_parameter_keys), dict(self.kwargs)
        problem = _Problem(self.likelihood, self.priors, keys, dict(self.parameters), bool(self.use_ratio))
        periodic = [side for side, key in enumerate(keys) if self.priors[key].boundary == "periodic"]
        folder = os.path.normpath(self.get_expected_outputs(self.outdir, self.label)[1][0])
        os.makedirs(self.outdir, exist_ok=True)
        given, processes = options.pop("pool"), self.npool or 1
        is_own = given is None and processes > 1
        with (
            multiprocessing.Pool(processes) if is_own else nullcontext(given) as pool,
            stopped_by(SIGNALS, self.exit_code),
        ):
            fit = sample_likelihood(
                problem.log_likelihood,
                problem.prior_transform,
                len(keys),
                names=keys,
                periodic=periodic,
                pool=pool,
                output=folder,
                force=not options["resume"],
                **options,
            )

        result, evidence = self.result, fit.summary["log_evidence"] or {}
        # These cannot be written to bilby's result file.
        result.sampler_kwargs = self.kwargs | {"pool": None, "callback": None}
        result.samples = np.stack([fit.draws[key].ravel() for key in keys], axis=-1)
        result.log_likelihood_evaluations = fit.sample_stats["log_likelihood"].ravel()
        result.log_evidence, result.log_evidence_err = evidence.get("estimate", np.nan), evidence.get("se", np.nan)
        result.num_likelihood_evaluations = fit.summary["evaluations"]["total"]
        result.meta_data["jamsc"] = {
            "converged": fit.converged,
            "warnings": [warning["message"] for warning in fit.summary["warnings"]],
            "weights": [explanation["weight"] for explanation in fit.summary["explanations"]],
        }
        return result
