//! The multivariate normal's shortcuts and blocked factorisations, against nalgebra.

use jams::Target;
use nalgebra::{DMatrix, DVector};

/// The covariance of a case at the parameters `a` and `s`, entry by entry from 1.
type Entry = fn(f64, f64, f64, f64) -> f64;

fn smooth(i: f64, j: f64) -> f64 {
    (-(i - j).powi(2) / 18.0).exp()
}

const SMOOTH: &str = "let C = [[exp(-(i - j)^2 / 18) for j in 1:n] for i in 1:n]\nlet v = [1 + mod(i, 3) for i in 1:n]";

/// The first has no shortcut, and the fifth is too uneven for its own. The last two are kernels that serve both halves.
const COVARIANCES: [(&str, Entry); 7] = [
    ("C^a + s * identity(n)", |a, s, i, j| smooth(i, j).powf(a) + s * f64::from(i == j)),
    ("a * C + s * identity(n)", |a, s, i, j| a * smooth(i, j) + s * f64::from(i == j)),
    ("2 + C + diag(v + s^2)", |_, s, i, j| 2.0 + smooth(i, j) + (1.0 + i % 3.0 + s * s) * f64::from(i == j)),
    ("[a^2 * C[i] for i in 1:n] + diag(v / s)", |a, s, i, j| {
        a * a * smooth(i, j) + (1.0 + i % 3.0) / s * f64::from(i == j)
    }),
    ("C + diag(1e12 * (v == 2) + s)", |_, s, i, j| {
        smooth(i, j) + (1e12 * f64::from(i % 3.0 == 1.0) + s) * f64::from(i == j)
    }),
    ("[[exp(-(a * i - a * j)^2 / 18) for j in 1:n] for i in 1:n] + s * identity(n)", |a, s, i, j| {
        smooth(a * i, a * j) + s * f64::from(i == j)
    }),
    ("[exp(-a * abs(i - [j for j in 1:n])) * cos(s * (i - [j for j in 1:n])) for i in 1:n]", |a, s, i, j| {
        (-a * (i - j).abs()).exp() * (s * (i - j)).cos()
    }),
];

/// The parameters are `a`, `s` and the slope of the centre.
fn log_density(entry: Entry, data: &DMatrix<f64>, offset: f64, [a, s, slope]: [f64; 3]) -> f64 {
    let size = data.ncols();
    let factor = DMatrix::from_fn(size, size, |i, j| entry(a, s, i as f64 + 1.0, j as f64 + 1.0)).cholesky().unwrap();
    let each = |row: usize| {
        let residual = DVector::from_fn(size, |at, _| data[(row, at)] - offset - slope * (at + 1) as f64);
        -0.5 * (residual.dot(&factor.solve(&residual))
            + factor.ln_determinant()
            + size as f64 * std::f64::consts::TAU.ln())
    };
    (0..data.nrows()).map(each).sum()
}

#[test]
fn densities_and_their_derivatives_agree_at_every_size() {
    let point = [0.8, 0.3, 0.0625];
    let shapes = [
        (1, 1),
        (2, 40),
        (3, 3),
        (4, 5),
        (5, 1),
        (7, 31),
        (7, 32),
        (9, 90),
        (15, 1),
        (16, 1),
        (18, 3),
        (21, 100),
        (43, 1),
    ];
    for ((size, rows), (covariance, entry)) in
        shapes.into_iter().flat_map(|shape| COVARIANCES.map(|case| (shape, case)))
    {
        let offset = if size % 2 == 0 { 1e10 } else { 0.0 };
        let data = DMatrix::from_fn(rows, size, |row, column| offset + ((row * row + 3 * column) as f64).sin());
        let by_rows: Vec<Vec<_>> = data.row_iter().map(|row| row.iter().copied().collect()).collect();
        let text = format!(
            "data Y: real[N, n]\nparam a, s, slope\n{SMOOTH}\nY ~ multi_normal({offset:e} + slope * [i for i in 1:n], {covariance})"
        );
        let model = jams::compile(&text, &jams::Data::new().set("Y", format!("{by_rows:?}"))).unwrap();
        let (mut evaluator, mut gradient) = (model.evaluator(), [0.0; 3]);
        let density = evaluator.log_density_and_gradient(&point, &mut gradient);
        let truth = log_density(entry, &data, offset, point);
        let case = format!("{rows} rows of {size}, {covariance}");
        assert!((density / truth - 1.0).abs() < 1e-12, "{case}: {density}, not {truth}");
        for coordinate in 0..3 {
            // A power of two, so that the moved centre is exact beside the offset.
            const STEP: f64 = 1.0 / 65536.0;
            let moved = |steps: f64| std::array::from_fn(|at| point[at] + steps * STEP * f64::from(at == coordinate));
            let slope = (log_density(entry, &data, offset, moved(1.0))
                - log_density(entry, &data, offset, moved(-1.0)))
                / (2.0 * STEP);
            assert!(
                (gradient[coordinate] - slope).abs() < 1e-7 * truth.abs(),
                "{case}: {gradient:?}, not {slope} at {coordinate}"
            );
            let (mut before, mut after, mut product) = ([0.0; 3], [0.0; 3], [0.0; 3]);
            evaluator.log_density_and_gradient(&moved(-1.0), &mut before);
            evaluator.log_density_and_gradient(&moved(1.0), &mut after);
            let direction = [0, 1, 2].map(|at| f64::from(at == coordinate));
            if evaluator.hessian_times(&point, &direction, &mut product) {
                let errors = (0..3).map(|at| (product[at] - (after[at] - before[at]) / (2.0 * STEP)).abs());
                assert!(errors.sum::<f64>() < 1e-6 * truth.abs(), "{case}: Hessian row {coordinate} is {product:?}");
            }
        }
    }
}

#[test]
fn shortcuts_make_the_work_small() {
    let cost = |rows: usize, size: usize, covariance: &str| {
        let data = format!("let n = {size}\nlet Y = [[sin(i * i + j) for j in 1:n] for i in 1:{rows}]");
        let text =
            format!("{data}\nparam a, s\nparam centre: real[n]\n{SMOOTH}\nY ~ multi_normal(centre, {covariance})");
        jams::compile(&text, &jams::Data::new()).unwrap().cost()
    };
    for size in [3, 10] {
        assert_eq!(cost(100, size, COVARIANCES[0].0), cost(5000, size, COVARIANCES[0].0));
    }
    for (covariance, _) in &COVARIANCES[1..4] {
        assert!(cost(1, 64, covariance) < cost(1, 64, COVARIANCES[0].0) / 10.0, "{covariance}");
    }
}

#[test]
fn rows_in_a_loop_have_the_density_and_the_cost_of_their_matrix() {
    let model = |statement: &str| {
        let data = "let n = 6\nlet Y = [[sin(i * i + j) for j in 1:n] for i in 1:500]\nparam a, s, centre";
        jams::compile(&format!("{data}\n{SMOOTH}\nlet K = {}\n{statement}", COVARIANCES[0].0), &jams::Data::new())
    };
    let whole = model("Y ~ multi_normal(centre, K)").unwrap();
    let looped = model("for i in 1:500 { Y[i] ~ multi_normal(centre, K) }").unwrap();
    let [expected, density] = [&whole, &looped].map(|model| model.evaluator().log_density(&[0.8, 0.3, 0.1]));
    assert!((density / expected - 1.0).abs() < 1e-12, "{density}, not {expected}");
    assert!(looped.cost() < 1.1 * whole.cost());
}

#[test]
fn a_kernel_filled_in_by_loops_has_the_density_and_the_cost_of_its_formula() {
    let model = |kernel: &str| {
        let text = format!("param a, s\nlet t = [i^1.5 for i in 1:12]\n{kernel}\nsin(t) ~ multi_normal(0, K)");
        jams::compile(&text, &jams::Data::new()).unwrap()
    };
    let entry = "exp(-a * (t[i] - t[j])^2)";
    let whole = model(&format!("let K = [[{entry} for j in 1:12] for i in 1:12] + s * identity(12)"));
    let looped =
        model(&format!("var K = s * identity(12)\nfor i in 1:12 {{ for j in 1:12 {{ K[i, j] += {entry} }} }}"));
    let [expected, density] = [&whole, &looped].map(|model| model.evaluator().log_density(&[0.1, 0.3]));
    assert!((density / expected - 1.0).abs() < 1e-12, "{density}, not {expected}");
    assert!(looped.cost() < 1.2 * whole.cost(), "{} against {}", looped.cost(), whole.cost());
}

#[test]
fn a_kernel_that_is_nearly_symmetric_is_not_mirrored() {
    for kernel in ["exp(-(a * (i - j) + 1e-3)^2)", "exp(-a * (i - j)^2) * (1 + 1e-3 * sin(a * (i - j)))"] {
        let text = format!(
            "param a\nlet K = [[{kernel} for j in 1:8] for i in 1:8]\n[i for i in 1:8] ~ multi_normal(0, K + identity(8))"
        );
        let model = jams::compile(&text, &jams::Data::new()).unwrap();
        let density = model.evaluator().log_density(&[0.5]);
        assert!(!density.is_finite(), "{kernel} passed for a covariance, with the density {density}");
    }
}
