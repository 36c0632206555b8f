//! Small statistics of lists of numbers: sums on the log scale, and moments.

/// The log of the sum of the exponentials of `logs`.
pub fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_finite() { largest + logs.map(|log| (log - largest).exp()).sum::<f64>().ln() } else { largest }
}

/// Shares in proportion to the exponentials of `logs`.
pub fn softmax(logs: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let total = log_sum_exp(logs.clone());
    logs.map(|log| (log - total).exp()).collect()
}

/// The mean, and the variance with divisor n - 1.
pub fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0))
}

/// The upper of the two middle values, if there are two.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
