//! Equations against closed forms: values, gradients and Hessians.

use jams::Target;

/// The log density, its gradient, and what failed.
pub fn evaluate(text: &str, point: &[f64]) -> (f64, Vec<f64>, Option<String>) {
    let model = jams::compile(text, &jams::Data::new()).unwrap_or_else(|error| panic!("{text}\n{error}"));
    let (mut evaluator, mut gradient) = (model.evaluator(), vec![0.0; point.len()]);
    let alone = evaluator.log_density(point);
    let density = evaluator.log_density_and_gradient(point, &mut gradient);
    assert!(
        alone == density || (alone / density - 1.0).abs() < 1e-6,
        "{alone} alone, but {density} with the gradient:\n{text}"
    );
    (density, gradient, evaluator.failure())
}

/// What `jamsc eval` gives with dual numbers, which go through the solvers themselves: the gradient, then the Hessian.
fn dual_derivatives(text: &str) -> Vec<f64> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.jams"), text).unwrap();
    let mut jamsc = std::process::Command::new(env!("CARGO_BIN_EXE_jamsc"));
    let point = format!("--unconstrained={},{}", POINT[0], POINT[1]);
    jamsc.current_dir(&folder).args(["eval", "model.jams", "--json", "--hessian", "--derivatives=dual", &point]);
    let result: serde_json::Value = serde_json::from_slice(&jamsc.output().unwrap().stdout).unwrap();
    let rows = [&result["gradient"], &result["hessian"][0], &result["hessian"][1]];
    rows.into_iter().flat_map(|row| row.as_array().unwrap()).map(|entry| entry.as_f64().unwrap_or(f64::NAN)).collect()
}

/// The parameters `a` and `b`.
pub const POINT: [f64; 2] = [0.7, 1.9];

/// `solved` may use `definitions`. Its elements get unlike weights, so that their order counts.
#[track_caller]
pub fn agrees(definitions: &str, solved: &str, closed_form: &str, tolerance: f64) {
    let [solved, closed_form] = [solved, closed_form].map(|value| {
        format!("param a, b\n{definitions}\nlet value = {value}\ntarget += sum(value + 0.3 * value^2) + 0.1 * sum(cumsum(concat(value, value)))")
    });
    let [(density, gradient, _), (true_density, true_gradient, _)] =
        [&solved, &closed_form].map(|text| evaluate(text, &POINT));
    let compare = |what: &str, found: &[f64], expected: &[f64], tolerance: f64| {
        let size = expected.iter().fold(0.0, |size, x| x.abs().max(size));
        let is_close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= tolerance * size);
        assert!(is_close, "{what}: {found:?}, not {expected:?}, for\n{solved}");
    };
    compare("density", &[density], &[true_density], tolerance);
    compare("gradient", &gradient, &true_gradient, 10.0 * tolerance);
    compare("dual derivatives", &dual_derivatives(&solved), &dual_derivatives(&closed_form), 100.0 * tolerance);
}

#[track_caller]
pub fn fails(definitions: &str, solved: &str, words: &str) {
    let (density, _, failure) = evaluate(&format!("param a, b\n{definitions}\ntarget += {solved}"), &POINT);
    assert_eq!(density, f64::NEG_INFINITY, "{solved}");
    assert!(
        failure.as_ref().is_some_and(|failure| failure.contains(words) && failure.contains("in line 3")),
        "{failure:?}"
    );
}

/// Ten times the default tolerance of one step.
pub const ODE: f64 = 1e-6;

#[test]
fn differential_equations_match_closed_forms() {
    let times = "let t = [0, 0.5, 0.5, 2, 7]\n";
    let check = |rate: &str, solved, closed_form| agrees(&format!("{times}{rate}"), solved, closed_form, ODE);
    check("fn f(t, z) = -a * z", "ode(f, b, 0, t)", "b * exp(-a * t)");
    check("fn f(t, z) = a * z * (1 - z / b)", "ode(f, [0.1], 0, t)[:, 1]", "b / (1 + (b / 0.1 - 1) * exp(-a * t))");
    check(
        "fn f(t, z) = [z[2], -b^2 * z[1]]",
        "ode(f, [0, a], 0, t)",
        "transpose([a / b * sin(b * t), a * cos(b * t)])",
    );
    check(
        "fn f(t, z) = [[-a, 0], [a, -b]] @ z",
        "ode(f, [1, 0], 0, t)[:, 2]",
        "a / (b - a) * (exp(-a * t) - exp(-b * t))",
    );
    check("fn f(t, z) = a * cos(b * t)", "ode(f, 0, 0, 3)", "a / b * sin(3 * b)");
    check("fn f(t, z) = 1", "ode(f, a * b, 0, t)", "a * b + t");
    check("fn f(t, z) = -z", "a * b * ode(f, 1, 0, t)", "a * b * exp(-t)");
}

#[test]
fn times_may_be_parameters_or_dates() {
    let rate = "let t = [0, 0.5, 0.5, 2]\nfn f(t, z) = -t * z";
    agrees(rate, "ode(f, 1, a, a + b * t)", "exp((a^2 - (a + b * t)^2) / 2)", ODE);
    agrees("fn f(t, z) = -a * z", "ode(f, b, 1.7e9, 1.7e9 + [1, 2])", "b * exp(-a * [1, 2])", ODE);
}

#[test]
fn a_state_may_be_long_or_a_matrix_or_in_any_units() {
    let rates = "let k = [a * i / 12 for i in 1:12]\nfn f(t, z) = -k * z";
    agrees(rates, "ode(f, fill(b, 12), 0, [1, 2])", "[b * exp(-k * t) for t in 1:2]", ODE);
    agrees("fn f(t, z) = -a * z", "ode(f, b * [[1, 2], [3, 4]], 0, 1)", "b * exp(-a) * [[1, 2], [3, 4]]", ODE);
    let unlike = "fn f(t, z) = [-a * z[1], -9 * b * z[2]]";
    agrees(unlike, "log(ode(f, [1e30, 1e-30], 0, 1) / [1e30, 1e-30])", "[-a, -9 * b]", ODE);
}

#[test]
fn a_tighter_tolerance_gives_more_digits() {
    agrees("fn f(t, z) = [z[2], -b^2 * z[1]]", "ode(f, [a, 0], 0, 20, 1e-12)[1]", "a * cos(20 * b)", 1e-10);
}

#[test]
fn a_state_at_rest_still_has_its_sensitivities() {
    agrees("fn f(t, z) = a - 0.7 - b * z", "ode(f, 0, 0, 30) + b", "(a - 0.7) / b * (1 - exp(-30 * b)) + b", ODE);
}

#[test]
fn a_rate_may_jump_while_the_state_is_zero() {
    agrees("fn f(t, z) = where(t > 1, b, 0) - a * z", "ode(f, 0, 0, [0.5, 3])", "[0, b / a * (1 - exp(-2 * a))]", ODE);
}

#[test]
fn a_switch_that_moves_has_first_and_second_derivatives() {
    let onset = "fn f(t, z) = where(t > a^2, b * t, 0) - z";
    agrees(onset, "ode(f, 0, 0, [0.2, 3])", "[0, b * (2 - (a^2 - 1) * exp(a^2 - 3))]", ODE);
    agrees("fn f(t, z) = max(t - a, 0) * b", "ode(f, 0, 0, 3)", "b * (3 - a)^2 / 2", ODE);
    agrees("fn f(t, z) = -where(z > a, b, 1) * z", "ode(f, 1, 0, 2)", "a * exp(-2 - log(a) / b)", ODE);
    agrees("fn f(t, z) = -b * sqrt(z)", "a + ode(f, a, 0, [0.5, 3])", "a + [(sqrt(a) - b / 4)^2, 0]", ODE);
    agrees("fn f(t, z) = -30 * a * z", "log(ode(f, b, 0, 9))", "log(b) - 270 * a", ODE);
    agrees("fn f(x) = where(x > a^2, b * x, 1)", "integral(f, 0, b)", "a^2 + b * (b^2 - a^4) / 2", 1e-9);
    agrees("fn f(x) = b * x / sqrt(a^2 - x^2)", "integral(f, 0, a)", "a * b", 1e-6);
}

#[test]
fn stiff_systems_are_noticed() {
    // Explicit steps would number 1e7 and more, which is far past the solver's bound.
    let forced = "fn f(t, z) = -1e7 * b * (z - sin(a * t)) + a * cos(a * t)";
    agrees(forced, "b * ode(f, 1, 0, [1, 5])", "b * sin(a * [1, 5])", ODE);
    let exchange = "let k = 1e9 * b\nfn f(t, z) = [-k * z[1], k * z[1] - a * z[2]]";
    agrees(exchange, "b * ode(f, [1, 0], 0, [1, 5])[:, 2]", "b * k / (k - a) * exp(-a * [1, 5])", ODE);
}

#[test]
fn robertsons_reactions_match_scipy() {
    // From scipy.integrate.solve_ivp, by Radau with rtol 1e-12, at time 1e5.
    let text = "param k\nfn f(t, z) = [-k * z[1] + 1e4 * z[2] * z[3], k * z[1] - 1e4 * z[2] * z[3] - 3e7 * z[2]^2, 3e7 * z[2]^2]\n\
                target += ode(f, [1, 0, 0], 0, 1e5)[1]";
    let (density, ..) = evaluate(text, &[0.04]);
    assert!((density / 1.7865921142e-02 - 1.0).abs() < ODE, "{density}");
}

#[test]
fn stiffness_may_come_and_go() {
    // Van der Pol's oscillator creeps and then leaps. From solve_ivp, by Radau with rtol 1e-12.
    let text = "param k\nfn f(t, z) = [z[2], k * (1 - z[1]^2) * z[2] - z[1]]\ntarget += ode(f, [2, 0], 0, 3000)[1]";
    let (density, ..) = evaluate(text, &[1000.0]);
    assert!((density / -1.510606937 - 1.0).abs() < ODE, "{density}");
}

#[test]
fn each_step_of_a_loop_may_have_its_own_equation() {
    let each = "var path: real[6]\nfor i in 1:6 {\nfn f(t, z) = -a / i * z\npath[i] = ode(f, b, 0, 1)\n}";
    agrees(each, "path", "[b * exp(-a / i) for i in 1:6]", ODE);
    let carried = "var x = b\nfor i in 1:6 {\nfn f(y) = y^2 - x - a\nx = root(f, 0, 9)\n}\nvar y = b\nfor i in 1:6 { y = sqrt(y + a) }";
    agrees(carried, "x", "y", 1e-14);
    let masked =
        "var r = fill(0.0, 9)\nfor i in 1:9 {\nfn f(x) = x^2 - a * b * (i - 3)\nif i > 3 { r[i] = root(f, 0, 9) }\n}";
    agrees(masked, "r", "[sqrt(a * b * max(i - 3, 0)) for i in 1:9]", 1e-14);
}

#[test]
fn roots_are_good_to_rounding() {
    let check = |function: &str, solved, closed_form| {
        agrees(&format!("let t = [i / 4 for i in 1:11]\n{function}"), solved, closed_form, 1e-14)
    };
    check("fn f(x) = x^3 - a * t - b", "root(f, 0, 10)", "(a * t + b)^(1 / 3)");
    check("fn f(x) = [a, b] - exp(x)", "root(f, 5, [-5, -9])", "log([a, b])");
    check("fn f(x) = log(x) + 300 * a * b", "log(root(f, 0, inf))", "-300 * a * b");
    check("fn f(x) = atan(x - a * b)", "root(f, -inf, inf)", "a * b");
    check("fn f(x) = sum(t * x) - a / b", "root(f, -b, b)", "a / b / sum(t)");
    check("fn f(x) = cumsum(t * x) - a / b", "root(f, 0, 9)", "a / b / cumsum(t)");
    check(
        "fn f(x) {\nvar s = 1.0\nfor i in 1:6 { s = s * x }\nreturn s - a * b\n}",
        "root(f, 0, 9)",
        "(a * b)^(1 / 6)",
    );
}

#[test]
fn integrals_match_closed_forms() {
    let check = |function, solved, closed_form| agrees(function, solved, closed_form, 1e-9);
    check("fn f(x) = cos(a * x)", "integral(f, 0, b * [0, 1, -2, 30])", "sin(a * b * [0, 1, -2, 30]) / a");
    check("fn f(x) = x^[1, 2, 3]", "integral(f, a, b)", "(b^[2, 3, 4] - a^[2, 3, 4]) / [2, 3, 4]");
    check("fn f(x) = x^(a - 1) * exp(-b * x)", "integral(f, 0, inf)", "exp(lgamma(a)) / b^a");
    check("fn f(x) = 1 / (a^2 + x^2)", "integral(f, -inf, b)", "(atan(b / a) + pi / 2) / a");
    check("fn f(x) = x * exp(logpdf(normal(500 * a, b), x))", "integral(f, -inf, inf) * b", "500 * a * b");
    check("fn f(x) = exp(-1e7 * a * x)", "1e7 * b * integral(f, 0, inf)", "b / a");
    check(
        "fn f(x) = sum([a, b] * exp(-[1, 2] * x))",
        "integral(f, [0, 1], inf)",
        "a * exp(-[0, 1]) + b / 2 * exp(-[0, 2])",
    );
}

#[test]
fn equations_nest() {
    let nested = "fn area(top) {\nfn height(x) = a * x\nreturn integral(height, 0, top) - b\n}";
    agrees(nested, "root(area, 0, 10)", "sqrt(2 * b / a)", 1e-12);
    let implicit = "fn f(t, z) {\nfn g(x) = x^3 + (a * z)^3\nreturn root(g, -10, 10)\n}";
    agrees(implicit, "ode(f, b, 0, 1)", "b * exp(-a)", ODE);
}

#[test]
fn keplers_equation_is_solved_to_rounding() {
    // The mean anomaly is worked out from the eccentric one, with the series for E - sin(E) where that cancels.
    let model = jams::compile("param m, e\ntarget += kepler(m * [0, 0, 1, 0, 0], e)[3]", &jams::Data::new()).unwrap();
    let mut evaluator = model.evaluator();
    for e in [0.0, 1e-9, 0.3, 0.9, 0.999, 1.0 - 1e-12] {
        for angle in (-400..400).map(|step| f64::from(step) / 32.0).chain([1e-200, 1e-9, 1e-4, 1e6]) {
            let terms =
                (1..12).map(|n| -angle * (-angle * angle).powi(n) / (1..=2 * n + 1).map(f64::from).product::<f64>());
            let remainder: f64 = if angle.abs() < 1.0 { terms.sum() } else { angle - angle.sin() };
            let mean_anomaly = (1.0 - e) * angle + e * remainder;
            let found = evaluator.log_density(&[mean_anomaly, e]);
            let slope = 1.0 - e + 2.0 * e * (angle / 2.0).sin().powi(2);
            let allowed = 4.0 * f64::EPSILON * (angle.abs() + mean_anomaly.abs() / slope);
            assert!((found - angle).abs() <= allowed, "{found} for {angle} at e = {e}");
        }
    }
    let equation = "let m = b * [i - 4 for i in 1:9]\nfn f(x) = x - a * sin(x) - m";
    agrees(equation, "kepler(m, a)", "root(f, -20, 20)", 1e-14);
}

#[test]
fn a_solve_that_fails_says_why() {
    fails("fn f(t, z) = a * z^2", "ode(f, b, 0, 1)", "blew up");
    fails("fn f(t, z) = [z[2], -1e12 * a * z[1]]", "ode(f, [b, 0], 0, 1)", "ran out of steps");
    fails("fn f(t, z) = -z", "ode(f, 1, 0, [b, a])", "did not rise");
    fails("fn f(x) = x^2 + a", "root(f, 0, b)", "did not change sign");
    fails("fn f(x) = 1 / (x^2 - a)", "root(f, 0, b)", "pole");
    fails("fn f(x) = x * tan(x) - a", "root(f, 1.2, 3)", "pole");
    fails("fn f(x) = where(x > a, 1, -1)", "root(f, 0, b)", "jump");
    fails("fn f(x) = exp(-a * x)", "root(f, 0, 1e6)", "did not change sign");
    fails("fn f(x) = sqrt(a - x)", "integral(f, 0, 2 * a)", "not finite");
    fails("fn f(x) = 1 / (x - a)", "integral(f, 0, b)", "`integral`");
    fails("fn f(x) = (a - x)^-1.5", "integral(f, 0, a)", "`integral`");
    fails("fn f(t, z) = floor(1e9 * a * t)", "ode(f, 0, 0, b)", "switched too often");
    fails("fn f(x) = a / x", "integral(f, b, inf)", "`integral`");
}
