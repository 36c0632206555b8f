//! `if`. Within a vectorised loop, each branch is lowered under a mask of the steps that take it.
//!
//! If the condition depends on unknowns both branches are lowered, and what each does is gated by it.

use crate::graph::Term;
use crate::languages::lower::state::{Lowering, Returned};
use crate::languages::resolve::tree::{Expr, Statement};
use crate::languages::value::{Abort, Outcome, Value, choose, mismatch};

pub fn if_statement<'g>(
    lower: &mut Lowering<'g>,
    branches: &'g [(Expr, Vec<Statement>)],
    otherwise: &'g [Statement],
) -> Outcome<Returned<'g>> {
    let Some(((condition, body), rest)) = branches.split_first() else { return lower.block(otherwise) };
    let condition = lower.expression(condition)?;
    let what = "the condition of an `if`";
    if !lower.context.branches_on_parameters {
        let help = "use `where(condition, a, b)`, which picks a value for any condition";
        lower.context.require_discrete(&condition, what, help)?;
    }
    lower.context.require_scalar(&condition, what)?;
    let holds = condition.element(0).differs(0.0);
    if !holds.is_known() {
        return on_discrete(lower, &Value::scalar(holds, condition.span), body, |lower| {
            if_statement(lower, rest, otherwise)
        });
    }
    lower.depth += 1;
    let taken = lower.under(holds, |lower| lower.block(body));
    let outcome =
        taken.and_then(|taken| Ok((taken, lower.under(1.0 - holds, |lower| if_statement(lower, rest, otherwise))?)));
    lower.depth -= 1;
    match outcome? {
        (Some(only), None) | (None, Some(only)) => Ok(only),
        (Some(Some(then)), Some(Some(otherwise))) if then.shape == otherwise.shape => {
            choose(&lower.context, &Value::scalar(holds, condition.span), &then, &otherwise).map(Some)
        }
        (Some(None), Some(None)) | (None, None) => Ok(None),
        _ => Err(Abort::Unroll),
    }
}

fn on_discrete<'g>(
    lower: &mut Lowering<'g>,
    holds: &Value<'g>,
    body: &'g [Statement],
    otherwise: impl FnOnce(&mut Lowering<'g>) -> Outcome<Returned<'g>>,
) -> Outcome<Returned<'g>> {
    let then = in_branch(lower, holds, true, |lower| lower.block(body))?;
    match (then, in_branch(lower, holds, false, otherwise)?) {
        (Some((_, then)), Some((_, otherwise))) => either(lower, holds, &then, &otherwise).map(Some),
        // The function goes on, and what it then adds to the density is left out where it has returned.
        (then, otherwise) => {
            lower.early_returns.extend(then.or(otherwise));
            Ok(None)
        }
    }
}

/// What the branch returns, and where it is reached.
fn in_branch<'g>(
    lower: &mut Lowering<'g>,
    holds: &Value<'g>,
    taken: bool,
    work: impl FnOnce(&mut Lowering<'g>) -> Outcome<Returned<'g>>,
) -> Outcome<Option<(Term<'g>, Value<'g>)>> {
    gated(lower, holds.element(0), taken, |lower| {
        let is_reached = lower.context.masked(lower.context.discrete.gated(lower.context.graph.number(1.0), 0), 0.0);
        Ok(work(lower)?.map(|value| (is_reached, value)))
    })
}

/// Runs `work` for the points at which `holds`, which is not known, is as `taken`.
pub fn gated<'g, T>(
    lower: &mut Lowering<'g>,
    holds: Term<'g>,
    taken: bool,
    work: impl FnOnce(&mut Lowering<'g>) -> Outcome<T>,
) -> Outcome<T> {
    lower.context.discrete.branches.push((holds, taken));
    lower.depth += 1;
    let outcome = work(lower);
    lower.depth -= 1;
    lower.context.discrete.branches.pop();
    match outcome {
        // Once the loop is written out, the data may show that no step comes here.
        Err(Abort::Problem(_)) if lower.context.is_in_recurrence() && lower.context.reads_pending(&[holds]) => {
            Err(Abort::Unroll)
        }
        outcome => outcome,
    }
}

/// One of two values that a function returns.
pub fn either<'g>(
    lower: &Lowering<'g>,
    holds: &Value<'g>,
    then: &Value<'g>,
    otherwise: &Value<'g>,
) -> Outcome<Value<'g>> {
    if then.shape != otherwise.shape && lower.context.is_in_recurrence() {
        return Err(Abort::Unroll);
    } else if then.shape != otherwise.shape {
        return Err(mismatch(then, otherwise)
            .with_help("what a function returns has one shape, whatever the discrete unknowns")
            .into());
    }
    choose(&lower.context, holds, then, otherwise)
}
