//! What lowering leaves beside the graph: which nodes are the parameters, the terms of the density and the outputs.

use std::sync::{Arc, Mutex, PoisonError};

use jams_engine::target::Variable;

use super::observation::Observation;
use crate::graph::discrete::{Conditional, Unknown};
use crate::graph::{NodeId, Term};
use crate::languages::library::constraints::Coupling;
use crate::languages::library::distributions::Generator;
use crate::languages::resolve::tree::Symbol;
use crate::languages::value::{Gap, GapAt, Guard, Shape};
use crate::problem::{Problem, Span};

/// What the statements have added up to.
#[derive(Default)]
pub struct Built {
    pub dimension: usize,
    /// How many given values there are: declared values on their way to a point, and random draws.
    pub given: usize,
    pub parameters: Vec<Parameter>,
    pub predictions: Vec<Prediction>,
    pub reported: Vec<(Variable, NodeId, Span)>,
    pub jacobians: Vec<NodeId>,
    pub sites: Vec<Site>,
    /// Kept only when a model is lowered again, after its fit or for its prior.
    pub observations: Vec<Observation>,
    pub guards: Vec<Guard>,
    pub latent: Latent,
    pub problems: Vec<Problem>,
    pub missing_data: Vec<String>,
    /// With these, a Stan program needs no parameters.
    pub has_generated_quantities: bool,
    pub fault_in_draws: FaultInDraws,
    /// Whether some statement could not be compiled.
    pub incomplete: bool,
}

/// A mistake that generated quantities have met at some draw, which left them without values there.
#[derive(Clone, Default)]
pub struct FaultInDraws(Arc<Mutex<Option<Problem>>>);

impl FaultInDraws {
    /// Keeps the first in the text, so that the order of the threads does not matter.
    pub fn note(&self, fault: Problem) {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.as_ref().is_none_or(|kept| (fault.span(), fault.message()) < (kept.span(), kept.message())) {
            *kept = Some(fault);
        }
    }

    pub fn lint(&self) -> Option<Problem> {
        let fault = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()?;
        let lint = Problem::lint(format!("some draws have no generated quantities: {}", fault.message()));
        Some(
            lint.label(fault.span()?, "here")
                .with_help("the whole block is NaN in those draws; the parameters are as they should be"),
        )
    }
}

pub struct Parameter {
    pub name: String,
    /// For the missing values of data, each one's own name. Empty otherwise.
    pub element_names: Vec<String>,
    pub span: Span,
    pub shape: Shape,
    pub coupling: Coupling,
    /// What its values must be like, for one who gives others.
    pub valid_values: &'static str,
    /// The shape of its unconstrained coordinates, and where they start in a point.
    pub coordinates: Vec<usize>,
    pub offset: usize,
    pub input: NodeId,
    pub value: NodeId,
    /// The coordinates of the declared value that starts at `declared` among the given values.
    pub inverse: NodeId,
    pub declared: usize,
    pub start: Option<Generator>,
    /// Whether it has no proper prior.
    pub flat: bool,
    /// Whether its support has no end on some side.
    pub open_ended: bool,
    /// Whether its coordinates are logs of distances to a bound.
    pub logarithmic: bool,
}

/// A predictive output, whose draws go among the given values.
pub struct Prediction {
    pub offset: usize,
    pub len: usize,
    pub generator: Generator,
    pub span: Span,
}

/// What one statement adds to the log density.
pub struct Site {
    pub span: Span,
    pub total: NodeId,
    /// The summands: one for each step of the loop in `steps`, or else for each element of `shape`.
    pub rows: NodeId,
    pub shape: Shape,
    pub steps: Option<(Box<str>, i64)>,
    /// The value on the left of `~`, if it pairs with the rows.
    pub datum: Option<(NodeId, Span)>,
}

impl Built {
    /// Whether what is reported at a point is random.
    pub fn reports_draws(&self) -> bool {
        !self.predictions.is_empty() || self.latent.draws_any()
    }
}

impl Site {
    /// One that has no data to speak of.
    pub fn of(span: Span, rows: Term, total: Term) -> Self {
        Self { span, total: total.id, rows: rows.id, shape: Shape::new(), steps: None, datum: None }
    }
}

/// The discrete unknowns and the missing values. Both are given values, which each report draws afresh.
#[derive(Default)]
pub struct Latent {
    pub unknowns: Vec<(Unknown, Span)>,
    /// Those that have no prior.
    pub flat: Vec<(Symbol, String)>,
    pub data: Vec<GappedData>,
    pub statements: Vec<GapStatement>,
    pub read_by_predictions: Vec<(NodeId, Span)>,
    // The rest is filled in when the model is settled.
    pub conditional: Conditional,
    pub fills: Vec<Fill>,
    /// What the gaps hold until they are drawn.
    pub fillers: Vec<(std::ops::Range<usize>, f64)>,
}

impl Latent {
    pub fn draws_any(&self) -> bool {
        !self.unknowns.is_empty() || !self.fills.is_empty()
    }
}

/// One `data` name that has gaps.
pub struct GappedData {
    pub name: String,
    pub span: Span,
    pub shape: Shape,
    pub integer: bool,
    pub ends: [f64; 2],
    pub positions: Vec<usize>,
    /// The node that holds the gaps, and where they start among the given values.
    pub leaf: NodeId,
    pub offset: usize,
    pub filler: f64,
    /// Some of its known values.
    pub examples: Vec<f64>,
}

/// A `~` with gaps on its left.
pub struct GapStatement {
    pub span: Span,
    pub gaps: Vec<GapAt>,
    /// The support of each gap, or one for all. For angles, that of any parts of the distribution that do not go round.
    pub ends: Vec<[f64; 2]>,
    pub has_angles: bool,
    pub ties: Vec<Tie>,
    pub is_discrete: bool,
    /// The `if`s on discrete unknowns around it.
    pub branches: Vec<(NodeId, bool)>,
    /// Absent if the gaps cannot be parted from the known elements.
    pub own: Option<OwnDensity>,
}

/// What a joint distribution demands of some gaps, for their record to have any density.
#[derive(PartialEq)]
pub enum Tie {
    Fixed(Gap, f64),
    /// The first equals the second, which is an earlier one.
    Mirror(Gap, Gap),
    /// Two or more are positive, and have this sum.
    Shares(Vec<Gap>, f64),
}

/// The distribution of some gaps, with a row for each.
pub struct OwnDensity {
    pub rows: NodeId,
    /// Its arguments.
    pub reads: Vec<NodeId>,
    pub generator: Generator,
    /// Whether the `if`s around it let each row through.
    pub applies: NodeId,
}

/// Draws that go into gaps: each row to its place among the given values, if it has one and `applies` holds there.
pub struct Fill {
    pub generator: Generator,
    pub applies: Option<NodeId>,
    pub places: Vec<Option<usize>>,
}

impl Parameter {
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn range(&self) -> std::ops::Range<usize> {
        self.offset..self.offset + self.coordinates.iter().product::<usize>()
    }

    /// Brings independent draws into the form that the type needs.
    pub fn arrange(&self, values: &mut [f64]) {
        for row in values.chunks_mut(self.shape.last().map_or(1, |&width| width.max(1))) {
            match self.coupling {
                Coupling::Sorted => row.sort_unstable_by(f64::total_cmp),
                Coupling::Shares => row.iter_mut().for_each(|share| *share = share.abs()),
                Coupling::Centred => {
                    let mean = row.iter().sum::<f64>() / row.len() as f64;
                    row.iter_mut().for_each(|effect| *effect -= mean);
                }
                Coupling::Free | Coupling::Matrix | Coupling::Joint => {}
            }
        }
    }
}
