//! Missing values against the same models written out by hand.

use std::f64::consts::{PI, TAU};

use jams::{Data, Model, Target};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::project::assert_same_density;

const DECLARATIONS: &str = "data x, y: real[N] or missing\ndata k: int[N] or missing\nparam b ~ normal(0, 2)\n";

fn with_gaps(statements: &str) -> Model {
    let data = Data::new()
        .set("x", "[0.5, null, 1.5, 2, 1, 3]")
        .set("y", "[1, 3, 2, null, 2, null]")
        .set("k", "[1, 0, null, 1, null, 0]");
    jams::compile(&format!("{DECLARATIONS}{statements}"), &data).unwrap_or_else(|error| panic!("{statements}\n{error}"))
}

#[test]
fn densities_are_those_written_by_hand() {
    let (seen, x) = ("[1, 3, 2, 2]", "[0.5, g, 1.5, 2, 1, 3]");
    for (statements, by_hand) in [
        ("y ~ normal(b, 1)".to_owned(), format!("{seen} ~ normal(b, 1)")),
        ("for v in y { v ~ poisson(exp(b)) }".into(), format!("{seen} ~ poisson(exp(b))")),
        ("for i in 1:N { if not is_missing(x[i]) { target += b * x[i] } }".into(), "target += 8 * b".into()),
        ("target += b * where(is_missing(x), 2, x)".into(), "target += 10 * b".into()),
        (
            "x ~ lognormal(0, 1)\nfor i in 1:N { y[i] ~ normal(b * x[i], 1) }".into(),
            format!("param g in (0, inf)\n{x} ~ lognormal(0, 1)\n{seen} ~ normal(b * [0.5, g, 1.5, 1], 1)"),
        ),
        (
            "for t in 2:N { y[t] ~ normal(b * y[t - 1], 1) }".into(),
            "param g\n[3, 2, g, 2] ~ normal(b * [1, 3, 2, g], 1)".into(),
        ),
        ("x ~ multi_normal(b, identity(N) + 1)".into(), format!("param g\n{x} ~ multi_normal(b, identity(6) + 1)")),
        (
            "k ~ bernoulli(0.3)\ny ~ normal([b, 1][k + 1], 1)".into(),
            "[1, 0, 1, 0] ~ bernoulli(0.3)\n[1, 3] ~ normal([1, b], 1)\n[2, 2] ~ mixture(0.7 => normal(b, 1), 0.3 => normal(1, 1))".into(),
        ),
        (
            "param z: int[N] ~ bernoulli(0.3)\nfor i in 1:N { if z[i] { y[i] ~ poisson(1) } else { y[i] ~ poisson(exp(b)) } }".into(),
            format!("{seen} ~ mixture(0.3 => poisson(1), 0.7 => poisson(exp(b)))"),
        ),
    ] {
        assert_same_density(&with_gaps(&statements), &format!("param b ~ normal(0, 2)\n{by_hand}"));
    }
}

/// `y` is declared as `declaration`, and has the value `y`.
fn given(declaration: &str, y: &str, statements: &str) -> Model {
    let text = format!("data y: {declaration} or missing\n{statements}");
    jams::compile(&text, &Data::new().set("y", y)).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

#[test]
fn a_gap_has_a_density_for_each_step_that_meets_it() {
    for (statements, by_hand) in [
        ("for k in 1:7 { y ~ normal(k, 1) }", "param g\nfor k in 1:7 { [g, 4] ~ normal(k, 1) }"),
        ("for k in 1:7 { y[1] ~ normal(k, 1) }", "param g\ng ~ normal([1, 2, 3, 4, 5, 6, 7], 1)"),
        ("for k in 1:7 { if k > 3 { y[1] ~ normal(k, 1) } }", "param g\ng ~ normal([4, 5, 6, 7], 1)"),
        ("y ~ normal(0, 1)\ny ~ exponential(2)", "param g in (0, inf)\n[g, 4] ~ normal(0, 1)\n[g, 4] ~ exponential(2)"),
        (
            // The gap is in one branch at the first step, and in the other at the second.
            "param z: int[5] ~ bernoulli(0.3)
            for i in 1:5 { if z[i] { y[[1, 2, 2, 2, 2][i]] ~ normal(0, 1) } else { y[[2, 1, 2, 2, 2][i]] ~ normal(3, 1) } }",
            "param g\ntarget += log_mix(0.3, logpdfs(normal(0, 1), [g, 4, 4, 4, 4]), logpdfs(normal(3, 1), [4, g, 4, 4, 4]))",
        ),
    ] {
        assert_same_density(&given("real[2]", "[null, 4]", statements), by_hand);
    }
}

#[test]
fn a_missing_angle_has_one_whole_turn() {
    let mixed = "mixture(0.5 => von_mises(1, 2), 0.5 => von_mises(5, 3))";
    for (bounds, seen, distribution, turn) in [
        ("in (0, 2 * pi)", 1.0, "von_mises(5, 2)", "0, 2 * pi"),
        ("", 4.5, "von_mises(5, 2)", "0, 2 * pi"),
        ("", -1.0, "von_mises(5, 2)", "-pi, pi"),
        ("in (0, inf)", 1.0, "von_mises(5, 2)", "0, 2 * pi"),
        ("in (-7, 7)", 1.0, "independent(von_mises(5, 2))", "-pi, pi"),
        ("in (3, 5)", 4.0, "von_mises(5, 2)", "3, 5"),
        ("", 20.0, "von_mises(5, 2)", "20 - pi, 20 + pi"),
        ("", 4.5, mixed, "0, 2 * pi"),
        ("", 1.0, "mixture(0.9 => von_mises(1, 2), 0.1 => uniform(0, 2 * pi))", "0, 2 * pi"),
    ] {
        let statements = format!("y ~ {distribution}\ntarget += sin(y)");
        let model = given(&format!("real[2] {bounds}"), &format!("[{seen}, null]"), &statements);
        assert_same_density(&model, &format!("param g in ({turn})\nlet y = [{seen}, g]\n{statements}"));
    }
}

#[test]
fn a_predicted_angle_is_within_the_bounds_of_its_data() {
    let model = given("real[2] in (0, 2 * pi)", "[1, null]", "param m ~ normal(0, 1)\ny ~ von_mises(m, 4)");
    let angles = reports(&model, &[0.0], 1);
    assert!(angles.iter().all(|angle| (0.0..=TAU).contains(angle)));
    assert_eq!(model.variables()[1].turn(0).map(|turn| [turn.start(), turn.length()]), Some([0.0, TAU]));
    assert_share(&angles, |angle| angle > PI, 0.5);
}

/// Merging the missing shares of a Dirichlet gives a Dirichlet of the known ones and the rest.
#[test]
fn missing_shares_integrate_to_the_density_of_the_known_ones() {
    const STEP: f64 = 0.25;
    for (y, statements, merged) in [
        ("[0.2, 0.1, 0.3, null]", "y ~ dirichlet(a)", "[0.2, 0.1, 0.3, 0.4] ~ dirichlet(a)"),
        ("[null, 0.1, 0.3, null]", "y ~ dirichlet(a)", "[0.6, 0.1, 0.3] ~ dirichlet([7, 3, 4])"),
        ("[null, null, 0.3, null]", "y ~ dirichlet(a)", "[0.7, 0.3] ~ dirichlet([10, 4])"),
        (
            "[null, 0.1, null, null]",
            "[y[1], y[2], y[3], 0.5] ~ mixture(0.4 => dirichlet(a), 0.6 => dirichlet(2 * a))",
            "[0.4, 0.1, 0.5] ~ mixture(0.4 => dirichlet([6, 3, 5]), 0.6 => dirichlet([12, 6, 10]))",
        ),
    ] {
        let start = "param m ~ normal(0, 1)\nlet a = [2, 3, 4, 5]\n";
        let model = given("real[4]", y, &format!("{start}{statements}"));
        let (mut evaluator, free) = (model.evaluator(), model.dimension() as u32 - 1);
        let mass = |cell: i32| {
            let point = [0.0, f64::from(cell % 160 - 80) * STEP, f64::from(cell / 160 - 80) * STEP];
            evaluator.log_density(&point[..model.dimension()]).exp() * STEP.powi(free as i32)
        };
        let got = (0..160_i32.pow(free)).map(mass).sum::<f64>().ln();
        let expected =
            jams::compile(&format!("{start}{merged}"), &Data::new()).unwrap().evaluator().log_density(&[0.0]);
        assert!((got - expected).abs() < 1e-8, "{y}: {got} for {expected}");
    }
}

#[test]
fn missing_shares_are_found_in_any_spelling_and_reported_by_name() {
    let rows = "[[0.2, null, null], [null, 0.5, 0.1], [0.3, 0.3, 0.4], [null, 0.6, null], [0.1, 0.1, 0.8]]";
    let by_hand = "param s: simplex[2, 2]
        let y = [concat(0.2, 0.8 * s[1]), [0.4, 0.5, 0.1], [0.3, 0.3, 0.4], [0.4 * s[2, 1], 0.6, 0.4 * s[2, 2]], [0.1, 0.1, 0.8]]
        y ~ dirichlet([2, 3, 4])
        target += log(0.8 * 0.4)";
    for statements in [
        "y ~ dirichlet([2, 3, 4])",
        "for i in 1:5 { y[i] ~ dirichlet([2, 3, 4]) }",
        "for row in y { [row[3], row[1], row[2]] ~ dirichlet([4, 2, 3]) }",
    ] {
        let model = given("real[5, 3]", rows, statements);
        assert_same_density(&model, by_hand);
        assert_eq!(model.coordinate_names(), ["y[1,2]", "y[4,1]"]);
        let (mut values, mut point) = ([0.0; 5], [0.0; 2]);
        model.evaluator().report(&[0.0, 3_f64.ln()], &mut StdRng::seed_from_u64(1), &mut values);
        let names: Vec<_> = model.variables().into_iter().map(|variable| variable.name).collect();
        assert_eq!(names, ["y[2,1]", "y[1,2]", "y[1,3]", "y[4,1]", "y[4,3]"]);
        assert!(values.iter().zip([0.4, 0.4, 0.4, 0.3, 0.1]).all(|(a, b)| (a - b).abs() < 1e-12), "{values:?}");
        assert!(model.evaluator().locate(&values, &mut point) && point[0].abs() + (point[1] - 3_f64.ln()).abs() < 1e-9);
    }
    let columns = "data a, b: real[1] or missing\n[a[1], b[1], 0.5] ~ dirichlet([2, 3, 4])";
    let model = jams::compile(columns, &Data::new().set("a", "[null]").set("b", "[null]")).unwrap();
    assert_same_density(&model, "param s: simplex[2]\nconcat(s / 2, 0.5) ~ dirichlet([2, 3, 4])\ntarget += log(0.5)");
}

#[test]
fn a_symmetric_matrix_stays_so_across_its_gaps() {
    for (y, distribution, by_hand) in [
        ("[[2, null], [null, 3]]", "wishart(4, identity(2))", "param g\nlet y = [[2, g], [g, 3]]"),
        (
            "[[null, null], [0.5, 3]]",
            "inv_wishart(4, identity(2))",
            "param g in (0, inf)\nlet y = [[g, 0.5], [0.5, 3]]",
        ),
        ("[[null, null], [null, 1]]", "lkj_corr(2)", "param g in (-1, 1)\nlet y = [[1, g], [g, 1]]"),
    ] {
        let statement = format!("y ~ {distribution}");
        assert_same_density(&given("real[2, 2]", y, &statement), &format!("{by_hand}\n{statement}"));
    }
}

#[test]
fn a_factor_with_gaps_meets_its_classes_by_label() {
    let model = |statements: &str| {
        let classes = r#"data kind: factor[3] in ["c", "a", "b"] = ["a", "b", "c"]
            param p: simplex[levels(kind)]
            y ~ categorical(p)"#;
        given("factor[5]", r#"["a", "a", "b", "c", null]"#, &format!("{classes}\n{statements}"))
    };
    let by_hand = "param p: simplex[3]\n[2, 2, 3, 1] ~ categorical(p)";
    assert_same_density(&model(""), by_hand);
    assert_same_density(&model(r#"target += y[5] == "c""#), &format!("{by_hand}\ntarget += log(1 + p[1] * expm1(1))"));
    // The shares of c, a and b are 0.8, 0.1 and 0.1.
    let is_c = reports(&model(r#"output is_c = y[5] == "c""#), &[8_f64.ln(), 0.0], 3);
    assert_share(&is_c, |is_c| is_c == 1.0, 0.8);
}

/// Many draws of the reported value at `position`.
fn reports(model: &Model, point: &[f64], position: usize) -> Vec<f64> {
    let (mut evaluator, mut rng) = (model.evaluator(), StdRng::seed_from_u64(1));
    let mut values = vec![0.0; model.variables().iter().map(|variable| variable.size()).sum()];
    let draw = |_| {
        evaluator.report(point, &mut rng, &mut values);
        values[position]
    };
    (0..2000).map(draw).collect()
}

fn assert_share(draws: &[f64], holds: impl Fn(f64) -> bool, expected: f64) {
    let count = draws.len() as f64;
    let share = draws.iter().filter(|&&draw| holds(draw)).count() as f64 / count;
    assert!((share - expected).abs() < 4.0 * (expected * (1.0 - expected) / count).sqrt(), "{share} for {expected}");
}

/// At b = 2 and x[2] = 1.25: y[4] is normal(4, 1), y[6] is normal(6, 1), and an output sees both.
#[test]
fn gaps_are_reported_by_name_and_outputs_read_them() {
    const DRAWS: usize = 4000;
    let model = with_gaps("x ~ normal(0, 2)\ny ~ normal(b * x, 1)\noutput total = sum(y)");
    let names: Vec<_> = model.variables().into_iter().map(|variable| variable.name).collect();
    assert_eq!(names, ["b", "total", "x[2]", "y[4]", "y[6]"]);
    assert_eq!(model.coordinate_names(), ["b", "x[2]"]);
    let (mut evaluator, mut rng, mut values, mut means) =
        (model.evaluator(), StdRng::seed_from_u64(1), [0.0; 5], [0.0; 2]);
    for _ in 0..DRAWS {
        evaluator.report(&[2.0, 1.25], &mut rng, &mut values);
        assert!(values[2] == 1.25 && (values[1] - 8.0 - values[3] - values[4]).abs() < 1e-12);
        means = [0, 1].map(|which| means[which] + values[3 + which] / DRAWS as f64);
    }
    let tolerance = 4.0 / (DRAWS as f64).sqrt();
    assert!((means[0] - 4.0).abs() < tolerance && (means[1] - 6.0).abs() < tolerance, "{means:?}");
    let mut point = [0.0; 2];
    assert!(evaluator.locate(&values, &mut point) && point == [2.0, 1.25]);
}
