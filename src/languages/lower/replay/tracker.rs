//! Follows how each expression depends on the rows, and notes those that turn out to be summaries.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::feeding::Need;
use super::flow::Axis;
use super::kept::{Address, Keep, Kept, Location};
use super::reach::{ONE_ROW, Pick, Reach};
use crate::languages::library::functions::Rule;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::tree::{
    DistributionExpr, DistributionKind, Expr, ExprKind, Operator, Range, Subscript, Symbol,
};
use crate::languages::value::{Outcome, Value};
use crate::problem::Span;

/// What the fit's data show of a model.
#[derive(Default)]
pub struct Summaries {
    pub keep: Keep,
    /// The parameters that have a part for each record: which of their axes that is, and which records.
    pub own: FxHashMap<Symbol, (usize, Axis)>,
}

/// Which expressions are looked at, and for what.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// How each depends on the rows is followed, and no more.
    Follow,
    /// Summaries are noted too.
    Note,
    /// Those that were noted take the place of their expressions.
    Recall,
}

#[derive(Default)]
pub struct Tracker {
    pub mode: Option<Mode>,
    pub found: Summaries,
    pub listed: Vec<(String, f64)>,
    pub calls: Vec<Span>,
    pub names: FxHashMap<Symbol, Reach>,
    pub vars: FxHashMap<Symbol, String>,
    /// The parameters of each function.
    pub functions: FxHashMap<Symbol, Vec<Symbol>>,
    /// By the last of its bounds: a loop, its counter, and how many bounds it has.
    pub ranges: FxHashMap<Address, (Address, Symbol, usize)>,
    /// The expressions and statements under way, from the outermost.
    pub frames: Vec<Frame>,
    pub returned: Vec<Reach>,
    /// The `var`s that a loop under way fills element by element.
    pub filled: FxHashSet<(Symbol, Address)>,
    /// A name that has the fit's value for one read, and the value that it has otherwise.
    pub lent: Option<(Symbol, Kept)>,
}

#[derive(Default)]
pub struct Frame {
    pub need: Need,
    pub is_about_one_row: bool,
    pub is_condition: bool,
    /// Here a value may depend on the variable of an equation, which has no meaning elsewhere.
    pub is_in_equation: bool,
    /// In a `data` statement, the only expression that may have summaries.
    pub only: Option<Span>,
    /// The names that its parts are the values of, if it is a call.
    pub parameters: Vec<Symbol>,
    /// The `var`s that it changes, if it is a loop.
    pub changed: Vec<Symbol>,
    pub parts: Vec<Part>,
}

pub struct Part {
    pub address: Address,
    pub reach: Reach,
    /// Its value, if what it is part of may show that it has to be kept.
    pub kept: Option<Kept>,
}

impl Frame {
    pub fn within(outer: Option<&Self>) -> Self {
        outer.map_or_else(Self::default, |&Self { need, is_about_one_row, is_in_equation, only, .. }| Self {
            need,
            is_about_one_row,
            is_in_equation,
            only,
            ..Self::default()
        })
    }

    pub fn reach_of(&self, expr: &Expr) -> Reach {
        let part = self.parts.iter().rfind(|part| part.address == Address::of(expr));
        part.map(|part| part.reach.clone()).unwrap_or_default()
    }

    /// An unknown that sums up the records is one if a distribution reads it. `target +=` sums them up as a matter of
    /// course, so there it is one only once it is set against rows.
    pub fn may_keep(&self, value: &Value, reach: &Reach) -> bool {
        value.is_known() || reach.record.is_some() && self.need != Need::Target && !self.is_in_equation
    }

    pub fn reaches(&self) -> impl Iterator<Item = &Reach> {
        self.parts.iter().map(|part| &part.reach)
    }
}

impl Tracker {
    pub fn location(&self, address: Address, var: Option<Symbol>) -> Location {
        Location { address, var, calls: self.calls.clone() }
    }

    pub fn name(&self, name: Symbol) -> Reach {
        self.names.get(&name).cloned().unwrap_or_default()
    }

    /// For a call, gives what the function around it has returned so far.
    pub fn enter_expression(&mut self, expr: &Expr) -> Option<Vec<Reach>> {
        let mut frame = Frame::within(self.frames.last());
        if self.calls.is_empty() && frame.only.is_some_and(|only| only == expr.span) {
            frame.only = None;
        }
        match &expr.kind {
            ExprKind::Call { function, .. } => {
                frame.parameters = self.functions.get(&function.symbol).cloned().unwrap_or_default();
            }
            ExprKind::Equation { .. } => frame.is_in_equation = true,
            ExprKind::Comprehension { range, .. } => self.expect_loop(range),
            ExprKind::OfDistribution { distribution, .. } => {
                frame.need = if frame.need == Need::Target { Need::Distribution } else { frame.need };
                self.expect_loops_of(distribution);
            }
            _ => {}
        }
        self.frames.push(frame);
        matches!(expr.kind, ExprKind::Call { .. }).then(|| std::mem::take(&mut self.returned))
    }

    pub fn expect_loop(&mut self, range: &Range) {
        let last = Address::of(range.last.as_ref().unwrap_or(&range.first));
        self.ranges.insert(last, (Address::of_loop(range), range.counter.symbol, range.ends().len()));
    }

    pub fn expect_loops_of(&mut self, distribution: &DistributionExpr) {
        match &distribution.kind {
            DistributionKind::Mixture(components) => components.iter().for_each(|component| {
                component.range.iter().for_each(|range| self.expect_loop(range));
                self.expect_loops_of(&component.distribution);
            }),
            DistributionKind::Independent(inner) | DistributionKind::Truncated { inner, .. } => {
                self.expect_loops_of(inner);
            }
            _ => {}
        }
    }

    pub fn leave_expression(&mut self, lower: &Lowering, expr: &Expr, mut frame: Frame, value: &Value) -> Outcome<()> {
        let mut reach = self.reach(lower, expr, &mut frame, value);
        let kept = |state: &Self, reach: &Reach| {
            let location = state.location(Address::of(expr), None);
            Kept::new(&lower.context, location, &reach.loops, reach.sources, value)
        };
        let is_name = matches!(expr.kind, ExprKind::Name(_));
        let is_reduced = !reach.has_rows() && frame.reaches().any(Reach::has_rows);
        let is_length = matches!(&expr.kind, ExprKind::Builtin { function, .. } if matches!(function.name, "length" | "size_along"));
        let is_arithmetic = match &expr.kind {
            ExprKind::Builtin { function, .. } => value.is_scalar() || !matches!(function.rule, Rule::OfValues(_)),
            kind => matches!(kind, ExprKind::Chain { .. } | ExprKind::Negate(_)),
        };
        let has_count = frame.reaches().any(|part| part.count.is_some());
        let is_place = value.integer && !reach.is_summary;
        if is_length && is_reduced || has_count && is_place && reach.is_common() {
            let is_count = value.is_scalar() && value.is_known() && reach.follows.is_empty();
            reach.count = is_count.then(|| value.element(0).integers()[0]);
        } else if is_arithmetic && has_count && !is_place {
            self.keep_counts(&frame, reach.sources)?;
            reach.is_summary = true;
        }
        if is_reduced && !reach.follows.is_empty() {
            for column in std::mem::take(&mut reach.columns) {
                self.keep(&frame, Kept::clone(&column))?;
            }
        }
        if frame.need == Need::Target && !frame.is_in_equation && !reach.is_common() {
            let summaries =
                frame.parts.iter().filter(|part| part.reach.is_summary).filter_map(|part| part.kept.clone());
            summaries
                .filter(|kept| !kept.is_known(lower.context.graph))
                .try_for_each(|kept| self.keep(&frame, kept))?;
        }
        let is_new_summary = is_reduced && reach.is_common() && reach.count.is_none();
        // What is made of summaries alone is one too, and is listed in their place.
        let is_of_summaries = reach.is_summary && reach.is_common() && !reach.reads_setting && reach.loops.is_empty();
        reach.is_summary = (reach.is_summary || is_new_summary) && reach.is_common();
        let is_wanted = is_new_summary && frame.may_keep(value, &reach) || is_of_summaries && value.is_known();
        if is_wanted && !is_name && self.mode == Some(Mode::Note) {
            let when = if reach.loops.is_empty() { String::new() } else { lower.context.when(0) };
            let text = value.counted_levels().is_none().then(|| lower.context.text(expr.span) + &when);
            let mut kept = kept(self, &reach);
            kept.text = text;
            self.keep(&frame, kept)?;
        }
        if reach.is_common() && reach.count.is_none() {
            reach.record = None;
        }
        let may_be_kept = reach.count.is_some() || reach.is_summary || is_column(&reach);
        let kept = (may_be_kept && self.mode == Some(Mode::Note)).then(|| kept(self, &reach));
        self.add_part(Part { address: Address::of(expr), reach, kept });
        Ok(())
    }

    /// How it depends on the rows, if it is no summary of them. An array under subscripts joins the frame's parts.
    fn reach(&mut self, lower: &Lowering, expr: &Expr, frame: &mut Frame, value: &Value) -> Reach {
        let mut reach = match &expr.kind {
            ExprKind::Name(name) => return Reach { shape: value.shape.clone(), ..self.name(*name) },
            ExprKind::Index { .. } => self.picked(lower, expr, frame, value),
            ExprKind::Comprehension { element, range } => {
                let (element, counter) = (frame.reach_of(element), self.name(range.counter.symbol));
                let mut reach = Reach::joined(&value.shape, [&element, &counter]);
                reach.row_axes = element.row_axes << 1 | u32::from(reach.leave(Address::of_loop(range)));
                frame.parts.clear();
                return reach;
            }
            ExprKind::Builtin { function, .. } if function.is_summary => Reach::joined(&value.shape, frame.reaches()),
            kind => {
                let is_product = matches!(kind, ExprKind::Chain { rest, .. } if rest.iter().any(|(operator, _)| *operator == Operator::MatrixMultiply));
                let parts: Vec<_> = frame.reaches().collect();
                Reach::joined(&value.shape, frame.reaches()).with_axes_from(&parts, is_product)
            }
        };
        // A row that is set against whole columns is set against those of the fit, unless it has its own such rows.
        let has_own = |part: &Reach| part.has_rows() && !part.follows.is_empty() && part.columns.is_empty();
        let is_slice = matches!(expr.kind, ExprKind::Index { .. }) && reach.columns.is_empty();
        if reach.follows.is_empty() || is_slice || frame.reaches().any(has_own) {
            reach.columns.clear();
        } else {
            let columns = frame.parts.iter().filter(|part| is_column(&part.reach));
            reach.columns.extend(columns.filter_map(|part| part.kept.clone().map(Rc::new)));
        }
        reach
    }

    fn picked(&mut self, lower: &Lowering, expr: &Expr, frame: &mut Frame, value: &Value) -> Reach {
        let (base, lists) = expr.subscripted();
        if let ExprKind::Name(name) = base.kind {
            let (address, reach) = (Address::of(base), self.name(name));
            let is_wanted = is_column(&reach) && frame.reaches().any(|index| !index.columns.is_empty());
            let whole = bound_value(lower, name).filter(|_| is_wanted);
            let kept =
                |whole| Kept::new(&lower.context, self.location(address, None), &reach.loops, reach.sources, &whole);
            frame.parts.push(Part { address, kept: whole.map(kept), reach });
        }
        let pick = |subscript: &Subscript| match subscript {
            Subscript::At(index) => Pick::At(frame.reach_of(index)),
            Subscript::Slice { .. } => Pick::Slice,
        };
        let lists: Vec<Vec<Pick>> = lists.iter().map(|list| list.iter().map(pick).collect()).collect();
        let (mut reach, rows) =
            Reach::joined(&value.shape, frame.reaches()).with_axes_picked(&frame.reach_of(base), &lists);
        for row in rows.iter().filter(|row| row.follows.is_empty()) {
            reach.follows.extend(&row.loops);
            reach.follows.extend((row.loops.is_empty() && frame.is_about_one_row).then_some(ONE_ROW));
        }
        frame.parts.iter_mut().for_each(|part| part.reach.count = None);
        reach
    }

    /// A count that is used as a number, like the `N` of `b * sum(x) / N`, goes with the summary beside it.
    fn keep_counts(&mut self, frame: &Frame, sources: u64) -> Outcome<()> {
        let beside = frame.parts.iter().filter(|part| part.reach.is_summary).find_map(|part| part.kept.as_ref());
        for part in frame.parts.iter().filter(|part| part.reach.count.is_some()) {
            let Some(mut count) = part.kept.clone() else { continue };
            count.identity.sources = sources;
            beside.inspect(|summary| count.identity.clone_from(&summary.identity));
            self.keep(frame, count)?;
        }
        Ok(())
    }

    pub fn keep(&mut self, frame: &Frame, kept: Kept) -> Outcome<()> {
        if self.mode != Some(Mode::Note) || frame.only.is_some() {
            return Ok(());
        }
        self.found.keep.insert(kept, frame.need != Need::Outputs)
    }

    /// The last bound of a loop gives its counter a meaning, and an argument does so for a function's parameter.
    fn add_part(&mut self, part: Part) {
        let (range, Some(frame)) = (self.ranges.get(&part.address).copied(), self.frames.last_mut()) else { return };
        frame.parts.push(part);
        if frame.parts.len() == frame.parameters.len() {
            self.names.extend(frame.parameters.iter().copied().zip(frame.reaches().cloned()));
        }
        let Some((own, counter, ends)) = range else { return };
        let bounds: Vec<_> = frame.parts.iter().rev().take(ends).map(|part| &part.reach).collect();
        let mut reach = Reach::joined(bounds[0].shape.get(1..).unwrap_or_default(), bounds.iter().copied());
        let counts_records = bounds.iter().any(|bound| bound.count.is_some() && bound.record.is_some());
        (reach.row_axes, reach.is_summary) = (bounds[0].row_axes >> 1, reach.is_summary && ends == 1);
        reach.sources = if ends == 1 { reach.sources } else { 0 };
        reach.reads_setting |= bounds.iter().any(|bound| bound.count.is_some());
        reach.loops.push(own);
        reach.follows.extend((counts_records || bounds[0].is_row_axis(0)).then_some(own));
        // A `var` that the loop changes differs from step to step, before the loop has come to the change too.
        for &var in &frame.changed {
            let var = self.names.entry(var).or_default();
            var.loops.push(own);
            var.follows.extend(reach.follows.contains(&own).then_some(own));
        }
        self.names.insert(counter, reach);
    }
}

/// Whether it has a value for each record, the same in each step of the loops over those.
fn is_column(reach: &Reach) -> bool {
    reach.has_rows() && reach.record.is_some() && reach.follows.is_empty()
}

pub fn bound_value<'g>(lower: &Lowering<'g>, symbol: Symbol) -> Option<Value<'g>> {
    if let Binding::Value(value) = lower.bindings.get(symbol) { Some(value.clone()) } else { None }
}
