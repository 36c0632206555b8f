"""Models in the jams language, on simulated data."""

import datetime
import os
import pickle
import subprocess
import sys

import arviz
import jamsc
import numpy as np
import pandas
import polars
import pytest

SITES = """
data site: factor[N]
data x, y: real[N]
param a: real[levels(site)] ~ normal(0, 3)
param b ~ normal(0, 3)
y ~ normal(a[site] + b * x, 1)
"""
MEAN = "data y: real[N] or missing\nparam mu ~ normal(0, 1)\ny ~ normal(mu, 1)"


@pytest.fixture(scope="module")
def columns():
    rng = np.random.default_rng(1)
    x = rng.normal(size=30)
    return {"site": ["East", "North", "<b>"] * 10, "x": x, "y": np.tile([1, 2, -1], 10) + x + rng.normal(size=30)}


@pytest.fixture(scope="module")
def fit(columns):
    return jamsc.sample(code=SITES, data=columns, seed=1, loo=True)


def numbers(summary):
    return {key: summary[key] for key in ("parameters", "modes", "log_evidence", "evaluations", "converged")}


def test_a_seed_gives_the_numbers_of_the_command(project, command):
    model = project / "models" / "galaxies.jams"
    ours = jamsc.sample(model, seed=3, ess=500, set={"K": 2}, threads=1).summary
    assert numbers(ours) == numbers(command(model, "--seed=3", "--ess=500", "--set=K=2"))


@pytest.mark.parametrize("frame", [pandas.DataFrame, polars.DataFrame])
def test_frames_dicts_and_files_are_the_same_data(frame, columns, fit, tmp_path):
    pandas.DataFrame(columns).to_csv(tmp_path / "sites.csv", index=False)
    for data in (frame(columns), tmp_path / "sites.csv"):
        assert numbers(jamsc.sample(code=SITES, data=data, seed=1).summary) == numbers(fit.summary)


@pytest.mark.parametrize(
    "y",
    [
        [2, None, 4],
        np.ma.array([2, 99, 4], mask=[0, 1, 0]),
        pandas.array([2, None, 4], dtype="Int64"),
        polars.Series([2, None, 4]),
    ],
)
def test_each_library_s_missing_value_is_missing(y):
    mu = jamsc.sample(code=MEAN, data={"y": y}, seed=1).summary["parameters"][0]
    assert abs(mu["mean"] - 2) <= 4 * mu["mcse"]


def test_dates_are_read_as_the_command_reads_them():
    days = [datetime.date(2020, 1, 1), datetime.date(2020, 3, 1)]
    code = "data day: date[N]\nparam x ~ normal(0, 1)\noutput span = day[2] - day[1]"
    for day in (days, pandas.to_datetime(days), polars.Series(days)):
        assert (jamsc.sample(code=code, data={"day": day}, seed=1).draws["span"] == 60).all()


def test_arviz_finds_the_same_means_ess_and_loo(fit, columns):
    tree = fit.to_arviz()
    assert sorted(tree.posterior["a_dim_0"].values) == ["<b>", "East", "North"]
    np.testing.assert_array_equal(tree.observed_data["y"], columns["y"])
    slope = next(parameter for parameter in fit.summary["parameters"] if parameter["name"] == "b")
    assert float(tree.posterior["b"].mean()) == pytest.approx(slope["mean"], abs=1e-9)
    assert float(arviz.ess(tree)["b"]) == pytest.approx(slope["ess_bulk"], rel=1e-6)
    # ArviZ 1 rounds the length of the Pareto tail down, where ArviZ 0 and R's loo round it up.
    draws = fit.summary["draws"]
    efficiency = (
        np.mean([float(ess) for each in arviz.ess(tree, method="mean").values() for ess in np.ravel(each)]) / draws
    )
    tail = np.ceil(3 * np.sqrt(draws / efficiency))
    loo = arviz.loo(tree, reff=None if arviz.__version__.startswith("0.") else 9 * draws / (tail + 0.5) ** 2)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(fit.summary["loo"]["elpd"], abs=1e-6)
    assert tree.sample_stats["diverging"].dtype == bool


def test_predictions_go_by_label(fit):
    predicted = fit.predict(polars.DataFrame({"site": ["North"], "x": [0.0]}), seed=1)["y"]
    north = fit.to_arviz().posterior["a"].sel(a_dim_0="North").values
    assert predicted.shape == (*north.shape, 1)
    assert abs((predicted[..., 0] - north).mean()) < 4 / np.sqrt(north.size)
    with pytest.raises(jamsc.Error, match="West"):
        fit.predict({"site": ["West"], "x": [0.0]})


def test_a_saved_fit_opens_whole_here_and_in_the_command(fit, command, tmp_path):
    fit.save(tmp_path / "run")
    loaded = jamsc.load(tmp_path / "run")
    np.testing.assert_array_equal(loaded.draws["a"], fit.draws["a"])
    np.testing.assert_array_equal(loaded.predict(seed=1)["y"], fit.predict(seed=1)["y"])
    assert numbers(command("summary", tmp_path / "run")) == numbers(fit.summary)
    with pytest.raises(jamsc.Error):
        fit.save(tmp_path / "run")


def test_it_shows_itself_with_labels_as_text(fit):
    assert "a[North]" in str(fit)
    assert "a[&amp;lt;b&amp;gt;]" in fit._repr_html_()


def test_a_fault_has_the_command_s_message_and_its_place(columns):
    with pytest.raises(jamsc.Error, match="nromal") as raised:
        jamsc.sample(code="\nparam x ~ nromal(0, 1)")
    assert raised.value.faults[0].place == ("model", 2, 11)
    with pytest.raises(jamsc.Error, match="`y`"):
        jamsc.sample(code=SITES, data=pandas.DataFrame(columns).drop(columns="y"))
    with pytest.raises(jamsc.Error, match="one length"):
        jamsc.sample(code=MEAN, data={"y": [[1, 2], [3]]})


@pytest.mark.parametrize("options", [{"sede": 1}, {"chains": 0}, {"threads": -1}, {"data": 3}, {"model": "a.jams"}])
def test_wrong_options_are_refused(options):
    with pytest.raises(jamsc.OptionError):
        jamsc.sample(code="param x ~ normal(0, 1)", **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periodic": [0]}, "unknown keyword `periodic=`$"),
        ({"iteration": 5}, "did you mean `iterations=`"),
        ({"max_modes": 0}, "`max_modes=` must be at least 1"),
        ({"resume": True}, "`resume=True` needs `output=`"),
        ({"jumps": "far"}, '`jumps=` must be "auto" or'),
        ({"chains": 2.5}, "`chains=` must be a whole number"),
    ],
)
def test_errors_speak_of_keywords(options, words):
    with pytest.raises(jamsc.OptionError, match=words):
        jamsc.sample(code="param x ~ normal(0, 1)", **options)


def test_numbers_may_be_numpy_s_or_text(fit, columns):
    again = jamsc.sample(code=SITES, data=columns, seed=np.int64(1), ess="1000", chains=4.0, prior=np.False_)
    assert numbers(again.summary) == numbers(fit.summary)


def test_a_pickled_fit_is_whole_and_can_be_pooled(fit, columns):
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary == fit.summary and str(copy) == str(fit)
    np.testing.assert_array_equal(copy.predict(seed=1)["y"], fit.predict(seed=1)["y"])
    pooled = jamsc.pool([copy, jamsc.sample(code=SITES, data=columns, seed=2)])
    assert pooled.converged and len(pooled.draws["b"]) == 8


def test_observed_data_are_the_data_whatever_the_left_side_does_to_them():
    y = [176.0, 224, 175, 77]
    code = "data y: real[N]\nparam m ~ normal(5, 3)\nlog(y) ~ normal(m, 0.5)"
    assert jamsc.sample(code=code, data={"y": y}, seed=1).to_arviz().observed_data["y"].values.tolist() == y


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="counts Linux's threads")
def test_slurm_s_count_of_cpus_limits_the_threads():
    # The usual count, since one pool's threads may outlast the start of the next.
    probe = """
import os, statistics, threading, jamsc
sample, seen, done = jamsc.sample, [], threading.Event()
def count():
    while not done.wait(0.001):
        seen.append(len(os.listdir("/proc/self/task")))
threading.Thread(target=count).start()
sample(code="param x: real[50] ~ student_t(3, 0, 1)", seed=1, iterations=20000)
done.set()
print(statistics.mode(seen))
"""

    def threads(cpus):
        environment = os.environ | {"SLURM_CPUS_PER_TASK": str(cpus)}
        return int(subprocess.check_output([sys.executable, "-c", probe], env=environment))

    assert threads(1) + 1 == threads(2)


def test_a_run_that_did_not_converge_warns_at_the_caller_s_line():
    with pytest.warns(jamsc.ConvergenceWarning) as caught:
        assert not jamsc.sample(code="param x ~ normal(0, 1)", iterations=10, seed=1).converged
    assert caught[0].filename == __file__ and "`iterations=`" in str(caught[0].message)


def test_importing_loads_no_other_package():
    probe = "import sys, jamsc; assert 'numpy' not in sys.modules; jamsc.sample_pymc; assert 'pymc' not in sys.modules"
    subprocess.run([sys.executable, "-c", probe], check=True)


def test_a_stan_program_runs_from_its_text():
    code = "data { int N; vector[N] y; } parameters { real mu; } model { mu ~ normal(0, 1); y ~ normal(mu, 1); }"
    (mu,) = jamsc.sample(stan_code=code, data={"y": [2.0, 4.0]}, seed=1).summary["parameters"]
    assert abs(mu["mean"] - 2) <= 4 * mu["mcse"]


def test_a_stan_program_includes_from_the_given_folders(tmp_path):
    (tmp_path / "prior.stan").write_text("x ~ normal(3, 1);")
    code = "parameters { real x; } model {\n#include prior.stan\n}"
    with pytest.raises(jamsc.Error, match="include_path="):
        jamsc.sample(stan_code=code)
    for folders in tmp_path, [tmp_path / "absent", str(tmp_path)]:
        (x,) = jamsc.sample(stan_code=code, include_path=folders, seed=1).summary["parameters"]
        assert abs(x["mean"] - 3) <= 4 * x["mcse"]
