//! Sees a component of a mixture whose scale has shrunk onto tied data.
//!
//! The rows that it owns then pull on that scale with their full weight, since they have no spread to hold it up. And
//! as the scale shrinks further they all fall out of the component alike, since they are equally far from its centre.

use std::collections::BTreeMap;

use crate::math::statistics::softmax;
use crate::posterior::warnings::name_of;
use crate::posterior::{Warning, WarningCode};
use crate::sampler::Visit;
use crate::target::{Mixture, Structure};

/// So many states are looked at in each of so many modes, those with the most states and at least this share of them.
const LOOKS: usize = 2;
const MOST_MODES: usize = 6;
const LEAST_SHARE: f64 = 0.02;
/// A tied row's log density has a slope of 1 in the log of a scale, and half of that in the log of a variance.
const LEAST_PULL: f64 = 0.25;
/// The moves of the scale's coordinate: far enough for rows to fall out, and for the log of the scale to be all that changes.
const NARROWING: f64 = 20.0;
const WIDENING: f64 = 4.0;
/// The shares by which the rows' falls may differ from each other, and their mean from a straight line.
const ALIKE: f64 = 1e-3;
const STRAIGHT: f64 = 0.5;

pub(super) fn collapse(
    form: &dyn Structure,
    sample: &[&(Visit, usize)],
    names: &[String],
    evaluations: &mut u64,
) -> Option<Warning> {
    let mut by_mode = BTreeMap::<usize, Vec<&Visit>>::new();
    sample.iter().for_each(|(visit, mode)| by_mode.entry(*mode).or_default().push(visit));
    let mut modes: Vec<_> = by_mode.into_values().collect();
    modes.retain(|visits| visits.len() as f64 >= LEAST_SHARE * sample.len() as f64);
    modes.sort_by_key(|visits| std::cmp::Reverse(visits.len()));
    let looks = modes.iter().take(MOST_MODES).flat_map(|visits| visits.iter().step_by(visits.len().div_ceil(LOOKS)));
    let mixtures = form.mixtures();
    let mut pairs = looks.flat_map(|visit| mixtures.iter().map(move |mixture| (*mixture, &visit.point)));
    let (axis, rows) = pairs.find_map(|(mixture, point)| Look::new(mixture, point, evaluations)?.collapsed_scale())?;
    let message = format!(
        "A component's scale, {}, has shrunk onto {rows} rows with tied values, so that only its prior keeps it from \
         zero. Such a spike comes of how the data were rounded, and can outweigh every real cluster. Give the scale a \
         floor of about that rounding, or model the rounding.",
        name_of(names, axis)
    );
    Some(Warning::new(WarningCode::Collapsed, message))
}

/// A mixture at one point.
struct Look<'a> {
    mixture: &'a dyn Mixture,
    point: &'a [f64],
    logs: Vec<f64>,
    evaluations: &'a mut u64,
}

impl<'a> Look<'a> {
    fn new(mixture: &'a dyn Mixture, point: &'a [f64], evaluations: &'a mut u64) -> Option<Self> {
        (mixture.rows() > 1).then_some(())?;
        *evaluations += 1;
        Some(Self { mixture, point, logs: mixture.log_branches(point), evaluations })
    }

    /// Its coordinate, and the number of rows.
    fn collapsed_scale(mut self) -> Option<(usize, f64)> {
        let (branches, weights) = (self.mixture.branches(), self.mixture.weights());
        let owner = |row: &[f64]| softmax(row.iter().copied()).into_iter().position(|share| share > 0.5);
        let owners: Vec<Option<usize>> = self.logs.chunks(branches).map(owner).collect();
        let without_rows = self.gradient(&vec![None; owners.len()]);
        (0..branches).find_map(|branch| {
            let own: Vec<_> = owners.iter().map(|owner| owner.filter(|owner| *owner == branch)).collect();
            let rows: f64 = own.iter().zip(weights).filter(|(own, _)| own.is_some()).map(|(_, weight)| weight).sum();
            let gradient = (rows >= 2.0).then(|| self.gradient(&own))?;
            let pulls = gradient.iter().zip(&without_rows).map(|(with, without)| (with - without) / rows);
            let mut candidates = pulls.enumerate().filter(|(_, pull)| pull.abs() > LEAST_PULL);
            candidates.find(|&(axis, pull)| self.is_collapsed(branch, &own, axis, pull)).map(|(axis, _)| (axis, rows))
        })
    }

    fn is_collapsed(&mut self, branch: usize, own: &[Option<usize>], axis: usize, pull: f64) -> bool {
        let are_alike = |falls: &[f64]| falls.iter().all(|fall| (fall - falls[0]).abs() <= ALIKE * falls[0].abs());
        if !are_alike(&self.changes(branch, own, axis, NARROWING * pull.signum()).0) {
            return false;
        }
        // The other rows gain from a wider scale, where a smaller weight would cost them as much.
        let (falls, others) = self.changes(branch, own, axis, -WIDENING * pull.signum());
        let slope = -falls.iter().sum::<f64>() / falls.len() as f64 / WIDENING;
        // Rows of any spread fall alike if the coordinate throws the centre far off, but not if it moves it a little.
        are_alike(&falls) && (slope / pull.abs() - 1.0).abs() < STRAIGHT && others.iter().any(|change| *change > 0.0)
    }

    /// How the log of the branch changes with this step, in the rows that it owns and in the others.
    fn changes(&mut self, branch: usize, own: &[Option<usize>], axis: usize, step: f64) -> (Vec<f64>, Vec<f64>) {
        let mut point = self.point.to_vec();
        point[axis] += step;
        *self.evaluations += 1;
        let (moved, branches) = (self.mixture.log_branches(&point), self.mixture.branches());
        let of_rows = |are_own: bool| {
            let cells = (0..own.len()).filter(|row| own[*row].is_some() == are_own).map(|row| row * branches + branch);
            cells.map(|cell| moved[cell] - self.logs[cell]).collect()
        };
        (of_rows(true), of_rows(false))
    }

    fn gradient(&mut self, assignment: &[Option<usize>]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.point.len()];
        self.mixture.assigned(assignment).log_density_and_gradient(self.point, &mut gradient);
        *self.evaluations += 2;
        gradient
    }
}
