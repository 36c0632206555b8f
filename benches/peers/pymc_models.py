"""The benchmarks' models in PyMC, then those of posteriordb. Each adds itself to the model that is open."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from worker import Data

# Posteriors for which nutpie's low-rank metric is the better choice.
CORRELATED = {"diamonds", "earnings_dollars", "kidiq_interaction", "mesquite_shape", "nes1972", "regression_correlated"}


def schools(data: Data) -> None:
    mu, tau, z = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5), pm.Normal("z", shape=8)
    pm.Normal("y", mu + tau * z, data["sigma"], observed=data["y"])


def mixture(data: Data) -> None:
    score, mu = pm.Normal("score", 0, 2, shape=2), pm.Normal("mu", 0, 5, shape=3)
    sigma = pm.LogNormal("sigma", 0, 1, shape=3)
    pm.NormalMixture("y", pt.special.softmax(pt.concatenate([score, [0]]), axis=0), mu, sigma, observed=data["y"])


def logistic(data: Data) -> None:
    pm.Bernoulli("y", logit_p=pt.dot(data["X"], pm.Normal("slope", 0, 2.5, shape=25)), observed=data["y"])


def hierarchical(data: Data) -> None:
    mu, tau = pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 2)
    slope, sigma = pm.Normal("slope", 0, 5), pm.HalfNormal("sigma", 2)
    a = pm.Normal("a", mu, tau, shape=data["G"])
    pm.Normal("y", a[data["group"] - 1] + slope * data["x"], sigma, observed=data["y"])


def recur(step: Any, first: Any, inputs: Any, constant: Any) -> Any:
    """The states after each of `inputs`, where the next state is `step(input, state, constant)`."""
    return pytensor.scan(step, sequences=[inputs], outputs_info=[first], non_sequences=[constant], return_updates=False)


def garch(data: Data) -> None:
    mu, base = pm.Normal("mu"), pm.HalfNormal("base", 1)
    reaction, memory = pm.Uniform("reaction"), pm.Uniform("memory")
    pushes = base + reaction * (data["y"][:-1] - mu) ** 2
    later = recur(lambda push, last, memory: push + memory * last, pt.ones(()), pushes, memory)
    pm.Normal("y", mu, pt.sqrt(pt.concatenate([[1], later])), observed=data["y"])


def forward(y: Any, move: Any, level: Any, sigma: Any) -> None:
    """Adds the likelihood of a hidden chain of two states."""

    def step(fit: Any, paths: Any, log_move: Any) -> Any:
        return pt.logaddexp(paths[0] + log_move[0], paths[1] + log_move[1]) + fit

    fits = pm.logp(pm.Normal.dist(level, sigma), y[:, None])
    pm.Potential("y", pt.logsumexp(recur(step, fits[0], fits[1:], pt.log(move))[-1]))


def hmm(data: Data) -> None:
    stay, level, sigma = pm.Uniform("stay", shape=2), pm.Normal("level", 0, 5, shape=2), pm.HalfNormal("sigma", 2)
    forward(data["y"], pt.stacklists([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]]), level, sigma)


def hmm_example(data: Data) -> None:
    low, gap = pm.HalfFlat("low", initval=3), pm.HalfFlat("gap", initval=7)
    level = pt.stack([low, low + gap])
    pm.Potential("prior", pm.logp(pm.Normal.dist([3, 10], 1), level).sum())
    forward(data["y"], pm.Dirichlet("move", np.ones((2, 2))), level, 1)


def arma11(data: Data) -> None:
    intercept, ar, ma = pm.Normal("intercept", 0, 10), pm.Normal("ar", 0, 2), pm.Normal("ma", 0, 2)
    surprises = data["y"] - intercept - ar * pt.concatenate([[intercept], data["y"][:-1]])
    shocks = recur(lambda surprise, last, ma: surprise - ma * last, pt.zeros(()), surprises, ma)
    pm.Potential("y", pm.logp(pm.Normal.dist(0, pm.HalfCauchy("sigma", 2.5)), shocks).sum())


def eight_schools(data: Data) -> None:
    schools(data)


def gp_regression(data: Data) -> None:
    reach, height, noise = pm.Gamma("reach", 25, 4), pm.HalfNormal("height", 2), pm.HalfNormal("noise", 1)
    correlation = pt.exp(-((np.subtract.outer(data["x"], data["x"]) / reach) ** 2) / 2)
    size = len(data["x"])
    pm.MvNormal("y", np.zeros(size), height**2 * correlation + noise * np.eye(size), observed=data["y"])


def low_dim_gauss_mix(data: Data) -> None:
    centre = pm.Normal("centre", 0, 2, shape=2, transform=pm.distributions.transforms.ordered, initval=[-1, 1])
    width, share = pm.HalfNormal("width", 2, shape=2), pm.Beta("share", 5, 5)
    pm.NormalMixture("y", pt.stack([share, 1 - share]), centre, width, observed=data["y"])


def diamonds(data: Data) -> None:
    centred = data["X"][:, 1:] - data["X"][:, 1:].mean(axis=0)
    mean = pm.StudentT("intercept", 3, mu=8, sigma=10) + pt.dot(centred, pm.Normal("slope", shape=centred.shape[1]))
    pm.Normal("y", mean, pm.HalfStudentT("sigma", 3, sigma=10), observed=data["Y"])


def regression_correlated(data: Data) -> None:
    slope = pm.Normal("slope", 0, 10, shape=data["X"].shape[1])
    pm.Normal("y", pt.dot(data["X"], slope), pm.HalfNormal("sigma", 10), observed=data["y"])


def flat_regression(y: Any, predictors: list[Any], sigma: Any = None) -> None:
    design = np.column_stack([np.ones(len(y)), *predictors])
    mean = pt.dot(design, pm.Flat("slope", shape=design.shape[1]))
    pm.Normal("y", mean, pm.HalfFlat("sigma") if sigma is None else sigma, observed=y.astype(float))


def earnings_by_sex(data: Data) -> None:
    tall = (data["height"] - data["height"].mean()) / data["height"].std(ddof=1)
    flat_regression(np.log(data["earn"]), [tall, data["male"], tall * data["male"]])


def earnings_dollars(data: Data) -> None:
    flat_regression(data["earn"], [data["height"]])


def kidiq_interaction(data: Data) -> None:
    predictors = [data["mom_hs"], data["mom_iq"], data["mom_hs"] * data["mom_iq"]]
    flat_regression(data["kid_score"], predictors, pm.HalfCauchy("sigma", 2.5))


def kidiq_work_groups(data: Data) -> None:
    flat_regression(data["kid_score"], [data["mom_work"] == group for group in (2, 3, 4)])


def mesquite_shape(data: Data) -> None:
    area = data["diam1"] * data["diam2"]
    sizes = [area * data["canopy_height"], area, data["diam1"] / data["diam2"], data["total_height"], data["density"]]
    flat_regression(np.log(data["weight"]), [*np.log(sizes), data["group"]])


def nes1972(data: Data) -> None:
    traits = [data[name] for name in ("real_ideo", "race_adj", "educ1", "gender", "income")]
    flat_regression(data["partyid7"], [*traits, *(data["age_discrete"] == group for group in (2, 3, 4))])
