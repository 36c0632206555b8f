//! Each rewrite of the compiler, on the data that is hardest for it.

use crate::formula::Formula;
use crate::problem::{Problem, audit};

/// Makes a test of each formula.
macro_rules! audits {
    ($($name:ident: $build:expr;)*) => {$(
        #[test]
        fn $name() {
            audit($build);
        }
    )*};
}

fn groups(p: &mut Problem, count: usize) -> Formula {
    p.integers(|row| row * row % 7 % count + 1)
}

/// A residual's density, with a scale of about one unit.
fn fit(p: &mut Problem, y: Formula, mean: Formula) -> Formula {
    y.normal(mean, p.sized(1))
}

/// Data of about one unit.
fn small(p: &mut Problem) -> Formula {
    let unit = p.unit;
    p.column(|x, _| x * unit)
}

/// A curve without units against data near 1.
fn curve(p: &mut Problem, mean: Formula) -> Formula {
    p.column(|x, _| x).normal(mean, 1.0)
}

// Sums that are taken apart.
audits! {
    data_less_a_scalar: |p| (p.stamps(2.0) - p.located(1)).exponential(1.0 / p.unit);
    a_scalar_less_data: |p| (p.located(1) - p.stamps(-2.0)).sum() / p.unit;
    data_less_groups: |p| ((p.stamps(2.0) - p.located(3).at(&groups(p, 3))) / p.sized(1)).sum();
    parameters_less_a_scalar: |p| (p.located(p.rows) - p.located(1) + p.unit).sum() / p.unit;
    data_less_a_line: |p| (p.stamps(3.0) - (p.located(1) + p.plain(1) * small(p))).sum() / p.unit;
    data_less_a_choice: |p| (p.stamps(2.0) - p.integers(|row| row % 2).select(p.located(1), p.located(1))).sum() / p.unit;
    data_less_a_product_of_matrices: |p| {
        let indicators = p.matrix(2, |_, row, column| f64::from(row % 2 == column));
        (p.stamps(2.0) - indicators.times(&p.located(2))).sum() / p.unit
    };
    a_difference_of_scalars: |p| 0.3 / p.unit * (p.located(1) - p.located(1)) + p.plain(1).ln();
    a_scalar_less_a_constant: |p| (p.located(1) - p.offset) * (0.3 / p.unit) + 0.1;
    constants_among_squares: |p| (-0.5 * (small(p) / p.sized(1)).square() + p.plain(1).ln() - 0.7).sum();
}

// Sufficient statistics.
audits! {
    a_mean: |p| { let (y, mean) = (p.stamps(0.0), p.located(1)); fit(p, y, mean) };
    a_mean_of_ties: |p| { let tie = p.offset + p.unit; let (y, mean) = (p.column(|_, _| tie), p.located(1)); fit(p, y, mean) };
    a_weighted_mean: |p| p.stamps(0.0).normal(p.located(1), small(p));
    group_means: |p| { let (y, mean) = (p.stamps(0.0), p.located(3).at(&groups(p, 3))); fit(p, y, mean) };
    a_line_through_an_unknown_origin: |p| {
        let (y, mean) = (small(p), p.plain(1) * (p.stamps(0.0) - p.located(1)));
        fit(p, y, mean)
    };
    differences_of_two_groupings: |p| {
        let mean = p.located(5).at(&p.integers(|row| row % 5 + 1)) - p.located(3).at(&groups(p, 3));
        let y = small(p);
        fit(p, y, mean)
    };
    groups_less_a_scalar: |p| {
        let (y, mean) = (small(p), p.sized(1) + (p.located(3).at(&groups(p, 3)) - p.located(1)));
        fit(p, y, mean)
    };
    contrasts: |p| {
        let contrasts = p.matrix(3, |_, row, column| f64::from(row % 3 == column) - f64::from((row + 1) % 3 == column));
        let (y, mean) = (small(p), contrasts.times(&p.located(3)));
        fit(p, y, mean)
    };
    a_hierarchical_regression: |p| {
        let by_group = p.column(|_, row| 0.3 * (row % 5) as f64) * p.sized(1);
        let mean = p.sized(5).at(&p.integers(|row| row % 5 + 1)) + by_group + p.matrix(3, |x, _, _| x).times(&p.sized(3));
        let y = p.stamps(0.0);
        fit(p, y, mean)
    };
    an_infinite_level_without_rows: |p| {
        let counts = Formula::constant("[80, 0, 80, 80]".into(), &[80.0, 0.0, 80.0, 80.0]);
        let scaled = p.sized(4) / counts.sqrt();
        let mean = p.sized(6).at(&p.integers(|row| row % 6 + 1)) + scaled.at(&p.integers(|row| [1, 3, 4][row / 2 % 3]));
        let y = small(p);
        fit(p, y, mean)
    };
}

/// Measurements that take only a few values.
fn tied(p: &mut Problem) -> Formula {
    let (offset, unit) = (p.offset, p.unit);
    p.column(|_, row| offset + (row % 4) as f64 * unit)
}

// Rows that repeat, and variances that differ by row.
audits! {
    repeats_of_data_and_groups: |p| (1.0 + ((tied(p) - p.located(3).at(&groups(p, 3))) / p.sized(1)).square()).ln().sum();
    repeats_of_a_design: |p| {
        let odds = p.matrix(3, |_, row, column| ((row + column) % 3) as f64).times(&p.plain(3));
        (p.integers(|row| row % 2) * &odds).sum() - (1.0 + odds.exp()).ln().sum()
    };
    repeats_but_for_one_column: |p| {
        let odds = p.matrix(2, |x, row, column| if column == 0 { (row % 2) as f64 } else { x }).times(&p.plain(2));
        (1.0 + odds.exp()).ln().sum()
    };
    repeats_beside_rows_that_differ: |p| {
        let shared = ((tied(p) - p.located(1)) / p.unit).inv_logit();
        shared.ln().sum() + (&shared * p.plain(p.rows)).exp().sum()
    };
    repeats_with_masked_infinities: |p| {
        let logs = (p.integers(|row| row % 3) * p.plain(1)).ln();
        p.integers(|row| row % 3).select(logs.square(), 0.0).sum()
    };
    a_variance_for_each_row: |p| p.stamps(0.0).normal(p.located(1), (small(p).square() + p.sized(1).square()).sqrt());
    a_variance_of_either_sign: |p| p.stamps(0.0).normal(p.located(1), (small(p) * p.sized(1)).sqrt());
}

// Zeros and infinities that play no part.
audits! {
    a_root_of_zero: |p| { let mean = (p.times_from_zero() / p.sized(1)).sqrt(); curve(p, mean) };
    a_small_power_of_zero: |p| { let mean = (-&(p.times_from_zero() / p.sized(1)).pow(0.5 * p.plain(1))).exp(); curve(p, mean) };
    a_root_of_a_difference_that_is_zero: |p| {
        let (size, decay) = (p.plain(1), (-&(p.times_from_zero() / p.sized(1))).exp());
        curve(p, (&size - &size * decay).sqrt())
    };
    a_root_of_a_row_of_zeros: |p| {
        let mean = p.matrix(3, |x, row, _| if row % 3 == 0 { 0.0 } else { x }).times(&p.plain(3)).sqrt();
        curve(p, mean)
    };
    distances_of_points_to_themselves: |p| {
        let places = p.located(3);
        let gaps = (places.at(&groups(p, 3)) - places.at(&p.integers(|row| row % 3 + 1))) / p.unit;
        (gaps.square() * p.plain(1) + gaps.square()).sqrt().sum()
    };
    a_dose_of_zero: |p| { let mean = 1.0 / (1.0 + (p.sized(1) / p.times_from_zero()).pow(p.plain(1))); curve(p, mean) };
    a_log_dose_of_zero: |p| { let mean = (p.plain(1) * (p.times_from_zero() / p.sized(1)).ln()).inv_logit(); curve(p, mean) };
    a_barrier_at_zero: |p| { let mean = (-&(p.sized(1) / p.times_from_zero())).exp(); curve(p, mean) };
    masked_rows_of_data: |p| {
        let logs = p.matrix(3, |x, row, _| if row % 3 == 1 { 0.0 } else { x }).ln();
        p.integers(|row| usize::from(row % 3 != 1)).select(logs.times(&p.plain(3)).square(), 0.0).sum()
    };
    masked_rows_of_parameters: |p| {
        let logs = (p.matrix(3, |x, row, _| if row % 3 == 1 { 0.0 } else { x }) * p.plain(1)).ln();
        p.integers(|row| usize::from(row % 3 != 1)).select(logs.times(&p.plain(3)).square(), 0.0).sum()
    };
}

/// Probabilities so small that a product of any length underflows.
fn tiny(p: &mut Problem) -> Formula {
    p.column(|x, _| x * 1e-90) * p.plain(1).inv_logit()
}

/// log(a + b) from the logs of both.
fn log_of_sum(a: &Formula, b: &Formula) -> Formula {
    let (high, low) = if a.values[0][0].value > b.values[0][0].value { (a, b) } else { (b, a) };
    high + (1.0 + (low - high).exp()).ln()
}

// Logarithms.
audits! {
    the_log_of_a_product: |p| { let x = tiny(p); x.ln().sum().spelt(format!("log(prod({}))", x.text)) };
    the_log_of_a_product_of_data: |p| {
        let (x, a) = (p.column(|x, _| x * 1e90), p.plain(1));
        (x.ln().sum() * &a).spelt(format!("log(prod({})) * {}", x.text, a.text))
    };
    the_log_of_a_product_with_signs: |p| {
        let x = p.column(|x, row| if row < 2 { -1e-90 * x } else { 1e-90 * x }) * p.plain(1);
        x.abs().ln().sum().spelt(format!("log(prod({}))", x.text))
    };
    the_log_of_a_mixture_of_products: |p| {
        let (a, b) = (tiny(p), tiny(p));
        let text = format!("log(0.25 * prod({}) + prod({}) * 0.75)", a.text, b.text);
        log_of_sum(&(a.ln().sum() + 0.25_f64.ln()), &(b.ln().sum() + 0.75_f64.ln())).spelt(text)
    };
    the_log_of_a_running_product: |p| {
        let (x, name) = (tiny(p), p.name());
        p.preamble += &format!("var {name} = 1.0\nfor i in 1:{} {{ {name} = {name} * {}[i] }}\n", p.rows, x.text);
        x.ln().sum().spelt(format!("log({name})"))
    };
    a_sum_of_logs_near_one: |p| (1.0 + small(p) / p.sized(1) * 1e-9).ln().sum() * 1e9;
    a_sum_of_logs_at_any_size: |p| (small(p) + p.sized(1)).ln().sum();
    a_mixture_written_out: |p| {
        let (y, share) = (p.stamps(0.0), p.plain(1).inv_logit());
        let mut bump = || (-0.5 * ((&y - p.located(1)) / p.sized(1)).square()).exp();
        (&share * bump() + (1.0 - &share) * bump()).ln().sum()
    };
    a_log_sum_exp_written_out: |p| {
        let y = p.stamps(0.0);
        let [a, b] = [(); 2].map(|()| -0.5 * ((&y - p.located(1)) / p.sized(1)).square());
        (&a + (1.0 + (b - &a).exp()).ln()).sum()
    };
    one_plus_a_sum_of_exponentials: |p| {
        let exponents = -30.0 * small(p) / p.sized(1);
        (1.0 + exponents.exp().sum()).ln() * 1e6
    };
    logistic_functions_written_out: |p| {
        let odds = ((p.stamps(0.0) - p.located(1)) / p.unit).exp();
        ((&odds / (1.0 + &odds)).ln() + (1.0 - 1.0 / (1.0 + &odds)).ln() + (&odds - 1.0)).sum()
    };
    logs_of_roots_powers_and_quotients: |p| {
        let (rate, x) = (p.plain(1).exp(), small(p));
        ((&rate * &x).sqrt().ln() + (&x / &rate).ln() + rate.pow(&x / p.unit).ln() + (1.0 / rate.square()).ln()).sum()
    };
}

// Products and powers.
audits! {
    whole_and_half_powers: |p| {
        let x = small(p) / p.sized(1);
        [3.0, 4.0, 0.5, -0.5, -1.0, -2.0].into_iter().fold(x.square().sqrt(), |sum, power| sum + x.pow(power)).sum()
    };
    a_scale_that_cancels: |p| {
        let (scale, origin) = (p.plain(1).exp(), p.located(1));
        ((&origin + &scale * p.sized(p.rows) - &origin) / &scale / p.unit).square().sum()
    };
}

// A linear recurrence, which becomes one multiplication and one addition a step.
audits! {
    exponential_smoothing: |p| {
        let (y, first, share, name) = (p.stamps(0.0), p.located(1), 0.25 * p.plain(1), p.name());
        let (series, rows) = (&y.text, p.rows);
        p.preamble += &format!(
            "var {name} = {}\nfor i in 1:{rows} {{ {name} = {name} + {} * ({series}[i] - {name}) }}\n",
            first.text, share.text
        );
        let step = |level: Formula, row: usize| {
            let seen = Formula::from(y.values[0][row].value.high);
            (&level + &share * (seen - &level)).spelt(name.clone())
        };
        // Each step's rounding fades, which a bound that adds up the sizes of slopes does not see.
        let mut level = (0..rows).fold(first, step);
        level.values[0][0].error = f64::EPSILON * level.values[0][0].value.high.abs() / share.values[0][0].value.high;
        (level - p.offset) / p.unit
    };
}
