"""Likelihoods of the kind that nested samplers are given, each with its evidence and the weight of one part.

All data are simulated here. The truths come from closed forms and quadrature, and from no sampler.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad
from scipy.special import gammaln, logsumexp, ndtr, ndtri

LOG_TAU = np.log(2 * np.pi)


@dataclass(frozen=True)
class Problem:
    ndim: int
    log_likelihood: Callable[[np.ndarray], float]
    prior_transform: Callable[[np.ndarray], np.ndarray]
    #: Whether each row of parameters is in the part.
    in_part: Callable[[np.ndarray], np.ndarray]
    log_evidence: float
    weight: float


def midpoints(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def quadrature(log_values: np.ndarray, in_part: np.ndarray) -> tuple[float, float]:
    """The log of the mean over an even grid, and the part's share of it."""
    total = logsumexp(log_values)
    part = logsumexp(log_values[np.broadcast_to(in_part, log_values.shape)])
    return float(total - np.log(log_values.size)), float(np.exp(part - total))


def linear_evidence(design: np.ndarray, y: np.ndarray, noise: float, prior_sd: float) -> np.ndarray:
    """Of y = design @ coefficients + noise under centred normal priors, for each design in a stack."""
    rows, columns = design.shape[-2:]
    precision = design.swapaxes(-1, -2) @ design / noise**2 + np.eye(columns) / prior_sd**2
    pull = (y @ design / noise**2)[..., np.newaxis]
    explained = (pull * np.linalg.solve(precision, pull)).sum(axis=(-1, -2))
    scales = rows * (LOG_TAU + 2 * np.log(noise)) + 2 * columns * np.log(prior_sd) + np.linalg.slogdet(precision)[1]
    return np.asarray(-0.5 * (y @ y / noise**2 - explained + scales))


def normal_errors(residuals: np.ndarray, noise: float) -> float:
    return float(-0.5 * (residuals @ residuals / noise**2 + residuals.size * (LOG_TAU + 2 * np.log(noise))))


def egg_box() -> Problem:
    """Eighteen peaks, ten of them cut by the edges (Feroz and Hobson 2008)."""

    def log_likelihood(x: np.ndarray) -> float:
        return (2 + np.cos(x[0] / 2) * np.cos(x[1] / 2)) ** 5

    grid = np.array(np.meshgrid(*[10 * np.pi * midpoints(2000)] * 2))
    truth = quadrature(np.asarray(log_likelihood(grid)), grid[0] < 3 * np.pi)
    return Problem(2, log_likelihood, lambda u: 10 * np.pi * u, lambda x: x[:, 0] < 3 * np.pi, *truth)


def shells(ndim: int) -> Problem:
    """Two hollow spheres of radius 2 and thickness 0.1 (Feroz and Hobson 2008)."""
    centre = 3.5 * np.eye(ndim)[0]

    def log_shell(radius: float) -> float:
        return -0.5 * (((radius - 2) / 0.1) ** 2 + LOG_TAU) - np.log(0.1)

    def log_likelihood(x: np.ndarray) -> float:
        return np.logaddexp(log_shell(math.dist(x, centre)), log_shell(math.dist(x, -centre)))

    radial = quad(lambda radius: radius ** (ndim - 1) * np.exp(log_shell(radius)), 1, 3)[0]
    evidence = np.log(4 * radial) + ndim / 2 * np.log(np.pi) - gammaln(ndim / 2) - ndim * np.log(12)
    return Problem(ndim, log_likelihood, lambda u: 12 * u - 6, lambda x: x[:, 0] > 0, evidence, 0.5)


def two_gaussians(ndim: int) -> Problem:
    """The paper's pair, at -1 and 1 in each coordinate and with unequal variances, in a box from -5 to 5."""
    centres, variances = np.array([-1.0, 1.0]), np.sqrt(ndim / 100) * np.array([0.5, 1.0])

    def log_likelihood(x: np.ndarray) -> float:
        squares = ((x[:, np.newaxis] - centres) ** 2).sum(axis=0)
        return np.logaddexp(*(np.log(0.5) - 0.5 * (squares / variances + ndim * (LOG_TAU + np.log(variances)))))

    weight = float(ndtr(centres * np.sqrt(ndim / variances)).mean())
    return Problem(ndim, log_likelihood, lambda u: 10 * u - 5, lambda x: x.sum(axis=1) > 0, -ndim * np.log(10), weight)


def periodic() -> Problem:
    """A sinusoid seen at nearly the same hour of 25 nights, so that it has an alias at one cycle a day more."""
    rng = np.random.default_rng(1)
    time = np.sort(rng.choice(60, 25, replace=False)) + rng.normal(0, 0.02, 25)
    y = np.sin(2 * np.pi * 0.31 * time + 1) + rng.normal(0, 0.5, 25)

    def design(frequency: np.ndarray) -> np.ndarray:
        angle = 2 * np.pi * np.multiply.outer(frequency, time)
        return np.stack([np.sin(angle), np.cos(angle), np.ones_like(angle)], axis=-1)

    def prior_transform(u: np.ndarray) -> np.ndarray:
        return np.concatenate([1.5 * u[:1], 2 * ndtri(u[1:])])

    def log_likelihood(x: np.ndarray) -> float:
        return normal_errors(y - design(x[0]) @ x[1:], 0.5)

    grid = 1.5 * midpoints(60_000)
    truth = quadrature(linear_evidence(design(grid), y, 0.5, 2), grid < 0.5)
    return Problem(4, log_likelihood, prior_transform, lambda x: x[:, 0] < 0.5, *truth)


def orbit() -> Problem:
    """A star's radial velocity on 14 nights: period, eccentricity, phase, two amplitudes and an offset."""
    rng = np.random.default_rng(1)
    time = np.sort(rng.uniform(-50, 50, 14))

    def design(frequency: np.ndarray, eccentricity: np.ndarray, phase: np.ndarray) -> np.ndarray:
        e = np.asarray(eccentricity)[..., np.newaxis]
        mean = 2 * np.pi * np.multiply.outer(frequency, time) + np.asarray(phase)[..., np.newaxis]
        anomaly = mean + e * np.sin(mean)
        for _ in range(4):
            anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
        distance = 1 - e * np.cos(anomaly)
        along, across = (np.cos(anomaly) - e) / distance + e, np.sqrt(1 - e**2) * np.sin(anomaly) / distance
        return np.stack([along, across, np.ones_like(along)], axis=-1)

    y = design(np.array(1 / 12), np.array(0.3), np.array(1.0)) @ [4.0, 3.0, 1.0] + rng.normal(0, 3, 14)

    def prior_transform(u: np.ndarray) -> np.ndarray:
        return np.concatenate([[0.02 + 0.2 * u[0], 0.6 * u[1], 2 * np.pi * u[2]], 5 * ndtri(u[3:])])

    def log_likelihood(x: np.ndarray) -> float:
        return normal_errors(y - design(*x[:3]) @ x[3:], 3)

    frequencies = 0.02 + 0.2 * midpoints(800)
    shapes = np.meshgrid(0.6 * midpoints(16), 2 * np.pi * midpoints(48))
    values = np.array([linear_evidence(design(frequency, *shapes), y, 3, 5) for frequency in frequencies])
    truth = quadrature(values, (np.abs(frequencies - 0.085) < 0.01)[:, np.newaxis, np.newaxis])
    return Problem(6, log_likelihood, prior_transform, lambda x: np.abs(x[:, 0] - 0.085) < 0.01, *truth)


def mixture() -> Problem:
    """Two components for three clusters, so that the middle one joins either of the others."""
    y = np.repeat([-4.0, 0.0, 4.0], 15) + np.random.default_rng(1).normal(0, 0.3, 45)

    def log_likelihood(x: np.ndarray) -> float:
        first, second = (-0.5 * ((np.subtract.outer(mean, y) / 1.2) ** 2 + LOG_TAU) - np.log(1.2) for mean in x[:2])
        return np.logaddexp(np.log(x[2]) + first, np.log1p(-x[2]) + second).sum(axis=-1)

    def prior_transform(u: np.ndarray) -> np.ndarray:
        return np.array([16 * u[0] - 8, 16 * u[1] - 8, u[2]])

    means = np.meshgrid(*[16 * midpoints(160) - 8] * 2)
    values = np.array([log_likelihood(np.array([*means, share], dtype=object)) for share in midpoints(50)])
    truth = quadrature(values, means[0] + means[1] > 0)
    return Problem(3, log_likelihood, prior_transform, lambda x: x[:, 0] + x[:, 1] > 0, *truth)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "egg box": egg_box,
    "mixture": mixture,
    "periodic signal": periodic,
    "shells": lambda: shells(5),
    "orbit": orbit,
    "two Gaussians, 10": lambda: two_gaussians(10),
    "two Gaussians, 20": lambda: two_gaussians(20),
}
