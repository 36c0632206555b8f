"""Writes src/engine/posterior/diagnostics/reference.json: simulated draws, with ArviZ's diagnostics of them."""

import json
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray

Draws = NDArray[np.float64]
RNG = np.random.default_rng(2021)


def autoregression(chains: int, length: int, memory: float) -> Draws:
    """Stationary chains of unit variance, rounded to keep the file small."""
    draws = RNG.normal(size=(chains, length))
    for step in range(1, length):
        draws[:, step] = memory * draws[:, step - 1] + np.sqrt(1 - memory**2) * draws[:, step]
    return draws.round(4)


def figures(draws: Draws) -> dict[str, float]:
    """ArviZ's figures. It gives no R-hat for one chain."""
    q5, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95])
    found = {
        "mean": draws.mean(),
        "sd": draws.std(ddof=1),
        "q5": q5,
        "q50": q50,
        "q95": q95,
        # A shift changes nothing but ArviZ's own rounding, which shows for draws far from zero.
        "mcse": array_stats.mcse(draws - draws[0, 0], method="mean"),
        "ess_bulk": array_stats.ess(draws, method="bulk"),
        "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
    }
    if len(draws) > 1:
        found["rhat"] = array_stats.rhat(draws, method="rank")
    return {name: float(value) for name, value in found.items()}


def main() -> None:
    """Writes one case a line."""
    cases = {
        "independent": autoregression(4, 100, 0.0),
        "correlated, odd length": autoregression(3, 151, 0.8),
        "antithetic": autoregression(2, 120, -0.7),
        "one chain": autoregression(1, 200, 0.5),
        "chains apart, long lags": autoregression(2, 400, 0.9) + np.array([[0.0], [4.0]]),
        "unequal spreads": autoregression(2, 100, 0.2) * np.array([[1.0], [4.0]]),
        "heavy tails": RNG.standard_cauchy(size=(2, 100)).round(3),
        "repeats": np.repeat(autoregression(2, 60, 0.3), 2, axis=1),
        "indicator": (autoregression(4, 80, 0.6) > 0.5).astype(float),
        "far from zero": autoregression(2, 60, 0.4) / 1024 + 1e9,
        "shortest": autoregression(2, 4, 0.0),
        "short": autoregression(2, 11, 0.5),
    }
    rows = [
        {"name": name, "chains": len(draws), "expected": figures(draws), "draws": draws.ravel().tolist()}
        for name, draws in cases.items()
    ]
    lines = ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows)
    (Path(__file__).parent.parent / "src/engine/posterior/diagnostics/reference.json").write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    main()
