//! A density of which some coordinates are said to be angles.

use super::group::symmetry_with_circles;
use crate::target::{Circle, Evaluator, Opaque, Structure, Target, Variable};

/// A [`Target`] that repeats along some coordinates. Each is sampled on a circle, and the evidence is over one turn.
///
/// The periods are a claim of structure: they are audited, and a run that uses no structure does not use them.
pub struct Periodic<'a> {
    target: &'a dyn Target,
    circles: Vec<Circle>,
}

impl<'a> Periodic<'a> {
    /// `periods` has that of each coordinate in turn, if it has one. Only a finite and positive period counts.
    pub fn new(target: &'a dyn Target, periods: impl IntoIterator<Item = Option<f64>>) -> Self {
        let circle = |(coordinate, period): (usize, Option<f64>)| {
            Some(Circle { coordinate, period: period.filter(|period| period.is_finite() && *period > 0.0)? })
        };
        Self { target, circles: (0..target.dimension()).zip(periods).filter_map(circle).collect() }
    }
}

impl Target for Periodic<'_> {
    fn dimension(&self) -> usize {
        self.target.dimension()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        self.target.evaluator()
    }

    fn variables(&self) -> Vec<Variable> {
        self.target.variables()
    }

    fn cost(&self) -> f64 {
        self.target.cost()
    }

    fn unguided(&self) -> Vec<bool> {
        self.target.unguided()
    }

    fn structure(&self) -> Option<Box<dyn Structure + '_>> {
        Some(Box::new(Opaque::probed(self.target, symmetry_with_circles(self.target, self.circles.clone()))))
    }
}
