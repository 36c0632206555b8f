//! A function is not saved with its run, so a run knows it again by its values.

use jams_engine::posterior::Record;
use jams_engine::random::stream;
use jams_engine::search::ModeKind;
use jams_engine::{Evaluator, Target, Variable};

use super::output::manifest::is_same_value;

/// Starts at which a function is sampled. A change to it shows at nearly any, unless it is confined to the modes.
const STARTS: u64 = 4;
/// The heaviest modes, at which such a change shows.
const MODES: usize = 8;
/// Of what is reported at a point, so many values stand for the prior's transform.
const REPORTED: usize = 16;

/// The log density and the reported values at a few fixed starts.
pub fn signature(target: &dyn Target) -> Vec<Option<f64>> {
    let (mut evaluator, mut point) = (target.evaluator(), vec![0.0; target.dimension()]);
    let at_start = |start| {
        evaluator.draw_start(&mut stream(0, "signature", start), &mut point);
        steady_values(target, &mut *evaluator, &point)
    };
    (0..STARTS).flat_map(at_start).collect()
}

/// Whether `target` has, at the maxima of a run, the values that the run found there.
pub fn has_maxima_of(target: &dyn Target, record: &Record) -> bool {
    let mut evaluator = target.evaluator();
    let maxima = record.modes.iter().filter(|mode| matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink));
    maxima.take(MODES).all(|mode| {
        let found = [&mode.log_density].into_iter().chain(&mode.values).map(|value| Some(*value));
        steady_values(target, &mut *evaluator, &mode.point).into_iter().zip(found).all(is_same_value)
    })
}

/// `None` for each value that differs from call to call, as a simulator's or a predictive draw does.
fn steady_values(target: &dyn Target, evaluator: &mut dyn Evaluator, point: &[f64]) -> Vec<Option<f64>> {
    let [first, second] = [0, 1].map(|call| {
        let mut values = vec![0.0; 1 + target.variables().iter().map(Variable::size).sum::<usize>()];
        values[0] = evaluator.log_density(point);
        evaluator.report(point, &mut stream(1, "signature", call), &mut values[1..]);
        values
    });
    first.into_iter().zip(second).take(1 + REPORTED).map(|(one, other)| (one == other).then_some(one)).collect()
}
