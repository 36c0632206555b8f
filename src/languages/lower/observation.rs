//! The observations of a model, one by one.

use crate::graph::{Arena, NodeId};
use crate::languages::library::distributions::Generator;
use crate::languages::resolve::tree::Symbol;
use crate::problem::Span;

/// A `~` whose left side is known from data, as `count` observations of `width` numbers each.
///
/// Each node has an element for each observation, or for each of their numbers, or one for all.
pub struct Observation {
    pub span: Span,
    /// The left side as written, and the steps of any loops around it that are written out.
    pub text: String,
    pub when: String,
    /// The `data` name that its values come from.
    pub source: Option<Symbol>,
    pub count: usize,
    pub width: usize,
    /// Which steps of a vectorised loop come to it, unless all do.
    pub active: Option<NodeId>,
    /// Whether the `if`s on discrete unknowns around it let each row through, if there are any.
    pub gate: Option<NodeId>,
    /// NaN where the data have a gap.
    pub value: NodeId,
    /// The left side in terms of given values that stand for the array that it observes.
    pub subject: Option<NodeId>,
    pub log_density: NodeId,
    pub is_discrete: bool,
    /// Draws all of it.
    pub generator: Option<Generator>,
    pub row_generator: Option<RowGenerator>,
}

/// Draws one number, once each argument's value in its row has been put at its place among the given values.
pub struct RowGenerator {
    pub arguments: Vec<(NodeId, usize)>,
    pub generator: Generator,
}

impl Observation {
    /// The observations that are really made.
    pub fn rows(&self, arena: &Arena) -> Vec<u32> {
        let [active, values] = [self.active, Some(self.value)]
            .map(|node| node.filter(|&node| arena[node].known).map(|node| arena.values(node)));
        let is_made = |&row: &usize| {
            let has_gap =
                |values: &[f64]| (0..self.width).any(|at| values[(row * self.width + at) % values.len()].is_nan());
            active.as_ref().is_none_or(|active| active[row % active.len()] != 0.0)
                && !values.as_ref().is_some_and(|values| has_gap(values))
        };
        (0..self.count).filter(is_made).map(|row| row as u32).collect()
    }
}
