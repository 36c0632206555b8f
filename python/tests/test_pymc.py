import jamsc
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph import Op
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


def test_dimensions_are_shared_and_keep_their_coordinates():
    import pymc.dims as named

    with pm.Model(coords={"year": [2020, 2021]}):
        mu = named.Normal("mu", 0, 1, dims="year")
        named.Deterministic("twice", 2 * mu)
        named.Normal("y", mu, 1, observed=named.Data("seen", np.array([1.0, 2.0]), dims=("year",)), dims="year")
        fit = jamsc.sample_pymc(seed=1)
    posterior = fit.to_arviz().posterior
    assert (posterior["mu"] + posterior["twice"]).dims == ("chain", "draw", "year")
    assert abs(float(posterior["mu"].sel(year=2021).mean()) - 1) < 4 * fit.summary["parameters"][1]["mcse"]


def test_an_angle_on_its_seam_is_one_mode_with_its_evidence():
    with pm.Model():
        pm.VonMises("heading", 3.1, 50)
        summary = jamsc.sample_pymc(seed=1).summary
    (heading,), evidence = summary["parameters"], summary["log_evidence"]
    assert summary["converged"] and len(summary["modes"]) == 1 and abs(evidence["estimate"]) < 4 * evidence["se"]
    assert abs(heading["circular"]["mean"] - 3.1) < 4 * 50**-0.5 / np.sqrt(heading["ess_bulk"])


class Faulty(Op):
    """Squares a number, but has a bug for a negative one."""

    itypes = otypes = (pt.dscalar,)

    def perform(self, node, inputs, outputs):
        if inputs[0] < 0:
            raise ValueError("the user's own fault")
        outputs[0][0] = np.asarray(inputs[0] ** 2)

    def grad(self, inputs, cotangents):
        return [2 * inputs[0] * cotangents[0]]


def test_an_exception_in_an_op_comes_out():
    with pm.Model(), pytest.raises(ValueError, match="own fault"):
        pm.Normal("y", Faulty()(pm.Normal("x", 0, 3)), 0.5, observed=4.0)
        jamsc.sample_pymc(seed=1)
