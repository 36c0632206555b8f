"""The benchmarks' models in PyMC, then the applied ones. Each adds itself to the model that is open.

A name that ends in an underscore is left out of the smallest ESS: it depends on labels, or stands in for another.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from worker import Data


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


def seeds(data: Data) -> None:
    a, precision = pm.Normal("a", 0, 1000, shape=4), pm.Gamma("precision", 0.001, 0.001)
    plate = pm.Deterministic("plate", pm.Normal("z_", shape=len(data["x1"])) / pt.sqrt(precision))
    design = np.column_stack([np.ones_like(data["x1"]), data["x1"], data["x2"], data["x1"] * data["x2"]])
    pm.Binomial("grew", data["sown"], logit_p=pt.dot(design, a) + plate, observed=data["grew"])


def galaxies_k5(data: Data) -> None:
    w, mu, v = pm.Dirichlet("w_", np.ones(5)), pm.Normal("mu_", 20, 10, shape=5), pm.InverseGamma("v_", 2, 2, shape=5)
    pm.NormalMixture("y", w, mu, pt.sqrt(v), observed=data["velocity"] / 1000)
    at = np.array([10.0, 16, 20, 23, 33])[:, None]
    pm.Deterministic("largest", w.max())
    pm.Deterministic("density", (w * pt.exp(-((at - mu) ** 2) / (2 * v)) / pt.sqrt(2 * np.pi * v)).sum(axis=1))


def neural_net(data: Data) -> None:
    w_in, bias = pm.Normal("w_in_", 0, 3, shape=3), pm.Normal("bias_", 0, 3, shape=3)
    w_out, base = pm.Normal("w_out_", shape=3), pm.Normal("base")

    def net(x: np.ndarray) -> Any:
        return base + pt.dot(pt.tanh(x[:, None] * w_in + bias), w_out)

    x = (data["time"] - data["time"].mean()) / data["time"].std(ddof=1)
    pm.Normal("y", net(x), pm.HalfNormal("sigma", 1), observed=data["accel"] / 50)
    pm.Deterministic("dip_and_peak", net(np.array([-0.3, 0.5])))


def irt_2pl(data: Data) -> None:
    (items, people), spread = data["y"].shape, pm.HalfCauchy("spread", 2, shape=3)
    ability = pm.Deterministic("ability", spread[0] * pm.Normal("ability_", shape=people))
    slope = pm.Deterministic("slope", pt.exp(spread[1] * pm.Normal("slope_", shape=items)))
    hard = pm.Normal("hard", pm.Normal("mean_hard", 0, 5), spread[2], shape=items)
    pm.Bernoulli("y", logit_p=slope[:, None] * (ability - hard[:, None]), observed=data["y"])


def volatility(data: Data) -> None:
    mu, phi, sigma = pm.Cauchy("mu", 0, 10), pm.Uniform("phi", -1, 1), pm.HalfCauchy("sigma", 5)
    pushes = sigma * pm.Normal("z", shape=len(data["y"]))
    first = pushes[0] / pt.sqrt(1 - phi**2)
    later = recur(lambda push, last, phi: push + phi * last, first, pushes[1:], phi)
    pm.Normal("y", 0, pt.exp((mu + pt.concatenate([[first], later])) / 2), observed=data["y"])


def bym2_nyc(data: Data) -> None:
    base, sigma, rho = pm.Normal("base"), pm.HalfNormal("sigma", 1), pm.Beta("rho", 0.5, 0.5)
    own, spatial = pm.Normal("own", shape=len(data["y"])), pm.Flat("spatial", shape=len(data["y"]))
    contrasts = spatial[data["a"] - 1] - spatial[data["b"] - 1]
    pm.Potential("smooth", -0.5 * ((contrasts**2).sum() + (spatial.sum() / (0.001 * len(data["y"]))) ** 2))
    effect = pt.sqrt(1 - rho) * own + pt.sqrt(rho / data["scaling"]) * spatial
    pm.Poisson("y", data["expected"] * pt.exp(base + sigma * effect), observed=data["y"])


def horseshoe(data: Data) -> None:
    width = data["X"].shape[1]
    scale = pm.HalfCauchy("tau", 0.007) * pm.HalfCauchy("local", 1, shape=width)
    beta = pm.Normal("z", shape=width) / pt.sqrt(1 / scale**2 + 1 / (4 * pm.InverseGamma("slab", 50, 50)))
    pm.Bernoulli("y", logit_p=pm.Normal("base", 0, 5) + pt.dot(data["X"], beta), observed=data["y"])


def accel_gp(data: Data) -> None:
    def curve(name: str, basis: np.ndarray, frequency: np.ndarray) -> Any:
        height = pm.HalfStudentT(f"height{name}", 3, sigma=36)
        width = pm.InverseGamma(f"width{name}", 1.124909, 0.0177)
        spectrum = height * pt.sqrt(np.sqrt(2 * np.pi) * width) * pt.exp(-((width * frequency) ** 2) / 4)
        return pt.dot(basis, spectrum * pm.Normal(f"z{name}", shape=len(frequency)))

    mean = pm.StudentT("base", 3, mu=-13, sigma=36) + curve("", data["B"], data["freq"])
    log_noise = pm.StudentT("base_noise", 3, mu=0, sigma=10) + curve("_noise", data["C"], data["freq_noise"])
    pm.Normal("y", mean, pt.exp(log_noise), observed=data["y"])
