//! Logarithms of products and of sums of exponentials, in forms that neither overflow nor cancel.
//!
//! Each function gives `None` if it has no rewrite.

use super::Term;
use crate::graph::special::Special::{LogPhi, Phi};
use crate::graph::{Binary, MatrixOp, Op, Unary};

/// The longest written-out sum of exponentials whose logarithm is rewritten.
const MOST_ADDENDS: usize = 64;

impl Term<'_> {
    /// Notes that it is a product, given the sum of the logs of its factors' sizes and how many factors are negative.
    pub fn as_product(self, log_size: Self, negatives: Self) -> Self {
        let product = if negatives.is(0.0) { self.assuming(0.0, f64::INFINITY) } else { self };
        product.with_log((2.0 * (0.5 * negatives).floor()).equals(negatives).select(log_size, f64::NAN))
    }

    /// Notes how to get its logarithm without going through its value, which may underflow or overflow.
    pub(super) fn with_log(self, log: Self) -> Self {
        let term = match self.as_number() {
            Some(value) if value.is_normal() => return self,
            // Equal numbers are one node, so this one needs a node of its own.
            Some(value) => self.graph.term(self.graph.arena_mut().push_table(vec![value])),
            None => self,
        };
        self.graph.logs.borrow_mut().insert(term.id, log.id);
        term
    }

    fn noted_log(self) -> Option<Self> {
        self.graph.logs.borrow().get(&self.id).map(|&id| self.graph.term(id))
    }
}

/// log(x), looking no deeper into it than `reach`.
pub fn stable_log(x: Term<'_>, reach: u32) -> Option<Term<'_>> {
    if reach == 0 || x.as_number().is_some() {
        return None;
    }
    let inner = |which| stable_log(x.argument(which), reach - 1);
    let unsigned = |which| x.argument(which).range().low >= 0.0;
    let or_plain = |log: Option<_>, which| log.unwrap_or_else(|| plain_log(x.argument(which)));
    let either = |a: usize, b: usize| match (inner(a), inner(b)) {
        (None, None) => None,
        (first, second) => Some((or_plain(first, a), or_plain(second, b))),
    };
    match x.op() {
        _ if let Some(log) = x.noted_log() => Some(log),
        Op::Unary(Unary::Exp) => Some(x.argument(0)),
        Op::Unary(Unary::InvLogit) => Some(x.argument(0).log_inv_logit()),
        Op::Unary(Unary::Sqrt) => Some(0.5 * or_plain(inner(0), 0)),
        Op::Unary(Unary::Square) if unsigned(0) => inner(0).map(|log| 2.0 * log),
        Op::Unary(Unary::Reciprocal) => inner(0).map(|log| -log),
        Op::Binary(Binary::Multiply) => either(0, 1).filter(|_| unsigned(0) && unsigned(1)).map(|(a, b)| a + b),
        Op::Binary(Binary::Divide) => either(0, 1).filter(|_| unsigned(0) && unsigned(1)).map(|(a, b)| a - b),
        Op::Binary(Binary::Power) if unsigned(0) => inner(0).map(|log| x.argument(1).times_or_zero(log)),
        Op::Binary(Binary::Add) => log_of_sum(x.argument(0), x.argument(1)),
        Op::Sum => log_of_total(x.argument(0)),
        Op::Binary(Binary::Subtract) if x.argument(0).is(1.0) => Some((-x.argument(1)).ln_1p()),
        Op::Select => either(1, 2).map(|(then, otherwise)| x.argument(0).select(then, otherwise)),
        Op::Special(Phi, None) => Some(Term::special(LogPhi, &[x.argument(0)])),
        Op::Gather(index) => inner(0).map(|log| log.gather_by(index, x.len())),
        _ => None,
    }
}

/// log(1 + x), where x is an exponential or a sum of them.
pub fn stable_log1p(x: Term<'_>) -> Option<Term<'_>> {
    let log = match x.op() {
        Op::Sum => log_of_total(x.argument(0)),
        Op::Binary(Binary::Add) => log_of_exponentials(x.argument(0), x.argument(1)),
        _ => x.as_unary(Unary::Exp),
    };
    log.map(Term::log1p_exp)
}

fn plain_log(x: Term<'_>) -> Term<'_> {
    x.graph.elementwise(Op::Unary(Unary::Log), &[x])
}

fn log_of_sum<'g>(a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    match (a.is(1.0), b.is(1.0)) {
        (true, _) => Some(b.ln_1p()),
        (_, true) => Some(a.ln_1p()),
        _ => log_of_exponentials(a, b),
    }
}

fn log_of_exponentials<'g>(a: Term<'g>, b: Term<'g>) -> Option<Term<'g>> {
    let (mut unsplit, mut addends) = (vec![b, a], Vec::new());
    while let Some(term) = unsplit.pop() {
        match term.as_binary(Binary::Add) {
            Some(_) if addends.len() + unsplit.len() > MOST_ADDENDS => return None,
            Some((first, second)) => unsplit.extend([second, first]),
            None => addends.push(weighted_exponent(term)?),
        }
    }
    let logs: Vec<_> = addends.into_iter().map(|(weight, exponent)| exponent + weight.ln()).collect();
    Some(Term::log_sum_exp(&logs))
}

fn log_of_total(addends: Term<'_>) -> Option<Term<'_>> {
    let (weight, exponent) = weighted_exponent(addends)?;
    let (logs, width) = (exponent + weight.ln(), addends.len());
    let shift = Term::matrix(MatrixOp::RowMax { rows: 1, width: width as u32 }, &[logs]).unary(Unary::Shift);
    Some(shift + plain_log((logs - shift).exp().sum_of(width)))
}

/// The w and x of a term w·exp(x) that could underflow or overflow.
fn weighted_exponent(term: Term<'_>) -> Option<(Term<'_>, Term<'_>)> {
    let factors = term.as_binary(Binary::Multiply).filter(|_| term.noted_log().is_none());
    let (a, b) = factors.unwrap_or((term.number(1.0), term));
    [(a, b), (b, a)].into_iter().find_map(|(weight, power)| {
        let exponent = power.noted_log().filter(|_| power.range().low >= 0.0).or_else(|| exponent_of(power))?;
        let is_shifted = exponent.as_binary(Binary::Subtract).is_some_and(|(_, by)| is_shift(by));
        // A positive parameter is an exponential too, but one that scales an array is not what makes it extreme.
        (!is_shifted && weight.range().low >= 0.0 && weight.len() <= power.len()).then_some((weight, exponent))
    })
}

/// The x of exp(x), or of a list of such terms.
fn exponent_of(power: Term<'_>) -> Option<Term<'_>> {
    if power.op() != Op::Concat || power.is_known() {
        return power.as_unary(Unary::Exp);
    }
    let log = |part| weighted_exponent(part).map(|(weight, exponent)| (exponent + weight.ln()).spread(Term::len(part)));
    Some(power.graph.concat(&power.arguments().into_iter().map(log).collect::<Option<Vec<_>>>()?))
}

fn is_shift(term: Term<'_>) -> bool {
    match term.op() {
        Op::Gather(_) => is_shift(term.argument(0)),
        op => op == Op::Unary(Unary::Shift),
    }
}

/// The x and y of a `log_sum_exp` that is written by hand, so that it shows the branches of a mixture as the built-in one
/// does: x + log1p_exp(y - x), or max(x, y) + log1p_exp(-|x - y|).
pub fn exponents<'g>(base: Term<'g>, excess: Term<'g>) -> Option<[Term<'g>; 2]> {
    let gap = excess.as_unary(Unary::Log1pExp)?;
    let pair = match gap.as_unary(Unary::Negate).and_then(|size| size.as_unary(Unary::Abs)) {
        Some(difference) => {
            let (x, y) = base.as_binary(Binary::Max)?;
            differences(difference)?.iter().any(|&pair| pair == (x, y) || pair == (y, x)).then_some((x, y))?
        }
        None => {
            let (y, x) = differences(gap)?.into_iter().find(|&(_, x)| x == base)?;
            x.as_binary(Binary::Max).filter(|&pair| y.as_binary(Binary::Min) == Some(pair)).unwrap_or((x, y))
        }
    };
    Some(pair.into()).filter(|pair: &[Term; 2]| pair.iter().all(|exponent| !exponent.is_known()))
}

/// Both ways to read `term` as one thing less another, since signs move as a formula is simplified.
fn differences(term: Term<'_>) -> Option<[(Term<'_>, Term<'_>); 2]> {
    let (a, b) = match term.op() {
        Op::Unary(Unary::Negate) => differences(term.argument(0)).map(|[(a, b), _]| (b, a))?,
        Op::Binary(Binary::Add) => (term.argument(0), -term.argument(1)),
        _ => term.as_binary(Binary::Subtract)?,
    };
    Some([(a, b), (-b, -a)])
}
