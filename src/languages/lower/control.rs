//! The control flow that only Stan programs have: `while`, `?:`, and conditions without which a point is rejected.

use rustc_hash::FxHashSet;

use super::loops::branches::{either, gated};
use super::state::{Lowering, Returned};
use crate::graph::Term;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{Expr, ExprKind, Statement, StatementKind, Symbol};
use crate::languages::value::{Abort, Outcome, Value, choose, limits};
use crate::problem::{Problem, Span};

/// Each round of a `while` is a pass over all steps of the vectorised loop around it, though few may be left.
const MOST_ROUNDS: usize = 16;

pub fn while_loop<'g>(lower: &mut Lowering<'g>, condition: &'g Expr, body: &'g [Statement]) -> Outcome<Returned<'g>> {
    /// A loop that has taken this many steps is to blame for any limit that is passed within it.
    const MANY: usize = 10_000;
    if let Some(vector_loop) = &lower.context.vector_loop {
        return in_each_step(lower, condition, body, vector_loop.count.min(MOST_ROUNDS));
    }
    for step in 0..limits::WHILE_STEPS {
        let outcome = lower.expression(condition).and_then(|holds| {
            if !holds.is_known() {
                return Err(Problem::error("a `while` on parameters is not supported in the density")
                    .label(condition.span, "this depends on parameters")
                    .with_help("give it a most steps: write a `for` loop with `if (...) break;` in it")
                    .into());
            }
            (!holds.is(0.0)).then(|| lower.block(body)).transpose()
        });
        match outcome {
            // A block with a deadline may yet be run on numbers, and perhaps never comes here.
            Ok(Some(None)) if step == 0 && lower.deadline.is_none() && has_no_way_out(condition, body) => {
                let problem = Problem::error("this `while` never ends").label(condition.span, "this always holds");
                return Err(Abort::Fatal(problem.with_help("see that the loop changes what its condition reads")));
            }
            Ok(Some(None)) => {}
            Err(Abort::Fatal(_)) if step > MANY => return Err(Abort::Fatal(limits::endless(step, condition.span))),
            ended => return ended.map(Option::flatten),
        }
    }
    Err(Abort::Fatal(limits::endless(limits::WHILE_STEPS, condition.span)))
}

/// Whether a condition that has held once must hold for ever. A `break` sets a flag that the condition reads.
fn has_no_way_out(condition: &Expr, body: &[Statement]) -> bool {
    fn may_change(expr: &Expr, changed: &FxHashSet<Symbol>) -> bool {
        match expr.kind {
            ExprKind::Name(symbol) => changed.contains(&symbol),
            ExprKind::Call { .. } => true,
            _ => expr.parts().into_iter().any(|part| may_change(part, changed)),
        }
    }
    fn may_leave(statement: &Statement) -> bool {
        matches!(statement.kind, StatementKind::Return(_) | StatementKind::Require { .. })
            || statement.blocks().into_iter().flatten().any(may_leave)
    }
    !may_change(condition, &Mentions::of(body).changed) && !body.iter().any(may_leave)
}

/// Within a vectorised loop: each round is lowered for the steps that have come so far.
fn in_each_step<'g>(
    lower: &mut Lowering<'g>,
    condition: &'g Expr,
    body: &'g [Statement],
    rounds: usize,
) -> Outcome<Returned<'g>> {
    let holds = lower.expression(condition)?.element(0).differs(0.0);
    if rounds == 0 || !holds.is_known() {
        return Err(Abort::Unroll);
    }
    let round = |lower: &mut Lowering<'g>| match lower.block(body)? {
        None => in_each_step(lower, condition, body, rounds - 1),
        Some(_) => Err(Abort::Unroll),
    };
    lower.under(holds, round).map(Option::flatten)
}

/// Each value is lowered only for the steps and the points that take it.
pub fn conditional<'g>(lower: &mut Lowering<'g>, [condition, then, otherwise]: [&'g Expr; 3]) -> Outcome<Value<'g>> {
    let condition = lower.expression(condition)?.map(|x| x.differs(0.0));
    let holds = condition.element(0);
    if !holds.is_known() {
        let then = gated(lower, holds, true, |lower| lower.expression(then))?;
        let otherwise = gated(lower, holds, false, |lower| lower.expression(otherwise))?;
        return either(lower, &condition, &then, &otherwise);
    }
    let then = lower.under(holds, |lower| lower.expression(then))?;
    match (then, lower.under(1.0 - holds, |lower| lower.expression(otherwise))?) {
        (Some(only), None) | (None, Some(only)) => Ok(only),
        (Some(then), Some(otherwise)) if then.shape == otherwise.shape => {
            choose(&lower.context, &condition, &then, &otherwise)
        }
        _ => Err(Abort::Unroll),
    }
}

/// With no condition, coming here at all rejects the point. What the data alone reject is an error.
pub fn require<'g>(lower: &mut Lowering<'g>, holds: Option<&'g Expr>, message: &str, span: Span) -> Outcome<()> {
    let condition = holds.map_or(Ok(lower.context.integer(0, span)), |holds| lower.expression(holds))?;
    let (condition, reached) =
        (condition.map(Term::unless_certain), lower.where_reached(lower.context.graph.number(1.0)));
    if condition.is_known() {
        let Some(fault) = lower.context.first_fault(&condition) else { return Ok(()) };
        if reached.is_known() {
            let element = jams_engine::target::element_name("", &condition.shape, fault.position);
            let place = if condition.is_scalar() { String::new() } else { format!(" at {element}") };
            let problem = match holds {
                Some(_) => Problem::error(message).label(span, format!("the data break this{place}")),
                None => Problem::error(format!("the program rejects its data: {message}"))
                    .label(span, format!("this is reached{}", lower.context.when(fault.step))),
            };
            return Err(problem.into());
        }
    }
    if !lower.context.is_in_recurrence() && lower.context.reads_pending(&[&[reached], condition.terms()].concat()) {
        return Err(Problem::error("`reject` on a solver's own variables is not supported")
            .label(span, "a solver calls this function")
            .with_help("return `not_a_number()` in its place, which makes the solver fail")
            .into());
    }
    lower.reject_unless(&condition, span);
    Ok(())
}
