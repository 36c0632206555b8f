//! Goes through a model as lowering does, but for its parameters, its `~` statements and its summaries of the data.

use std::cell::RefCell;

use jams_engine::target::{Variable, element_name};
use rustc_hash::FxHashMap;

use super::flow::{Flow, Location, Role, Summary};
use super::observe::{flat, row_generator, whole_generator};
use super::simulation::{Placeholder, simulate};
use crate::graph::{Graph, NodeId, Op, Term};
use crate::languages::data::Inputs;
use crate::languages::library::distributions::log_density;
use crate::languages::lower::built::Built;
use crate::languages::lower::expressions::distributions::lower_distribution;
use crate::languages::lower::expressions::evaluate::evaluate;
use crate::languages::lower::observation::Observation;
use crate::languages::lower::program::lower_by;
use crate::languages::lower::state::{Lowering, Returned, Walk};
use crate::languages::lower::statements::execute;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::tree::{
    DistributionExpr, Expr, ExprKind, Name, Program, Statement, StatementKind, Symbol,
};
use crate::languages::value::{Abort, Outcome, Shape, Value, describe};
use crate::problem::{Problem, Source, Span};

/// Only so many statements get what a picture of the fit needs, since a loop that is written out has one for each step.
const MOST_PICTURED: usize = 16;

/// How far back an observation in one branch of an `if` looks for itself in another.
const MOST_BRANCHES: usize = 64;

#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// The density without the observations, which are simulated.
    Prior,
    /// The observations of a fit that reported these variables.
    Observe(&'a [Variable]),
    /// Only its summaries of the data.
    Summarise(&'a [Variable]),
    /// The outputs of such a fit on new data, and what those lack.
    Predict(&'a [Variable], &'a Summaries),
}

/// The value of each summary of the data, by its place and the steps of the loops that it differs in.
pub type Summaries = FxHashMap<(Location, Vec<i64>), KeptValue>;

#[derive(Clone)]
pub struct KeptValue {
    shape: Shape,
    values: Vec<f64>,
    integer: bool,
}

/// What lowering again leaves beside [`Built`].
#[derive(Default)]
pub struct Replayed {
    /// Where a saved draw goes among the given values: the start in the draw, the start there, and the length.
    pub draw_places: Vec<(usize, usize, usize)>,
    /// Each `data` name, with its shape and node.
    pub data: Vec<(Symbol, Variable, NodeId)>,
    /// The arrays on the left of `~`, with the start of the given values that stand for each.
    pub subjects: Vec<(Variable, usize)>,
    pub summaries: Summaries,
    /// The text and value of each summary that was taken from the fit.
    pub kept: Vec<(String, f64)>,
    /// Whether the data also come into the density other than by observations.
    pub has_other_terms: bool,
}

struct Replayer<'a> {
    purpose: Purpose<'a>,
    flow: &'a Flow,
    /// For each `data` name that has any, the positions whose values are only fillers.
    gaps: &'a FxHashMap<Symbol, Vec<usize>>,
    state: RefCell<State>,
}

#[derive(Default)]
struct State {
    replayed: Replayed,
    calls: Vec<Span>,
    placeholders: Vec<Placeholder>,
    placeholder_of: FxHashMap<(Symbol, NodeId), usize>,
    /// The data that have gaps, with NaN in those.
    with_gaps: Vec<(Symbol, NodeId)>,
    most_rows: usize,
}

pub fn lower_again(
    graph: &Graph,
    (source, program, flow): (&Source, &Program, &Flow),
    (inputs, gaps): (&Inputs, &FxHashMap<Symbol, Vec<usize>>),
    purpose: Purpose,
) -> (Built, Replayed) {
    let replayer = Replayer { purpose, flow, gaps, state: RefCell::default() };
    let mut built = lower_by(&replayer, graph, source, program, inputs, false);
    let State { mut replayed, placeholders, .. } = replayer.state.into_inner();
    replayed.subjects = placeholders.iter().map(|array| (array.variable.clone(), array.offset)).collect();
    if matches!(purpose, Purpose::Prior | Purpose::Predict(..)) && !built.problems.iter().any(Problem::is_error) {
        let fault = simulate(graph, &mut built, placeholders, matches!(purpose, Purpose::Prior)).err();
        built.problems.extend(fault);
    }
    (built, replayed)
}

impl Walk for Replayer<'_> {
    fn expression<'g>(&self, lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
        let location = (expr.span, self.state.borrow().calls.clone());
        match self.flow.summaries.get(&location) {
            Some(summary) => self.summary(lower, expr, location, summary),
            None => self.evaluate(lower, expr),
        }
    }

    fn statement<'g>(&self, lower: &mut Lowering<'g>, statement: &'g Statement) -> Outcome<Returned<'g>> {
        let is_prior = matches!(self.purpose, Purpose::Prior);
        match (&statement.kind, self.flow.roles.get(&statement.span)) {
            _ if statement.is_faulty => return Err(Abort::Poisoned),
            (_, Some(Role::ReadsData | Role::Prior)) if matches!(self.purpose, Purpose::Summarise(_)) => {
                return execute(lower, statement);
            }
            (StatementKind::Tilde { value, distribution }, Some(&Role::Observation { subject, source })) => {
                self.observe(lower, (value, distribution), (subject, source), statement.span)?;
            }
            (_, Some(Role::ReadsData)) if is_prior => {
                return Err(Problem::error("`--prior` can neither leave this term out nor simulate it")
                    .label(statement.span, "it reads data, and is no observation")
                    .with_help("write it with the data alone on the left of `~`")
                    .into());
            }
            (_, Some(Role::ReadsData)) => self.state.borrow_mut().replayed.has_other_terms = true,
            (_, Some(Role::Prior)) | (StatementKind::Start { .. }, _) if !is_prior => {}
            (StatementKind::Param(param), _) if !is_prior => {
                let reported = lower.built.reported.len();
                execute(lower, statement)?;
                lower.built.reported.truncate(reported);
                param.names.iter().try_for_each(|name| self.bind_to_draw(lower, name, param.is_discrete))?;
            }
            (StatementKind::Data(data), _) => {
                execute(lower, statement)?;
                data.names.iter().try_for_each(|name| self.note_data(lower, name))?;
            }
            _ => return execute(lower, statement),
        }
        Ok(None)
    }
}

impl Replayer<'_> {
    fn evaluate<'g>(&self, lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
        match &expr.kind {
            ExprKind::Call { .. } => {
                self.state.borrow_mut().calls.push(expr.span);
                let value = evaluate(lower, expr);
                self.state.borrow_mut().calls.pop();
                value
            }
            ExprKind::Builtin { function, arguments } if function.name == "is_missing" => {
                Ok(self.showing_gaps(lower, &arguments[0])?.map(|x| 1.0 - x.equals(x)).with_integer(true))
            }
            _ => evaluate(lower, expr),
        }
    }

    /// Takes the value that it had before, if it has had one; else notes this one.
    fn summary<'g>(
        &self,
        lower: &mut Lowering<'g>,
        expr: &'g Expr,
        location: Location,
        summary: &Summary,
    ) -> Outcome<Value<'g>> {
        let step = |&counter: &Symbol| Some(bound_value(lower, counter)?.terms()[0].as_number()? as i64);
        let key = (location, summary.counters.iter().map(step).collect::<Option<_>>().ok_or(Abort::Unroll)?);
        let kept = match self.purpose {
            Purpose::Predict(_, summaries) => summaries.get(&key).cloned(),
            _ => self.state.borrow().replayed.summaries.get(&key).cloned(),
        };
        if let Some(KeptValue { shape, values, integer }) = kept {
            let shown = (lower.context.text(expr.span), values[0]);
            let kept = &mut self.state.borrow_mut().replayed.kept;
            let is_news = shape.is_empty() && !kept.iter().any(|(_, earlier)| *earlier == shown.1);
            kept.extend(is_news.then_some(shown));
            return Ok(Value::packed(&shape, lower.context.graph.table(values), expr.span).with_integer(integer));
        }
        let value = self.evaluate(lower, expr)?;
        let mut state = self.state.borrow_mut();
        let has_no_rows =
            summary.may_be_array && value.shape.iter().all(|&size| 0 < size && 2 * size <= state.most_rows);
        if value.is_known() && value.steps().is_none() && (value.is_scalar() || has_no_rows) {
            let values = value.whole()?.spread(value.size()).values().to_vec();
            state
                .replayed
                .summaries
                .insert(key, KeptValue { shape: value.shape.clone(), values, integer: value.integer });
        }
        Ok(value)
    }

    /// The place in a saved draw of the variable that has this name.
    fn in_draw(&self, name: &str) -> Option<(usize, &Variable)> {
        let (Purpose::Observe(variables) | Purpose::Summarise(variables) | Purpose::Predict(variables, _)) =
            self.purpose
        else {
            return None;
        };
        let place = variables.iter().position(|variable| variable.name == name)?;
        Some((variables[..place].iter().map(Variable::size).sum(), &variables[place]))
    }

    fn bind_to_draw<'g>(&self, lower: &mut Lowering<'g>, name: &Name, is_discrete: bool) -> Outcome<()> {
        let value = bound_value(lower, name.symbol).ok_or(Abort::Poisoned)?;
        let refuse = |message: String| {
            let help = "the draws fix its shape, so keep the sizes and the labels that it was declared with";
            Abort::from(Problem::error(message).label(name.span, "declared here").with_help(help))
        };
        let (start, fitted) =
            self.in_draw(&name.text).ok_or_else(|| refuse(format!("the run has no draws of `{}`", name.text)))?;
        if fitted.shape[..] != value.shape[..] {
            let (then, now) = (describe(&fitted.shape), describe(&value.shape));
            return Err(refuse(format!("`{}` was {then} in the fit, and the new data would make it {now}", name.text)));
        }
        // A discrete unknown is among the given values already.
        let (offset, given) = match value.terms()[0].op() {
            Op::Given(offset) if is_discrete => (offset as usize, value.clone()),
            _ => lower.context.given(&value.shape, name.span),
        };
        self.state.borrow_mut().replayed.draw_places.push((start, offset, fitted.size()));
        lower.bind(name, Value { cells: given.cells, ..value });
        Ok(())
    }

    /// A gap stands for its saved draw when a fit is looked at again, and is simulated otherwise.
    fn note_data<'g>(&self, lower: &mut Lowering<'g>, name: &Name) -> Outcome<()> {
        let value = bound_value(lower, name.symbol).ok_or(Abort::Poisoned)?;
        let (graph, size, state) = (lower.context.graph, value.size(), &mut *self.state.borrow_mut());
        let (table, variable) = (value.whole()?.spread(size), value.as_variable(&name.text));
        state.most_rows = state.most_rows.max(value.shape.first().copied().unwrap_or(0));
        state.replayed.data.push((name.symbol, variable.clone(), table.id));
        let Some(gaps) = self.gaps.get(&name.symbol) else { return Ok(()) };
        // Data that are lacking altogether have an empty list.
        let mut values = if gaps.is_empty() { vec![f64::NAN; size] } else { table.values().to_vec() };
        gaps.iter().for_each(|&gap| values[gap] = f64::NAN);
        let (offset, mut given) = lower.context.given(&value.shape, name.span);
        if value.integer && size > 0 {
            lower.context.discrete.add_leaf(given.terms()[0], [table.range().low, table.range().high]);
        }
        state.with_gaps.extend((!gaps.is_empty()).then(|| (name.symbol, graph.table(values.clone()).id)));
        if let Purpose::Observe(_) | Purpose::Summarise(_) = self.purpose {
            let drawn =
                |&gap: &usize| Some((self.in_draw(&element_name(&name.text, &value.shape, gap))?.0, offset + gap, 1));
            state.replayed.draw_places.extend(gaps.iter().filter_map(drawn));
            let is_gap = graph.table(values.iter().map(|value| f64::from(value.is_nan())).collect());
            given = given.map(|given| is_gap.select(given, table));
        } else {
            state.placeholders.push(Placeholder { variable, offset, span: name.span, is_lacking: true, values });
        }
        lower.bind(name, Value { cells: given.cells, ..value });
        Ok(())
    }

    /// Lowers `expr` with NaN in the gaps of the data, and so as a known value.
    fn showing_gaps<'g>(&self, lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
        let with_gaps = self
            .state
            .borrow()
            .with_gaps
            .iter()
            .map(|&(symbol, node)| (symbol, lower.context.graph.term(node)))
            .collect();
        with_replaced(lower, with_gaps, expr)
    }

    fn observe<'g>(
        &self,
        lower: &mut Lowering<'g>,
        (left, right): (&'g Expr, &'g DistributionExpr),
        (subject, source): (Option<Symbol>, Option<Symbol>),
        span: Span,
    ) -> Outcome<()> {
        let is_observing = matches!(self.purpose, Purpose::Observe(_));
        let is_lacking = !is_observing && source.is_some_and(|source| self.gaps.contains_key(&source));
        if matches!(self.purpose, Purpose::Predict(..)) && !is_lacking {
            return Ok(());
        }
        let distribution = lower_distribution(lower, right)?;
        if matches!(self.purpose, Purpose::Summarise(_)) {
            return lower.expression(left).map(drop);
        }
        let value = if is_observing { self.showing_gaps(lower, left)? } else { lower.expression(left)? };
        if lower.context.vector_loop.is_some() && !value.is_scalar() {
            return Err(Abort::Unroll);
        }
        if value.size() == 0 {
            return Ok(());
        }
        // A simulation has no use for the density but to see what the distribution reads.
        let at = if is_observing { value.clone() } else { lower.context.given(&value.shape, span).1 };
        if !is_observing && distribution.is_discrete() {
            lower.context.discrete.add_leaf(at.terms()[0], [1.0; 2]);
        }
        let density = log_density(&lower.context, &distribution, &at)?;
        if lower.context.vector_loop.is_some() && !density.is_scalar() {
            return Err(Abort::Unroll);
        }
        let distribution = if is_lacking { distribution } else { distribution.with_totals_of(&value) };
        // One number or row that pairs with many is as many observations.
        let record = &value.shape[value.shape.len().saturating_sub(distribution.rank())..];
        let shape = [&density.shape[..], record].concat();
        let traced = if is_lacking { Some(value.clone()) } else { self.traced(lower, left, subject) };
        let subject = traced.and_then(|traced| Some(flat(&traced.tiled(&shape).ok()?).ok()?.id));
        let count = density.size() * lower.context.vector_loop.as_ref().map_or(1, |vector_loop| vector_loop.count);
        let is_pictured =
            is_observing && distribution.is_scalar() && count > 1 && lower.built.observations.len() < MOST_PICTURED;
        let discrete = &lower.context.discrete;
        let gate = (!discrete.branches.is_empty()).then(|| discrete.gated(lower.context.graph.number(1.0), 0));
        let density = flat(&density)?;
        let observation = Observation {
            span,
            text: lower.context.text(left.span),
            when: if lower.context.vector_loop.is_none() { lower.context.when(0) } else { String::new() },
            source,
            count,
            width: record.iter().product(),
            active: lower.context.mask().map(|mask| mask.id),
            value: flat(&value.tiled(&shape)?)?.id,
            subject,
            log_density: gate.map_or(density, |gate| gate.select(density, 0.0)).id,
            gate: gate.map(|gate| gate.id),
            is_discrete: distribution.is_discrete(),
            generator: (!is_observing)
                .then(|| whole_generator(&mut lower.context, &distribution, &shape))
                .transpose()?,
            row_generator: (is_pictured && gate.is_none())
                .then(|| row_generator(&mut lower.context, &distribution).ok())
                .flatten(),
        };
        // The branches of an `if` on a discrete unknown are one observation, with the density of the one that is taken.
        let is_other_branch = |other: &&mut Observation| {
            is_observing
                && other.gate.and(observation.gate).is_some()
                && (other.value, other.subject, other.active)
                    == (observation.value, observation.subject, observation.active)
        };
        match lower
            .built
            .observations
            .iter_mut()
            .rev()
            .take_while(|other| other.gate.is_some())
            .take(MOST_BRANCHES)
            .find(is_other_branch)
        {
            Some(other) => {
                let [own, theirs] = [observation.log_density, other.log_density].map(|id| lower.context.graph.term(id));
                other.log_density = (own + theirs).id;
            }
            None => lower.built.observations.push(observation),
        }
        Ok(())
    }

    /// The left side once more, with given values in place of its subject, from which each element can be traced.
    fn traced<'g>(&self, lower: &mut Lowering<'g>, left: &'g Expr, subject: Option<Symbol>) -> Option<Value<'g>> {
        let (symbol, value) = subject.zip(bound_value(lower, subject?))?;
        let (whole, size) = (value.whole().ok()?, value.size());
        let mut state = self.state.borrow_mut();
        let State { placeholders, placeholder_of, .. } = &mut *state;
        let place = *placeholder_of.entry((symbol, whole.id)).or_insert_with(|| {
            let variable = value.as_variable(&lower.context.text(mention(left, symbol).unwrap_or(left.span)));
            let is_kept = matches!(self.purpose, Purpose::Prior);
            let values = if is_kept && whole.is_known() {
                whole.spread(size).values().to_vec()
            } else {
                vec![f64::NAN; size * usize::from(is_kept)]
            };
            let offset = lower.context.given(&value.shape, left.span).0;
            placeholders.push(Placeholder { variable, offset, span: left.span, is_lacking: false, values });
            placeholders.len() - 1
        });
        let given = lower.context.graph.given(placeholders[place].offset, size);
        drop(state);
        with_replaced(lower, vec![(symbol, given)], left).ok()
    }
}

fn bound_value<'g>(lower: &Lowering<'g>, symbol: Symbol) -> Option<Value<'g>> {
    if let Binding::Value(value) = lower.bindings.get(symbol) { Some(value.clone()) } else { None }
}

/// Lowers `expr` while these names have other elements.
fn with_replaced<'g>(lower: &mut Lowering<'g>, names: Vec<(Symbol, Term<'g>)>, expr: &'g Expr) -> Outcome<Value<'g>> {
    let mut before = Vec::new();
    for (symbol, term) in names {
        let Some(value) = bound_value(lower, symbol) else { continue };
        let cells = Value::packed(&value.shape, term, value.span).cells;
        before.push((symbol, lower.bindings.set(symbol, Binding::Value(Value { cells, ..value }))));
    }
    let value = lower.expression(expr);
    before.into_iter().for_each(|(symbol, binding)| drop(lower.bindings.set(symbol, binding)));
    value
}

fn mention(expr: &Expr, symbol: Symbol) -> Option<Span> {
    match expr.kind {
        ExprKind::Name(named) if named == symbol => Some(expr.span),
        _ => expr.parts().into_iter().find_map(|part| mention(part, symbol)),
    }
}
