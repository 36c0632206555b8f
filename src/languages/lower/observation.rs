//! The observations of a model, one by one.

use crate::graph::{Arena, NodeId, Term};
use crate::languages::library::distributions::Generator;
use crate::languages::resolve::tree::Symbol;
use crate::problem::Span;

/// A `~` whose left side is known from data, or a `target +=` of such values' probabilities, as `count` observations of `width` numbers each.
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
    /// How often each row counts, unless all do once: not at all in a step of a vectorised loop that does not come to it.
    pub active: Option<NodeId>,
    /// Whether the `if`s on discrete unknowns around it let each row through, if there are any.
    pub gate: Option<NodeId>,
    /// NaN where the data have a gap.
    pub value: NodeId,
    /// The left side in terms of given values that stand for the array that it observes.
    pub subject: Option<NodeId>,
    pub log_density: NodeId,
    /// The same where the left side has what is drawn for its gaps, if that is needed.
    pub with_gaps: Option<NodeId>,
    /// Bounds on what its distribution can give.
    pub ends: [f64; 2],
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
    /// Of rows about which nothing else is known.
    pub fn of_log_densities(text: &str, rows: Term) -> Self {
        Self {
            span: Span::default(),
            text: text.to_owned(),
            when: String::new(),
            source: None,
            count: rows.len(),
            width: 1,
            active: None,
            gate: None,
            value: rows.number(0.0).id,
            subject: None,
            log_density: rows.id,
            with_gaps: None,
            ends: [f64::NEG_INFINITY, f64::INFINITY],
            is_discrete: false,
            generator: None,
            row_generator: None,
        }
    }

    pub fn without_generators(&self) -> Self {
        Self { text: self.text.clone(), when: self.when.clone(), generator: None, row_generator: None, ..*self }
    }

    /// The rows that the model comes to, each as often as it counts.
    pub fn active_rows(&self, arena: &Arena) -> Vec<u32> {
        let active = self.active.map(|active| arena.values(active));
        let times = |row: usize| active.as_ref().map_or(1, |active| active[row % active.len()] as usize);
        (0..self.count).flat_map(|row| std::iter::repeat_n(row as u32, times(row))).collect()
    }

    /// The observations that are really made.
    pub fn rows(&self, arena: &Arena) -> Vec<u32> {
        let (mut rows, gaps) = (self.active_rows(arena), self.gaps(arena));
        rows.retain(|&row| gaps(row) == 0);
        rows
    }

    /// Tells how many of a row's numbers are missing.
    pub fn gaps(&self, arena: &Arena) -> impl Fn(u32) -> usize {
        let (values, width) = (arena[self.value].known.then(|| arena.values(self.value)), self.width);
        move |row| {
            let is_gap =
                |at: &usize| values.as_ref().is_some_and(|all| all[(row as usize * width + at) % all.len()].is_nan());
            (0..width).filter(is_gap).count()
        }
    }
}
