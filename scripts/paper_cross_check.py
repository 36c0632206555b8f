"""Algorithms 1 to 3 on the paper's two Gaussians in plain NumPy, as a check on the preset's jump acceptance.

It shares nothing with jamsc. The modes are so far apart that the augmented target is the target itself.
Usage: paper_cross_check.py DIMENSION deterministic|gaussian BURN_IN
"""

import sys

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ITERATIONS, JUMP_PROBABILITY, RIDGE, UPDATE_EVERY = 500_000, 0.1, 1e-4, 1000


class Mode:
    def __init__(self, centre: Array, variance: float) -> None:
        self.centre, self.variance, self.dimension = centre, variance, len(centre)
        self.scaling_draws = max(1000, self.dimension**2 // 2)
        self.count = 0
        self.sums, self.products = np.zeros(self.dimension), np.zeros((self.dimension, self.dimension))
        self.adopt(variance * np.eye(self.dimension))

    def true_log_density(self, point: Array) -> float:
        offset = point - self.centre
        return float(-0.5 * (offset @ offset / self.variance + self.dimension * np.log(self.variance)))

    def adopt(self, covariance: Array) -> None:
        self.root = np.linalg.cholesky(covariance + RIDGE * np.eye(self.dimension))
        self.inverse_root = np.linalg.inv(self.root)
        self.log_volume = np.log(np.diag(self.root)).sum()

    def observe(self, point: Array) -> None:
        offset = point - self.centre
        self.count += 1
        self.sums += offset
        self.products += np.outer(offset, offset)
        if self.count > self.scaling_draws and self.count % UPDATE_EVERY == 0:
            self.adopt((self.products - np.outer(self.sums, self.sums) / self.count) / (self.count - 1))


def acceptance(dimension: int, kind: str, burn_in: int, seed: int) -> float:
    random = np.random.default_rng(seed)
    wide = (dimension / 100) ** 0.5
    modes = [Mode(-np.ones(dimension), wide / 2), Mode(np.ones(dimension), wide)]

    def log_density(point: Array) -> float:
        return float(np.logaddexp(modes[0].true_log_density(point), modes[1].true_log_density(point)))

    def walk(mode: Mode, point: Array) -> tuple[Array, float]:
        proposal = point + 2.38 / dimension**0.5 * (mode.root @ random.normal(size=dimension))
        chance = np.exp(min(0, log_density(proposal) - log_density(point)))
        return proposal if random.random() < chance else point, chance

    for mode in modes:
        point, variance = mode.centre, mode.variance
        for step in range(1, burn_in + 1):
            point, chance = walk(mode, point)
            if step < mode.scaling_draws:
                variance *= np.exp(step**-0.7 * (chance - 0.234))
                mode.adopt(variance * np.eye(dimension))
            mode.observe(point)

    (here, there), point, outcomes = modes, modes[0].centre, []
    for _ in range(ITERATIONS):
        if random.random() > JUMP_PROBABILITY:
            point, _ = walk(here, point)
        else:
            old = here.inverse_root @ (point - here.centre)
            new = old if kind == "deterministic" else random.normal(size=dimension)
            proposal = there.centre + there.root @ new
            correction = there.log_volume - here.log_volume + (new @ new - old @ old) / 2
            outcomes.append(np.log(random.random()) < log_density(proposal) - log_density(point) + correction)
            if outcomes[-1]:
                here, there, point = there, here, proposal
        here.observe(point)
    return float(np.mean(outcomes))


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[2] not in ("deterministic", "gaussian"):
        sys.exit(__doc__)
    print(*(f"{acceptance(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]), seed):.3f}" for seed in (1, 2, 3)))
