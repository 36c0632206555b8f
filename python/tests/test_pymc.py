import jamsc
import numpy as np
import pymc as pm
import pytest
from scipy import stats


def test_a_model_keeps_its_names_transforms_and_data():
    counts = np.array([3, 10, 7])
    with pm.Model(coords={"side": ["a", "b", "c"]}) as model:
        share = pm.Dirichlet("share", np.ones(3), dims="side")
        rate = pm.Gamma("rate", 2, 1)
        pm.Deterministic("twice", 2 * rate)
        pm.Multinomial("counts", n=20, p=share, observed=counts)
        pm.Poisson("events", rate * pm.Data("hours", 3.0), observed=5)
    fit = jamsc.sample_pymc(model, seed=1)
    assert fit.converged
    for parameter, mean in zip(fit.summary["parameters"], [*(counts + 1) / 23, 7 / 4, 7 / 2], strict=True):
        assert abs(parameter["mean"] - mean) < 4 * parameter["mcse"]
    evidence = fit.summary["log_evidence"]
    assert abs(evidence["estimate"] - stats.nbinom.logpmf(5, 2, 1 / 4) + np.log(231)) < 4 * evidence["se"]
    assert list(fit.to_arviz().posterior["share_dim_0"].values) == ["a", "b", "c"]
    np.testing.assert_array_equal(jamsc.sample_pymc(model, seed=1, threads=1).draws["rate"], fit.draws["rate"])


def test_flat_priors_and_added_transforms_need_no_start():
    with pm.Model():
        pm.Normal("pair", shape=2, transform=pm.distributions.transforms.ordered, initval=[-1, 1])
        pm.Normal("y", pm.Flat("mu"), 1, observed=[40.0])
        fit = jamsc.sample_pymc(seed=1)
    for parameter, mean in zip(fit.summary["parameters"], [-(np.pi**-0.5), np.pi**-0.5, 40], strict=True):
        assert abs(parameter["mean"] - mean) < 4 * parameter["mcse"]


def test_discrete_unknowns_are_refused_by_name():
    with pm.Model() as model:
        pm.Bernoulli("coin", 0.5)
    with pytest.raises(jamsc.Error, match="coin"):
        jamsc.sample_pymc(model)
