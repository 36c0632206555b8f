//! Takes the observations aside, with what leave-one-out, a simulation or a picture needs of each.

use super::flow::Observed;
use super::generators::{flat, row_generator, whole_generator};
use super::setting::{Purpose, Replayer, State};
use super::simulation::{Placeholder, UNBOUNDED};
use super::tracker::{Mode, bound_value};
use crate::graph::{NodeId, Term};
use crate::languages::library::distributions::{Distribution, log_density};
use crate::languages::lower::expressions::distributions::lower_distribution;
use crate::languages::lower::observation::Observation;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::tree::{DistributionExpr, Expr, ExprKind, Symbol};
use crate::languages::value::{Abort, Outcome, Value};
use crate::problem::Span;

/// Only so many statements get what a picture of the fit needs, since a loop that is written out has one for each step.
const MOST_PICTURED: usize = 16;

impl Replayer<'_> {
    /// Its summaries are noted, so that they stay as they are while it is traced.
    pub fn left_side<'g>(&self, lower: &mut Lowering<'g>, left: &'g Expr) -> Outcome<Value<'g>> {
        self.summariser.in_mode(Some(Mode::Note), || lower.expression(left))
    }

    fn showing_gaps<'g>(&self, lower: &mut Lowering<'g>, left: &'g Expr, value: &Value<'g>) -> Outcome<Value<'g>> {
        let with_gaps = self.with_gaps(lower);
        if value.is_known() {
            Ok(value.clone())
        } else {
            self.summariser.in_mode(None, || with_replaced(lower, with_gaps, left))
        }
    }

    pub fn observe<'g>(
        &self,
        lower: &mut Lowering<'g>,
        (left, right): (&'g Expr, &'g DistributionExpr),
        observed: Observed,
        span: Span,
    ) -> Outcome<()> {
        let is_observing = self.is_observing();
        let is_lacking = !is_observing && observed.source.is_some_and(|source| self.gaps.contains_key(&source));
        let is_evidence = matches!(self.purpose, Purpose::Predict(_)) && !is_lacking;
        if is_evidence && self.gaps.is_empty() && self.state.borrow().has_no_own_unknowns() {
            return Ok(());
        }
        let (distribution, written) = (lower_distribution(lower, right)?, self.left_side(lower, left)?);
        let value = if is_observing { self.showing_gaps(lower, left, &written)? } else { written.clone() };
        let is_in_loop = lower.context.vector_loop.is_some();
        if is_in_loop && !value.is_scalar() {
            return Err(Abort::Unroll);
        } else if value.size() == 0 {
            return Ok(());
        }
        let density_at = |lower: &mut Lowering<'g>, at: &Value<'g>| {
            let unknown = at.terms().iter().filter(|term| distribution.is_discrete() && !term.is_known());
            unknown.for_each(|&term| lower.context.discrete.add_leaf(term, [1.0; 2]));
            let density = log_density(&lower.context, &distribution, at)?;
            if is_in_loop && !density.is_scalar() { Err(Abort::Unroll) } else { Ok(density) }
        };
        if is_evidence {
            let density = density_at(lower, &value)?;
            lower.add_to_density(&density, None, span);
            return Ok(());
        }
        // A simulation has no use for the density but to see what the distribution reads.
        let at = if is_observing { value.clone() } else { lower.context.given(&value.shape, span).1 };
        let density = density_at(lower, &at)?;
        let needs_gaps = match self.purpose {
            Purpose::Observe(_) => lower.context.discrete.has_leaves() && !written.is_known(),
            purpose => matches!(purpose, Purpose::Predict(_)),
        };
        let (with_gaps, gate) = (needs_gaps.then(|| density_at(lower, &written)).transpose()?, gate(lower));
        let gated = |density: &Value<'g>| {
            let (graph, rows) = (density.graph(), flat(density)?);
            Outcome::Ok(gate.map_or(rows, |gate| graph.term(gate).select(rows, 0.0)).id)
        };
        let distribution = if is_lacking { distribution } else { distribution.with_totals_of(&value) };
        let (mut observation, shape) = self.observation(lower, (left, &value), observed, &distribution, &density)?;
        if is_lacking {
            observation.subject = Some(observation.value);
        }
        let is_pictured = matches!(self.purpose, Purpose::Observe(_)) && lower.built.observations.len() < MOST_PICTURED;
        let is_pictured = is_pictured && distribution.is_scalar() && observation.count > 1 && gate.is_none();
        let observation = Observation {
            span,
            gate,
            log_density: gated(&density)?,
            with_gaps: with_gaps.as_ref().map(gated).transpose()?,
            generator: (!is_observing)
                .then(|| whole_generator(&mut lower.context, &distribution, &shape))
                .transpose()?,
            row_generator: is_pictured.then(|| row_generator(&mut lower.context, &distribution).ok()).flatten(),
            ..observation
        };
        if is_observing && observation.width > 1 && !written.is_known() {
            let arena = lower.context.graph.arena();
            let gaps = observation.gaps(&arena);
            if observation.active_rows(&arena).into_iter().any(|row| (1..observation.width).contains(&gaps(row))) {
                self.state.borrow_mut().replayed.note_uncounted(lower.context.text(span));
            }
        }
        lower.built.observations.push(observation);
        Ok(())
    }

    /// What a `~` and a marked probability have in common, and the shape of all that they observe.
    fn observation<'g>(
        &self,
        lower: &mut Lowering<'g>,
        (left, value): (&'g Expr, &Value<'g>),
        Observed { subject, source }: Observed,
        distribution: &Distribution<'g>,
        density: &Value<'g>,
    ) -> Outcome<(Observation, Vec<usize>)> {
        // One number or row that pairs with many is as many observations.
        let record = &value.shape[value.shape.len().saturating_sub(distribution.rank())..];
        let shape = [&density.shape[..], record].concat();
        let is_traced = match self.purpose {
            Purpose::Prior => source.is_none_or(|source| !self.gaps.contains_key(&source)),
            purpose => matches!(purpose, Purpose::Observe(_)),
        };
        let traced = subject.filter(|_| is_traced).and_then(|subject| self.traced(lower, left, subject));
        let hull = |(low, high): (Value, Value)| {
            let least = low.terms().iter().map(|term| term.range().low).fold(f64::INFINITY, f64::min);
            [least, high.terms().iter().map(|term| term.range().high).fold(f64::NEG_INFINITY, f64::max)]
        };
        let observation = Observation {
            span: left.span,
            text: lower.context.text(left.span),
            when: if lower.context.vector_loop.is_none() { lower.context.when(0) } else { String::new() },
            source,
            count: density.size() * lower.context.step_count(),
            width: record.iter().product(),
            active: lower.context.mask().map(|mask| mask.id),
            gate: None,
            value: flat(&value.tiled(&shape)?)?.id,
            subject: traced.and_then(|traced| Some(flat(&traced.tiled(&shape).ok()?).ok()?.id)),
            log_density: flat(density)?.id,
            with_gaps: None,
            ends: if self.gaps.is_empty() { UNBOUNDED } else { distribution.support(value).map_or(UNBOUNDED, hull) },
            is_discrete: distribution.is_discrete(),
            generator: None,
            row_generator: None,
        };
        Ok((observation, shape))
    }

    /// The log probabilities of known values behind a mark, if one node holds them all.
    pub fn marked<'g>(
        &self,
        lower: &mut Lowering<'g>,
        (left, at): (&'g Expr, &Value<'g>),
        observed: Observed,
        distribution: &Distribution<'g>,
        each: &Value<'g>,
    ) -> Option<Value<'g>> {
        let value = self.showing_gaps(lower, left, at).ok().filter(|value| value.is_known() && !each.is_known())?;
        let (observation, _) = self.observation(lower, (left, &value), observed, distribution, each).ok()?;
        let rows = lower.context.graph.term(observation.log_density);
        let mark = self
            .state
            .borrow_mut()
            .marks
            .add(if each.is_scalar() { rows } else { rows.spread(each.size()) }, observation);
        let marked =
            if each.is_scalar() { Value::scalar(mark, each.span) } else { Value::packed(&each.shape, mark, each.span) };
        Some(Value { cells: marked.cells, ..each.clone() })
    }

    /// The left side once more, with given values in place of its subject, from which each element can be traced.
    fn traced<'g>(&self, lower: &mut Lowering<'g>, left: &'g Expr, symbol: Symbol) -> Option<Value<'g>> {
        let value = bound_value(lower, symbol)?;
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
            placeholders.push(Placeholder {
                variable,
                offset,
                span: left.span,
                is_lacking: false,
                values,
                ends: UNBOUNDED,
            });
            placeholders.len() - 1
        });
        let given = lower.context.graph.given(placeholders[place].offset, size);
        drop(state);
        self.summariser.in_mode(Some(Mode::Recall), || with_replaced(lower, vec![(symbol, given)], left).ok())
    }
}

/// Whether the `if`s on discrete unknowns around this place let each step through, if there are any.
pub fn gate(lower: &Lowering) -> Option<NodeId> {
    let discrete = &lower.context.discrete;
    (!discrete.branches.is_empty()).then(|| discrete.gated(lower.context.graph.number(1.0), 0).id)
}

/// Lowers `expr` while these names have other elements.
pub fn with_replaced<'g>(
    lower: &mut Lowering<'g>,
    names: Vec<(Symbol, Term<'g>)>,
    expr: &'g Expr,
) -> Outcome<Value<'g>> {
    while_replaced(lower, names, |lower| lower.expression(expr))
}

pub fn while_replaced<'g>(
    lower: &mut Lowering<'g>,
    names: Vec<(Symbol, Term<'g>)>,
    work: impl FnOnce(&mut Lowering<'g>) -> Outcome<Value<'g>>,
) -> Outcome<Value<'g>> {
    let mut before = Vec::new();
    for (symbol, term) in names {
        let Some(value) = bound_value(lower, symbol) else { continue };
        let cells = Value::packed(&value.shape, term, value.span).cells;
        before.push((symbol, lower.bindings.set(symbol, Binding::Value(Value { cells, ..value }))));
    }
    let value = work(lower);
    before.into_iter().for_each(|(symbol, binding)| drop(lower.bindings.set(symbol, binding)));
    value
}

fn mention(expr: &Expr, symbol: Symbol) -> Option<Span> {
    match expr.kind {
        ExprKind::Name(named) if named == symbol => Some(expr.span),
        _ => expr.parts().into_iter().find_map(|part| mention(part, symbol)),
    }
}
