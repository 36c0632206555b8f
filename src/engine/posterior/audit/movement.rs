//! Sees chains that do not move. R-hat cannot: a constant has none, and random images make one look well mixed.

use crate::posterior::warnings::name_of;
use crate::posterior::{Warning, WarningCode};
use crate::sampler::Visit;
use crate::target::Symmetry;

/// A coordinate is frozen if it has no more than one value for every so many states of the sample.
const STATES_PER_VALUE: usize = 16;
/// The share of a turn that going round a circle and back may change a value by.
const TURNING_ERROR: f64 = 1e-13;

pub(super) fn frozen(symmetry: &Symmetry, visits: &[&Visit], names: &[String]) -> Option<Warning> {
    let first = &visits.first()?.point;
    let units = vec![1.0; first.len()];
    let mut points: Vec<Vec<f64>> = visits.iter().map(|visit| visit.point.clone()).collect();
    points.iter_mut().for_each(|point| symmetry.align(point, None, first, &units));
    let distinct = |axis: usize| {
        let mut values: Vec<f64> = points.iter().map(|point| point[axis]).collect();
        values.sort_unstable_by(f64::total_cmp);
        let rounding = TURNING_ERROR * symmetry.period(axis).unwrap_or(0.0);
        values.chunk_by(|a, b| b - a <= rounding).count()
    };
    let (count, axis) = (0..first.len()).map(|axis| (distinct(axis), axis)).min()?;
    (count * STATES_PER_VALUE <= visits.len()).then(|| {
        let values = if count == 1 { "one value".to_owned() } else { format!("only {count} values") };
        let message = format!(
            "The chains hardly move: {} has {values} in {} draws from all along them. The log density may be too large \
             to show a change, as on a penalty of -1e30, or the parameter too far from zero for its spread. Use minus \
             infinity for what is impossible, and subtract large offsets.",
            name_of(names, axis),
            visits.len()
        );
        Warning::new(WarningCode::NotMixed, message)
    })
}
