//! `if`. Within a vectorised loop, each branch is lowered under a mask of the steps that take it.
//!
//! If the condition depends on discrete unknowns both branches are lowered, and what each does is gated by it.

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
    lower.context.require_discrete(
        &condition,
        what,
        "use `where(condition, a, b)`, which picks a value for any condition",
    )?;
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
        // A function is pure, so going on after it has returned does no harm.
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
    lower.context.discrete.branches.push((holds.element(0), taken));
    lower.depth += 1;
    let is_reached = lower.context.masked(lower.context.discrete.gated(lower.context.graph.number(1.0), 0), 0.0);
    let returned = work(lower);
    lower.depth -= 1;
    lower.context.discrete.branches.pop();
    Ok(returned?.map(|value| (is_reached, value)))
}

/// One of two values that a function returns.
pub fn either<'g>(
    lower: &Lowering<'g>,
    holds: &Value<'g>,
    then: &Value<'g>,
    otherwise: &Value<'g>,
) -> Outcome<Value<'g>> {
    if then.shape != otherwise.shape {
        return Err(mismatch(then, otherwise)
            .with_help("what a function returns has one shape, whatever the discrete unknowns")
            .into());
    }
    choose(&lower.context, holds, then, otherwise)
}
