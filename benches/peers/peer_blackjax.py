"""BlackJAX's adaptive tempered SMC, with HMC moves, on the two Gaussians."""

import time
from functools import partial
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
from blackjax.smc import extend_params, resampling
from common import emit
from jax.scipy.stats import norm
from worker import serve

DIMENSION, PARTICLES, START_SCALE = 10, 4000, 2.0
VARIANCE = 0.1**0.5


def log_start(x: Any) -> Any:
    return norm.logpdf(x, 0, START_SCALE).sum()


def log_ratio(x: Any) -> Any:
    narrow, wide = norm.logpdf(x, -1, (VARIANCE / 2) ** 0.5), norm.logpdf(x, 1, VARIANCE**0.5)
    return jnp.logaddexp(narrow.sum(), wide.sum()) - log_start(x)


def tempering(particles: Any) -> Any:
    return blackjax.adaptive_tempered_smc(
        log_start,
        log_ratio,
        partial(blackjax.hmc.build_kernel(), num_integration_steps=10),
        blackjax.hmc.init,
        extend_params({"step_size": 0.2, "inverse_mass_matrix": particles.var(axis=0)}),
        resampling.systematic,
        target_ess=0.8,
        num_mcmc_steps=5,
    )


@jax.jit
def narrow_weight(key: Any) -> Any:
    def stage(carry: tuple[Any, Any]) -> tuple[Any, Any]:
        key, own = jax.random.split(carry[0])
        return key, tempering(carry[1].particles).step(own, carry[1])[0]

    key, own = jax.random.split(key)
    particles = START_SCALE * jax.random.normal(own, (PARTICLES, DIMENSION))
    start = (key, tempering(particles).init(particles))
    _, state = jax.lax.while_loop(lambda carry: carry[1].tempering_param < 1, stage, start)
    return state.weights @ (state.particles.sum(axis=1) < 0)


def sample(name: str) -> None:
    error = abs(float(narrow_weight(jax.random.key(1))) - 0.5)
    emit(name=name, finished=time.time(), weight_error=error)


if __name__ == "__main__":
    serve(sample)
