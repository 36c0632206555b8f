//! Rewrites of elementwise nodes into cheaper or more stable forms.
//!
//! Infinities and NaN keep their meaning, so `0 * x` stays. Each function gives `None` if it has no rewrite.

use super::Term;
use super::logarithms::{exponents, stable_log, stable_log1p};
use crate::graph::special::Special::Phi;
use crate::graph::{Binary, Op, Unary};

/// How far a rewrite looks into its operand.
const REACH: u32 = 6;

impl Term<'_> {
    pub fn unary(self, op: Unary) -> Self {
        unary(op, self).unwrap_or_else(|| self.graph.elementwise(Op::Unary(op), &[self]))
    }

    pub fn binary(self, op: Binary, other: Self) -> Self {
        binary(op, self, other).unwrap_or_else(|| self.graph.elementwise(Op::Binary(op), &[self, other]))
    }
}

fn unary(op: Unary, x: Term<'_>) -> Option<Term<'_>> {
    if let Some(number) = x.as_number() {
        return Some(x.number(op.apply(number)));
    }
    let negated = x.as_unary(Unary::Negate);
    match op {
        Unary::Negate => negated,
        Unary::Square | Unary::Abs | Unary::Cos if negated.is_some() => negated.map(|inner| inner.unary(op)),
        Unary::Square => x.as_unary(Unary::Sqrt).filter(|inner| inner.range().low >= 0.0),
        Unary::Sqrt => x.as_unary(Unary::Square).map(Term::abs),
        Unary::Log => stable_log(x, REACH),
        Unary::Log1p => match negated {
            Some(share) => {
                complement(share, REACH).map(Term::ln).or_else(|| Some(share.as_unary(Unary::Exp)?.log1m_exp()))
            }
            None => stable_log1p(x),
        },
        _ => None,
    }
}

/// A form of 1 - x that does not cancel.
fn complement(x: Term<'_>, reach: u32) -> Option<Term<'_>> {
    match x.op() {
        Op::Unary(Unary::InvLogit) => Some((-x.argument(0)).inv_logit()),
        Op::Special(Phi, None) => Some(Term::special(Phi, &[-x.argument(0)])),
        Op::Binary(Binary::Subtract) if x.argument(0).is(1.0) => Some(x.argument(1)),
        Op::Select if reach > 0 => {
            let [then, otherwise] = [1, 2].map(|which| complement(x.argument(which), reach - 1));
            Some(x.argument(0).select(then?, otherwise?))
        }
        Op::Gather(index) if reach > 0 => Some(complement(x.argument(0), reach - 1)?.gather_by(index, x.len())),
        _ => None,
    }
}

fn binary<'g>(op: Binary, a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    if let (Some(first), Some(second)) = (a.as_number(), b.as_number()) {
        return Some(a.number(op.apply(first, second)));
    }
    match op {
        Binary::Add if a.is(0.0) => Some(b),
        Binary::Add | Binary::Subtract if b.is(0.0) => Some(a),
        Binary::Add | Binary::Subtract if let Some(sum) = shifted_square(op, a, b) => Some(sum),
        Binary::Add if let Some(pair) = exponents(a, b).or_else(|| exponents(b, a)) => Some(Term::log_sum_exp(&pair)),
        Binary::Add => b.as_unary(Unary::Negate).map(|b| a - b).or_else(|| Some(b - a.as_unary(Unary::Negate)?)),
        Binary::Subtract => subtract(a, b),
        Binary::Multiply => multiply(a, b),
        Binary::TimesOrZero => times_or_zero(a, b),
        Binary::Divide => divide(a, b),
        Binary::Power => power(a, b.as_number()?),
        Binary::Min | Binary::Max => (a == b).then_some(a),
        _ => None,
    }
}

/// Scalars that are added to an array of scaled squares, as in a normal mixture, are added to each other first.
fn shifted_square<'g>(op: Binary, a: Term<'g>, scalar: Term<'g>) -> Option<Term<'g>> {
    let is_scaled_square = |term: Term| {
        term.as_binary(Binary::Multiply)
            .is_some_and(|(factor, rest)| factor.len() == 1 && rest.as_unary(Unary::Square).is_some())
    };
    let (squares, shift) = a.as_binary(Binary::Add).unwrap_or((a, a.number(0.0)));
    let fits = a.len() > 1 && scalar.len() == 1 && shift.len() == 1 && is_scaled_square(squares);
    fits.then(|| a.graph.elementwise(Op::Binary(Binary::Add), &[squares, shift.binary(op, scalar)]))
}

fn subtract<'g>(a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    // Data stay as they are, so that the first row of `t[i] - t` is like the others when the times start at 0.
    if a.is(0.0) && !b.is_known() {
        return Some(-b);
    }
    if let Some(b) = b.as_unary(Unary::Negate) {
        return Some(a + b);
    }
    if let Some(rest) = a.is(1.0).then(|| complement(b, REACH)).flatten() {
        return Some(rest);
    }
    if let Some(exponent) = a.as_unary(Unary::Exp).filter(|_| b.is(1.0)) {
        return Some(exponent.exp_m1());
    }
    // The rest undo a transform: they give a parameter's distance to its bound without cancelling.
    let is_infinite = |bound: Term| bound.as_number().is_some_and(f64::is_infinite);
    if let Some((_, distance)) = a.as_binary(Binary::Add).filter(|&(low, _)| low == b && !is_infinite(b)) {
        return Some(distance);
    }
    if let Some((_, distance)) = b.as_binary(Binary::Subtract).filter(|&(high, _)| high == a && !is_infinite(a)) {
        return Some(distance);
    }
    let (low, above) = b.as_binary(Binary::Add).unwrap_or((b.number(0.0), b));
    let (width, share) = above.as_binary(Binary::Multiply)?;
    let logit = share.as_unary(Unary::InvLogit)?;
    let spans = match (a.as_number(), low.as_number()) {
        (Some(high), Some(low)) => width.is(high - low),
        _ => (low.is(0.0) && width == a) || width.as_binary(Binary::Subtract) == Some((a, low)),
    };
    spans.then(|| width * (-logit).inv_logit())
}

/// Products keep a number first and a sign outermost, so that both can meet their like and cancel.
fn multiply<'g>(a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    if b.as_number().is_some() {
        return Some(b * a);
    }
    if let Some(factor) = a.as_number() {
        let inner = b.as_binary(Binary::Multiply).and_then(|(first, rest)| Some((first.as_number()? * factor, rest)));
        return match (inner, b.as_unary(Unary::Negate)) {
            _ if factor == 1.0 => Some(b),
            _ if factor == -1.0 => Some(-b),
            (Some((product, rest)), _) if product.is_normal() => Some(product * rest),
            (_, Some(b)) => Some(-factor * b),
            _ => None,
        };
    }
    if a == b {
        return Some(a.square());
    }
    if let Some(quotient) = b.as_unary(Unary::Reciprocal).and_then(|divisor| cancel(a, divisor)) {
        return Some(quotient);
    }
    without_signs(Binary::Multiply, a, b)
}

fn times_or_zero<'g>(a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    if a.is(0.0) {
        return Some(a);
    }
    if a.as_number().is_some() || b.as_number().is_some_and(f64::is_finite) {
        return Some(a * b);
    }
    if let Some((a, scalar)) =
        a.as_binary(Binary::TimesOrZero).filter(|(_, scalar)| scalar.len() == 1 && b.len() > 1 && b.is_known())
    {
        return Some(a.times_or_zero(b).times_or_zero(scalar));
    }
    if let Some(quotient) = a
        .as_binary(Binary::TimesOrZero)
        .filter(|(_, by)| by.as_unary(Unary::Reciprocal) == Some(b) && b.range().low > 0.0)
    {
        return Some(quotient.0);
    }
    // Numbers move outward, where they meet each other or leave a sum.
    let split = |term: Term<'g>| {
        term.as_binary(Binary::Multiply).filter(|(factor, _)| factor.as_number().is_some_and(f64::is_normal))
    };
    match (split(a), split(b)) {
        (Some((factor, a)), _) => Some(factor * a.times_or_zero(b)),
        (_, Some((factor, b))) => Some(factor * a.times_or_zero(b)),
        _ => without_signs(Binary::TimesOrZero, a, b),
    }
}

fn divide<'g>(a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    if b.is(1.0) {
        return Some(a);
    }
    // The logistic function, written out: 1 / (1 + exp(-x)) and exp(x) / (1 + exp(x)).
    let beside_one =
        b.as_binary(Binary::Add).and_then(|(x, y)| if x.is(1.0) { Some(y) } else { y.is(1.0).then_some(x) });
    if let Some((odds, exponent)) = beside_one.and_then(|odds| Some((odds, odds.as_unary(Unary::Exp)?))) {
        if a.is(1.0) {
            return Some((-exponent).inv_logit());
        } else if a == odds {
            return Some(exponent.inv_logit());
        }
    }
    if a.is(1.0) { Some(b.recip()) } else { cancel(a, b).or_else(|| without_signs(Binary::Divide, a, b)) }
}

/// (s * x) / s, which a non-centred parameter's prior holds.
fn cancel<'g>(product: Term<'g>, divisor: Term<'g>) -> Option<Term<'g>> {
    let (first, second) = product.as_binary(Binary::Multiply)?;
    (first == divisor && divisor.range().low > 0.0).then_some(second)
}

fn without_signs<'g>(op: Binary, a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    match (a.as_unary(Unary::Negate), b.as_unary(Unary::Negate)) {
        (Some(a), _) => Some(-a.binary(op, b)),
        (_, Some(b)) => Some(-a.binary(op, b)),
        _ => None,
    }
}

fn power(base: Term<'_>, exponent: f64) -> Option<Term<'_>> {
    Some(match exponent {
        1.0 => base,
        2.0 => base.square(),
        3.0 => base.square() * base,
        4.0 => base.square().square(),
        0.5 => base.sqrt(),
        -0.5 => base.sqrt().recip(),
        -1.0 => base.recip(),
        -2.0 => base.square().recip(),
        _ => return None,
    })
}
