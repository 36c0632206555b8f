//! Functions of each element on its own.

use super::builtin::{Builtin, Call, Response, Rule};
use crate::graph::special::Special;
use crate::graph::{Binary, Term, Unary};
use crate::languages::value::{
    Context, Domain, Outcome, Value, arithmetic, exactly, negated, overflow, require_array, when,
};
use crate::problem::Problem;

const ORDER_FIRST: &str = "the order comes first, and the argument second";

pub const ELEMENTWISE: &[Builtin] = &[
    Builtin::new("exp", 1, Rule::Elementwise(|x| x[0].exp())),
    Builtin::new("log", 1, Rule::Elementwise(|x| x[0].ln())),
    Builtin::new("log10", 1, Rule::Elementwise(|x| x[0].ln() / std::f64::consts::LN_10)),
    Builtin::new("log1p", 1, Rule::Elementwise(|x| x[0].ln_1p())),
    Builtin::new("log1m", 1, Rule::Elementwise(|x| (-x[0]).ln_1p())),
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
    Builtin::new("log1m_exp", 1, Rule::Elementwise(|x| x[0].log1m_exp())),
    Builtin::new("inv_cloglog", 1, Rule::Elementwise(|x| -(-x[0].exp()).exp_m1())),
    Builtin::new("log_diff_exp", 2, Rule::Elementwise(|x| x[0].log_diff_exp(x[1]))),
    Builtin::new(
        "log_inv_logit_diff",
        2,
        Rule::Elementwise(|x| x[0].log_inv_logit() + (-x[1]).log_inv_logit() + (x[1] - x[0]).log1m_exp()),
    ),
    Builtin::new("cbrt", 1, Rule::Elementwise(|x| x[0].sign() * x[0].abs().pow(1.0 / 3.0))),
    Builtin::new("hypot", 2, Rule::Elementwise(|x| (x[0].square() + x[1].square()).sqrt())),
    Builtin::new("asinh", 1, Rule::Elementwise(|x| inverse_sinh(x[0]))),
    Builtin::new("acosh", 1, Rule::Elementwise(|x| (x[0] - 1.0 + (x[0] - 1.0).sqrt() * (x[0] + 1.0).sqrt()).ln_1p())),
    Builtin::new("atanh", 1, Rule::Elementwise(|x| 0.5 * (x[0].ln_1p() - (-x[0]).ln_1p()))),
    Builtin::new("tgamma", 1, Rule::Elementwise(|x| gamma(x[0]))),
    Builtin::new("gamma_p", 2, Rule::Elementwise(|x| Term::special(Special::LogGammaCdf, &[x[1], x[0]]).exp())),
    Builtin::new("gamma_q", 2, Rule::Elementwise(|x| Term::special(Special::LogGammaCcdf, &[x[1], x[0]]).exp())),
    Builtin::new(
        "inc_beta",
        3,
        Rule::Elementwise(|x| Term::special(Special::LogBetaCdf, &[x[2].logit(), x[0], x[1]]).exp()),
    ),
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
    Builtin::new("inv_Phi", 1, Rule::Special(Special::InvPhi)),
    Builtin::new("erfcx", 1, Rule::Special(Special::Erfcx)),
    Builtin::new("modified_bessel_first_kind", 2, Rule::Elementwise(|x| bessel_i(x[0], x[1]))).usage(ORDER_FIRST),
    Builtin::new("log_modified_bessel_first_kind", 2, Rule::Special(Special::LogBesselI)).usage(ORDER_FIRST),
    Builtin::of_values("log_mix", 2, log_mix).up_to(3).usage("write `log_mix(p, a, b)`, or `log_mix(weights, terms)`"),
    Builtin::of_values("abs", 1, absolute),
    Builtin::of_values("div", 2, |context, call| divide_integers(context, call, Wanted::Quotient)),
    Builtin::of_values("mod", 2, |context, call| divide_integers(context, call, Wanted::Remainder)),
    Builtin::new("where", 3, Rule::Choice).usage("write `where(condition, a, b)`"),
];

/// In a form that neither cancels nor overflows.
fn inverse_sinh(x: Term<'_>) -> Term<'_> {
    let sign = x.less(0.0).select(-1.0, 1.0);
    let size = sign * x;
    let moderate = (size + size.square() / (1.0 + (1.0 + size.square()).sqrt())).ln_1p();
    sign * size.greater(1e8).for_accuracy().select(size.ln() + std::f64::consts::LN_2, moderate)
}

/// Below 0 its sign changes at each whole number.
fn gamma(x: Term<'_>) -> Term<'_> {
    let is_negative = x.less(0.0) * (0.5 * x.floor()).floor().less(0.5 * x.floor());
    is_negative.select(-1.0, 1.0) * Term::special(Special::Lgamma, &[x]).exp()
}

/// A whole order may be negative, and so may its argument.
fn bessel_i<'g>(order: Term<'g>, x: Term<'g>) -> Term<'g> {
    let order = order.equals(order.floor()).select(order.abs(), order);
    // Through the logarithm there is no derivative at 0. Two terms of the series are exact below 1e-4.
    let series = (0.5 * x).pow(order) * (1.0 + 0.25 * x.square() / (order + 1.0));
    let series = series * (-Term::special(Special::Lgamma, &[order + 1.0])).exp();
    let sign = x.less(0.0).select(x.number(-1.0).pow(order), 1.0);
    x.abs().less(1e-4).for_accuracy().select(series, sign * Term::special(Special::LogBesselI, &[order, x.abs()]).exp())
}

/// The log of a weighted sum of exponentials: of two terms by `p` and `1 - p`, or along each row.
fn log_mix<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let weighted = |weight: Term<'g>, log_weight: Term<'g>, term: Term<'g>| {
        // An exponential is 0 only by underflow, and its log is still right then.
        let is_used = if weight.as_unary(Unary::Exp).is_some() { weight.number(1.0) } else { weight.differs(0.0) };
        when(is_used, log_weight + term, term.number(f64::NEG_INFINITY))
    };
    // A weight that is out of range at some points has no logarithm there.
    let mut valid = Vec::new();
    if call[0].is_known() {
        context.within(call[0].clone(), Domain::Probability, "weight", call.name, &mut valid)?;
    }
    if let [weight, first, second] = call.arguments {
        return Value::combine(&[weight, first, second], |t| {
            let (rest, log_rest) =
                context.other_share(t[0]).map_or((1.0 - t[0], (-t[0]).ln_1p()), |rest| (rest, rest.ln()));
            Term::log_sum_exp(&[weighted(t[0], t[0].ln(), t[1]), weighted(rest, log_rest, t[2])])
        });
    }
    let (weights, terms) = (require_array(&call[0], call.name)?, require_array(&call[1], call.name)?);
    weights.zip(terms, |weight, term| weighted(weight, weight.ln(), term))?.row_log_sum_exp()
}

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
