"""The models of posteriordb in stanli, which runs Stan programs with no C++ compiler. It loads nothing that it can spare."""

import time
from collections.abc import Callable

import numpy as np
import stanli
from common import HERE, emit
from worker import Data, arrays, serve

SOURCES = HERE / "posteriordb"

# Posteriors for which the dense metric is the better choice.
CORRELATED = {"diamonds", "earnings_dollars", "kidiq_interaction", "mesquite_shape", "nes1972", "regression_correlated"}


def regression(y: np.ndarray, predictors: list[np.ndarray], priors: str = "") -> tuple[str, Data]:
    code = (SOURCES / "regression.stan").read_text().replace("// priors", priors)
    return code, {"N": len(y), "K": len(predictors), "X": np.column_stack(predictors).astype(float), "y": y}


def diamonds(data: Data) -> tuple[str, Data]:
    centred = data["X"] - np.append(0, data["X"][:, 1:].mean(axis=0))
    priors = "slope[1] ~ student_t(3, 8, 10); slope[2:] ~ std_normal(); sigma ~ student_t(3, 0, 10);"
    return regression(data["Y"], list(centred.T), priors)


def with_intercept(y: np.ndarray, predictors: list[np.ndarray], priors: str = "") -> tuple[str, Data]:
    return regression(y.astype(float), [np.ones(len(y)), *predictors], priors)


def earnings_by_sex(data: Data) -> tuple[str, Data]:
    tall = (data["height"] - data["height"].mean()) / data["height"].std(ddof=1)
    return with_intercept(np.log(data["earn"]), [tall, data["male"], tall * data["male"]])


def kidiq_interaction(data: Data) -> tuple[str, Data]:
    predictors = [data["mom_hs"], data["mom_iq"], data["mom_hs"] * data["mom_iq"]]
    return with_intercept(data["kid_score"], predictors, "sigma ~ cauchy(0, 2.5);")


def mesquite_shape(data: Data) -> tuple[str, Data]:
    area = data["diam1"] * data["diam2"]
    sizes = [area * data["canopy_height"], area, data["diam1"] / data["diam2"], data["total_height"], data["density"]]
    return with_intercept(np.log(data["weight"]), [*np.log(sizes), data["group"]])


def nes1972(data: Data) -> tuple[str, Data]:
    traits = [data[name] for name in ("real_ideo", "race_adj", "educ1", "gender", "income")]
    return with_intercept(data["partyid7"], [*traits, *(data["age_discrete"] == group for group in (2, 3, 4))])


REGRESSIONS: dict[str, Callable[[Data], tuple[str, Data]]] = {
    **{model.__name__: model for model in (diamonds, earnings_by_sex, kidiq_interaction, mesquite_shape, nes1972)},
    "earnings_dollars": lambda data: with_intercept(data["earn"], [data["height"]]),
    "kidiq_work_groups": lambda data: with_intercept(data["kid_score"], [data["mom_work"] == at for at in (2, 3, 4)]),
    "regression_correlated": lambda data: regression(
        data["y"], list(data["X"].T), "slope ~ normal(0, 10); sigma ~ normal(0, 10);"
    ),
}


def sample(name: str) -> None:
    data = arrays(name)
    source = HERE / "stan" / "schools.stan" if name.endswith("schools") else SOURCES / f"{name}.stan"
    code, data = REGRESSIONS[name](data) if name in REGRESSIONS else (source.read_text(), data | {"N": len(data["y"])})
    model = stanli.Model(stan_code=code, data=data)
    began = time.perf_counter()
    fit = model.sample(seed=1, parallel_chains=1, refresh=0, metric="dense_e" if name in CORRELATED else "diag_e")
    seconds, summary = time.perf_counter() - began, fit.summary()
    ess, rhat = float(np.nanmin(summary.ess_bulk)), float(np.nanmax(summary.r_hat))
    emit(name=name, finished=time.time(), ess=ess, rhat=rhat, ess_per_second=ess / seconds)


if __name__ == "__main__":
    serve(sample)
