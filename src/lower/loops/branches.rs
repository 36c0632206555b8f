//! `if`. Within a vectorised loop, each branch is lowered under a mask of the steps that take it.

use crate::lower::state::{Lowering, Returned};
use crate::resolve::tree::{Expr, Statement};
use crate::value::{Outcome, Stop, Value, choose};

pub fn if_statement<'g>(
    lower: &mut Lowering<'g>,
    branches: &'g [(Expr, Vec<Statement>)],
    otherwise: &'g [Statement],
) -> Outcome<Returned<'g>> {
    let Some(((condition, body), rest)) = branches.split_first() else { return lower.block(otherwise) };
    let condition = lower.expression(condition)?;
    let what = "the condition of an `if`";
    lower.context.require_known(
        &condition,
        what,
        "use `where(condition, a, b)`, which picks a value for any condition",
    )?;
    lower.context.require_scalar(&condition, what)?;
    let holds = condition.element(0).differs(0.0);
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
        _ => Err(Stop::Unroll),
    }
}
