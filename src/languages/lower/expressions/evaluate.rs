//! Lowers one expression.

use super::calls::{call_builtin, call_function};
use super::distributions::lower_distribution;
use super::equations::solve;
use super::operands::chain;
use super::subscripts::{Choice, Picked, Subscripted, selection_of};
use crate::languages::lower::latent::gaps::known_if_complete;
use crate::languages::lower::lints::lint_observation;
use crate::languages::lower::loops::repetition::{comprehension, list};
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::access::read_variable;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::lower::variables::selection::select;
use crate::languages::resolve::tree::{Expr, ExprKind, Subscript};
use crate::languages::value::{Abort, Context, Outcome, Role, Value, negated};
use crate::problem::Span;

pub fn evaluate<'g>(lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
    let span = expr.span;
    match &expr.kind {
        ExprKind::Faulty => Err(Abort::Poisoned),
        ExprKind::Integer(value) => Ok(lower.context.integer(*value, span)),
        ExprKind::Real(value) => Ok(lower.context.number(*value, span)),
        ExprKind::Label(label) => Ok(lower.context.integer(1, span).with_role(Role::Text(label.clone()))),
        ExprKind::Name(_) | ExprKind::Index { .. } => indexed(lower, expr),
        ExprKind::Negate(inner) => lower.expression(inner).and_then(|inner| negated(&lower.context, &inner)),
        ExprKind::Not(inner) => Ok(lower.expression(inner)?.map(|x| x.equals(0.0)).with_integer(true)),
        ExprKind::Chain { first, rest } => lower.expression(first).and_then(|first| chain(lower, first, rest)),
        ExprKind::Call { function, arguments } => call_function(lower, function, arguments),
        ExprKind::Builtin { function, arguments } => call_builtin(lower, function, arguments, span),
        ExprKind::Equation { equation, function, arguments, settings } => {
            solve(lower, *equation, function, arguments, settings, span)
        }
        ExprKind::OfDistribution { rule, distribution, value } => {
            let distribution = lower_distribution(lower, distribution);
            let (value, distribution) = (lower.expression(value)?, distribution?);
            lint_observation(lower, &distribution, &value);
            (rule.each)(&lower.context, &distribution, &value).map(|each| rule.of(each))
        }
        ExprKind::List(entries) => lower.expressions(entries).and_then(|entries| list(&lower.context, &entries, span)),
        ExprKind::Comprehension { element, range } => comprehension(lower, element, range, span),
    }
}

/// A name, or any expression with subscripts.
fn indexed<'g>(lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
    let (base, lists) = expr.subscripted();
    let (symbol, binding) = match base.kind {
        ExprKind::Name(symbol) => (Some(symbol), lower.bindings.get(symbol).clone()),
        _ => (None, Binding::Value(lower.expression(base)?)),
    };
    let (variable, symbol) = match binding {
        Binding::Value(value) => return subscripted(lower, value, &lists, base.span, expr.span),
        Binding::Variable(variable) => (variable, symbol),
        Binding::Snapshot(variable) => (variable, None),
        _ => return Err(Abort::Poisoned),
    };
    let array = Subscripted { shape: &variable.shape, labels: &variable.labels, span: base.span };
    let Picked { selection, axes, choices, rest } = selection_of(lower, array, &lists)?;
    let value = read_variable(lower, &variable, symbol, &selection, expr.span)?.with_axes(axes);
    let value = chosen(&mut lower.context, value, &choices)?;
    let value = subscripted(lower, value, rest, base.span, expr.span)?;
    if lists.is_empty() || (lower.context.vector_loop.is_some() && value.is_scalar()) {
        lower.context.label(&lower.context.text(expr.span), &value);
    }
    Ok(value)
}

/// `array` is the place of the value's expression, and `whole` that with the subscripts.
fn subscripted<'g>(
    lower: &mut Lowering<'g>,
    value: Value<'g>,
    lists: &[&'g [Subscript]],
    array: Span,
    whole: Span,
) -> Outcome<Value<'g>> {
    if lists.is_empty() {
        return Ok(known_if_complete(&lower.context, value));
    }
    let Picked { selection, axes, choices, rest } =
        selection_of(lower, Subscripted { shape: &value.shape, labels: &value.labels, span: array }, lists)?;
    let picked = select(&lower.context, &value, &selection)?.with_axes(axes);
    if choices.is_empty() {
        picked.terms()[0].name_subscript(|| lower.context.text(Span::new(array.end, whole.end)));
    }
    let picked = chosen(&mut lower.context, picked, &choices)?;
    subscripted(lower, picked, rest, array, whole)
}

fn chosen<'g>(context: &mut Context<'g>, value: Value<'g>, choices: &[Choice<'g>]) -> Outcome<Value<'g>> {
    let Some(last) = choices.last() else { return Ok(value) };
    let keeps_shares = last.axis + 1 < value.shape.len() && context.is_simplex(value.terms());
    let chosen = choices.iter().rev().try_fold(value, |value, choice| value.along(choice.axis, &choice.index))?;
    if keeps_shares {
        context.note_simplex(&chosen);
    }
    Ok(chosen)
}
