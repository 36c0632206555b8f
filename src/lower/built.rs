//! What lowering leaves beside the graph: which nodes are the parameters, the terms of the density and the outputs.

use crate::data::Levels;
use crate::graph::NodeId;
use crate::library::constraints::Coupling;
use crate::library::distributions::Generator;
use crate::problem::{Problem, Span};
use crate::target::Variable;
use crate::value::{Guard, Shape};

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
    pub guards: Vec<Guard>,
    pub problems: Vec<Problem>,
    /// Each factor of the data, with its levels.
    pub factors: Vec<(String, Levels)>,
    pub missing_data: Vec<String>,
    /// Whether some statement could not be compiled.
    pub incomplete: bool,
}

pub struct Parameter {
    pub name: String,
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
                Coupling::Free | Coupling::Matrix => {}
            }
        }
    }
}
