//! Why a model is lowered again, what is known meanwhile, and what that leaves.

use std::cell::RefCell;

use jams_engine::target::Variable;
use rustc_hash::FxHashMap;

use super::conditioning::Conditioning;
use super::flow::{Axis, Flow};
use super::informed::Fresh;
use super::simulation::Placeholder;
use super::summaries::Summariser;
use super::terms::Marks;
use super::tracker::Summaries;
use crate::graph::NodeId;
use crate::graph::discrete::Unknown;
use crate::languages::lower::built::Prediction;
use crate::languages::resolve::tree::Symbol;
use crate::problem::Problem;

#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// The density without the observations, which are simulated.
    Prior,
    /// The observations of a fit that reported these variables.
    Observe(&'a [Variable]),
    /// Those of its `~` statements, and its summaries of the data.
    Summarise(&'a [Variable]),
    /// The same observations, of some of the fit's rows that are given as if they were new.
    Rehearse(Fitted<'a>),
    /// The outputs of such a fit on new data, and what those lack.
    Predict(Fitted<'a>),
}

/// What new data take from a fit that has been summarised in the same graph.
#[derive(Clone, Copy)]
pub struct Fitted<'a> {
    pub variables: &'a [Variable],
    pub summaries: &'a Summaries,
    pub renewal: &'a Renewal,
    /// The gaps of its data, unless there are new files.
    pub gaps: Option<&'a FxHashMap<Symbol, Vec<usize>>>,
    /// How many given values are taken already.
    pub given: usize,
}

/// What has become of the records, where they are not simply those of the fit.
pub type Renewal = FxHashMap<Axis, Rows>;

pub enum Rows {
    /// Each is this one of the fit's so many, with all that was observed of it.
    Again(Vec<usize>, usize),
    New,
}

/// What lowering again leaves beside [`Built`].
#[derive(Default)]
pub struct Replayed {
    /// Where a saved draw goes among the given values: the start in the draw, the start there, and the length.
    pub draw_places: Vec<(usize, usize, usize)>,
    /// Each `data` name, with its shape and node.
    pub data: Vec<(Symbol, Variable, NodeId)>,
    /// The data that have gaps, with NaN in those.
    pub with_gaps: Vec<(Symbol, NodeId)>,
    /// The arrays on the left of `~`, with the start of the given values that stand for each, and its own node.
    pub subjects: Vec<(Variable, usize, Option<NodeId>)>,
    pub summable: Vec<Summable>,
    /// The text and value of each summary that was taken from the fit.
    pub kept: Vec<(String, f64)>,
    /// The statements through which data come into the density other than as observations.
    pub uncounted: Vec<String>,
    pub conditioning: Option<Conditioning>,
    pub lints: Vec<Problem>,
}

/// An array of integers among the given values that a saved draw fills: a discrete unknown, or data with gaps.
#[derive(Clone)]
pub struct Summable {
    pub name: String,
    pub places: std::ops::Range<usize>,
    pub ends: [f64; 2],
    /// The data, whose distributions narrow the ends.
    pub source: Option<Symbol>,
}

pub struct Replayer<'a> {
    pub purpose: Purpose<'a>,
    pub flow: &'a Flow,
    /// For each `data` name that has any, the positions whose values are only fillers.
    pub gaps: &'a FxHashMap<Symbol, Vec<usize>>,
    pub summariser: Summariser<'a>,
    pub state: RefCell<State>,
}

#[derive(Default)]
pub struct State {
    pub replayed: Replayed,
    pub placeholders: Vec<Placeholder>,
    pub placeholder_of: FxHashMap<(Symbol, NodeId), usize>,
    /// The data that are lacking altogether, with NaN in what counts as missing once they are simulated.
    pub to_simulate: Vec<(Symbol, NodeId)>,
    pub marks: Marks,
    /// The unknowns that new rows have of their own.
    pub own_integers: Vec<Unknown>,
    pub own_reals: Vec<(Fresh, Prediction)>,
}

impl Replayer<'_> {
    pub fn fitted(&self) -> Option<Fitted<'_>> {
        if let Purpose::Rehearse(fitted) | Purpose::Predict(fitted) = self.purpose { Some(fitted) } else { None }
    }

    /// Whether observations are kept with their densities, and not simulated.
    pub fn is_observing(&self) -> bool {
        !matches!(self.purpose, Purpose::Prior | Purpose::Predict(_))
    }
}

impl Replayed {
    pub fn note_uncounted(&mut self, statement: String) {
        if !self.uncounted.contains(&statement) {
            self.uncounted.push(statement);
        }
    }
}

impl State {
    pub fn has_no_own_unknowns(&self) -> bool {
        self.own_integers.is_empty() && self.own_reals.is_empty()
    }
}
