//! Spline bases against their formulas in truncated powers.

use jams::{Data, compile};

use crate::project::assert_same_density;

/// Points beyond both ends, on knots and between them.
const HEAD: &str =
    "let x = [-2, 0, 0.3, 1, 1.7, 2.5, 3, 3.99, 4, 6]\nlet within = min(max(x, 0), 4)\nparam c: real[7]\n";

fn assert_same_curve(curve: &str, by_hand: &str) {
    let program = |curve: &str| format!("{HEAD}{curve}\ntarget += sum(sin(f + [i for i in 1:10]))");
    assert_same_density(&compile(&program(curve), &Data::new()).unwrap(), &program(by_hand));
}

fn refusal(text: &str) -> String {
    compile(&format!("{HEAD}target += sum({text}) * c[1]"), &Data::new()).err().unwrap().to_string()
}

#[test]
fn even_knots_give_equal_bumps_that_go_on_straight() {
    assert_same_curve(
        "let f = bspline(x, knots(within, 5)) @ c",
        "fn bump(u) = (max(2 - abs(u), 0)^3 - 4 * max(1 - abs(u), 0)^3) / 6
        let beyond = min(x, 0) * (c[3] - c[1]) / 2 + max(x - 4, 0) * (c[7] - c[5]) / 2
        let f = c @ [bump(within + 2 - k) for k in 1:7] + beyond",
    );
    assert_same_curve(
        "let f = bspline(within, [0, 0.5, 2, 4], 1) @ c[:4]",
        "let f = interp(within, [0, 0.5, 2, 4], c[:4])",
    );
    assert_same_curve("let f = bspline(x, [0, 1, 4], 0) @ c[:2]", "let f = where(x < 1, c[1], c[2])");
}

/// By Marsden's identity, a truncated cubic has for coefficients the products of three knots' distances from its own.
#[test]
fn uneven_knots_span_the_truncated_powers() {
    assert_same_curve(
        "let t = [-1, -0.5, 0, 0.5, 2, 3.2, 4, 4.8, 5.6]
        let f = c[1] * (bspline(within, t[3:7]) @ [prod(max(t[j:j + 2] - 2, 0)) for j in 1:7])",
        "let f = c[1] * max(within - 2, 0)^3",
    );
}

#[test]
fn a_natural_spline_is_given_by_its_values_at_the_knots() {
    let curve = "fn d(v, k) = (max(v - k, 0)^3 - max(v - 4, 0)^3) / (4 - k)
        fn g(v) = c[1] + c[2] * v + c[3] * (d(v, 0) - d(v, 3)) + c[4] * (d(v, 0.3) - d(v, 3)) + c[5] * (d(v, 1.7) - d(v, 3))";
    assert_same_curve(
        &format!("{curve}\nlet k = quantile_knots([4, 0, 0.3, 3, 3, 1.7], 5)\nlet f = natural_spline(x, k) @ g(k)"),
        &format!("{curve}\nlet f = g(x)"),
    );
}

#[test]
fn bad_knots_are_refused() {
    for (text, message) in [
        ("bspline(x, 10)", "knots(x, 10)"),
        ("bspline(x, [0, 2, 2, 4])", "must increase"),
        ("bspline(x, [0, inf])", "must be finite"),
        ("bspline(x, [0, 1], 40)", "at most 10"),
        ("natural_spline(c, [0, 1])", "points of `natural_spline`"),
        ("knots(x, 1)", "at least two knots"),
        ("quantile_knots([1, 1], 4)", "two different points"),
    ] {
        assert!(refusal(text).contains(message), "{text}: {}", refusal(text));
    }
}
