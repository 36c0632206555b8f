//! A point where the arithmetic fails is told from one where the density is zero.

use jams::Target;

/// The log density at `point`, and what failed there.
fn evaluate(text: &str, point: &[f64]) -> (f64, Option<String>) {
    let model = jams::compile(text, &jams::Data::new()).unwrap();
    let mut evaluator = model.evaluator();
    (evaluator.log_density_and_gradient(point, &mut vec![0.0; point.len()]), evaluator.failure())
}

#[test]
fn a_kernel_that_is_singular_by_rounding_is_a_failure() {
    let text = "param length\nlet K = [[exp(-((i - j) / length)^2) for j in 1:12] for i in 1:12]\n\
                let factor = cholesky(K)\ntarget += sum(factor)";
    assert_eq!(evaluate(text, &[1.0]).1, None);
    let expected = "a Cholesky factorisation failed by rounding in line 3 (`K`)";
    assert_eq!(evaluate(text, &[100.0]), (f64::NEG_INFINITY, Some(expected.into())));
}

#[test]
fn a_matrix_that_is_no_covariance_has_zero_density() {
    let text = "param r\n[0.1, 0.2] ~ multi_normal(0, [[1, r], [r, 1]])";
    assert_eq!(evaluate(text, &[1.001]), (f64::NEG_INFINITY, None));
}

#[test]
fn a_singular_system_is_a_failure() {
    let text = "param a\n\ntarget += sum(solve([[1, 1], [1, 1 + a]], [1, 2]))";
    let failure = evaluate(text, &[1e-20]).1.unwrap();
    assert!(failure.starts_with("a matrix was singular to rounding in line 3"), "{failure}");
}

#[test]
fn a_derivative_that_overflows_names_its_statement() {
    let (density, failure) = evaluate("param a ~ normal(0, 1)\ntarget += sin(1 / a)\ntarget += a", &[1e-200]);
    assert!(density.is_finite());
    assert_eq!(failure.unwrap(), "a derivative was not finite in line 2 (`target += sin(1 / a)`)");
}

#[test]
fn the_angle_between_a_point_and_itself_has_slope_zero() {
    let (density, failure) = evaluate("param a\ntarget += acos(cos(a * [0, 1]))", &[0.5]);
    assert!((density - 0.5).abs() < 1e-12 && failure.is_none(), "{density}, {failure:?}");
}

#[test]
fn a_run_warns_if_a_solver_gives_up_on_much_of_the_prior() {
    let warnings = |rate: &str| {
        let folder = tempfile::tempdir().unwrap();
        let text = format!("param w ~ uniform(0, 1)\nfn f(t, z) = {rate}\n1.25 ~ normal(ode(f, 1, 0, 2), 0.01)");
        std::fs::write(folder.path().join("model.jams"), text).unwrap();
        let mut jamsc = std::process::Command::new(env!("CARGO_BIN_EXE_jamsc"));
        jamsc.current_dir(&folder).args(["model.jams", "--json", "--seed=1", "--threads=1"]);
        let summary: serde_json::Value = serde_json::from_slice(&jamsc.output().unwrap().stdout).unwrap();
        (summary["converged"].as_bool().unwrap(), summary["warnings"].to_string())
    };
    // Both have their mode at 0.1, far from any failure.
    let (converged, given) = warnings("w * z + floor(where(w > 0.7, 1e9, 0) * t) / 1e9");
    assert!(!converged && given.contains("numerical") && given.contains("switched too often in line 3"), "{given}");
    // This one blows up for half of the prior, where there is no solution to miss.
    assert_eq!(warnings("w * z^2"), (true, "[]".into()));
}
