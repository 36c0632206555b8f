//! Each solver on random problems with closed forms, in several spellings of what makes them hard.
//!
//! A problem is a text in the parameters `a`, `b` and `c`, which are drawn from (0, 1).

use jams::Target;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const DRAWS: usize = 40;

/// The value must be within `tolerance`, and each derivative within a hundred times that of the gradient's size. Both
/// are relative, unless the value is below 1.
#[track_caller]
fn agrees(definitions: &str, solved: &str, closed_form: &str, tolerance: f64) {
    let [text, true_text] =
        [solved, closed_form].map(|value| format!("param a, b, c\n{definitions}\ntarget += {value}"));
    let compile =
        |text: &str| jams::compile(text, &jams::Data::new()).unwrap_or_else(|error| panic!("{text}\n{error}"));
    let (model, truth) = (compile(&text), compile(&true_text));
    let (mut model, mut truth, mut rng) = (model.evaluator(), truth.evaluator(), Xoshiro256PlusPlus::seed_from_u64(1));
    for _ in 0..DRAWS {
        let (point, mut gradient, mut true_gradient) = ([(); 3].map(|()| rng.random::<f64>()), [0.0; 3], [0.0; 3]);
        let expected = truth.log_density_and_gradient(&point, &mut true_gradient);
        let found = [model.log_density(&point), model.log_density_and_gradient(&point, &mut gradient)];
        let size = true_gradient.iter().fold(expected.abs().max(1.0), |size, slope| size.max(slope.abs()));
        let is_right = found.iter().all(|found| (found - expected).abs() <= tolerance * expected.abs().max(1.0))
            && (0..3).all(|axis| (gradient[axis] - true_gradient[axis]).abs() <= 100.0 * tolerance * size);
        let failure = model.failure();
        assert!(
            is_right && expected.is_finite(),
            "{found:?} and {gradient:?} ({failure:?}), not {expected} and {true_gradient:?}, at {point:?} of\n{text}"
        );
    }
}

/// Ten times the default tolerance of one step.
const ODE: f64 = 1e-6;

#[test]
fn no_pulse_is_stepped_over() {
    let pulse = "let on = 5 + 80 * a\nlet long = 10^(-4 * b)\nlet off = on + long\nlet k = 0.01 + 0.05 * c";
    for is_on in [
        "t > on and t < off",
        "where(t <= on, 0, where(t >= off, 0, 1))",
        "abs(t - on - long / 2) < long / 2",
        "(t - on) * (t - off) < 0",
        "(t - on - long / 2)^2 < long^2 / 4",
        "floor((t - on) / 1000) - floor((t - off) / 1000)",
        "sum([1, -1] * (t > [on, off]))",
        "min(t - on, off - t) > 0",
        "log(t / on) > 0 and sqrt(t) < sqrt(off)",
        "cos((t - on - long / 2) / 50) > cos(long / 100) and long > 0.03 or long <= 0.03 and t > on and not t > off",
    ] {
        for (first, rest) in [("0", "0"), ("1", "exp(-100 * k)")] {
            agrees(
                &format!("{pulse}\nfn f(t, z) = ({is_on}) / long - k * z"),
                &format!("log(ode(f, {first}, 0, [2, 100])[2])"),
                &format!("log({rest} + exp(k * (on - 100)) * expm1(k * long) / (k * long))"),
                ODE,
            );
        }
    }
}

#[test]
fn repeated_doses_are_all_given() {
    let doses = "let every = 24 + a\nlet long = 0.01 + b\nlet k = 0.01 + 0.1 * c\nlet on = every * [i for i in 0:9]";
    let total = "log(sum(exp(k * (on - 239))) * expm1(k * long) / k)";
    for is_on in ["t - every * floor(t / every) < long", "sum(t >= on and t < on + long)"] {
        agrees(&format!("{doses}\nfn f(t, z) = ({is_on}) - k * z"), "log(ode(f, 0, 0, 239))", total, ODE);
    }
    let tiers =
        "fn f(t, z) {\nvar r = 0.0\nfor i in 1:10 { r = where(t > on[i], t < on[i] + long, r) }\nreturn r - k * z\n}";
    agrees(&format!("{doses}\n{tiers}"), "log(ode(f, 0, 0, 239))", total, ODE);
}

#[test]
fn tabled_and_smooth_forcing_is_followed() {
    // `a` moves the peak by one width, so that a derivative in it is a difference of terms of about 1.
    let peak = "let wide = 10^(-3 * b)\nlet at = 10 + 0.8 * floor(100 * c) + a * wide\nlet x = [0, at - wide, at, at + wide, 100]";
    for (shape, area) in [
        ("interp(t, x, [0, 0, 1, 0, 0])", "1"),
        ("interp((t - at) / wide, [-1e6, -1, 0, 1, 1e6], [0, 0, 1, 0, 0])", "1"),
        ("max(0, 1 - abs(t - at) / wide)", "1"),
        ("exp(-((t - at) / wide)^2)", "sqrt(pi)"),
        ("exp(-(t - at) * (t - at) / wide / wide)", "sqrt(pi)"),
        ("exp(logpdf(normal(at, wide), t))", "1 / wide"),
        ("inv_logit(9 * (t - at) / wide) - inv_logit(9 * (t - at - wide) / wide)", "1"),
        ("tanh(9 * (t - at) / wide) - tanh(9 * (t - at - wide) / wide)", "2"),
        ("where(t > at, (t - at) / wide * exp(-9 * (t - at) / wide), 0)", "1 / 81"),
    ] {
        for first in ["0", "c"] {
            let rate = format!("{peak}\nfn f(t, z) = ({shape}) / wide / ({area})");
            agrees(&rate, &format!("ode(f, {first}, 0, 100)"), &format!("{first} + 1"), ODE);
        }
    }
}

#[test]
fn each_element_is_as_accurate_as_its_own_size() {
    let rates = "let k = 1 + 60 * a\nlet slow = 0.5 * b";
    let check = |rate: &str, solved, closed_form| agrees(&format!("{rates}\n{rate}"), solved, closed_form, 10.0 * ODE);
    check("fn f(t, z) = -k * z", "ode(f, exp(50 * c), 0, 10) * exp(10 * k - 50 * c)", "1");
    check("fn f(t, z) = k * (t - 2) * z", "ode(f, c, 0, 4)", "c");
    let chain = "fn f(t, z) = [-k * z[1], k * z[1] - (k + 1 + slow) * z[2]]";
    check(chain, "ode(f, [1, 0], 0, 10)[2] * exp(10 * k)", "-k * expm1(-10 * (1 + slow)) / (1 + slow)");
    let stiff = "fn f(t, z) = [-k * z[1], 1e8 * (z[1] - z[2])]";
    check(stiff, "ode(f, [1, 0], 0, 5)[2] * exp(5 * k)", "1e8 / (1e8 - k)");
    let unlike = "fn f(t, z) = [-1e-3 * z[1], 10^(-30 * c) * sin(2 * t + b)]";
    check(unlike, "ode(f, [2e30, 0], 0, 20)[2] * 10^(30 * c)", "(cos(b) - cos(40 + b)) / 2");
    let seeded = "fn f(t, z) = [0, 1e-40 * z[1] + k * z[2]]";
    check(seeded, "ode(f, [1, 0], 0, 2)[2] * 1e40 / expm1(2 * k)", "1 / k");
    let transit = "fn f(t, z) = (1 + slow) * (concat(0, z[1:11]) - z)";
    check(
        transit,
        "log(ode(f, concat(1, fill(0, 11)), 0, c)[12])",
        "11 * log((1 + slow) * c) - (1 + slow) * c - lgamma(12)",
    );
}

#[test]
fn digits_that_have_cancelled_are_not_asked_for() {
    let spring = "fn f(t, z) = [z[2], (1 + a) * (b - z[1]) - 2 * z[2]]";
    agrees(spring, "sum(ode(f, [1 + c, 0], 0, 500))", "b", ODE);
    agrees("fn f(t, z) = (1 + a) * b - (1 + a) * (z + b)", "ode(f, c, 0, 500) + a", "a", ODE);
    agrees(
        "fn f(t, z) = [-a * z[1], sin(b * t)^2 + cos(b * t)^2 - 1]",
        "sum(ode(f, [c, 0], 0, 3))",
        "c * exp(-3 * a)",
        ODE,
    );
}

#[test]
fn a_state_may_switch_its_own_rates_or_run_dry() {
    let cooling = "fn f(t, z) = -where(z > 0.2 + 0.5 * a, 1 + b, c) * z";
    agrees(cooling, "log(ode(f, 1, 0, 3))", "log(0.2 + 0.5 * a) * (1 - c / (1 + b)) - 3 * c", ODE);
    let clock = "fn f(t, z) = [1 + a, z[1] > 1 + b and z[1] < 1.001 + b]";
    agrees(clock, "1000 * ode(f, [c, 0], 0, 50)[2]", "1 / (1 + a)", ODE);
    for level in ["z[1]", "max(z[1], 0)"] {
        let tank = format!("fn f(t, z) = [-1, 1] * (1 + a) * sqrt({level})");
        let left = "max(sqrt(b) - (1 + a) * [0.3, 3] / 2, 0)^2";
        agrees(&tank, "sum(ode(f, [b, c], 0, [0.3, 3]) @ [1, 3])", &format!("sum(3 * (b + c) - 2 * {left})"), ODE);
    }
    let sphere = "fn f(r, u) = [u[2], where(r > 0, -(1 + a) * u[1] - 2 * u[2] / r, -(1 + a) / 3)]";
    agrees(sphere, "ode(f, [1, 0], 0, 1 + b)[1]", "sin(sqrt(1 + a) * (1 + b)) / (sqrt(1 + a) * (1 + b))", ODE);
}

const INTEGRAL: f64 = 1e-8;

#[test]
fn no_peak_or_step_is_lost_from_an_integral() {
    let peak = "let wide = 10^(-4 * b)\nlet at = floor(200 * (c - 0.5)) + a * wide";
    for (shape, area) in [
        ("exp(-((x - at) / wide)^2)", "sqrt(pi)"),
        ("exp(logpdf(laplace(at, wide), x))", "1 / wide"),
        ("1 / cosh((x - at) / wide)^2", "2"),
        ("(1 + ((x - at) / wide)^2)^-3", "3 * pi / 8"),
        ("(x - at)^2 * exp(-abs(x - at) / wide)", "4 * wide^2"),
        ("x > at and x < at + wide", "1"),
        ("interp(x, at + wide * [-1, 0, 1], [0, 1, 0])", "1"),
    ] {
        let shape = format!("{peak}\nfn f(x) = ({shape}) / wide / ({area})");
        agrees(&shape, "c * integral(f, -inf, inf)", "c", INTEGRAL);
        agrees(&format!("{shape} + 1e-4 * c"), "integral(f, 1e4, -1e4)", "-1 - 2 * c", INTEGRAL);
    }
    agrees("fn f(x) = where(x < a, 100, 1) * b", "integral(f, 0, 100 + c)", "b * (99 * a + 100 + c)", INTEGRAL);
    agrees("fn f(x) = floor(x / (1 + a))", "integral(f, 0, (1 + a) * (30 + b))", "(1 + a) * (435 + 30 * b)", INTEGRAL);
    agrees("fn f(x) = floor(x) * exp(-(1 + a) * x)", "integral(f, 0, inf)", "1 / (1 + a) / expm1(1 + a)", INTEGRAL);
    let gamma = "let k = 1 + 10^(5 * a)\nfn f(x) = exp((k - 1) * log(x) - x - lgamma(k))";
    agrees(gamma, "b * integral(f, 0, inf)", "b", INTEGRAL);
    let planck = "let s = 10^(40 * a - 20)\nfn f(x) = (x / s)^3 / expm1(x / s) / s";
    agrees(planck, "b * integral(f, 0, inf)", "b * pi^4 / 15", INTEGRAL);
}

#[test]
fn an_integrand_may_overflow_where_it_has_died_out() {
    let weighted = "fn f(x) = exp((1 + c) * x) * exp(logpdf(normal(a, 1 + b), x))";
    for limits in ["-inf, inf", "-1e4, 1e4"] {
        agrees(weighted, &format!("log(integral(f, {limits}))"), "(1 + c) * a + ((1 + c) * (1 + b))^2 / 2", INTEGRAL);
    }
    let debye = "fn f(x) = x^4 * exp(x / (1 + a)) / expm1(x / (1 + a))^2";
    agrees(debye, "integral(f, 0, inf)", "(1 + a)^5 * 4 * pi^4 / 15", INTEGRAL);
}

#[test]
fn an_integrand_may_be_singular_at_a_place_that_moves() {
    let check = |function, solved, closed_form| agrees(function, solved, closed_form, 1e-6);
    check("fn f(x) = b + 1 / sqrt(a^2 - x^2)", "integral(f, -a, a)", "2 * a * b + pi");
    check("fn f(x) = x / sqrt(1 - (x / a)^2)", "integral(f, 0, a)", "a^2");
    check("fn f(x) = sqrt(a^2 - x^2)", "integral(f, 0, a)", "pi * a^2 / 4");
    check("fn f(x) = sin(x) / sqrt(cos(x) - cos(1 + a))", "integral(f, 0, 1 + a)", "2 * sqrt(1 - cos(1 + a))");
    check(
        "fn f(x) = (x - c)^(a - 0.8) * (2 - x)^(b - 0.8)",
        "log(integral(f, c, 2))",
        "lbeta(a + 0.2, b + 0.2) + (a + b - 0.6) * log(2 - c)",
    );
    check("fn f(x) = abs(x - a)^-0.5", "integral(f, 0, 1 + b)", "2 * sqrt(a) + 2 * sqrt(1 + b - a)");
    check("fn f(x) = log(a - x)", "integral(f, 0, a)", "a * log(a) - a");
    check("fn f(x) = x^(-1.05 - a)", "integral(f, 1 + b, inf)", "(1 + b)^(-0.05 - a) / (0.05 + a)");
}

#[test]
fn a_root_is_no_pole_and_no_trivial_zero() {
    let check = |function, solved, closed_form| agrees(function, solved, closed_form, 1e-11);
    check("fn f(z) = z * (0.001 + a - z)", "root(f, 0, 2)", "0.001 + a");
    check("fn f(z) = z * (1 - z) * (z - a)", "root(f, 0, 1)", "a");
    check("fn f(z) = 1 - exp(log(1 - a) / a * z) - z", "root(f, 0, 1)", "a");
    check("fn f(z) = (z - a) * (3 + b - z)", "root(f, a, 2)", "a");
    check("fn f(t) = 2 * exp(-2 * t) - a * exp(-a * t)", "root(f, 0, 10^(3 + 9 * b))", "log(2 / a) / (2 - a)");
    check("fn f(t) = (t - 9 * a) * exp(-t^2)", "root(f, -inf, inf)", "9 * a");
    check("fn f(x) = (x - a) / (x - 2 - b) / (x - 4 - c)", "root(f, 0, 6)", "a");
    check("fn f(x) = (x - a) * (x - 5) / (x - 2 - b)", "sum((root(f, 0, 6) - a) * (root(f, 0, 6) - 5))", "0");
}
