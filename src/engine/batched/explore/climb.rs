//! A climb by values alone, which asks for all the points of one iteration at once.
//!
//! It is BFGS in product form (Brodlie, Gourlay and Greenstadt 1973): it keeps a factor of the inverse Hessian, and takes
//! its differences along that factor's columns, where one length of step suits every direction.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::batched::space::Space;
use crate::math::eigen::symmetric_eigen;

/// The least step of a difference, in widths: for slopes, and for the curvature at the top.
const STEPS: (f64, f64) = (1e-4, 0.05);
/// No move and no width is longer than this, in the prior's own widths.
const LONGEST: f64 = 1.5;
/// A climb of the likelihood alone takes so many steps of at first this length, or ends once it has gained so much.
const SCOUTING: (usize, f64, f64) = (12, 0.7, 3.0);
/// The top is reached when less than this gain is in sight, and is left again if its curvature shows this much.
const GAIN_IN_SIGHT: (f64, f64) = (3e-3, 0.05);
/// A climb has so many rounds, and so many more for each dimension.
const ROUNDS: (usize, usize) = (40, 6);
/// One that is the highest gets as many again, up to so many times, while each such spell gains this much.
const SPELLS: (usize, f64) = (16, 0.2);
/// A move that fails is tried at these shares of its guessed length, and so many times.
const SHORTER: [f64; 3] = [1.0, 0.25, 0.03];
const RETREATS: usize = 3;
/// A move shows at least this share of the curvature that was expected (Powell 1978).
const DAMPING: f64 = 0.2;
/// Where the ground proves flatter than expected, all widths grow, by at most this factor (Al-Baali 1998).
const MOST_STRETCH: f64 = 1.5;

/// Where a climb began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    /// At a draw from the prior, so that it owes nothing to any other.
    Prior,
    /// At a random draw of an early stage of annealing, which owes as little.
    Annealed,
    /// At a chosen draw from a fitted law.
    Draw,
    /// At the best draw of a hill, given by its trial and its place in that.
    Hill(usize, usize),
    Scan,
    /// At a place of the user's.
    Given,
}

/// What the next points are for.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Need {
    /// The slope of the likelihood alone, at the end of this move. The prior's slope hides that of a distant well.
    Scouting {
        step: Vec<f64>,
        first: Option<f64>,
    },
    /// The curvature along each column.
    Scales,
    /// The height and the slope at the end of this move, in widths.
    Slope(Vec<f64>),
    /// The height at shares of this move, after so many such tries.
    Retreat(Vec<f64>, usize),
    /// Nothing: it is at a top, unless the curvature there is asked for.
    Rest,
    Curvature,
    Over,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Climb {
    pub origin: Origin,
    pub point: Vec<f64>,
    pub log_likelihood: f64,
    /// Column after column.
    factor: Vec<f64>,
    slope: Vec<f64>,
    need: Need,
    rounds: usize,
    /// The spells of rounds that it has begun, and its log likelihood when the last began.
    spells: (usize, f64),
    /// Whether the factor is that of the curvature at the point.
    pub is_smooth: bool,
}

impl Climb {
    /// `factor` is a guess at the widths there.
    pub fn new(origin: Origin, point: Vec<f64>, factor: &DMatrix<f64>) -> Self {
        let slope = vec![0.0; point.len()];
        let need =
            if origin == Origin::Prior { Need::Scouting { step: slope.clone(), first: None } } else { Need::Scales };
        let factor = factor.as_slice().to_vec();
        Self {
            origin,
            point,
            log_likelihood: f64::NEG_INFINITY,
            factor,
            slope,
            need,
            rounds: 0,
            spells: (1, f64::NEG_INFINITY),
            is_smooth: false,
        }
    }

    pub fn factor(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.point.len(), self.point.len(), &self.factor)
    }

    pub fn height(&self, space: &Space) -> f64 {
        self.log_likelihood + space.log_prior(&self.point)
    }

    pub fn is_resting(&self) -> bool {
        matches!(self.need, Need::Rest)
    }

    pub fn is_over(&self) -> bool {
        matches!(self.need, Need::Over)
    }

    fn is_tired(&self) -> bool {
        self.rounds >= self.spells.0 * (ROUNDS.0 + ROUNDS.1 * self.point.len())
    }

    /// Gives it more rounds if it is about to run out, and is still making its way along a ridge.
    pub fn encourage(&mut self) {
        let is_last_round = self.rounds + 1 == self.spells.0 * (ROUNDS.0 + ROUNDS.1 * self.point.len());
        if is_last_round && self.spells.0 < SPELLS.0 && self.log_likelihood > self.spells.1 + SPELLS.1 {
            self.spells = (self.spells.0 + 1, self.log_likelihood);
        }
    }

    /// Has a resting climb measure its top, or end as it is.
    pub fn conclude(&mut self, measures: bool) {
        self.need = if measures { Need::Curvature } else { Need::Over };
    }

    /// The step of a difference that is divided by its `power`, long enough to rise above the values' noise.
    fn step(&self, space: &Space, least: f64, power: f64) -> f64 {
        let size = if self.log_likelihood.is_finite() { self.log_likelihood.abs() } else { 0.0 };
        (4.0 * space.precision * (1.0 + size)).powf(0.5 / power).clamp(least, 1.0)
    }

    /// The moves to the points that it needs, in widths.
    fn moves(&self, space: &Space) -> Vec<DVector<f64>> {
        let size = self.point.len();
        let along = |axis: usize, step: f64| DVector::from_fn(size, |row, _| if row == axis { step } else { 0.0 });
        let both_ways = |step: f64| (0..size).flat_map(move |axis| [along(axis, step), along(axis, -step)]);
        let (short, long) = (self.step(space, STEPS.0, 1.0), self.step(space, STEPS.1, 2.0));
        match &self.need {
            Need::Scouting { step, .. } | Need::Slope(step) => {
                let end = DVector::from_column_slice(step);
                [end.clone()].into_iter().chain((0..size).map(|axis| &end + along(axis, short))).collect()
            }
            Need::Scales => {
                [DVector::zeros(size)].into_iter().chain(both_ways(self.step(space, STEPS.0, 2.0))).collect()
            }
            Need::Retreat(step, _) => SHORTER.map(|share| DVector::from_column_slice(step) * share).into(),
            Need::Curvature => {
                let pairs = (0..size).flat_map(|one| (0..one).map(move |other| along(one, long) + along(other, long)));
                both_ways(long).chain(pairs).collect()
            }
            Need::Rest | Need::Over => Vec::new(),
        }
    }

    pub fn ask(&self, space: &Space) -> Vec<Vec<f64>> {
        let (factor, point) = (self.factor(), DVector::from_column_slice(&self.point));
        self.moves(space).iter().map(|step| (&point + &factor * step).as_slice().to_vec()).collect()
    }

    /// Takes the values at the `points` that it asked for.
    pub fn tell(&mut self, space: &Space, points: &[Vec<f64>], values: &[f64]) {
        let values: Vec<f64> =
            values.iter().map(|value| if value.is_nan() { f64::NEG_INFINITY } else { *value }).collect();
        let known = if self.log_likelihood.is_finite() { self.log_likelihood } else { values[0] };
        let here = space.log_prior(&self.point);
        let rises: Vec<f64> =
            points.iter().zip(&values).map(|(at, log)| (log - known) + (space.log_prior(at) - here)).collect();
        let (short, middling) = (self.step(space, STEPS.0, 1.0), self.step(space, STEPS.0, 2.0));
        self.rounds += 1;
        self.need = match std::mem::replace(&mut self.need, Need::Over) {
            _ if !known.is_finite() => Need::Over,
            Need::Scouting { step, first } => self.scout(step, first.unwrap_or(known), &points[0], &values),
            Need::Scales => {
                self.log_likelihood = known;
                self.rescale(&rises[1..], middling)
            }
            Need::Slope(step) if rises[0] >= 0.0 => {
                (self.point, self.log_likelihood, self.is_smooth) = (points[0].clone(), values[0], false);
                let slope = rises[1..].iter().map(|rise| finite_or_zero((rise - rises[0]) / short));
                self.learn(DVector::from_vec(step), DVector::from_iterator(self.point.len(), slope), rises[0])
            }
            Need::Slope(step) => {
                // The top of the parabola through what is known.
                let expected: f64 = step.iter().zip(&self.slope).map(|(step, slope)| step * slope).sum();
                let share = finite_or_zero(0.5 * expected / (expected - rises[0])).clamp(0.2, 0.5);
                Need::Retreat(step.iter().map(|step| share * step).collect(), 1)
            }
            Need::Retreat(step, tries) => {
                let shortened = |share: f64| step.iter().map(|step| share * step).collect();
                match (0..rises.len()).filter(|at| rises[*at] > 0.0).max_by(|a, b| rises[*a].total_cmp(&rises[*b])) {
                    Some(best) => Need::Slope(shortened(SHORTER[best])),
                    None if tries < RETREATS => Need::Retreat(shortened(SHORTER[1] * SHORTER[2]), tries + 1),
                    None => Need::Rest,
                }
            }
            Need::Curvature => self.measure(&rises, self.step(space, STEPS.1, 2.0)),
            over @ (Need::Rest | Need::Over) => over,
        };
        if self.is_tired() && !self.is_over() {
            self.need = Need::Rest;
        }
    }

    fn scout(&mut self, step: Vec<f64>, first: f64, end: &[f64], values: &[f64]) -> Need {
        let mut length = Some(DVector::from_vec(step).norm()).filter(|length| *length > 0.0).unwrap_or(SCOUTING.1);
        if values[0] > self.log_likelihood {
            (self.point, self.log_likelihood) = (end.to_vec(), values[0]);
            self.slope = values[1..].iter().map(|value| finite_or_zero(value - values[0])).collect();
        } else {
            length *= 0.4;
        }
        let steepest = self.slope.iter().fold(0.0, |most, slope| slope.abs().max(most));
        if self.log_likelihood - first > SCOUTING.2 || self.rounds >= SCOUTING.0 || steepest == 0.0 {
            return Need::Scales;
        }
        let step = (DVector::from_column_slice(&self.slope) / steepest).normalize() * length;
        Need::Scouting { step: step.as_slice().to_vec(), first: Some(first) }
    }

    /// Narrows each column to the curvature along it.
    fn rescale(&mut self, rises: &[f64], step: f64) -> Need {
        let mut was_too_long = false;
        for ((column, slope), pair) in
            self.factor.chunks_mut(self.point.len()).zip(&mut self.slope).zip(rises.chunks(2))
        {
            let bend = finite_or_zero((pair[0] + pair[1]).abs());
            let scale = (step / bend.sqrt()).min(1.0);
            column.iter_mut().for_each(|entry| *entry *= scale);
            *slope = scale * finite_or_zero(0.5 * (pair[0] - pair[1]) / step);
            was_too_long |= bend > 0.1;
        }
        if was_too_long && self.rounds < SCOUTING.0 { Need::Scales } else { self.next_move(f64::INFINITY) }
    }

    fn learn(&mut self, step: DVector<f64>, mut slope: DVector<f64>, rise: f64) -> Need {
        let (mut factor, squares) = (self.factor(), step.norm_squared());
        let mut change = DVector::from_column_slice(&self.slope) - &slope;
        let bend = step.dot(&change);
        if bend < DAMPING * squares {
            let kept = (1.0 - DAMPING) * squares / (squares - bend);
            change = change * kept + &step * (1.0 - kept);
        }
        let bend = step.dot(&change);
        let stretch = (squares / bend).sqrt().clamp(1.0, MOST_STRETCH);
        let turn = &step / (bend * squares).sqrt() - change * (stretch / bend);
        let update = DMatrix::identity(step.len(), step.len()) * stretch + step * turn.transpose();
        if update.iter().all(|entry| entry.is_finite()) {
            (factor, slope) = (factor * &update, update.transpose() * slope);
        }
        for (mut column, slope) in factor.column_iter_mut().zip(slope.iter_mut()) {
            let scale = (LONGEST / column.norm()).min(1.0);
            column *= scale;
            *slope *= scale;
        }
        (self.factor, self.slope) = (factor.as_slice().to_vec(), slope.as_slice().to_vec());
        self.next_move(rise)
    }

    /// Newton's, given the `rise` of the last.
    fn next_move(&self, rise: f64) -> Need {
        let slope = DVector::from_column_slice(&self.slope);
        let in_sight = 0.5 * slope.norm_squared();
        if in_sight == 0.0 || in_sight < GAIN_IN_SIGHT.0 && rise < GAIN_IN_SIGHT.1 {
            return Need::Rest;
        }
        let share = (LONGEST / (self.factor() * &slope).norm()).min(1.0);
        Need::Slope((slope * share).as_slice().to_vec())
    }

    fn measure(&mut self, rises: &[f64], step: f64) -> Need {
        let size = self.point.len();
        let curvature = DMatrix::from_fn(size, size, |one, other| {
            let (one, other) = (one.max(other), one.min(other));
            let bend = match one == other {
                true => rises[2 * one] + rises[2 * one + 1],
                false => rises[2 * size + one * (one - 1) / 2 + other] - rises[2 * one] - rises[2 * other],
            };
            -bend / (step * step)
        });
        let Some(eigen) = symmetric_eigen(curvature) else { return Need::Over };
        let slope = DVector::from_fn(size, |axis, _| 0.5 * (rises[2 * axis] - rises[2 * axis + 1]) / step);
        let (mut factor, mut slope) = (self.factor() * &eigen.eigenvectors, eigen.eigenvectors.transpose() * slope);
        for ((mut column, slope), curvature) in factor.column_iter_mut().zip(slope.iter_mut()).zip(&eigen.eigenvalues) {
            let scale = curvature.abs().sqrt().recip().min(LONGEST / column.norm());
            column *= scale;
            *slope *= scale;
        }
        (self.factor, self.slope) = (factor.as_slice().to_vec(), slope.as_slice().to_vec());
        // A kink shows the same slope however often it is measured.
        let was_measured = std::mem::replace(&mut self.is_smooth, true);
        if 0.5 * slope.norm_squared() > GAIN_IN_SIGHT.1 && !was_measured && !self.is_tired() {
            return self.next_move(f64::INFINITY);
        }
        self.is_smooth = !was_measured;
        Need::Over
    }
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}
