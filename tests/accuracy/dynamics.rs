//! Doses, resets, steady states and loops of solves against closed forms and SciPy, with their derivatives.
//!
//! Most closed forms are of linear systems, which take exact steps. `BENT` makes such a system take the usual ones too.

use jams::Target;

use crate::equations::{ODE, POINT, agrees, evaluate, fails};

/// A term that is too small to count, but is not linear.
const BENT: &str = "1e-30 * sum(z)^2";

/// `expected` is the value and its derivatives in `a` and `b`. They are from SciPy's `solve_ivp` by DOP853 with an `rtol`
/// of 1e-11 or less, and central differences.
#[track_caller]
fn agrees_with_scipy(text: &str, expected: [f64; 3]) {
    let (value, gradient, failure) = evaluate(&format!("param a, b\n{text}"), &POINT);
    let found = [value, gradient[0], gradient[1]];
    let is_close = found.iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() < 10.0 * ODE);
    assert!(is_close, "{found:?} ({failure:?}), not {expected:?}");
}

/// One compartment with the rate `a`: what is left at `t` of a bolus, and of an infusion, of 1.
const CURVES: &str = "fn bolus(t) = where(t >= 0, exp(-a * t), 0)
fn infused(t, long) = (exp(-a * max(t - long, 0)) - exp(-a * max(t, 0))) / (a * long)";

#[track_caller]
fn dosed(definitions: &str, settings: &str, closed_form: &str) {
    for (extra, tolerance) in [("0", 1e-12), (BENT, ODE)] {
        let definitions = format!("{CURVES}\n{definitions}\nfn f(t, z) = {extra} - a * z");
        agrees(&definitions, &format!("ode(f, 0, 0, t, {settings})"), closed_form, tolerance);
    }
}

#[test]
fn doses_and_infusions_add_up() {
    let t = "let t = [0.5, 1, 1, 1, 2.5, 4]";
    dosed(t, "amt => [b, 0, 2, 0, 0, 0]", "b * bolus(t - 0.5) + [0, 0, 2, 2, 2, 2] * bolus(t - 1)");
    let amounts = "amt => [3, 0, 2, 0, 0, 0]";
    dosed(
        t,
        &format!("{amounts}, rate => [2, 0, 1, 0, 0, 0], f => b"),
        "b * (3 * infused(t - 0.5, 1.5 * b) + 2 * infused(t - 1, 2 * b))",
    );
    dosed(t, &format!("{amounts}, dur => b, lag => a"), "3 * infused(t - 0.5 - a, b) + 2 * infused(t - 1 - a, b)");
    dosed(t, &format!("{amounts}, lag => [b, 0, a / 9, 0, 0, 0]"), "3 * bolus(t - 0.5 - b) + 2 * bolus(t - 1 - a / 9)");
    dosed("let t = [1]", "amt => b", "[b]");
}

#[test]
fn doses_repeat_and_reach_a_steady_state() {
    let t = "let t = [0, 1, 2, 3.5, 9]\nlet first = [1, 0, 0, 0, 0]";
    let three = "b * (bolus(t) + (t > 1) * bolus(t - 1) + (t > 2) * bolus(t - 2))";
    dosed(t, "amt => b * first, evid => first, ii => 1, addl => 2", three);
    dosed(t, "amt => first, f => b, ii => 2, ss => first", "b * bolus(t) / (1 - exp(-2 * a))");
    let earlier = "infused(t + 4 - a, b) / (1 - exp(-4 * a))";
    dosed(t, "amt => first, ii => 4, ss => first, lag => a, dur => b", &format!("infused(t - a, b) + {earlier}"));
    let saturable = "fn f(t, z) = [-b * z[1], b * z[1] - 4 * a * z[2] / (2 + z[2])]
        target += ode(f, [0, 0], 0, [0, 2], amt => [5, 0], ii => 3, ss => [1, 0], lag => a / 2)[2, 2]";
    agrees_with_scipy(saturable, [3.397_181_402, -9.948_163_5, -0.050_656_62]);
}

#[test]
fn subjects_have_their_own_values_and_fresh_starts() {
    let table =
        "let id = [1, 1, 2, 2, 2, 3]\nlet t = [0, 2, 0, 1, 3, 1]\nlet k = [a, b, a * b]\nlet amt = [1, 0, 2, 0, 0, 0]";
    let each = format!("{table}\nfn f(t, z, n) = [-z[1], z[1] - k[id[n]] * z[2]]");
    let closed_form = "[1, 1, 2, 2, 2, 0] * (exp(-t) - exp(-k[id] * t)) / (k[id] - 1) + k[id] * exp(-k[id] * t)";
    agrees(&each, "ode(f, [[0, k[i]] for i in id], 0, t, id => id, amt => amt)[:, 2]", closed_form, 1e-12);
    // A record's values hold up to it, also past a dose that a lag has put before it.
    let changing = "let k = [9, a, b]\nfn f(t, z, n) = -k[n] * z";
    agrees(
        changing,
        "ode(f, 0, 0, [0, 1, 3], amt => [1, 0, 0], lag => a)",
        "[0, exp(a^2 - a), exp(a^2 - a - 2 * b)]",
        1e-12,
    );
    dosed("let t = [0, 2, 0, 1]", "amt => [b, 0, 1, 0], evid => [1, 0, 4, 0]", "[b, b, 1, 1] * bolus(t)");
    let of_data = "fn f(t, z) = [-z[1], -2 * z[2]]";
    agrees(of_data, "a * b * ode(f, [0, 0], 0, [0, 1], amt => [1, 0], cmt => 2)[2]", "a * b * [0, exp(-2)]", 1e-12);
}

fn formulas(text: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.jams"), text).unwrap();
    let mut jamsc = std::process::Command::new(env!("CARGO_BIN_EXE_jamsc"));
    let ended = jamsc.current_dir(&folder).args(["derive", "model.jams"]).output().unwrap();
    assert!(ended.status.success());
    String::from_utf8_lossy(&ended.stdout).into_owned()
}

#[test]
fn a_loop_of_solves_is_one_node() {
    let records = |count: usize| {
        format!(
            "let k = [a + i / {count} for i in 1:{count}]\nvar c = b\nvar d = b\nvar path: real[{count}]\nvar exact: real[{count}]
            for i in 1:{count} {{
              fn f(t, z) = -k[i] * z^2
              if i == 4 {{ c = a }} else {{ c = ode(f, c, i - 1, [i])[1] }}
              path[i] = c
              c += 1
            }}
            for i in 1:{count} {{
              if i == 4 {{ d = a }} else {{ d = d / (1 + k[i] * d) }}
              exact[i] = d
              d += 1
            }}"
        )
    };
    agrees(&records(7), "concat(path, c)", "concat(exact, d)", ODE);
    let [few, many] = [20, 200]
        .map(|count| formulas(&format!("param a, b\n{}\ntarget += sum(path)", records(count))).lines().count());
    assert_eq!(few, many);
    // Most of these solves are short enough for a single step.
    let brief = records(9).replace("i - 1, [i]", "0, [1 / i^3]").replace("k[i] * d)", "k[i] * d / i^3)");
    agrees(&brief, "path", "exact", ODE);
    let pairs = "var z = [a, b]\nfor i in 1:6 {\nfn f(t, z) = [z[2], -z[1]] * i\nz = ode(f, z, 0, a)\n}";
    agrees(pairs, "z", "[a * cos(21 * a) + b * sin(21 * a), b * cos(21 * a) - a * sin(21 * a)]", 1e-11);
    let subjects = "fn curve(i) {\nfn f(t, z) = -a * i * z^2\nreturn ode(f, b, 0, [1, 2])\n}";
    agrees(subjects, "[curve(i) for i in 1:6]", "[b / (1 + a * i * b * [1, 2]) for i in 1:6]", ODE);
}

/// Subjects of one to five records, whose gaps are mostly short enough for a single step, and now and then not.
#[test]
fn many_subjects_go_abreast() {
    let study = "let id = [1 + div(i, 5) + div(i, 7) for i in 1:170]\nlet k = a * (1 + id / 50)
        let gap = [where(mod(i, 9) == 0, 2, 0.001) for i in 1:170]\nlet t = cumsum(gap)\nlet dose = b / 9 + sin(t) / 20
        var c = 0\nvar d = 0\nvar path: real[170]\nvar exact: real[170]
        for i in 1:170 {
          fn f(t, z) = -k[i] * z^2
          if i == 1 or id[i] != id[i - 1] { c = 0 } else { c = ode(f, c, t[i - 1], [t[i]])[1] }
          c += dose[i]
          path[i] = c
        }
        for i in 1:170 {
          if i == 1 or id[i] != id[i - 1] { d = 0 } else { d = d / (1 + k[i] * d * gap[i]) }
          d += dose[i]
          exact[i] = d
        }
        fn g(t, z, n) = -k[n] * z^2\nfn alone(i) {\nfn f(t, z) = -k[i] * z^2\nreturn ode(f, b, 0, gap[i])\n}";
    agrees(study, "path", "exact", ODE);
    agrees(study, "ode(g, 0, 0, t, id => id, amt => dose)", "exact", ODE);
    agrees(study, "[alone(i) for i in 1:170]", "b / (1 + k * b * gap)", ODE);
    // A subject that blows up is a failure of the whole.
    let bursting = "fn f(t, z) = a * z^2";
    let records = "let i = [i for i in 1:100]; target += ode(f, 0, 0, mod(i + 1, 2) / 100, id => div(i + 1, 2), amt => where(i == 61, 1e3, b))";
    assert!(evaluate(&format!("param a, b\n{bursting}\n{records}"), &POINT).2.is_some_and(|it| it.contains("blew up")));
}

/// A limit cycle, with few times or with so many that long steps would be wasted, and with a state of more than a few elements.
#[test]
fn short_and_long_steps_follow_a_cycle() {
    let cycle = "fn turn(z) = a * (1 - sum(z^2)) * z + b * [-z[2], z[1]]\nfn f(t, z) = turn(z)
        fn g(t, z) = concat(turn(z[:2]), turn(z[3:]))\nfn radius(t) = 1 / sqrt(1 + 3 * exp(-2 * a * t))";
    for times in ["[3, 11]", "[i / 40 for i in 1:200]", "concat([i / 40 for i in 1:20], 4, 4.01, 4.02, 9)"] {
        let (cycle, closed_form) = (format!("{cycle}\nlet t = {times}"), "radius(t) * cos(b * t)");
        agrees(&cycle, "ode(f, [0.5, 0], 0, t)[:, 1]", closed_form, ODE);
        agrees(&cycle, "ode(g, [0, 1, 0.5, 0], 0, t)[:, 3]", closed_form, ODE);
    }
}

#[test]
fn the_cost_of_a_gradient_follows_the_steps_that_are_taken() {
    let [brief, long] = [10, 1000].map(|end| {
        let text = format!(
            "param a ~ lognormal(0, 0.1)\nfn f(t, z) = [z[2], -a * sin(z[1])]\ntarget += ode(f, [1, 0], 0, {end})"
        );
        jams::compile(&text, &jams::Data::new()).unwrap().cost()
    });
    assert!((50.0..200.0).contains(&(long / brief)), "{brief} and {long}");
}

#[test]
fn a_state_is_reset_at_a_threshold() {
    let leaky = "fn f(t, z) = b - z\nfn fires(t, z) = z > 1\nfn after(t, z) = a / 2\nlet first = -log(1 - 1 / b)
        let period = log((b - a / 2) / (b - 1))\nlet since = [2, 5] - first";
    let closed_form = "b - (b - a / 2) * exp(period * floor(since / period) - since)";
    agrees(leaky, "ode(f, 0, 0, [2, 5], when => fires, then => after)", closed_form, 10.0 * ODE);
    let timed = "fn f(t, z) = -z\nfn due(t, z) = t > a\nfn after(t, z) = b * z + t";
    agrees(
        timed,
        "ode(f, 1, 0, [0.5, 2], when => due, then => after)",
        "[exp(-0.5), b * exp(-2) + a * exp(a - 2)]",
        1e-11,
    );
    let neuron = "fn f(t, z) = [z[1]^2 + b - z[2], a * (z[1] / 5 - z[2])]\nfn fires(t, z) = z[1] >= 1
        fn after(t, z) = [-a, z[2] + b / 10]\ntarget += ode(f, [0, 0], 0, 6, 1e-9, when => fires, then => after)[1]";
    agrees_with_scipy(neuron, [-0.550_986_717_6, -3.915_796_8, 4.682_629]);
}

#[test]
fn a_steady_state_keeps_what_is_conserved() {
    let binding = "fn f(t, z) = (a * z[1] * z[2] - z[3]) * [-1, -1, 1]\nlet s = b + 1 + 1 / a";
    agrees(binding, "steady_state(f, [b, 1, 0])[3]", "(s - sqrt(s^2 - 4 * b)) / 2", ODE);
    agrees("fn f(t, z) = z * (a - z) * (z - b)", "[steady_state(f, x) for x in [0.3, 0.8, 5]]", "[0, b, b]", ODE);
    agrees(
        "fn f(t, z) = [1e4 * (z[2] - z[1]), 1e-4 * (a + t - b * z[2])]",
        "steady_state(f, [1, 1], b)",
        "[1, 1] * (a / b + 1)",
        ODE,
    );
    agrees("fn f(t, z) = a / 0.7 - z^3", "b * steady_state(f, 1)", "b * (a / 0.7)^(1 / 3)", ODE);
    agrees("fn f(t, z) = [z[2], a - b * z[1] - 0.3 * z[2]]", "steady_state(f, [0, 0])", "[a / b, 0]", ODE);
    agrees("fn f(t, z) = [-a * z[1], a * z[1]]", "steady_state(f, [b, 0])", "[0, b]", ODE);
}

#[test]
fn a_root_may_be_of_several_equations() {
    agrees("fn f(x) = [x[1] * x[2] - a, x[1] / x[2] - b]", "root(f, [9, 0.2])", "sqrt([a * b, a / b])", 1e-13);
    agrees("fn f(x) = [1e20 * atan(x[1] - a), 1e-20 * (exp(x[2]) - b)]", "root(f, [30, -5])", "[a, log(b)]", 1e-13);
    let each = "fn at(i) {\nfn f(x) = [x[1] + x[2] - i, x[1] - b * x[2]]\nreturn root(f, [1, 1])[2]\n}";
    agrees(each, "[a * at(i) for i in 1:7]", "[a * i / (1 + b) for i in 1:7]", 1e-13);
}

#[test]
fn stiff_steps_match_exact_ones() {
    let chain = "let A = [[-1e4 * a, 0, 1], [1e4 * a, -b, 0], [0, b, -1.5]]\nfn g(t, z) = A @ z + [a, 0, 0]";
    let both = format!("{chain}\nfn f(t, z) = g(t, z) + {BENT}");
    agrees(&both, "log(ode(f, [1, 0, 0], 0, [1e-4, 1, 9]))", "log(ode(g, [1, 0, 0], 0, [1e-4, 1, 9]))", ODE);
    let fast = format!("fn f(t, z) = [-1e6 * b * z[1], 1e6 * b * z[1] - a * z[2] + {BENT}]\nlet k = 1e6 * b");
    agrees(&fast, "log(ode(f, [1, 0], 0, [1, 90])[:, 2])", "log(k / (k - a)) - a * [1, 90]", ODE);
    // More columns than one block holds.
    let many = "let k = [a + b * 3^i for i in 1:11]\nfn f(t, z) = k * (1 - z^2)";
    agrees(many, "ode(f, fill(a, 11), 0, 0.01)", "tanh(k * 0.01 + atanh(a))", ODE);
}

#[test]
fn many_parameters_go_by_the_adjoint() {
    let rates = "let k = [a + b * i / 30 for i in 1:30]";
    let check = |more: &str, solved: &str, closed_form: &str| {
        let definitions = format!("{rates}\n{more}");
        let text = format!("param a, b\n{definitions}\ntarget += sum(({solved})^2)");
        assert!(formulas(&text).contains("pull_back"), "{text}");
        agrees(&definitions, solved, closed_form, ODE);
    };
    // The first state, the first time and the times all move.
    let (solved, closed_form) =
        ("ode(f, fill(a, 30), -a, [0.1, b / 4])", "[tanh(k * (t + a) + atanh(a)) for t in [0.1, b / 4]]");
    check("fn f(t, z) = k * (1 - z^2)", solved, closed_form);
    // Jumps in the rates, at a time and at a state.
    check("fn f(t, z) = -where(t > a, k, 1) * z^2", "ode(f, fill(1, 30), 0, 2)", "1 / (1 + a + k * (2 - a))");
    check("fn f(t, z) = -where(z < a, k, 1) * z^2", "ode(f, fill(1, 30), 0, 2)", "1 / (1 / a + k * (3 - 1 / a))");
    // A fall through so many orders of magnitude that it has a trend.
    check(&format!("fn f(t, z) = -k * z * (1 + {BENT})"), "log(ode(f, fill(1, 30), 0, 40)) / 40", "-k");
    // A state at rest, which by itself would allow steps of any length.
    check("fn f(t, z) = k * (a / 0.7 - z^2)", "ode(f, fill(1, 30), 0, 20)", "fill(sqrt(a / 0.7), 30)");
    // A stiff ring, whose Jacobian is not symmetric and fills its factors in.
    let ring = "let share = [i / 30 for i in 1:30]\nlet speed = 10^(2 + 2 * sin(40 * share))
        fn passed(flow) = concat(flow[2:], flow[1]) - flow\nfn f(t, z) = passed(k * speed * z^2)
        fn g(t, z) = passed(a * (speed * z^2) + b * (share * speed * z^2))";
    let [solved, with_two_columns] = ["f", "g"].map(|rate| format!("log(ode({rate}, fill(1, 30), 0, [0.01, 1, 50]))"));
    check(ring, &solved, &with_two_columns);
}

#[test]
fn what_has_no_answer_is_a_failure() {
    fails("fn f(t, z) = a", "steady_state(f, b)", "no rest point");
    fails("fn f(t, z) = [z[2], -a * z[1]]", "steady_state(f, [b, 0])", "no rest point");
    fails("fn f(x) = [x[1]^2 + a, x[2] - b]", "root(f, [1, 1])", "no root");
    fails(
        "fn f(t, z) = -a * z / (1 + z)",
        "ode(f, 0, 0, [0, 1], amt => [9, 0], ii => 1, ss => [1, 0])",
        "steady state",
    );
    fails("fn f(t, z) = a * z^2", "ode(f, 0, 0, [0, 9], amt => [b, 0])", "blew up");
    let ball = "param a, b\nfn f(t, z) = [z[2], -b]\nfn lands(t, z) = z[1] < 0\nfn bounce(t, z) = [z[1], -a * z[2]]
        target += ode(f, [1, 0], 0, 20, when => lands, then => bounce)[1]";
    let (density, _, failure) = evaluate(ball, &POINT);
    assert!(
        density == f64::NEG_INFINITY && failure.as_ref().is_some_and(|what| what.contains("chattered")),
        "{density} {failure:?}"
    );
    let (density, ..) =
        evaluate("param a, b\nfn f(t, z) = -z\ntarget += ode(f, 0, 0, [0, 9], amt => [1, 0], dur => a - b)", &POINT);
    assert_eq!(density, f64::NEG_INFINITY);
}
