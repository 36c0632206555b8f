"""Works out leave-one-out with ArviZ from a saved run's draws, and compares that with the run's own.

Usage: compare_loo.py FOLDER DATA.csv    The run is of `y ~ normal(mu, sigma)`.
"""

import json
import sys
from pathlib import Path

import arviz
import cmdstanpy
import numpy as np


def main(folder: Path, data: Path) -> None:
    ours = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["loo"]
    fit = arviz.from_cmdstanpy(cmdstanpy.from_csv(str(folder)))
    mu, sigma = (fit.posterior[name].values[..., None] for name in ("mu", "sigma"))
    y = np.loadtxt(data, skiprows=1)
    fit.add_groups(log_likelihood={"y": -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))})
    theirs = arviz.loo(fit, pointwise=True)
    np.testing.assert_allclose(
        [ours["elpd"], ours["se"], ours["p"], ours["worst_k"]],
        [theirs.elpd_loo, theirs.se, theirs.p_loo, theirs.pareto_k.max()],
        rtol=0,
        atol=1e-6,
    )
    assert ours["worst"][0]["row"] == int(theirs.pareto_k.argmax()) + 1


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
