"""Expensive likelihoods: their keywords, their batches, and stopping and resuming them."""

import signal
import subprocess
import sys

import jamsc
import numpy as np
import pytest
from scipy import stats
from test_functions import assert_finds_the_hills, box, hills


def run(log_likelihood=hills, **options):
    return jamsc.sample_likelihood(log_likelihood, box, 2, seed=1, **options)


def test_calls_are_few_and_come_in_large_batches():
    sizes = []

    def normal(x):
        sizes.append(len(x))
        return -0.5 * ((x - np.arange(6)) ** 2 / 0.01).sum(axis=1)

    fit = jamsc.sample_likelihood(normal, box, 6, vectorized=True, seed=1)
    evidence = fit.summary["log_evidence"]
    assert fit.converged and abs(evidence["estimate"] - 3 * np.log(0.02 * np.pi / 400)) < 4 * evidence["se"]
    assert fit.calls < 25_000 and np.ceil(np.array(sizes) / 256).sum() < 200


def test_arguments_blobs_and_each_draw_s_log_likelihood(tmp_path):
    def with_blob(x, shift, *, scale):
        return hills(x) + shift, scale * np.stack([x, x**2], axis=-2)

    options = {"logl_args": [2.0], "logl_kwargs": {"scale": 3}, "blob": True}
    fit = run(with_blob, **options)
    assert_finds_the_hills(fit, 2 - np.log(400))
    fit.save(tmp_path / "run")
    by_chains = run(with_blob, **options, jumps="t", iterations=50)
    for each in (fit, jamsc.load(tmp_path / "run"), run(with_blob, **options, vectorized=True), by_chains):
        value, blob = with_blob(each.draws["x"], 2.0, scale=3)
        np.testing.assert_allclose(each.draws["blob"], blob, atol=1e-9)
        np.testing.assert_allclose(each.sample_stats["log_likelihood"], value, atol=1e-9)


@pytest.mark.parametrize("as_dict", [False, True])
def test_scipy_distributions_are_a_prior(as_dict):
    priors = {"a": stats.norm(0, 2), "b": stats.expon()}

    def log_likelihood(x):
        a, b = (x["a"], x["b"]) if as_dict else x
        return a - 0.5 * a**2 - 3 * b

    fit = jamsc.sample_likelihood(log_likelihood, priors if as_dict else list(priors.values()), seed=1, ess=300)
    for row, mean in zip(fit.summary["parameters"], (0.8, 0.25), strict=True):
        assert abs(row["mean"] - mean) < 4 * row["mcse"]
    assert list(fit.draws) == (["a", "b"] if as_dict else ["x"])


@pytest.mark.parametrize("start", [{"start": [[6.001, -7.0]]}, {"start_cube": [0.80005, 0.15]}])
def test_a_start_finds_a_needle_that_nothing_points_to(start):
    def log_likelihood(x):
        needle = -0.5 * ((x - [6, -7]) ** 2).sum(axis=-1) / 1e-6 - np.log(2e-6 * np.pi)
        return np.logaddexp(hills(x), needle)

    fit = run(log_likelihood, vectorized=True, **start)
    heaviest = fit.summary["explanations"][0]
    assert fit.converged and abs(heaviest["weight"] - 0.5) < 4 * heaviest["weight_mcse"]


def test_a_periodic_side_is_joined_only_if_its_ends_meet():
    def log_likelihood(x):
        # The kink on the seam hides that the first side is a circle.
        return -10 * np.abs(np.sin(np.pi * (x[0] + 10) / 20)) - (x[1] - 3) ** 2

    fit = run(log_likelihood, periodic=[0, 1])
    assert fit.converged and len(fit.summary["explanations"]) == 1
    assert [row.get("circular") is not None for row in fit.summary["parameters"]] == [True, False]
    assert any("cube[1] wraps around proved false" in clause for clause in fit.summary["search"]["ruled_out"])


def test_a_budget_stops_a_run_and_the_callback_follows_it():
    seen = []
    whole = run(callback=lambda *state: seen.append(state))
    assert list(dict.fromkeys(phase for phase, _, _ in seen)) == ["search", "warm-up", "sampling"]
    assert 0 < seen[-1][1] <= whole.calls and seen[-1][2] == 2
    with pytest.warns(jamsc.ConvergenceWarning):
        cut = run(max_calls=4000)
    assert cut.calls == 4000 and not cut.summary["finished"]
    assert abs((cut.draws["x"][..., 0] > 0).mean() - 0.7) < 0.15


@pytest.mark.parametrize(
    "options",
    [
        {"periodic": [2]},
        {"periodic": 0},
        {"logl_args": 3},
        {"logl_kwargs": [1]},
        {"start": [[1, 2, 3]]},
        {"start": [[11, 0]]},
        {"start_cube": [[0.5, 2]]},
        {"max_calls": 0},
        {"callback": 1},
    ],
)
def test_a_bad_keyword_is_named(options):
    with pytest.raises(jamsc.OptionError, match=next(iter(options))):
        run(**options)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_run_that_is_signalled_resumes_to_the_same_draws(number, tmp_path, project):
    script = f"""
import os, sys, time, jamsc
sys.path[:0] = {[str(project / "python" / "tests"), str(project / "benches" / "peers")]}
from test_functions import box, hills
calls = 0
def log_likelihood(x):
    global calls
    calls += 1
    # Slow calls, of which no more than a few may be lost.
    time.sleep(3 if calls == 3000 else 0)
    if calls == 3050:
        os.kill(os.getpid(), {int(number)})
    return hills(x)
jamsc.sample_likelihood(log_likelihood, box, 2, seed=1, output={str(tmp_path)!r})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == (143 if number == signal.SIGTERM else -number), done.stderr

    def log_likelihood(x):
        return hills(x)

    whole, resumed = run(log_likelihood), run(log_likelihood, output=tmp_path, resume=True)
    np.testing.assert_array_equal(resumed.draws["x"], whole.draws["x"])
    assert resumed.calls < whole.calls - 2500


def test_progress_goes_to_a_log_and_to_a_notebook(capsys, monkeypatch):
    monkeypatch.setattr("jamsc._progress.FIRST_GAP", 0)
    monkeypatch.setattr("jamsc._progress.OFTEN", 0)
    run(quiet=True, vectorized=True)
    assert capsys.readouterr().err == ""
    run(vectorized=True)
    assert "calls, 2 modes\n" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    run(vectorized=True)
    shown = capsys.readouterr().err
    assert "\rjamsc: sampling" in shown and "\n" not in shown
