"""dynesty and nautilus, with their defaults, on three problems of unknown period. The likelihoods are compiled by numba.

Each problem takes the prior's unit cube, as these samplers ask. Only the sampling is timed, not imports or compiling.
"""

import time
from collections.abc import Callable
from math import cos, exp, log, pi, sin, sqrt
from typing import NamedTuple

import numpy as np
from common import data_path, emit
from numba import njit
from scipy.special import betainc, betaincinv, ndtri
from worker import serve


class Problem(NamedTuple):
    dimension: int
    transform: Callable[[np.ndarray], np.ndarray]
    log_likelihood: Callable[[np.ndarray], float]
    angles: list[int] | None = None


@njit
def log_uniform(share: float, low: float, high: float) -> float:
    return low * exp(share * log(high / low))


@njit
def log_normal(residual: float, variance: float) -> float:
    return -0.5 * (residual**2 / variance + log(2 * pi * variance))


def quantiles(function: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A table to interpolate in, so that a prior's transform needs no call of SciPy."""
    shares = np.linspace(1e-9, 1 - 1e-9, 20_001)
    return shares, function(shares)


SHARES, NORMAL = quantiles(ndtri)


def rv_k2_24_one(t: np.ndarray, rv: np.ndarray, err: np.ndarray) -> Problem:
    eccentricities = quantiles(lambda shares: betaincinv(0.867, 3.03, shares * betainc(0.867, 3.03, 0.9)))[1]

    @njit
    def transform(u: np.ndarray) -> np.ndarray:
        orbit = log_uniform(u[0], 1.25, 1000), log_uniform(u[1], 0.5, 50), np.interp(u[2], SHARES, eccentricities)
        offset, jitter = 10 * np.interp(u[5], SHARES, NORMAL), log_uniform(u[6], 0.5, 20)
        return np.array([orbit[0], orbit[1], orbit[2], 2 * pi * u[3], 2 * pi * u[4], offset, jitter])

    @njit
    def log_likelihood(x: np.ndarray) -> float:
        period, k, e, omega, m0, offset, jitter = x
        total = 0.0
        for row in range(len(t)):
            mean = 2 * pi * (t[row] - 2415) / period + m0
            angle = mean + (0.85 * e if sin(mean) > 0 else -0.85 * e)
            for _ in range(6):
                angle -= (angle - e * sin(angle) - mean) / (1 - e * cos(angle))
            radius = 1 - e * cos(angle)
            shape = cos(omega) * ((cos(angle) - e) / radius + e) - sin(omega) * sqrt(1 - e**2) * sin(angle) / radius
            total += log_normal(rv[row] - offset - k * shape, err[row] ** 2 + jitter**2)
        return total

    return Problem(7, transform, log_likelihood, [3, 4])


def rr_lyrae(t: np.ndarray, mag: np.ndarray, err: np.ndarray) -> Problem:
    @njit
    def transform(u: np.ndarray) -> np.ndarray:
        level, a, b = np.interp(u[1:4], SHARES, NORMAL)
        return np.array([log_uniform(u[0], 0.2, 1.2), 17 + 2 * level, 0.3 * a, 0.3 * b, log_uniform(u[4], 0.005, 0.5)])

    @njit
    def log_likelihood(x: np.ndarray) -> float:
        period, level, a, b, scatter = x
        total = 0.0
        for row in range(len(t)):
            phase = 2 * pi * (t[row] - 53500) / period
            total += log_normal(mag[row] - level - a * cos(phase) - b * sin(phase), err[row] ** 2 + scatter**2)
        return total

    return Problem(5, transform, log_likelihood)


def gp_k2_131(t: np.ndarray, rv: np.ndarray, err: np.ndarray) -> Problem:
    @njit
    def transform(u: np.ndarray) -> np.ndarray:
        low, high = np.array([1, 1, 3, 0.5]), np.array([100, 50, 300, 30.0])
        return low * (high / low) ** u

    @njit
    def log_likelihood(x: np.ndarray) -> float:
        amplitude, rotation, decay, jitter = x
        covariance = np.diag(400 + amplitude**2 + err**2 + jitter**2)
        for row in range(len(t)):
            for column in range(row):
                lag = t[row] - t[column]
                entry = 400 + amplitude**2 * exp(-((lag / decay) ** 2) - 2 * sin(pi * lag / rotation) ** 2)
                covariance[row, column] = covariance[column, row] = entry
        factor, white, total = np.linalg.cholesky(covariance), rv + 6695, 0.0
        for row in range(len(t)):
            for column in range(row):
                white[row] -= factor[row, column] * white[column]
            total += log_normal(white[row], factor[row, row] ** 2)
            white[row] /= factor[row, row]
        return total

    return Problem(4, transform, log_likelihood)


PROBLEMS = {make.__name__: make for make in (rv_k2_24_one, rr_lyrae, gp_k2_131)}


def compiled(name: str) -> Problem:
    problem = PROBLEMS[name](*np.loadtxt(data_path(name), delimiter=",", skiprows=1).T.copy())
    problem.log_likelihood(problem.transform(np.full(problem.dimension, 0.5)))
    return problem


def dynesty(name: str) -> None:
    from dynesty import NestedSampler

    size, transform, log_likelihood, angles = compiled(name)
    began = time.time()
    sampler = NestedSampler(log_likelihood, transform, size, periodic=angles, rstate=np.random.default_rng(1))
    sampler.run_nested(print_progress=False)
    emit(name=name, began=began, finished=time.time(), evidence=sampler.results.logz[-1])


def nautilus(name: str) -> None:
    from nautilus import Sampler

    size, transform, log_likelihood, angles = compiled(name)
    began = time.time()
    sampler = Sampler(transform, log_likelihood, n_dim=size, periodic=angles and np.array(angles), seed=1)
    # Its default of 10,000 is far more than the other two go on to.
    sampler.run(n_eff=1000)
    emit(name=name, began=began, finished=time.time(), evidence=sampler.log_z)


if __name__ == "__main__":
    serve(dynesty, nautilus)
