//! The values that new data must not change, by their places in the model.

use jams_engine::target::element_name;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Graph, NodeId};
use crate::languages::resolve::tree::{Range, Symbol};
use crate::languages::value::{Abort, Cells, Context, Labels, Outcome, Shape, Value};
use crate::problem::Span;

/// A longer array is kept without being listed.
const MOST_LISTED: usize = 12;

/// Stands for a piece of the tree, which lies at the same address each time that it is lowered.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Address(usize);

impl Address {
    pub const NONE: Self = Self(0);

    pub fn of<T: ?Sized>(piece: &T) -> Self {
        Self(std::ptr::from_ref(piece).cast::<u8>().addr())
    }

    /// By the name of its steps, which is all that the context has of a loop.
    pub fn of_loop(range: &Range) -> Self {
        Self::of(range.step_name.as_str())
    }
}

/// An expression, or a `var` as a statement leaves it, and the calls that lead there.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Location {
    pub address: Address,
    pub var: Option<Symbol>,
    pub calls: Vec<Span>,
}

/// A value of the fit's data.
#[derive(Clone)]
pub struct Kept {
    pub location: Location,
    /// The loops in whose steps it differs, and which steps these are, unless one of the loops is vectorised.
    pub loops: Vec<Address>,
    pub steps: Option<Vec<i64>>,
    /// What it is listed as, if at all.
    pub text: Option<String>,
    pub identity: Identity,
    shape: Shape,
    terms: Vec<NodeId>,
    is_packed: bool,
    integer: bool,
    labels: Labels,
}

/// Equal for two values that are the same summary, however each is written.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Identity {
    /// A bit for each `data` name that it reads.
    pub sources: u64,
    numbers: Vec<u64>,
}

#[derive(Default)]
pub struct Keep {
    places: FxHashMap<Location, (Vec<Address>, BySteps)>,
}

/// The value in each step of some loops, and whether the density uses it.
type BySteps = FxHashMap<Vec<i64>, (Kept, bool)>;

impl Kept {
    pub fn new(context: &Context, location: Location, loops: &[Address], sources: u64, value: &Value) -> Self {
        // Single precision, since `mean(x)` and `sum(x / N)` differ by rounding.
        let numbers = value.terms().iter().flat_map(|term| match term.is_known() && value.size() <= MOST_LISTED {
            true => term.values().iter().map(|&number| u64::from((number as f32).to_bits())).collect(),
            false => vec![!(term.id.position() as u64)],
        });
        Self {
            location,
            loops: loops.to_vec(),
            steps: steps(context, loops).filter(|_| value.steps().is_none()),
            text: None,
            identity: Identity { sources, numbers: numbers.collect() },
            shape: value.shape.clone(),
            terms: value.terms().iter().map(|term| term.id).collect(),
            is_packed: !matches!(value.cells, Cells::Apart(_)),
            integer: value.integer,
            labels: value.labels.clone(),
        }
    }

    pub fn value<'g>(&self, graph: &'g Graph, span: Span) -> Value<'g> {
        let terms: Vec<_> = self.terms.iter().map(|&id| graph.term(id)).collect();
        let value = match self.is_packed {
            true => Value::packed(&self.shape, terms[0], span),
            false => Value::of_elements(graph, &self.shape, terms, span),
        };
        Value { integer: self.integer, labels: self.labels.clone(), ..value }
    }

    pub fn is_known(&self, graph: &Graph) -> bool {
        self.terms.iter().all(|&id| graph.term(id).is_known())
    }

    /// Its name and value, or those of its elements, if the data alone fix it and they are few.
    pub fn listed(&self, graph: &Graph) -> Vec<(String, f64)> {
        let value = self.value(graph, Span::default());
        let Some(text) = self.text.as_ref().filter(|_| value.is_known() && value.size() <= MOST_LISTED) else {
            return Vec::new();
        };
        (0..value.size()).map(|at| (element_name(text, &self.shape, at), value.element(at).values()[0])).collect()
    }
}

impl Keep {
    /// `is_used` says whether the density uses it.
    pub fn insert(&mut self, kept: Kept, is_used: bool) -> Outcome<()> {
        let steps = kept.steps.clone().ok_or(Abort::Unroll)?;
        let (loops, values) =
            self.places.entry(kept.location.clone()).or_insert_with(|| (kept.loops.clone(), FxHashMap::default()));
        if *loops == kept.loops {
            values.insert(steps, (kept, is_used));
        }
        Ok(())
    }

    pub fn get(&self, context: &Context, location: &Location) -> Outcome<Option<&Kept>> {
        let Some((loops, values)) = self.places.get(location) else { return Ok(None) };
        Ok(values.get(&steps(context, loops).ok_or(Abort::Unroll)?).map(|(kept, _)| kept))
    }

    /// Leaves those that the density uses, wherever else they are written too.
    pub fn retain_used(&mut self) {
        let all = self.places.values().flat_map(|(_, values)| values.values());
        let used: FxHashSet<_> = all.filter(|(_, is_used)| *is_used).map(|(kept, _)| kept.identity.clone()).collect();
        self.places.retain(|_, (_, values)| {
            values.retain(|_, (kept, _)| used.contains(&kept.identity));
            !values.is_empty()
        });
    }
}

fn steps(context: &Context, loops: &[Address]) -> Option<Vec<i64>> {
    let step = |&own: &Address| Some(context.unrolled.iter().rfind(|(name, _)| Address::of(*name) == own)?.1);
    loops.iter().map(step).collect()
}
