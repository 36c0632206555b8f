"""Writes the simulated tables in models/, each from its model and a fixed seed."""

import csv
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.random import Generator, default_rng

MODELS = Path(__file__).parent.parent / "models"


def write(name: str, **columns: Iterable[object]) -> None:
    """Writes one table, with reals rounded to four decimals."""
    with (MODELS / f"{name}.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(round(float(cell), 4) if isinstance(cell, float) else cell for cell in row)


def loh(rng: Generator) -> None:
    """Forty arms, from the main mode of the posterior of the published table."""
    eta, pi1, pi2, gamma = 0.858, 0.228, 0.606, 3.79
    concentration = 2 * (1 + np.exp(-gamma))
    samples = rng.integers(8, 26, size=40)
    own_rate = rng.beta(concentration * pi2, concentration * (1 - pi2), size=40)
    rate = np.where(rng.random(40) < eta, pi1, own_rate)
    write("loh_simulated", x=rng.binomial(samples, rate), n=samples)


def sensors(rng: Generator) -> None:
    """Eight sensors and three anchors in the unit square, drawn again until each sensor hears two others."""
    first, second = np.array([pair for pair in combinations(range(11), 2) if pair[0] < 8]).T
    while True:
        place = rng.random((11, 2))
        apart = np.linalg.norm(place[first] - place[second], axis=1)
        heard = rng.random(len(apart)) < np.exp(-(apart**2) / (2 * 0.3**2))
        links = np.bincount(np.concatenate([first[heard], second[heard]]), minlength=11)
        if links[:8].min() >= 2 and links[8:].min() >= 1:
            break
    distance = np.where(heard, rng.normal(apart, 0.02), 0.0)
    write("sensors_simulated_pairs", i=first + 1, j=second + 1, observed=heard.astype(int), distance=distance)
    write("sensors_simulated_anchors", x=place[8:, 0], y=place[8:, 1])


def hierarchical(rng: Generator) -> None:
    """Twelve sites of unequal size."""
    site = np.repeat(np.arange(12), rng.integers(3, 13, size=12))
    intercept, slope = rng.normal(2, 1, size=12), rng.normal(0.8, 0.3, size=12)
    dose = rng.uniform(-2, 2, size=len(site)).round(2)
    response = rng.normal(intercept[site] + slope[site] * dose, 1)
    write("hierarchical_simulated", site=[chr(ord("A") + index) for index in site], dose=dose, response=response)


def garch(rng: Generator) -> None:
    """Five hundred steps from the stationary variance."""
    mu, base, reaction, memory = 0.05, 0.1, 0.2, 0.7
    variance = base / (1 - reaction - memory)
    changes = []
    for _ in range(500):
        changes.append(rng.normal(mu, np.sqrt(variance)))
        variance = base + reaction * (changes[-1] - mu) ** 2 + memory * variance
    write("garch_simulated", change=changes)


def hmm(rng: Generator) -> None:
    """Two hundred steps between two levels."""
    stay, level = [0.95, 0.85], [0.0, 2.5]
    state = int(rng.integers(2))
    signal = []
    for _ in range(200):
        signal.append(rng.normal(level[state], 1))
        state = state if rng.random() < stay[state] else 1 - state
    write("hmm_simulated", signal=signal)


def periodic(rng: Generator) -> None:
    """Twenty of sixty nights, each observed within about an hour of midnight."""
    day = np.sort(rng.choice(60, size=20, replace=False)) + 1 + rng.normal(0, 0.02, size=20)
    write("periodic_simulated", day=day, brightness=rng.normal(1.5 * np.sin(2 * np.pi * 0.31 * day + 1), 0.6))


def change_point(rng: Generator) -> None:
    """Sixty years of counts whose rate drops once, with three of them left out."""
    year = np.arange(1961, 2021)
    counts = rng.poisson(np.where(year <= 1984, 3.0, 1.0))
    gaps = rng.choice(year, size=3, replace=False)
    recorded = ["NA" if when in gaps else count for when, count in zip(year, counts, strict=True)]
    write("change_point_simulated", year=year, accidents=recorded)


def absorption(rng: Generator) -> None:
    """Twelve samples of blood after one dose, by Euler steps of a ten-thousandth of an hour."""
    hours = [0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16]
    gut, blood, step, path = 100.0, 0.0, 1e-4, []
    for _ in range(round(hours[-1] / step) + 1):
        path.append(blood)
        gut, blood = gut - step * gut, blood + step * (gut / 12 - 0.25 * blood / (1 + blood / 80))
    level = np.array([path[round(hour / step)] for hour in hours])
    write("absorption_simulated", hour=hours, concentration=rng.lognormal(np.log(level), 0.1))


def orbit(rng: Generator) -> None:
    """Twelve nights in each of two seasons of a month, three years apart."""
    nights = np.concatenate([first + rng.choice(30, size=12, replace=False) for first in (0, 1095)])
    day = np.sort(nights) + rng.normal(0, 0.08, size=24)
    period, amplitude, eccentricity, periastron, jitter = 11.3, 9, 0.2, 1.0, 1.5
    anomaly = mean_anomaly = 2 * np.pi * day / period
    for _ in range(50):
        anomaly = mean_anomaly + eccentricity * np.sin(anomaly)
    angle = 2 * np.arctan(np.sqrt((1 + eccentricity) / (1 - eccentricity)) * np.tan(anomaly / 2))
    velocity = amplitude * (np.cos(angle + periastron) + eccentricity * np.cos(periastron))
    error = rng.uniform(1, 2, size=24).round(2)
    write("orbit_simulated", day=day, velocity=rng.normal(velocity, np.hypot(error, jitter)), error=error)


def dosing(rng: Generator) -> None:
    """Six patients take five doses and six are at steady state. Levels are sums of Bateman's curve, a term for each dose."""
    absorption, lag, rows = 1.2, 0.4, list[tuple[object, ...]]()
    for patient in range(1, 13):
        clearance, volume = (rng.lognormal(np.log(typical), 0.25) for typical in (4, 30))
        loss, is_steady = clearance / volume, patient > 6
        given = 12.0 * (np.arange(-200, 1) if is_steady else np.arange(5))
        rows.append((patient, 0, 100, 12, 0 if is_steady else 4, int(is_steady), "."))
        for hour in [0.75, 1.5, 3, 6, 12] if is_steady else [0.75, 1.5, 3, 8, 48, 50, 60]:
            since = np.maximum(hour - given - lag, 0)
            amount = 100 * absorption / (absorption - loss) * (np.exp(-loss * since) - np.exp(-absorption * since)).sum()
            rows.append((patient, hour, ".", ".", ".", ".", rng.lognormal(np.log(amount / volume), 0.12)))
    names = ["ID", "TIME", "AMT", "II", "ADDL", "SS", "DV"]
    write("dosing_simulated", **dict(zip(names, zip(*rows, strict=True), strict=True)))


def trend(rng: Generator) -> None:
    """Ten years of months."""
    level = 10 + np.cumsum(rng.normal(0, 0.15, size=120))
    season = list(2 * np.sin(2 * np.pi * np.arange(1, 12) / 12))
    while len(season) < len(level):
        season.append(rng.normal(-sum(season[-11:]), 0.05))
    write("trend_simulated", value=rng.normal(level + season, 0.4))


def disease_map(rng: Generator) -> None:
    """Districts on a grid of twelve by twelve."""
    grid = np.arange(144).reshape(12, 12)
    a, b = (np.concatenate([across, down], axis=None) for across, down in [(grid[:, :-1], grid[:-1]), (grid[:, 1:], grid[1:])])
    differences = np.eye(grid.size)[a] - np.eye(grid.size)[b]
    shared = np.linalg.pinv(differences) @ rng.normal(0, 0.3, size=len(a))
    expected, deprivation = rng.uniform(5, 40, size=grid.size).round(1), rng.uniform(-1.5, 1.5, size=grid.size).round(2)
    cases = rng.poisson(expected * np.exp(-0.2 + shared + 0.4 * deprivation**2))
    write("disease_map_simulated", cases=cases, expected=expected, deprivation=deprivation)
    write("disease_map_simulated_borders", a=a + 1, b=b + 1)


if __name__ == "__main__":
    tables = [loh, sensors, hierarchical, garch, hmm, periodic, absorption, orbit, dosing, trend, disease_map]
    for seed, simulate in enumerate(tables):
        simulate(default_rng(seed))
    change_point(default_rng(100))
