"""Seeded, simulated data for the benchmarks. Only the eight schools are real (Rubin 1981)."""

import json
import math
from collections.abc import Callable
from random import Random

from common import Record, data_path


def noise(random: Random, count: int) -> list[float]:
    return [round(random.gauss(), 4) for _ in range(count)]


def schools(_: Random) -> tuple[Record, int]:
    return {"N": 8, "y": [28, 8, -3, 7, -1, 1, 18, 12], "sigma": [15, 10, 16, 11, 9, 11, 10, 18]}, 10


def mixture(random: Random) -> tuple[Record, int]:
    components = random.choices([(-3, 0.7), (0, 1), (3, 0.5)], weights=[3, 5, 2], k=1000)
    return {"N": 1000, "y": [random.gauss(*component) for component in components]}, 8


def logistic(random: Random, rows: int) -> tuple[Record, int]:
    slopes, design = noise(random, 25), [noise(random, 25) for _ in range(rows)]
    outcomes = [int(random.random() * (1 + math.exp(-0.3 * math.sumprod(slopes, row))) < 1) for row in design]
    return {"N": rows, "K": 25, "X": design, "y": outcomes}, 25


def hierarchical(random: Random) -> tuple[Record, int]:
    levels, x, groups = noise(random, 100), noise(random, 10_000), random.choices(range(1, 101), k=10_000)
    y = [random.gauss(levels[group - 1] + 0.5 * value) for group, value in zip(groups, x, strict=True)]
    return {"N": 10_000, "G": 100, "x": x, "y": y, "group": groups}, 104


def garch(random: Random) -> tuple[Record, int]:
    variance, y = 1.0, []
    for shock in noise(random, 1000):
        y.append(shock * math.sqrt(variance))
        variance = 0.2 + 0.2 * y[-1] ** 2 + 0.6 * variance
    return {"T": len(y), "y": y}, 4


def hmm(random: Random) -> tuple[Record, int]:
    level, y = 1.5, []
    for shock in noise(random, 500):
        level = level if random.random() < 0.9 else -level
        y.append(level + shock)
    return {"T": len(y), "y": y}, 5


def series(random: Random, count: int) -> Record:
    times = sorted(random.uniform(0, count) for _ in range(count))
    return {"t": times, "y": [random.gauss(math.cos(0.3 * time)) for time in times]}


def factors(random: Random) -> tuple[Record, int]:
    loadings = [noise(random, 2) for _ in range(10)]
    scores = [noise(random, 2) for _ in range(300)]
    return {"Y": [[random.gauss(math.sumprod(own, row)) for own in loadings] for row in scores]}, 30


def predation(random: Random) -> tuple[Record, int]:
    hares, lynx, counts = 30.0, 5.0, []
    for _ in range(20):
        for _ in range(1000):
            hares, lynx = hares * (1 + (0.55 - 0.028 * lynx) / 1000), lynx * (1 + (0.024 * hares - 0.8) / 1000)
        counts.append([count * random.lognormvariate(0, 0.25) for count in (hares, lynx)])
    return {"counts": counts}, 8


# Each gives its data, and the number of unconstrained coordinates of its model.
SIMULATORS: dict[str, Callable[[Random], tuple[Record, int]]] = {
    "mixture": mixture,
    "logistic-small": lambda random: logistic(random, 1000),
    "logistic-large": lambda random: logistic(random, 100_000),
    "hierarchical": hierarchical,
    "schools": schools,
    "garch": garch,
    "hmm": hmm,
    "kalman": lambda random: (series(random, 500), 2),
    "orbit": lambda random: (series(random, 200), 4),
    "process": lambda random: (series(random, 200), 3),
    "factors": factors,
    "predation": predation,
}


def prepare(name: str) -> None:
    """Writes the data, with the unconstrained point at which every tool takes its gradient."""
    random = Random(1)
    data, dimension = SIMULATORS[name](random)
    data_path(name).write_text(json.dumps(data | {"point": [0.3 * value for value in noise(random, dimension)]}))
