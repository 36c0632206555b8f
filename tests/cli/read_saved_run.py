"""Reads a saved run with CmdStanPy and ArviZ, and compares what they say with the run's own summary.

Usage: read_saved_run.py FOLDER MAJOR_VERSION_OF_CMDSTANPY
"""

import json
import sys
from pathlib import Path

import arviz
import cmdstanpy
import numpy as np


def main(folder: Path, major_version: str) -> None:
    assert cmdstanpy.__version__.split(".")[0] == major_version, cmdstanpy.__version__
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    fit = cmdstanpy.from_csv(str(folder))
    assert fit.column_names[0] == "lp__"
    assert fit.chains == summary["chains"]
    assert fit.chains * fit.num_draws_sampling == summary["draws"]

    data = arviz.from_cmdstanpy(fit)
    posterior = data.posterior
    figures = {
        "mean": posterior.mean(("chain", "draw")),
        "sd": posterior.std(("chain", "draw"), ddof=1),
        "mcse": arviz.mcse(data),
        "ess_bulk": arviz.ess(data, method="bulk"),
        "ess_tail": arviz.ess(data, method="tail", prob=(0.05, 0.95)),
        "rhat": arviz.rhat(data),
    }
    renamed = json.loads((folder / "chain_1_config.json").read_text(encoding="utf-8"))["jamsc_renamed"]
    ours = {renamed.get(row["name"], row["name"]): row for row in summary["parameters"]}
    for variable in posterior.data_vars:
        for index in np.ndindex(posterior[variable].shape[2:]):
            name = f"{variable}[{','.join(str(i + 1) for i in index)}]" if index else str(variable)
            row = ours.pop(name)
            for figure, values in figures.items():
                np.testing.assert_allclose(row[figure], values[variable].values[index], rtol=1e-6, err_msg=f"{figure} of {name}")
    assert not ours, f"ArviZ did not see {list(ours)}"

    # The readers' own diagnostics find what they need.
    assert {"energy", "tree_depth", "n_steps", "step_size", "acceptance_rate"} <= set(data.sample_stats)
    assert arviz.bfmi(data).min() > 0.3

    # Splitting the draws by `mode__` gives each mode's own means.
    labels = fit.method_variables()["mode__"].T.ravel()
    first = summary["parameters"][0]["name"]
    for number, mode in enumerate(summary["modes"], 1):
        draws = fit.stan_variable(first)[labels == number]
        np.testing.assert_allclose(draws.mean(), mode["parameters"][0]["mean"], rtol=1e-6)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
