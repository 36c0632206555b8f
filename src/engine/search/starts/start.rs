//! A start: a point, where it came from, and the way in which a climb sets out from it.

use serde::{Deserialize, Serialize};

use crate::search::density::{Density, Position};
use crate::search::optimise::climb::{Climb, End, Recogniser};
use crate::search::shape::Shape;
use crate::target::Mixture;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Start {
    pub point: Vec<f64>,
    pub origin: Origin,
    pub approach: Approach,
    /// See [`Climb`].
    pub metric: Shape,
    pub first_step: f64,
}

/// What it says of a mode that a start has reached it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Origin {
    /// It owes nothing to the known modes, and so samples the basins.
    Independent,
    /// It is drawn at random, but the known modes chose it or shape its climb.
    Steered,
    /// It is a find of the second opinion.
    Population,
    /// It was made from the modes with these ids.
    Modes(Vec<usize>),
    /// It is the mirror image of the mode with this id.
    Image(usize),
    /// It is one of a list that leaves nothing out: the peaks of a scan, or the branches of a mixture.
    Exhaustive,
}

/// A first, rough climb on an easier problem, which brings a start into the basin that it is meant for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Approach {
    Direct,
    /// With this coordinate held.
    Holding(usize),
    /// With the rows of this mixture assigned to these branches.
    Assigning(usize, Vec<Option<usize>>),
}

impl Start {
    /// A first step of one unit of the metric along each coordinate.
    pub fn new(point: Vec<f64>, origin: Origin, metric: &Shape) -> Self {
        let first_step = (point.len() as f64).sqrt();
        Self { point, origin, approach: Approach::Direct, metric: metric.clone(), first_step }
    }

    /// The start at the end of its approach.
    pub fn approached<'a>(&self, density: &mut Density<'a>, mixtures: &[&'a dyn Mixture]) -> Self {
        let point = self.point.clone();
        let point = match &self.approach {
            Approach::Direct => point,
            Approach::Holding(coordinate) => {
                Climb::rough(&self.metric.holding(&[*coordinate])).run(density, point).0.point
            }
            Approach::Assigning(mixture, branches) => {
                let climb = |density: &mut Density| Climb::rough(&self.metric).run(density, point).0.point;
                density.with_evaluator(mixtures[*mixture].assigned(branches), climb)
            }
        };
        Self { point, approach: Approach::Direct, ..self.clone() }
    }

    /// The top that the start leads to, unless its density is zero.
    pub fn climb(&self, density: &mut Density, recognise: Recogniser) -> Option<(Position, End)> {
        let climb = Climb { first_step: self.first_step, recognise, ..Climb::new(&self.metric) };
        Some(climb.run(density, self.point.clone())).filter(|(top, _)| top.height.is_finite())
    }
}
