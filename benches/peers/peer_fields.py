"""The models of fields.py in PyMC, sampled by nutpie. Each name on the command line is DATA_FILE=MODEL.

Independent effects are centred or not as suits their data. A name that ends in an underscore is left out of the smallest ESS.
"""

import json
import time
from pathlib import Path

import arviz
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from common import emit
from pymc_models import bym2_nyc, volatility
from worker import Data, serve


def codes(column: np.ndarray) -> np.ndarray:
    return np.unique(column, return_inverse=True)[1]


def steps(name: str, residuals: pt.TensorVariable, scale: pt.TensorVariable | float) -> None:
    pm.Potential(name, pm.logp(pm.Normal.dist(0, scale), residuals).sum())


def local_level(data: Data) -> None:
    drift, noise, level = (pm.HalfNormal("drift", 0.5), pm.HalfNormal("noise", 0.5), pm.Flat("level", shape=2000))
    steps("first", level[0] - 1, 1)
    steps("later", pt.diff(level), drift)
    pm.Normal("y", level, noise, observed=data["value"])


def wage_pspline(data: Data) -> None:
    apart = np.abs((data["age"][:, None] - 18) / 62 * 37 + 1 - np.arange(40))
    basis = (np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6
    tau, sigma, coef = (pm.HalfNormal("tau", 0.1), pm.HalfNormal("sigma", 1), pm.Flat("coef", shape=40))
    steps("first", coef[0] - 4.5, 2)
    steps("second", coef[1] - coef[0], 0.5)
    steps("later", pt.diff(coef, 2), tau)
    school = pt.concatenate([[0], pm.Normal("school", shape=4)])
    pm.Normal("y", pt.dot(basis, coef) + school[codes(data["education"])], sigma, observed=data["logwage"])


def lynx_ricker(data: Data) -> None:
    rate, x = (pm.Normal("rate", shape=3), pm.Flat("x", shape=114, initval=np.log(data["trapped"])))
    growth = rate[0] + (rate[1] * pt.exp(x[1:-1]) + rate[2] * pt.exp(x[:-2])) / 1000
    steps("first", x[:2] - 6.5, 2)
    steps("later", x[2:] - x[1:-1] - growth, pm.HalfNormal("process", 1))
    pm.NegativeBinomial("y", mu=pt.exp(x), alpha=pm.HalfNormal("spread", 0.5) ** -2, observed=data["trapped"])


def cox_frailty(data: Data) -> None:
    b, frailty = (pm.Normal("b", shape=2), pm.HalfNormal("tau", 1) * pm.Normal("z", shape=197))
    eta = b[0] * data["trt"] + b[1] * data["risk"] + frailty[codes(data["id"])]
    order, events = np.argsort(-data["futime"]), np.flatnonzero(data["status"])
    at_risk = (data["futime"] >= data["futime"][events, None]).sum(axis=1)
    pm.Potential("partial", (eta[events] - pt.log(pt.cumsum(pt.exp(eta[order]))[at_risk - 1])).sum())


def holzinger_cfa(data: Data) -> None:
    raw, of = np.column_stack(list(data.values())), np.repeat(np.arange(3), 3)
    factor = pm.LKJCholeskyCov("factor_", n=3, eta=2, sd_dist=pm.LogNormal.dist(size=3), store_in_trace=False)[0]
    score = pt.dot(pm.Normal("z_", shape=(len(raw), 3)), (factor / pt.sqrt((factor**2).sum(axis=1))[:, None]).T)
    standard = (raw - raw.mean(axis=0)) / raw.std(axis=0, ddof=1)
    pm.Normal("y", score[:, of] * pm.Normal("loading_", shape=9), pm.HalfNormal("noise", 1, shape=9), observed=standard)


def insteval(data: Data) -> None:
    sd, mean = (pm.HalfNormal("sd", 1, shape=3), pm.Normal("base", 3, 2) + pm.Normal("service") * data["service"])
    for which, name in enumerate("sd"):
        level = codes(data[name])
        mean = mean + pm.Normal(name, 0, sd[which], shape=int(level.max()) + 1)[level]
    pm.Normal("y", mean, sd[2], observed=data["y"])


def uk_drivers(data: Data) -> None:
    y, b = data["y"], pm.Flat("b", shape=2)
    level = pm.Uniform("level", y.mean() - 3 * y.std(ddof=1), y.mean() + 3 * y.std(ddof=1), shape=len(y))
    season, gaps = pm.Flat("season", shape=len(y)), pm.HalfFlat("gaps_", shape=3)
    s = pm.Deterministic("s", pt.cumsum(gaps))
    pm.Potential("scales", pm.logp(pm.StudentT.dist(4), s).sum())
    steps("years", sum(season[lag : len(y) - 11 + lag] for lag in range(12)), s[0])
    steps("months", pt.diff(level), s[1])
    pm.Normal("y", level + season + b[0] * data["petrol"] + b[1] * data["law"], s[2], observed=y)


def election88(data: Data) -> None:
    black, female, s = data["black"], data["female"], pm.Uniform("s", 0, 100, shape=5)
    design = np.column_stack([np.ones(len(black)), black, female, data["previous"], female * black])
    eta = pt.dot(design, pm.Normal("beta", 0, 100, shape=5))
    for which, (name, size) in enumerate({"age": 4, "edu": 4, "age_edu": 16, "state": 51, "region": 5}.items()):
        eta = eta + (s[which] * pm.Normal(name, shape=size))[data[name] - 1]
    pm.Bernoulli("y", logit_p=eta, observed=data["y"])


PUBLISHED = (local_level, wage_pspline, lynx_ricker, cox_frailty, holzinger_cfa, insteval, uk_drivers, election88)
MODELS = {model.__name__: model for model in (*PUBLISHED, bym2_nyc, volatility)}


def sample(task: str) -> None:
    file, _, name = task.rpartition("=")
    columns = json.loads(Path(file).read_text()) if file.endswith(".json") else pd.read_csv(file)
    with pm.Model() as model:
        MODELS[name]({key: np.asarray(value) for key, value in columns.items()})
    compiled = nutpie.compile_pymc_model(model)
    began = time.process_time()
    trace = nutpie.sample(compiled, chains=4, cores=1, draws=1000, seed=1, progress_bar=False)
    seconds = time.process_time() - began
    counted = [variable for variable in trace.posterior.data_vars if not variable.endswith("_")]
    ess = min(float(each.min()) for each in arviz.ess(trace, var_names=counted).data_vars.values())
    emit(name=name, seconds=seconds, ess=ess, ess_per_second=ess / seconds)


if __name__ == "__main__":
    serve(sample)
