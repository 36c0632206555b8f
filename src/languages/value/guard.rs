//! Conditions on a value that only some points meet, kept so that a density of zero can be explained.

use std::sync::Arc;

use crate::graph::{Arena, NodeId, Point, evaluate};
use crate::problem::Span;

/// The values that an argument may take. Infinities and NaN are never among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Real,
    Positive,
    NonNegative,
    /// From 0 to 1, both included.
    Probability,
    /// A whole number, 0 or more, known from data.
    Count,
}

impl Domain {
    pub fn holds(self, value: f64) -> bool {
        value.is_finite()
            && match self {
                Domain::Real => true,
                Domain::Positive => value > 0.0,
                Domain::NonNegative | Domain::Count => value >= 0.0,
                Domain::Probability => (0.0..=1.0).contains(&value),
            }
    }
}

/// A condition without which the density is zero.
pub struct Guard {
    pub span: Span,
    /// The condition as it stands in the graph, and the same with 1 in the steps of a loop that do not come to it.
    pub condition: NodeId,
    pub holds: NodeId,
    pub value: NodeId,
    /// What must hold; for an edge, the text of the datum.
    pub message: Arc<str>,
    pub concern: Concern,
    /// Whether it belongs to a `~`, and so cannot lie in a branch that is not taken.
    pub in_statement: bool,
    /// In a Stan program, rows that are NaN where it is reached and fails, and 0 elsewhere.
    pub rejection: Option<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Concern {
    Domain(Domain),
    /// A datum must lie within a bound that moves with the parameters.
    Edge,
    Other,
}

impl Guard {
    /// The guarded value in the first element where the guard fails.
    pub fn breach(&self, arena: &Arena, point: &[f64]) -> Option<f64> {
        let values = evaluate(arena, &[self.holds, self.value], Point { inputs: point, given: &[] });
        let row = values[0].iter().position(|&holds| holds == 0.0)?;
        values[1].get(row % values[1].len().max(1)).copied()
    }
}
