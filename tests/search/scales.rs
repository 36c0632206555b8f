//! A model gives the same answer when it is rescaled or shifted, and whatever its priors say of scale.

use jams::Data;
use jams::summary::WarningCode;

use super::exact::{assert_evidence, assert_mean, run};

/// Offsets as of Julian dates and GPS times, and units from 1e-30 to 1e30.
const PLACES: [(f64, f64); 6] =
    [(0.0, 1.0), (0.0, 1e-30), (0.0, 1e30), (2_459_000.0, 1.0), (1.1e9, 1.0), (-3e-12, 1e-20)];

fn placed(offset: f64, unit: f64) -> Data {
    Data::new().set("offset", format!("{offset:e}")).set("unit", format!("{unit:e}"))
}

#[test]
fn a_broad_and_a_narrow_mode_keep_their_weights_anywhere() {
    for family in ["student_t(4, ", "laplace("] {
        let text = format!(
            "data offset, unit: real
             param x ~ mixture(0.5 => {family}offset, 0.02 * unit), 0.5 => {family}offset + unit, 0.001 * unit))
             output second = x > offset + unit / 2"
        );
        for (offset, unit) in PLACES {
            let summary = run(&text, &placed(offset, unit));
            assert_mean(&summary, "second", 0.5);
            assert_evidence(&summary, 0.0);
            assert!(summary.warnings.iter().all(|warning| warning.code != WarningCode::LabelSwitching));
        }
    }
}

/// Under flat priors on the mean and the log of the noise, the mean has a t distribution about that of the data.
#[test]
fn flat_parameters_are_found_at_the_scale_of_the_data() {
    let text = "
        data offset, unit: real
        param level, log_noise
        offset + unit * [1.1, 0.9, 1.3, 0.8, 1.0, 1.2, 0.7, 1.0] ~ normal(level, exp(log_noise))
        output standard = (level - offset) / unit";
    for (offset, unit) in PLACES {
        assert_mean(&run(text, &placed(offset, unit)), "standard", 1.0);
    }
}

#[test]
fn the_centre_of_the_prior_is_tried_when_no_draw_is_feasible() {
    let text = "
        param x: real[12] ~ normal(3, 1000)
        target += where(max(abs(x - 3)) < 1, logpdf(normal(x, 0.1), 3), -inf)";
    let summary = run(text, &Data::new());
    assert_mean(&summary, "x[1]", 3.0);
    assert_evidence(&summary, -12.0 * (1000.0 * std::f64::consts::TAU.sqrt()).ln());
}

/// The likelihood is the same on both sides of a change of every sign, so the intercept's mean is 0.
#[test]
fn vague_priors_need_no_start() {
    let priors =
        ["param precision ~ gamma(0.001, 0.001)", "param precision in (0, inf)\nprecision ~ gamma(0.001, 0.001)"];
    for prior in priors {
        let text = format!(
            "param intercept ~ normal(0, 1000)
             {prior}
             param effect: real[10] ~ normal(0, 1 / sqrt(precision))
             [4, 9, 14, 17, 20, 20, 23, 26, 31, 36] ~ binomial_logit(40, intercept + effect)"
        );
        assert_mean(&run(&text, &Data::new()), "intercept", 0.0);
    }
}
