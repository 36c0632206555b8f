"""The differential equation in diffrax, inside one compiled loop, by whichever way of differentiating is faster."""

from typing import Any

import diffrax
import jax
import jax.numpy as jnp
from common import emit
from jax.scipy.stats.norm import logpdf as normal
from peer_numpyro import seconds_in_loop
from worker import Data, arrays, serve

TOLERANCE = 1e-6


def log_density(point: Any, data: Data, adjoint: diffrax.AbstractAdjoint) -> Any:
    def change(_: Any, z: Any, r: Any) -> Any:
        return jnp.stack([(r[0] - r[1] * z[1]) * z[0], (r[2] * z[0] - r[3]) * z[1]])

    years = len(data["counts"])
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(change),
        diffrax.Tsit5(),
        t0=0.0,
        t1=float(years),
        dt0=None,
        y0=jnp.array([30.0, 5.0]) * jnp.exp(point[4:6]),
        args=jnp.array([0.55, 0.028, 0.024, 0.8]) * jnp.exp(point[:4]),
        saveat=diffrax.SaveAt(ts=jnp.arange(1.0, years + 1)),
        stepsize_controller=diffrax.PIDController(rtol=TOLERANCE, atol=TOLERANCE),
        adjoint=adjoint,
        max_steps=256,
        throw=False,
    )
    likelihood = normal(jnp.log(data["counts"]), jnp.log(solution.ys), jnp.exp(point[6:])).sum()
    return normal(point[:4], 0, 0.5).sum() + normal(point[4:]).sum() + likelihood


def gradient(name: str) -> None:
    data = arrays(name)

    def forwards(point: Any) -> tuple[Any, Any]:
        slopes, value = jax.jacfwd(lambda at: (log_density(at, data, diffrax.ForwardMode()),) * 2, has_aux=True)(point)
        return value, slopes

    backwards = jax.value_and_grad(lambda at: log_density(at, data, diffrax.RecursiveCheckpointAdjoint(256)))
    seconds = min(seconds_in_loop(evaluate, data["point"]) for evaluate in (forwards, backwards))
    emit(name=name, gradient=jax.jit(forwards)(data["point"])[1].tolist(), seconds=seconds)


if __name__ == "__main__":
    serve(gradient)
