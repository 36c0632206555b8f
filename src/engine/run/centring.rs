//! Carries modes from one working form to another, once warm-up has fitted how far to centre a model's effects.

use nalgebra::DMatrix;
use rand::RngExt;

use crate::random::stream;
use crate::sampler::Settings;
use crate::search::{Mode, ModeKind, Search, Shape};
use crate::target::{Converter, Structure};

/// A shape that is not dense is carried as its marginal widths alone, which this many directions give to a fifth.
const DIRECTIONS: usize = 16;

/// Shapes are carried by central differences over this many standard deviations.
const STEP: f64 = 0.01;

/// So many of the heaviest modes are climbed again in the new form.
const CLIMBED: usize = 8;

/// A new form is not worth a fresh start if it moves no point by this many of the heaviest mode's standard deviations.
const SMALL_CHANGE: f64 = 0.3;

/// It is all the same if its gradient costs under this share of the present one's.
const CHEAPER: f64 = 0.5;

/// The `modes` of one form in another, and the evaluations that it took. `None` if they cannot be carried over, or if
/// the forms hardly differ, in cost and at these `points`.
pub(super) fn carry(
    from: &dyn Structure,
    to: &dyn Structure,
    modes: &[Mode],
    points: &[Vec<f64>],
    settings: &Settings,
) -> Option<(Vec<Mode>, u64)> {
    let (mut recentring, mut evaluator) = (Recentring::new(from, to), to.evaluator());
    let mut is_moved =
        |point: &Vec<f64>| modes[0].shape.distance_floor(&recentring.point(point), point) > SMALL_CHANGE.powi(2);
    if !points.iter().any(&mut is_moved) {
        // Such a form is a tangent to the present one. It serves one mode, and its own peak says nothing of the mass.
        return (modes.len() == 1 && to.cost() < CHEAPER * from.cost()).then(|| (modes.to_vec(), 0));
    }
    let (mut carried, mut evaluations) = (Vec::new(), 0);
    for (rank, mode) in modes.iter().enumerate() {
        let mut mode = recentring.mode(mode)?;
        mode.log_density = Some(evaluator.log_density(&mode.point)).filter(|height| height.is_finite())?;
        evaluations += 1;
        if rank < CLIMBED && mode.kind != ModeKind::Peakless {
            let (top, spent) = Search::climb_again(to, settings.search.clone(), settings.seed, &mode);
            evaluations += spent;
            if let Some(top) = top.filter(|top| top.kind == ModeKind::Smooth) {
                mode = Mode {
                    id: mode.id,
                    starts: mode.starts,
                    support: mode.support,
                    group: mode.group,
                    summit: mode.summit,
                    ..top
                };
            }
        }
        carried.push(mode);
    }
    supersede_stand_ins(&mut carried);
    Some((carried, evaluations))
}

/// Once a funnel is centred, its false maximum climbs to the mass for which a peakless mode stood in. That one then yields
/// to the peak, and goes last.
fn supersede_stand_ins(modes: &mut [Mode]) {
    for index in 0..modes.len() {
        let Some(peak) = modes.iter().find(|peak| modes[index].stands_in_for(peak)) else { continue };
        let old = modes[index].id;
        let new = peak.summit.filter(|&summit| summit != old).unwrap_or(peak.id);
        for mode in modes.iter_mut().filter(|mode| mode.id == old || mode.summit == Some(old)) {
            mode.summit = Some(new).filter(|&summit| summit != mode.id);
        }
    }
    modes.sort_by_key(Mode::is_superseded);
}

/// The map from the points of one form to those of another of the same model.
struct Recentring<'a> {
    from: Box<dyn Converter + 'a>,
    to: Box<dyn Converter + 'a>,
    original: Vec<f64>,
}

impl<'a> Recentring<'a> {
    fn new(from: &'a dyn Structure, to: &'a dyn Structure) -> Self {
        Self { from: from.converter(), to: to.converter(), original: vec![0.0; from.original().dimension()] }
    }

    fn point(&mut self, point: &[f64]) -> Vec<f64> {
        let mut carried = point.to_vec();
        self.from.lift(point, None, &mut self.original);
        self.to.project(&self.original, &mut carried);
        carried
    }

    /// The same point of the model, with the same mass. It need no longer be a maximum, and its log density is to be set.
    fn mode(&mut self, mode: &Mode) -> Option<Mode> {
        let size = mode.point.len();
        let mut carry = |white: Vec<f64>| {
            let mut offset = vec![0.0; size];
            mode.shape.colour(&white, &mut offset);
            let [ahead, behind] = [STEP, -STEP].map(|step| {
                self.point(&mode.point.iter().zip(&offset).map(|(x, dx)| x + step * dx).collect::<Vec<_>>())
            });
            ahead.into_iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP))
        };
        let shape = if mode.shape.is_dense() {
            let axes = (0..size).flat_map(|axis| carry((0..size).map(|other| f64::from(other == axis)).collect()));
            let factor = DMatrix::from_iterator(size, size, axes);
            Shape::from_covariance(&(&factor * factor.transpose()))?
        } else {
            let mut rng = stream(0, "recentring", 0);
            let signs = |_| (0..size).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
            let offsets = DMatrix::from_iterator(size, DIRECTIONS, (0..DIRECTIONS).map(signs).flat_map(carry));
            let scales: Vec<f64> = offsets.row_iter().map(|row| row.norm() / (DIRECTIONS as f64).sqrt()).collect();
            scales.iter().all(|scale| scale.is_normal()).then(|| Shape::from_scales(scales))?
        };
        let spread = mode.spread.iter().map(|point| self.point(point)).collect();
        Some(Mode { point: self.point(&mode.point), shape, spread, ..mode.clone() })
    }
}
