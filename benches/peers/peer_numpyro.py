"""NumPyro on JAX. Gradients are timed inside one compiled loop, as its sampler runs them."""

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from common import emit, model_of
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import potential_energy
from worker import Data, arrays, seconds_per_call, serve, summarise, timed


def schools(data: Data) -> None:
    mu = numpyro.sample("mu", dist.Normal(0, 5))
    tau = numpyro.sample("tau", dist.HalfCauchy(5))
    z = numpyro.sample("z", dist.Normal(0, 1).expand([8]))
    numpyro.sample("y", dist.Normal(mu + tau * z, data["sigma"]), obs=data["y"])


def mixture(data: Data) -> None:
    score = numpyro.sample("score", dist.Normal(0, 2).expand([2]))
    mu = numpyro.sample("mu", dist.Normal(0, 5).expand([3]))
    sigma = numpyro.sample("sigma", dist.LogNormal(0, 1).expand([3]))
    # Rows run along the last axis, where XLA vectorises.
    parts = dist.Normal(mu[:, None], sigma[:, None]).log_prob(data["y"])
    numpyro.factor("y", jax.nn.logsumexp(jax.nn.log_softmax(jnp.append(score, 0))[:, None] + parts, axis=0).sum())


def logistic(data: Data) -> None:
    slope = numpyro.sample("slope", dist.Normal(0, 2.5).expand([25]))
    numpyro.sample("y", dist.Bernoulli(logits=data["X"] @ slope), obs=data["y"])


def hierarchical(data: Data) -> None:
    mu = numpyro.sample("mu", dist.Normal(0, 5))
    tau = numpyro.sample("tau", dist.HalfNormal(2))
    slope = numpyro.sample("slope", dist.Normal(0, 5))
    sigma = numpyro.sample("sigma", dist.HalfNormal(2))
    a = numpyro.sample("a", dist.Normal(mu, tau).expand([data["G"]]))
    numpyro.sample("y", dist.Normal(a[data["group"] - 1] + slope * data["x"], sigma), obs=data["y"])


def garch(data: Data) -> None:
    mu = numpyro.sample("mu", dist.Normal(0, 1))
    base = numpyro.sample("base", dist.HalfNormal(1))
    reaction = numpyro.sample("reaction", dist.Uniform(0, 1))
    memory = numpyro.sample("memory", dist.Uniform(0, 1))
    pushes = base + reaction * (data["y"] - mu) ** 2
    _, variance = jax.lax.scan(lambda last, push: (push + memory * last, last), jnp.ones(()), pushes)
    numpyro.sample("y", dist.Normal(mu, jnp.sqrt(variance)), obs=data["y"])


def hmm(data: Data) -> None:
    stay = numpyro.sample("stay", dist.Uniform(0, 1).expand([2]))
    level = numpyro.sample("level", dist.Normal(0, 5).expand([2]))
    sigma = numpyro.sample("sigma", dist.HalfNormal(2))
    log_move = jnp.log(jnp.array([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]]))
    fits = dist.Normal(level, sigma).log_prob(data["y"][:, None])

    def step(paths: Any, fit: Any) -> tuple[Any, None]:
        return jnp.logaddexp(paths[0] + log_move[0], paths[1] + log_move[1]) + fit, None

    numpyro.factor("y", jax.nn.logsumexp(jax.lax.scan(step, fits[0], fits[1:])[0]))


def kalman(data: Data) -> None:
    drift, noise = (numpyro.sample(name, dist.LogNormal(0, 1)) for name in ("drift", "noise"))

    def step(state: tuple[Any, Any], seen: Any) -> tuple[Any, Any]:
        level, doubt = state
        gain = doubt / (doubt + noise)
        return (level + gain * (seen - level), gain * noise + drift), state

    _, (levels, doubts) = jax.lax.scan(step, (jnp.zeros(()), jnp.full((), 10.0)), data["y"])
    numpyro.sample("y", dist.Normal(levels, jnp.sqrt(doubts + noise)), obs=data["y"])


def orbit(data: Data) -> None:
    motion, phase, size = (numpyro.sample(name, dist.Normal(0, 1)) for name in ("motion", "phase", "size"))
    e = numpyro.sample("e", dist.Uniform(0, 0.5))
    anomaly = mean_anomaly = motion * data["t"] + phase
    for _ in range(6):
        anomaly += (mean_anomaly + e * jnp.sin(anomaly) - anomaly) / (1 - e * jnp.cos(anomaly))
    numpyro.sample("y", dist.Normal(size * jnp.cos(anomaly), 1), obs=data["y"])


def process(data: Data) -> None:
    height, reach, noise = (numpyro.sample(name, dist.LogNormal(0, 1)) for name in ("height", "reach", "noise"))
    kernel = height**2 * jnp.exp(-0.5 * np.subtract.outer(data["t"], data["t"]) ** 2 / reach**2)
    covariance = kernel + noise**2 * np.eye(len(data["t"]))
    numpyro.sample("y", dist.MultivariateNormal(jnp.zeros(len(covariance)), covariance), obs=data["y"])


def factors(data: Data) -> None:
    columns = data["Y"].shape[1]
    loadings = numpyro.sample("loadings", dist.Normal(0, 1).expand([columns, 2]))
    noise = numpyro.sample("noise", dist.LogNormal(0, 1).expand([columns]))
    covariance = loadings @ loadings.T + jnp.diag(noise)
    numpyro.sample("Y", dist.MultivariateNormal(jnp.zeros(columns), covariance), obs=data["Y"])


MODELS: dict[str, Callable[[Data], None]] = {
    model.__name__: model
    for model in (schools, mixture, logistic, hierarchical, garch, hmm, kalman, orbit, process, factors)
}


def seconds_in_loop(evaluate: Callable[[Any], Any], start: Any) -> float:
    def step(_: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
        # Both results feed the next step, so that the compiler can neither drop nor hoist them.
        value, slopes = evaluate(state[0])
        return state[0] + 1e-15 * slopes, state[1] + value

    repeat = jax.jit(lambda calls, point: jax.lax.fori_loop(0, calls, step, (point, 0.0)))
    return seconds_per_call(lambda calls: jax.block_until_ready(repeat(calls, start)))


def gradient(name: str) -> None:
    model, data = MODELS[model_of(name)], arrays(name)
    sites = numpyro.handlers.trace(numpyro.handlers.seed(model, 0)).get_trace(data)
    shapes = {key: site["value"].shape for key, site in sites.items() if not site["is_observed"]}
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])

    @jax.value_and_grad
    def evaluate(point: Any) -> Any:
        pieces = zip(shapes.items(), jnp.split(point, ends[:-1]), strict=True)
        return -potential_energy(model, (data,), {}, {key: piece.reshape(shape) for (key, shape), piece in pieces})

    seconds = seconds_in_loop(evaluate, data["point"])
    emit(name=name, gradient=jax.jit(evaluate)(data["point"])[1].tolist(), seconds=seconds)


def sample(name: str) -> None:
    data = arrays(name)
    kernel = NUTS(lambda: MODELS[name](data))
    sampler = MCMC(kernel, num_warmup=1000, num_samples=1000, chain_method="sequential", progress_bar=False)

    @jax.jit
    def chains(keys: Any) -> Any:
        def chain(key: Any) -> Any:
            sampler.run(key)
            return sampler.get_samples()

        return jax.lax.map(chain, keys)

    keys = jax.random.split(jax.random.PRNGKey(1), 4)
    ess = float(summarise(jax.device_get(chains(keys)))["ess_bulk"].min())
    finished = time.time()
    emit(name=name, finished=finished, ess_per_second=ess / timed(lambda: jax.block_until_ready(chains(keys))))


if __name__ == "__main__":
    numpyro.enable_validation(False)
    serve(gradient, sample)
