//! Missing values against the same models written out by hand.

use jams::{Data, Model, Target};
use rand::SeedableRng;
use rand::rngs::StdRng;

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
        let models = [with_gaps(&statements), jams::compile(&format!("param b ~ normal(0, 2)\n{by_hand}"), &Data::new()).unwrap()];
        assert_eq!(models[0].dimension(), models[1].dimension(), "{statements}");
        let [got, expected] = models.map(|model| {
            let (len, mut results) = (model.dimension(), [0.0; 3]);
            results[2] = model.evaluator().log_density_and_gradient(&[0.7, -0.4][..len], &mut results[..len]);
            results
        });
        assert!(got.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-10), "{statements}: {got:?} for {expected:?}");
    }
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
