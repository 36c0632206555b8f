"""Likelihoods and densities that are Python functions."""

import multiprocessing
import signal
import subprocess
import sys
import threading
import traceback

import jamsc
import numpy as np
import pytest
from likelihoods import PROBLEMS
from nested import by_jamsc


def hills(x):
    """Weights 0.3 and 0.7, for one point or for rows of them."""
    left, right = (-((x[..., 0] - centre) ** 2 + x[..., 1] ** 2) / 0.5 for centre in (-3, 3))
    return np.logaddexp(np.log(0.3) + left, np.log(0.7) + right) - np.log(0.5 * np.pi)


def box(u):
    return 20 * u - 10


def assert_finds_the_hills(fit, log_evidence, warnings=()):
    heavier, evidence = fit.summary["explanations"][0], fit.summary["log_evidence"]
    assert fit.converged == (not warnings) and set(warnings) <= {each["code"] for each in fit.summary["warnings"]}
    assert abs(heavier["weight"] - 0.7) < 4 * heavier["weight_mcse"] + 1e-6
    assert abs(evidence["estimate"] - log_evidence) < 4 * evidence["se"] + 1e-6


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_evidence_and_weights_of_nested_sampling_s_problems(name):
    problem = PROBLEMS[name]()
    answer = by_jamsc(problem, seed=1)
    assert not answer.flags
    assert answer.log_evidence == pytest.approx(problem.log_evidence, abs=0.1)
    assert answer.weight == pytest.approx(problem.weight, abs=0.03)


def test_a_pool_or_a_vectorized_function_changes_no_draw():
    plain = jamsc.sample_likelihood(hills, box, 2, seed=1)
    assert_finds_the_hills(plain, -np.log(400))
    batches = []

    def counting(x):
        batches.append(len(x))
        return np.array([hills(row) for row in x])

    vectorized = jamsc.sample_likelihood(counting, box, 2, seed=1, vectorized=True)
    assert sum(batches) == vectorized.calls == plain.calls > 2 * len(batches)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pooled = jamsc.sample_likelihood(hills, box, 2, seed=1, pool=pool)
    np.testing.assert_array_equal(vectorized.draws["x"], plain.draws["x"])
    np.testing.assert_array_equal(pooled.draws["x"], plain.draws["x"])


@pytest.mark.parametrize("zero", [-np.inf, np.nan, -1e300])
def test_each_way_of_saying_zero_density(zero):
    fit = jamsc.sample_likelihood(lambda x: hills(x) if x[1] > 0 else zero, box, 2, seed=1)
    assert_finds_the_hills(fit, -np.log(800), ["numerical"] if np.isnan(zero) else [])


def test_parameters_take_names_from_a_list_or_a_dict(tmp_path):
    def in_place(u):
        u *= 20
        u -= 10
        return u

    named = jamsc.sample_likelihood(hills, in_place, 2, names=["a", "b"], seed=1)
    keyed = jamsc.sample_likelihood(
        lambda p: hills(np.array([p["a"], p["b"]])), lambda u: {"a": box(u[0]), "b": box(u[1])}, 2, seed=1
    )
    keyed.save(tmp_path / "run")
    np.testing.assert_array_equal(named.draws["a"], jamsc.load(tmp_path / "run").to_arviz().posterior["a"])
    with pytest.raises(jamsc.Error, match="no model"):
        named.predict({"x": [1]})


def test_a_density_with_its_gradient_from_another_thread():
    def density(x):
        steps = 1e-6 * np.eye(2)
        return hills(x), (hills(x + steps) - hills(x - steps)) / 2e-6

    fits = []
    options = {"seed": 1, "constrain": lambda x: {"place": x[0], "scale": np.exp(x[1:])}}
    run = threading.Thread(
        target=lambda: fits.append(jamsc.sample_density(density, lambda r: r.normal(0, 4, 2), **options))
    )
    run.start()
    run.join()
    assert_finds_the_hills(fits[0], 0)
    assert fits[0].draws["scale"].shape[2:] == (1,) and (fits[0].draws["scale"] > 0).all()


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("share", [0, 0.05, 0.5, 0.99])
def test_an_exception_comes_out_as_it_was_raised(share, vectorized):
    left = share * jamsc.sample_likelihood(hills, box, 2, seed=1).calls
    fault = LookupError("mine")

    def failing(x):
        nonlocal left
        left -= x.size // 2
        if left < 0:
            raise fault
        return hills(x)

    with pytest.raises(LookupError) as raised:
        jamsc.sample_likelihood(failing, box, 2, seed=1, vectorized=vectorized)
    assert raised.value is fault
    assert traceback.extract_tb(fault.__traceback__)[-1].name == "failing"


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: jamsc.sample_likelihood(lambda x: x, box, 2), "must return one number"),
        (lambda: jamsc.sample_likelihood(lambda x: None, box, 2), "real numbers"),
        (lambda: jamsc.sample_likelihood(lambda x: np.inf, box, 2), r"\+inf"),
        (lambda: jamsc.sample_likelihood(hills, lambda u: u[:1], 2), "at least ndim"),
        (lambda: jamsc.sample_likelihood(hills, box, 2, names=["a"]), "2 different names"),
        (lambda: jamsc.sample_likelihood(lambda x: x, box, 2, vectorized=True), "being vectorized"),
        (lambda: jamsc.sample_density(hills, lambda rng: rng.normal(size=2)), "and its gradient"),
        (lambda: jamsc.sample_density(lambda x: (0.0, x[:1]), lambda rng: rng.normal(size=2)), "2 numbers"),
    ],
)
def test_a_wrong_return_says_what_was_wanted(run, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run()


@pytest.mark.parametrize(
    "call",
    [
        "sample(code='param x ~ student_t(3, 0, 1)', iterations=10**7)",
        "sample_likelihood(lambda x: -x @ x, lambda u: u, 2, iterations=10**7)",
        "sample_likelihood(lambda x: time.sleep(1000), lambda u: u, 2)",
        "sample_likelihood(lambda x: time.sleep(1000), lambda u: u, 2, vectorized=True)",
        "sample_density(lambda x: (-x @ x, -2 * x), lambda rng: rng.normal(size=2), iterations=10**7)",
    ],
)
def test_ctrl_c_returns_what_there_is(call):
    script = f"""
import os, signal, threading, time, jamsc
signal.signal(signal.SIGINT, signal.default_int_handler)
jamsc.sample_density
threading.Timer(0.5, os.kill, [os.getpid(), {int(signal.SIGINT)}]).start()
fit = jamsc.{call}
print(fit.summary["finished"], fit.converged, all(abs(x).max(initial=0) < 1e9 for x in fit.draws.values()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=False)
    assert done.stdout.split() == ["False", "False", "True"], done.stderr
    assert "ConvergenceWarning" in done.stderr


def test_nan_beside_the_mass_is_counted():
    with pytest.warns(jamsc.ConvergenceWarning, match="NaN"):
        jamsc.sample_likelihood(lambda x: np.nan if x[0] < 0 else -x @ x, lambda u: 20 * u - 10, 2, seed=1)
    with pytest.warns(jamsc.ConvergenceWarning, match="NaN"):
        jamsc.sample_density(lambda q: (np.nan if q[0] < 0 else -q @ q, -2 * q), lambda rng: rng.normal(size=2), seed=1)


def test_only_the_same_likelihood_is_resumed(tmp_path):
    def run(centre):
        options = {"seed": 1, "output": tmp_path, "resume": True}
        return jamsc.sample_likelihood(lambda x: -((x[0] - centre) ** 2), lambda u: 20 * u - 10, 1, **options)

    assert run(1).summary == run(1).summary
    with pytest.raises(jamsc.Error, match="likelihood or prior has changed"):
        run(4)
