//! A walker at work: what a change of some coordinates would do to its target, and the test that accepts it.

use rand::RngExt;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

use super::product::Product;
use super::space::Space;
use crate::random::Stream;
use crate::sampler::kernels::finite_or_impossible;
use crate::target::{Change, Evaluator, Tracked, Tracker};

/// What the sampler itself spends on a proposal that is tracked.
const TRACKED_OVERHEAD: f64 = 400.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Walker {
    pub point: Vec<f64>,
    pub rng: Stream,
    /// Calls of the density, whole or in part. One with its gradient counts as two.
    pub evaluations: u64,
    /// The operations that they took.
    pub work: f64,
}

impl Walker {
    pub fn new(point: Vec<f64>, rng: Stream) -> Self {
        Self { point, rng, evaluations: 0, work: 0.0 }
    }

    pub fn log_uniform(&mut self) -> f64 {
        -self.rng.sample::<f64, _>(Exp1)
    }
}

/// A target on the way from a fitted law to the posterior: the density to one power, times that law to another.
#[derive(Clone, Copy)]
pub struct Heat<'a> {
    pub power: f64,
    pub reference: Option<(f64, &'a Product)>,
}

impl<'a> Heat<'a> {
    pub const POSTERIOR: Self = Self { power: 1.0, reference: None };

    pub fn between(reference: &'a Product, power: f64) -> Self {
        Self { power, reference: (power < 1.0).then_some((1.0 - power, reference)) }
    }
}

/// How a move went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It proposed nothing new.
    Idle,
    Impossible,
    Rejected,
    Accepted,
}

/// One thread's memory. Nothing in it outlasts [`Site::forget`], so any walker can use any.
pub struct Site<'a> {
    pub space: &'a Space<'a>,
    pub evaluator: Box<dyn Evaluator + 'a>,
    tracked: Tracked,
    tracker: Option<Box<dyn Tracker + 'a>>,
    /// For each array, whether tracking a change of one element is cheaper than evaluating everything.
    are_local: &'a [bool],
    /// The value at the walker's point by the evaluator, and by the tracker. Each is only compared with its own kind.
    whole: Option<f64>,
    by_tracker: Option<f64>,
    price: f64,
    before: Vec<f64>,
}

impl<'a> Site<'a> {
    pub fn new(space: &'a Space<'a>, are_local: &'a [bool], tracked: Tracked) -> Self {
        let (evaluator, price) = (space.target.evaluator(), space.price());
        let (tracker, whole, by_tracker, before) = (None, None, None, Vec::new());
        Self { space, evaluator, tracked, tracker, are_local, whole, by_tracker, price, before }
    }

    /// To be called when the walker is another, or its point was changed from outside.
    pub fn forget(&mut self) {
        (self.whole, self.by_tracker) = (None, None);
    }

    pub fn evaluate(&mut self, walker: &mut Walker) -> f64 {
        walker.evaluations += 1;
        walker.work += self.price;
        finite_or_impossible(self.evaluator.log_density(&walker.point))
    }

    fn present(&mut self, walker: &mut Walker, is_local: bool) -> f64 {
        match (is_local, self.by_tracker, self.whole) {
            (true, Some(value), _) | (false, _, Some(value)) => value,
            (true, ..) => {
                let (blocks, tracked) = (self.space.blocks.expect("local arrays have blocks"), self.tracked);
                let tracker = self.tracker.get_or_insert_with(|| blocks.tracker(tracked));
                let value = finite_or_impossible(tracker.load(&walker.point));
                walker.work += tracker.take_work();
                *self.by_tracker.insert(value)
            }
            (false, ..) => {
                let value = self.evaluate(walker);
                *self.whole.insert(value)
            }
        }
    }

    /// The rise in the log target that the changes would bring. They are kept if that is above `bar`.
    pub fn rise(&mut self, walker: &mut Walker, heat: Heat, changes: &[Change], bar: f64) -> f64 {
        /// More changes than this are taken to touch most terms.
        const MOST_TRACKED: usize = 4;
        if !changes.iter().all(|&(coordinate, value)| self.space.allows(coordinate, value)) {
            return f64::NEG_INFINITY;
        }
        let is_local = self.tracked == Tracked::Faults
            || changes.len() <= MOST_TRACKED && changes.iter().all(|(at, _)| self.are_local[self.space.owner(*at)]);
        let (old, mut rise) = (self.present(walker, is_local), 0.0);
        self.before.clear();
        for &(coordinate, value) in changes {
            let was = std::mem::replace(&mut walker.point[coordinate], value);
            self.before.push(was);
            if let Some((power, law)) = heat.reference.filter(|_| was != value) {
                rise += power * (law.log_density_of(coordinate, value) - law.log_density_of(coordinate, was));
            }
        }
        let new = match self.tracker.as_mut().filter(|_| is_local) {
            Some(tracker) => {
                let new = finite_or_impossible(tracker.change(changes));
                walker.evaluations += 1;
                walker.work += tracker.take_work() + TRACKED_OVERHEAD;
                new
            }
            None => self.evaluate(walker),
        };
        rise = finite_or_impossible(rise + heat.power * (new - old));
        if rise > bar {
            (self.whole, self.by_tracker) = if is_local { (None, Some(new)) } else { (Some(new), None) };
        } else {
            changes.iter().zip(&self.before).rev().for_each(|((coordinate, _), was)| walker.point[*coordinate] = *was);
            self.tracker.iter_mut().filter(|_| is_local).for_each(|tracker| tracker.undo());
        }
        rise
    }

    /// Metropolis–Hastings. `log_odds` are those of proposing the way back, with any Jacobian.
    pub fn attempt(&mut self, walker: &mut Walker, heat: Heat, changes: &[Change], log_odds: f64) -> Outcome {
        if changes.iter().all(|&(coordinate, value)| walker.point[coordinate] == value) || log_odds.is_nan() {
            return Outcome::Idle;
        }
        let bar = walker.log_uniform() - log_odds;
        match self.rise(walker, heat, changes, bar) {
            f64::NEG_INFINITY => Outcome::Impossible,
            rise if rise > bar => Outcome::Accepted,
            _ => Outcome::Rejected,
        }
    }

    /// The same for a whole new point.
    pub fn attempt_point(&mut self, walker: &mut Walker, heat: Heat, point: &[f64], log_odds: f64) -> Outcome {
        let changes = point.iter().copied().enumerate().filter(|&(at, value)| walker.point[at] != value);
        let changes: Vec<Change> = changes.collect();
        self.attempt(walker, heat, &changes, log_odds)
    }
}

/// For each array, whether its changes are worth tracking, as measured at `point`.
pub fn local_arrays(space: &Space, point: &[f64]) -> Vec<bool> {
    /// How many elements of each array are tried.
    const TRIED: usize = 8;
    let Some(blocks) = space.blocks else { return vec![false; space.arrays.len()] };
    let mut tracker = blocks.tracker(Tracked::LogDensity);
    tracker.load(point);
    let loading = tracker.take_work();
    let is_local = |array: &crate::target::Array| {
        let mut most: f64 = 0.0;
        for coordinate in array.range.clone().step_by(array.range.len().div_ceil(TRIED)) {
            let step = if space.allows(coordinate, point[coordinate] + 1.0) { 1.0 } else { -1.0 };
            tracker.change(&[(coordinate, point[coordinate] + step)]);
            tracker.undo();
            most = most.max(tracker.take_work());
        }
        most + loading / (array.range.len() as f64) < space.price()
    };
    space.arrays.iter().map(is_local).collect()
}
