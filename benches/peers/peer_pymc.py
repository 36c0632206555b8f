"""PyMC, compiled by numba and sampled by nutpie."""

import ctypes
import time

import arviz
import numba
import numpy as np
import nutpie
import pymc as pm
import pymc_models
from common import emit, model_of
from worker import Data, arrays, seconds_per_call, serve, timed


def compile_model(name: str, data: Data) -> nutpie.compile_pymc.CompiledPyMCModel:
    with pm.Model() as model:
        getattr(pymc_models, model_of(name))(data)
    return nutpie.compile_pymc_model(model)


def gradient(name: str) -> None:
    """Times the C entry point that nutpie calls, from compiled code, so that no Python is counted."""
    data = arrays(name)
    compiled = compile_model(name, data)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
    evaluate = signature(compiled.compiled_logp_func.address)
    point, slopes, value = data["point"], np.empty_like(data["point"]), np.empty(1)
    addresses = tuple(array.ctypes.data for array in (point, slopes, value, compiled.user_data))

    @numba.njit
    def repeat(calls: int, size: int, at: int, slopes_at: int, value_at: int, data_at: int) -> None:
        for _ in range(calls):
            if evaluate(size, at, slopes_at, value_at, data_at):
                raise ValueError("PyMC could not evaluate the density")

    seconds = seconds_per_call(lambda calls: repeat(calls, point.size, *addresses))
    emit(name=name, gradient=slopes.tolist(), seconds=seconds)


def sample(name: str) -> None:
    compiled = compile_model(name, arrays(name))
    settings = {"chains": 4, "cores": 1, "draws": 1000, "seed": 1, "progress_bar": False}
    began = time.perf_counter()
    trace = nutpie.sample(compiled, **settings)
    seconds = time.perf_counter() - began
    counted = [variable for variable in trace.posterior.data_vars if not variable.endswith("_")]
    summary = arviz.summary(trace, var_names=counted, round_to="none")
    finished, ess = time.time(), float(summary["ess_bulk"].min())
    if name == "schools":
        # So short a run is timed again without building ArviZ's tree, which would be much of it.
        seconds = timed(lambda: nutpie.sample(compiled, **settings, return_raw_trace=True))
    emit(name=name, finished=finished, rhat=float(summary["r_hat"].max()), ess=ess, ess_per_second=ess / seconds)


if __name__ == "__main__":
    serve(gradient, sample)
