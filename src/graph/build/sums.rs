//! Sums, from which whatever is the same for all rows is taken out, so that it is computed once.
//!
//! Summing the parts of `a - b` apart rounds each at its own size. That is harmless if the parts were rounded at that size
//! anyway, as products and logarithms are. It is not if they are exact and close, as time stamps are.

use rustc_hash::FxHashMap;

use super::squares::sum_of_squares;
use super::{Graph, Term};
use crate::graph::{Binary, NodeId, Op, Unary};

/// How far a sum is pushed into its operand.
const REACH: u32 = 10;

/// A constant up to this size can be moved about in a log density at a cost of under 1e-12.
const MODERATE: f64 = 1e3;

impl<'g> Term<'g> {
    /// The sum of `len` elements. Scalars and terms of data alone leave the sum, so that they cost nothing per row.
    pub fn sum_of(self, len: usize) -> Self {
        self.sum_within(len, REACH)
    }

    fn sum_within(self, len: usize, reach: u32) -> Self {
        if len == 0 {
            return self.number(0.0);
        }
        if self.len() == 1 {
            return len as f64 * self;
        }
        let is_scalar = |which| self.argument(which).len() == 1;
        let sum = |which| self.argument(which).sum_within(len, reach - 1);
        match self.op() {
            _ if reach == 0 || self.is_known() => self.graph.node(Op::Sum, &[self], 1),
            _ if let Some(sum) = self.gaussian_sum() => sum,
            Op::Unary(Unary::Negate) => -sum(0),
            Op::Unary(Unary::Square) if let Some(sum) = sum_of_squares(self.argument(0)) => sum,
            Op::Binary(op @ (Binary::Add | Binary::Subtract)) if self.has_free_summand(3) && self.is_rounded(REACH) => {
                sum(0).binary(op, sum(1))
            }
            // A lognormal's `- log(x)` has to meet the Jacobian of `x`, and cancel. Under a wide hierarchical prior the two
            // are so large that they would round all else away.
            Op::Binary(Binary::Subtract) if is_input(self.argument(1)) && self.argument(0).is_rounded(REACH) => {
                sum(0) - sum(1)
            }
            Op::Binary(op @ (Binary::Add | Binary::Subtract)) if let Some(sum) = self.centred_sum(op) => sum,
            // A log-sum-exp: summed apart, its logarithms become one logarithm of a product.
            Op::Binary(Binary::Add) if self.arguments().iter().any(|part| part.op() == Op::Unary(Unary::Shift)) => {
                sum(0) + sum(1)
            }
            Op::Binary(op @ (Binary::Multiply | Binary::TimesOrZero)) if is_scalar(0) => {
                self.argument(0).binary(op, sum(1))
            }
            Op::Binary(op @ (Binary::Multiply | Binary::TimesOrZero | Binary::Divide)) if is_scalar(1) => {
                sum(0).binary(op, self.argument(1))
            }
            Op::Select if is_scalar(0) => self.argument(0).select(sum(1), sum(2)),
            _ => self.graph.node(Op::Sum, &[self], 1),
        }
    }

    /// The sum of data ± a scalar, in which the scalar meets the data's mean, and so cancels as it does in each row.
    fn centred_sum(self, op: Binary) -> Option<Self> {
        let (a, b, rows) = (self.argument(0), self.argument(1), self.len());
        let data = [(a, b), (b, a)].into_iter().find(|(data, scalar)| data.is_known() && scalar.len() == 1)?.0;
        let mean = (data.sum_of(rows) / rows as f64).as_number().filter(|mean| mean.is_finite())?;
        let centre = |part: Self| if part == data { self.number(mean) } else { part };
        let rest = |part: Self| if part == data { (data - mean).sum_of(rows) } else { self.number(0.0) };
        Some(rows as f64 * centre(a).binary(op, centre(b)) + rest(a).binary(op, rest(b)))
    }

    /// Whether its elements come out of products or functions, and so carry rounding errors of their own size.
    /// Data count as exact however they were made, but for logarithms and their like.
    fn is_rounded(self, reach: u32) -> bool {
        let is_rounded = |part: &Self| reach > 0 && part.is_rounded(reach - 1);
        let is_minor = |part: &Self| part.len() < self.len() || part.as_number().is_some_and(|x| x.abs() <= MODERATE);
        match self.op() {
            Op::Unary(Unary::Log | Unary::Log1p | Unary::Log1pExp | Unary::Log1mExp) | Op::Special(..) => true,
            Op::Binary(Binary::Add | Binary::Subtract) => {
                self.arguments().iter().all(|part| is_minor(part) || is_rounded(part))
            }
            Op::Unary(Unary::Negate | Unary::Abs | Unary::Identity | Unary::Shift | Unary::Floor) | Op::Gather(_) => {
                is_rounded(&self.argument(0))
            }
            Op::Unary(_)
            | Op::Sum
            | Op::Binary(Binary::Multiply | Binary::TimesOrZero | Binary::Divide | Binary::Power) => {
                !self.is_known() || self.arguments().iter().any(is_rounded)
            }
            _ => false,
        }
    }

    /// Whether this is a sum with a part that is the same for all rows or for all points.
    fn has_free_summand(self, reach: u32) -> bool {
        let is_free =
            |part: Self| part.len() == 1 || part.is_known() || (reach > 0 && part.has_free_summand(reach - 1));
        let is_sum = matches!(self.op(), Op::Binary(Binary::Add | Binary::Subtract));
        is_sum && self.arguments().into_iter().any(is_free)
    }
}

impl Graph {
    /// The sum of scalars, with the numbers among them and the multiples of each node collected.
    pub fn total<'g>(&'g self, terms: &[Term<'g>]) -> Term<'g> {
        let mut constant = 0.0;
        let mut multiples: Vec<(f64, Term<'g>)> = Vec::new();
        let mut places = FxHashMap::<NodeId, usize>::default();
        let mut pending: Vec<_> = terms.iter().rev().map(|&term| (1.0, term, REACH)).collect();
        // Shared sums can unfold to far more summands than the graph has nodes.
        let mut budget = 64 * terms.len();
        while let Some((factor, term, reach)) = pending.pop() {
            let part = |which, sign: f64| (sign * factor, term.argument(which), reach - 1);
            let opens = reach > 0 && budget > 0;
            budget = budget.saturating_sub(1);
            let may_leave =
                |part: &Term| part.as_number().map_or_else(|| part.is_rounded(3), |x| (factor * x).abs() <= MODERATE);
            let parts_apart = || opens && term.arguments().iter().any(may_leave);
            match term.op() {
                Op::Number(bits) => constant += factor * f64::from_bits(bits),
                Op::Unary(Unary::Negate) if opens => pending.push(part(0, -1.0)),
                Op::Binary(Binary::Add) if parts_apart() => pending.extend([part(1, 1.0), part(0, 1.0)]),
                Op::Binary(Binary::Subtract) if parts_apart() => pending.extend([part(1, -1.0), part(0, 1.0)]),
                Op::Binary(Binary::Multiply)
                    if opens && let Some(by) = term.argument(0).as_number().filter(|by| by.is_normal()) =>
                {
                    pending.push(part(1, by));
                }
                _ => match places.get(&term.id) {
                    Some(&place) if multiples[place].0 * factor > 0.0 || is_finite(term) => {
                        multiples[place].0 += factor
                    }
                    _ => {
                        places.insert(term.id, multiples.len());
                        multiples.push((factor, term));
                    }
                },
            }
        }
        let kept = multiples.into_iter().filter(|(factor, _)| *factor != 0.0);
        kept.fold(
            self.number(constant),
            |total, (by, term)| if by < 0.0 { total - -by * term } else { total + by * term },
        )
    }
}

fn is_input(term: Term<'_>) -> bool {
    matches!(term.op(), Op::Input(_))
}

fn is_finite(term: Term<'_>) -> bool {
    is_input(term) || term.op() == Op::Sum && is_input(term.argument(0))
}
