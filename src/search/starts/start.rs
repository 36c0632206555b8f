//! A start: a point, where it came from, and the way in which a climb sets out from it.

use serde::{Deserialize, Serialize};

use crate::search::density::{Density, Position};
use crate::search::optimise::climb::{Climb, End, Recogniser};
use crate::search::shape::Shape;
use crate::target::Mixture;

/// How often a branch gives up the worse half of its rows (the C-steps of Rousseeuw and Van Driessen 1999). An eighth of
/// a cluster is mostly its densest part, and seldom has a row that is not tied if half of them are.
const CONCENTRATIONS: usize = 2;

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
    /// The same, after which the last of these, a branch, keeps only the rows that it fits best.
    Concentrating(usize, Vec<Option<usize>>, usize),
}

impl Start {
    /// A first step of one unit of the metric along each coordinate.
    pub fn new(point: Vec<f64>, origin: Origin, metric: &Shape) -> Self {
        let first_step = (point.len() as f64).sqrt();
        Self { point, origin, approach: Approach::Direct, metric: metric.clone(), first_step }
    }

    /// The top that the start leads to, unless its density is zero.
    pub fn climb<'a>(
        &self,
        density: &mut Density<'a>,
        mixtures: &[&'a dyn Mixture],
        recognise: Recogniser,
    ) -> Option<(Position, End)> {
        let point = self.point.clone();
        let point = match &self.approach {
            Approach::Direct => point,
            Approach::Holding(coordinate) => {
                Climb::rough(&self.metric.holding(&[*coordinate])).run(density, point).0.point
            }
            Approach::Assigning(mixture, rows) => self.climb_assigned(density, mixtures[*mixture], rows, point),
            Approach::Concentrating(mixture, rows, branch) => {
                let (mixture, mut rows) = (mixtures[*mixture], rows.clone());
                (0..CONCENTRATIONS).fold(self.climb_assigned(density, mixture, &rows, point), |point, _| {
                    keep_better_half(mixture, &point, *branch, &mut rows);
                    self.climb_assigned(density, mixture, &rows, point)
                })
            }
        };
        let climb = Climb { first_step: self.first_step, recognise, ..Climb::new(&self.metric) };
        Some(climb.run(density, point)).filter(|(top, _)| top.height.is_finite())
    }

    fn climb_assigned<'a>(
        &self,
        density: &mut Density<'a>,
        mixture: &'a dyn Mixture,
        assignment: &[Option<usize>],
        point: Vec<f64>,
    ) -> Vec<f64> {
        let climb = |density: &mut Density| Climb::rough(&self.metric).run(density, point).0.point;
        density.with_evaluator(mixture.assigned(assignment), climb)
    }
}

fn keep_better_half(mixture: &dyn Mixture, point: &[f64], branch: usize, assignment: &mut [Option<usize>]) {
    let logs = mixture.log_branches(point);
    let fit = |row: &usize| logs[row * mixture.branches() + branch];
    let mut own: Vec<usize> = (0..assignment.len()).filter(|row| assignment[*row] == Some(branch)).collect();
    own.sort_by(|a, b| fit(a).total_cmp(&fit(b)));
    own[..own.len() / 2].iter().for_each(|row| assignment[*row] = None);
}
