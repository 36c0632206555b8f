//! What lowering knows as it goes through a model.

use jams_engine::target::Variable;
use rustc_hash::{FxHashMap, FxHashSet};

use super::built::{Built, Site};
use super::expressions::blocks::Block;
use super::variables::bindings::{Binding, Bindings};
use super::variables::tracks::Tracks;
use crate::graph::Term;
use crate::languages::data::{Inputs, Levels};
use crate::languages::resolve::tree::{Expr, Name, Program, Sizes, Statement, Symbol};
use crate::languages::value::limits::Usage;
use crate::languages::value::{Abort, Axes, Cells, Context, Outcome, Shape, Value, checked_size, limits};
use crate::problem::Span;

/// What a function has returned, if the statements did so.
pub type Returned<'g> = Option<Value<'g>>;

/// The two ways back into the tree.
pub trait Walk {
    fn expression<'g>(&self, lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>>;
    fn statement<'g>(&self, lower: &mut Lowering<'g>, statement: &'g Statement) -> Outcome<Returned<'g>>;
}

pub struct Lowering<'g> {
    pub walk: &'g dyn Walk,
    pub context: Context<'g>,
    pub program: &'g Program,
    pub inputs: &'g Inputs,
    /// Whether absent data is passed over in silence, as `jamsc check` does when there is none.
    pub allows_missing_data: bool,
    pub bindings: Bindings<'g>,
    /// The levels of the factors that are declared `like` each other.
    pub shared_levels: FxHashMap<Symbol, Levels>,
    /// The first factor to index each axis without labels, by the array's text and the axis.
    pub first_factors: FxHashMap<(String, usize), Option<(Levels, Span)>>,
    /// What has been selected with several arrays of indices.
    pub blocks: Vec<Block>,
    /// The observed values that have had a lint.
    pub linted: FxHashSet<Span>,
    /// The outer `var`s that the vectorised loop changes.
    pub tracks: Tracks<'g>,
    /// Where each parameter is in [`Built::parameters`].
    pub parameters: FxHashMap<Symbol, usize>,
    /// Expressions and statements lowered so far, and how many lie around this one.
    pub visited: usize,
    pub depth: usize,
    /// The graph's volume when it was last found to have room to grow.
    pub volume_with_room: usize,
    /// The count of those by which lowering gives way to running statements on numbers, where it can.
    pub deadline: Option<usize>,
    pub generating: Option<Generating<'g>>,
    /// How many draws the transformed data have made.
    pub fixed_draws: u64,
    /// The functions that this place is in the body of, from the outermost.
    pub calls: Vec<Symbol>,
    /// What they have returned so far for some values of the unknowns, and for which.
    pub early_returns: Vec<(Term<'g>, Value<'g>)>,
    pub built: Built,
}

/// What is kept while generated quantities are lowered.
pub struct Generating<'g> {
    /// How many predictive outputs there were before them.
    pub earlier_draws: usize,
    /// Counts of the conditions that fail, of which any rejects the draw.
    pub faults: Vec<Term<'g>>,
}

impl<'g> Lowering<'g> {
    pub fn expression(&mut self, expr: &'g Expr) -> Outcome<Value<'g>> {
        self.spend(expr.span)?;
        self.depth += 1;
        let value = self.walk.expression(self, expr);
        self.depth -= 1;
        value.map(|value| value.at(expr.span))
    }

    /// Lowers every one, so that each is checked even if an earlier one is poisoned.
    pub fn expressions(&mut self, exprs: &'g [Expr]) -> Outcome<Vec<Value<'g>>> {
        let mut values = Vec::with_capacity(exprs.len());
        for expr in exprs {
            match self.expression(expr) {
                Ok(value) => values.push(value),
                Err(Abort::Poisoned) => {}
                Err(stop) => return Err(stop),
            }
        }
        if values.len() == exprs.len() { Ok(values) } else { Err(Abort::Poisoned) }
    }

    pub fn block(&mut self, statements: &'g [Statement]) -> Outcome<Returned<'g>> {
        statements.iter().find_map(|statement| self.walk.statement(self, statement).transpose()).transpose()
    }

    pub fn bind(&mut self, name: &Name, value: Value<'g>) {
        self.bindings.set(name.symbol, Binding::Value(value));
    }

    /// Counts one step of work against the limits.
    pub fn spend(&mut self, span: Span) -> Outcome<()> {
        self.visited += 1;
        if self.deadline.is_some_and(|deadline| self.visited > deadline) {
            return Err(Abort::Unroll);
        }
        if self.context.graph.volume() >= self.volume_with_room + limits::HEADROOM / 4 {
            self.volume_with_room = self.context.graph.volume();
            limits::require_memory(limits::HEADROOM, span).map_err(Abort::Fatal)?;
        }
        self.usage().check(span).map_err(Abort::Fatal)
    }

    pub fn usage(&self) -> Usage {
        Usage([self.visited, self.context.graph.arena().size(), self.context.graph.volume(), self.depth])
    }

    /// Runs `work` in the steps where a known `condition` holds; gives `None` if there are none.
    pub fn under<T>(&mut self, condition: Term<'g>, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<Option<T>> {
        let before = self.context.mask();
        let narrowed = self.context.masked(condition, 0.0);
        if narrowed.never() {
            return Ok(None);
        }
        let mask = if self.context.masked(condition, 1.0).always() { before } else { Some(narrowed) };
        self.context.vector_loop.iter_mut().for_each(|vector_loop| vector_loop.mask = mask);
        let outcome = work(self);
        self.context.vector_loop.iter_mut().for_each(|vector_loop| vector_loop.mask = before);
        outcome.map(Some)
    }

    /// `term` at the points that come to this place, by the `if`s and the `return`s on unknowns, and 0 at the others.
    pub fn where_reached(&self, term: Term<'g>) -> Term<'g> {
        let gated = self.context.discrete.gated(term, 0);
        self.early_returns.iter().fold(gated, |term, (has_returned, _)| has_returned.select(0.0, term))
    }

    /// Rejects the point, or the draw of the generated quantities, if it comes here with any element of `holds` 0.
    pub fn reject_unless(&mut self, holds: &Value<'g>, span: Span) {
        if self.generating.is_none() {
            return self.add_to_density(&holds.map(|holds| holds.select(0.0, f64::NAN)), None, span);
        }
        let faults =
            self.context.masked(self.where_reached(holds.map(|holds| holds.equals(0.0)).sum().element(0)), 0.0);
        self.generating.iter_mut().for_each(|generating| generating.faults.push(faults.sum_of(faults.len())));
    }

    /// Adds all elements in all active steps.
    pub fn add_to_density(&mut self, terms: &Value<'g>, datum: Option<&Value<'g>>, span: Span) {
        let each = self.context.masked(self.where_reached(terms.sum().element(0)), 0.0);
        let vector_loop = self.context.vector_loop.as_ref();
        let total = each.sum_of(vector_loop.map_or(1, |vector_loop| vector_loop.count));
        let single = |value: &Value<'g>| (!matches!(value.cells, Cells::Apart(_))).then(|| value.terms()[0]);
        let rows = if vector_loop.is_some() { Some(each) } else { single(terms).map(|rows| self.where_reached(rows)) };
        let pairs = |datum: &Term| rows.is_some_and(|rows| datum.len() == rows.len() || datum.len() == 1);
        let datum = datum.and_then(|datum| Some((single(datum).filter(pairs)?.id, datum.span)));
        let steps = vector_loop.map(|vector_loop| (vector_loop.counter.into(), vector_loop.first));
        self.built.sites.push(Site {
            span,
            total: total.id,
            rows: rows.unwrap_or(total).id,
            shape: terms.shape.clone(),
            datum,
            steps,
        });
    }

    pub fn report(&mut self, name: &Name, variable: Variable, value: &Value<'g>) -> Outcome<()> {
        if value.size() > limits::REPORTED_VALUES {
            let help = "report a summary of it, such as its `mean`";
            return Err(limits::exceeded(limits::REPORTED_VALUES, "elements in one output", name.span, help).into());
        }
        let variable = variable.with_labels(value.as_variable(&name.text).labels);
        self.built.reported.push((variable, value.whole()?.spread(value.size()).id, name.span));
        Ok(())
    }

    /// The shape that a type's sizes give.
    pub fn shape(&mut self, sizes: &'g Sizes) -> Outcome<Shape> {
        let shape = self.unchecked_shape(sizes)?;
        checked_size(&shape, sizes.span)?;
        Ok(shape)
    }

    /// The labels that a type's sizes give its axes.
    pub fn axes(&mut self, sizes: &'g Sizes) -> Outcome<Axes> {
        sizes.axes.iter().map(|size| Ok(self.expression(size)?.counted_levels())).collect()
    }

    pub fn unchecked_shape(&mut self, sizes: &'g Sizes) -> Outcome<Shape> {
        sizes.axes.iter().map(|size| self.expression(size).and_then(|size| self.context.size(&size))).collect()
    }
}
