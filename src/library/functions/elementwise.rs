//! Functions of each element on its own.

use super::builtin::{Builtin, Call, Response, Rule};
use crate::graph::{Binary, Term};
use crate::math::special::Special;
use crate::problem::Problem;
use crate::value::{Context, Outcome, Value, arithmetic, exactly, negated, overflow};

pub const ELEMENTWISE: &[Builtin] = &[
    Builtin::new("exp", 1, Rule::Elementwise(|x| x[0].exp())),
    Builtin::new("log", 1, Rule::Elementwise(|x| x[0].ln())),
    Builtin::new("log10", 1, Rule::Elementwise(|x| x[0].ln() / std::f64::consts::LN_10)),
    Builtin::new("log1p", 1, Rule::Elementwise(|x| x[0].ln_1p())),
    Builtin::new("expm1", 1, Rule::Elementwise(|x| x[0].exp_m1())),
    Builtin::new("sqrt", 1, Rule::Elementwise(|x| x[0].sqrt())),
    Builtin::new("square", 1, Rule::Elementwise(|x| x[0].square())),
    Builtin::new("sin", 1, Rule::Elementwise(|x| x[0].sin())),
    Builtin::new("cos", 1, Rule::Elementwise(|x| x[0].cos())),
    Builtin::new("floor", 1, Rule::Elementwise(|x| x[0].floor())).response(Response::Stepped),
    Builtin::new("logit", 1, Rule::Elementwise(|x| x[0].logit())),
    Builtin::new("inv_logit", 1, Rule::Elementwise(|x| x[0].inv_logit())),
    Builtin::new("log_inv_logit", 1, Rule::Elementwise(|x| x[0].log_inv_logit())),
    Builtin::new("log1p_exp", 1, Rule::Elementwise(|x| x[0].log1p_exp())),
    Builtin::new("log_diff_exp", 2, Rule::Elementwise(|x| x[0].log_diff_exp(x[1]))),
    Builtin::new("tan", 1, Rule::Special(Special::Tan)),
    Builtin::new("asin", 1, Rule::Special(Special::Asin)),
    Builtin::new("acos", 1, Rule::Special(Special::Acos)),
    Builtin::new("atan", 1, Rule::Special(Special::Atan)),
    Builtin::new("atan2", 2, Rule::Special(Special::Atan2)),
    Builtin::new("sinh", 1, Rule::Special(Special::Sinh)),
    Builtin::new("cosh", 1, Rule::Special(Special::Cosh)),
    Builtin::new("tanh", 1, Rule::Special(Special::Tanh)),
    Builtin::new("lgamma", 1, Rule::Special(Special::Lgamma)),
    Builtin::new("digamma", 1, Rule::Special(Special::Digamma)),
    Builtin::new("lbeta", 2, Rule::Special(Special::Lbeta)),
    Builtin::new("lchoose", 2, Rule::Special(Special::Lchoose)),
    Builtin::new("erf", 1, Rule::Special(Special::Erf)),
    Builtin::new("erfc", 1, Rule::Special(Special::Erfc)),
    Builtin::new("Phi", 1, Rule::Special(Special::Phi)),
    Builtin::of_values("abs", 1, absolute),
    Builtin::of_values("div", 2, |context, call| divide_integers(context, call, Wanted::Quotient)),
    Builtin::of_values("mod", 2, |context, call| divide_integers(context, call, Wanted::Remainder)),
    Builtin::new("where", 3, Rule::Choice).usage("write `where(condition, a, b)`"),
];

fn absolute<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let x = &call[0];
    if x.integer { arithmetic(context, Binary::Max, x, &negated(context, x)?) } else { Ok(x.map(Term::abs)) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Quotient,
    Remainder,
}

/// Rounds down, so the remainder has the divisor's sign.
fn divide_integers<'g>(context: &Context<'g>, call: &Call<'_, 'g>, wanted: Wanted) -> Outcome<Value<'g>> {
    let (name, a, b) = (call.name, &call[0], &call[1]);
    [a, b]
        .into_iter()
        .try_for_each(|operand| context.require_integers(operand, &format!("an argument of `{name}`")))?;
    if let Some(fault) = b.is_known().then(|| context.first_fault(b)).flatten() {
        return Err(Problem::error(format!("`{name}` cannot divide by 0"))
            .label(b.span, context.witness(b, &fault))
            .into());
    }
    let exact = |a: i64, b: i64| {
        // Only a masked step can still hold a 0.
        let b = if b == 0 { 1 } else { b };
        let rounds = a.checked_rem(b)? != 0 && (a < 0) != (b < 0);
        Some(if wanted == Wanted::Quotient { a / b - i64::from(rounds) } else { a % b + if rounds { b } else { 0 } })
    };
    let result = Value::try_combine(&[a, b], |terms| {
        let (dividend, divisor) = (terms[0], terms[1]);
        if dividend.is_known() && divisor.is_known() {
            return exactly(context, dividend, divisor, exact)
                .ok_or_else(|| context.unless_masked(overflow(a.span.to(b.span))));
        }
        let quotient = (dividend / divisor).floor();
        Ok(if wanted == Wanted::Quotient { quotient } else { dividend - quotient * divisor })
    });
    Ok(result?.with_integer(true))
}
