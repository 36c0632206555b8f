//! Chains of operators, and operands that matter only where a condition holds.

use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::{Expr, Operator};
use crate::languages::value::{Abort, Outcome, Value, operate};

pub fn chain<'g>(lower: &mut Lowering<'g>, first: Value<'g>, rest: &'g [(Operator, Expr)]) -> Outcome<Value<'g>> {
    rest.iter().try_fold(first, |so_far, (operator, operand)| {
        let operand = match operator {
            Operator::And => needed_if(lower, &so_far, true, operand)?,
            Operator::Or => needed_if(lower, &so_far, false, operand)?,
            _ => lower.expression(operand)?,
        };
        operate(&lower.context, *operator, &so_far, &operand)
    })
}

/// An operand that matters only where `condition` is as `wanted`, so that `t > 1 and y[t - 1] > 0` is no error.
pub fn needed_if<'g>(
    lower: &mut Lowering<'g>,
    condition: &Value<'g>,
    wanted: bool,
    operand: &'g Expr,
) -> Outcome<Value<'g>> {
    if lower.context.discrete.fixes(condition) {
        lower.context.discrete.needed.push(condition.map(|holds| holds.differs(0.0).equals(f64::from(wanted))));
        let value = lower.expression(operand);
        lower.context.discrete.needed.pop();
        return value;
    }
    if !(condition.is_scalar() && condition.is_known()) {
        return lower.expression(operand);
    }
    let needed = condition.element(0).differs(0.0).equals(f64::from(wanted));
    match lower.under(needed, |lower| lower.expression(operand))? {
        Some(value) => Ok(value),
        None => match lower.expression(operand) {
            Err(Abort::Problem(_)) => Ok(lower.context.integer(0, operand.span)),
            outcome => outcome,
        },
    }
}
