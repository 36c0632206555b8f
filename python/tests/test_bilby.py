"""The plug-in, as bilby itself finds and runs it."""

import os
import signal

import bilby
import numpy as np
import pytest
import setuptools  # noqa: F401 (bilby imports pip, after which PyMC's tests could not import this)
from scipy.special import i0e

KAPPA, PHASE = 20.0, 0.05


class Tone(bilby.Likelihood):
    """A von Mises phase on the seam of its prior, and a normal level. It can signal its own process at one call."""

    def __init__(self, signalled_call=None):
        super().__init__()
        self.calls, self.signalled_call = 0, signalled_call

    def log_likelihood(self, parameters):
        self.calls += 1
        if self.calls == self.signalled_call:
            os.kill(os.getpid(), signal.SIGTERM)
        level = (parameters["level"] - parameters["offset"]) ** 2
        return KAPPA * (np.cos(parameters["phase"] - PHASE) - 1) - 0.5 * level

    def noise_log_likelihood(self):
        return -3.0


def run(likelihood, folder, **options):
    priors = bilby.prior.PriorDict(
        {
            "phase": bilby.prior.Uniform(0, 2 * np.pi, boundary="periodic"),
            "level": bilby.prior.Uniform(-10, 10),
            "offset": 1.5,
        }
    )
    return bilby.run_sampler(likelihood, priors, sampler="jamsc", outdir=str(folder), seed=1, **options)


def test_bilby_gets_the_evidence_and_the_same_draws_from_its_pool_and_after_a_signal(tmp_path):
    plain = Tone()
    result = run(plain, tmp_path / "plain")
    assert abs(result.log_evidence - np.log(i0e(KAPPA) * np.sqrt(2 * np.pi) / 20)) < 4 * result.log_evidence_err
    assert abs(result.posterior["level"].mean() - 1.5) < 4 / np.sqrt(1000)
    saved = bilby.read_in_result(outdir=str(tmp_path / "plain"), label="label")
    assert saved.meta_data["jamsc"]["converged"] and len(saved.meta_data["jamsc"]["weights"]) == 1
    # Where there is a noise likelihood, bilby keeps the ratio to it.
    assert result.posterior["log_likelihood"][7] == pytest.approx(Tone().log_likelihood(result.posterior.iloc[7]) + 3)

    np.testing.assert_array_equal(run(Tone(), tmp_path / "pooled", npool=2).samples, result.samples)

    with pytest.raises(SystemExit, match="77"):
        run(Tone(signalled_call=3000), tmp_path / "resumed", exit_code=77)
    rest = Tone()
    np.testing.assert_array_equal(run(rest, tmp_path / "resumed").samples, result.samples)
    assert rest.calls < plain.calls - 2000
