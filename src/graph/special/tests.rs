//! What every special function owes its callers. Values and first derivatives are checked against mpmath in
//! the tests of the distributions.

use super::Special;

/// Every way to choose the function's arguments from `values`.
fn grid(function: Special, values: &[f64]) -> impl Iterator<Item = Vec<f64>> {
    let arity = function.arity() as u32;
    (0..values.len().pow(arity))
        .map(move |code| (0..arity).map(|place| values[code / values.len().pow(place) % values.len()]).collect())
}

/// Compares `exact` with a central difference of `function` in argument `which`.
fn assert_slope(label: &str, exact: f64, which: usize, at: &[f64], function: impl Fn(&[f64]) -> f64) {
    let step = 1e-6 * at[which].abs();
    let moved = |change: f64| {
        let mut point = at.to_vec();
        point[which] += change;
        function(&point)
    };
    let estimate = (moved(step) - moved(-step)) / (2.0 * step);
    let rounding = 1e-13 * (1.0 + function(at).abs()) / step;
    assert!((exact - estimate).abs() <= 1e-5 * exact.abs() + rounding, "{label} at {at:?}: {exact}, not {estimate}");
}

#[test]
fn derivatives_match_differences() {
    for &function in Special::ALL {
        let first_real = if function == Special::LogBetaBinomialCdf { 2 } else { 0 };
        let values = [-31.3, -2.6, -0.45, 0.07, 0.8, 3.0, 14.2, 133.0];
        let mut checked = 0;
        for at in grid(function, &values).filter(|at| function.value(at).is_finite()) {
            if function == Special::Lchoose && at[0] < at[1] || first_real > 0 && at[1].fract() != 0.0 {
                continue;
            }
            for which in first_real..function.arity() {
                let label = format!("{} in {which}", function.name());
                assert_slope(&label, function.partial(which, &at), which, &at, |at| function.value(at));
                for other in first_real..function.arity() {
                    let second = function.second_partial(which, other, &at);
                    assert_slope(&format!("{label}, {other}"), second, other, &at, |at| function.partial(which, at));
                }
            }
            checked += 1;
        }
        assert!(checked > 0, "{}", function.name());
    }
}

#[test]
fn every_call_ends_and_nan_stays_nan() {
    let values = [f64::NAN, f64::NEG_INFINITY, -1e300, -1.0, 0.0, 1e-300, 1.0, 1e300, f64::INFINITY];
    for &function in Special::ALL {
        for at in grid(function, &values) {
            let last = function.arity() - 1;
            let results = [function.value(&at), function.partial(last, &at), function.second_partial(0, last, &at)];
            assert!(!at.iter().any(|x| x.is_nan()) || results.iter().all(|x| x.is_nan()), "{}", function.name());
        }
    }
}

#[test]
fn tails_sum_to_one_with_finite_slopes_over_many_magnitudes() {
    use Special::{LogBetaCdf, LogGammaCcdf, LogGammaCdf, LogSkewNormalCdf, LogStudentCdf, LogVonMisesCdf};
    let sizes = [1e-30, 1e-9, 0.02, 0.999, 1.0, 2.5, 60.0, 100.5, 4e3, 1e9, 1e30];
    let check = |lower: (Special, &[f64]), upper: (Special, &[f64])| {
        let total = lower.0.value(lower.1).exp() + upper.0.value(upper.1).exp();
        assert!((total - 1.0).abs() < 1e-12, "{lower:?}: {total}");
        for (function, at) in [lower, upper] {
            assert!(function.value(at) <= 0.0 && function.value(at).is_finite(), "{function:?} at {at:?}");
            assert!((0..at.len()).all(|which| function.partial(which, at).is_finite()), "{function:?} at {at:?}");
        }
    };
    for at in grid(LogGammaCdf, &sizes) {
        let (x, size) = (at[0], at[1]);
        check((LogGammaCdf, &at), (LogGammaCcdf, &at));
        check((LogStudentCdf, &at), (LogStudentCdf, &[-x, size]));
        check((LogSkewNormalCdf, &at), (LogSkewNormalCdf, &[-x, -size]));
        check((LogSkewNormalCdf, &[x, -size]), (LogSkewNormalCdf, &[-x, size]));
        check((LogVonMisesCdf, &[x.min(3.1), size]), (LogVonMisesCdf, &[-x.min(3.1), size]));
    }
    for at in grid(LogBetaCdf, &sizes) {
        check((LogBetaCdf, &[at[0].ln(), at[1], at[2]]), (LogBetaCdf, &[-at[0].ln(), at[2], at[1]]));
    }
}
