//! The last rewrites of a density, which serve its speed alone.
//!
//! They tie the rows of a sum together, or hide how a residual is scaled, so they come after all that reads a density
//! row by row.

mod forward;
mod nested;
mod running;

use std::f64::consts::TAU;

use self::forward::with_scaled_chains;
use self::nested::with_nested_sums;
use self::running::with_running_sums;
use super::Term;
use super::repeats::without_repeats;
use crate::graph::special::Special;
use crate::graph::{Binary, Op, Unary};

impl Term<'_> {
    /// The same scalar, in the form that is cheapest to evaluate.
    pub fn streamlined(self) -> Self {
        let graph = self.graph;
        let checked =
            |old: Self, new: &[Self]| (old.op() == Op::Sum).then(|| checked_sum(new[0], old.argument(0).len()))?;
        let density = with_scaled_chains(with_running_sums(self));
        let density =
            graph.substitution(&[density], |old, new| checked(old, new).or_else(|| folded(old, new))).of(density);
        let density = with_nested_sums(density);
        without_repeats(graph.substitution(&[density], without_root).of(density))
    }
}

/// One invalid row makes a whole sum invalid, so the check of `where(is_valid, value, NaN)` can stand beside the sum.
/// The values can then be summed in parts, with their logarithms as one product.
fn checked_sum(rows: Term<'_>, len: usize) -> Option<Term<'_>> {
    (rows.op() == Op::Select && rows.argument(2).as_number()?.is_nan()).then_some(())?;
    let (is_valid, values) = (rows.argument(0), rows.argument(1));
    Some(checked_sum(values, len).unwrap_or_else(|| values.sum_of(len)) + invalid_unless_all(is_true(is_valid)))
}

/// `atan2(sin(a), cos(a))` and `acos(cos(a))` only take whole turns off an angle. That costs one rounding of the angle,
/// which it has had already if it is a sum or a product.
fn folded<'g>(old: Term<'g>, new: &[Term<'g>]) -> Option<Term<'g>> {
    let (cosine, sine) = match old.op() {
        Op::Special(Special::Atan2, None) => (new[1], Some(new[0].as_unary(Unary::Sin)?)),
        Op::Special(Special::Acos, None) => (new[0], None),
        _ => return None,
    };
    let angle = cosine.as_unary(Unary::Cos).filter(|&angle| sine.is_none_or(|sine| sine == angle))?;
    let within_a_turn =
        matches!(angle.op(), Op::Binary(_)).then(|| angle - TAU * (angle * TAU.recip() + 0.5).floor())?;
    Some(if sine.is_some() { within_a_turn } else { within_a_turn.abs() })
}

/// 0 or 1, where a condition may be any number.
fn is_true(condition: Term<'_>) -> Term<'_> {
    match condition.op() {
        Op::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual) => condition,
        _ => condition.binary(Binary::NotEqual, condition.number(0.0)),
    }
}

/// 0 if each element is 1, and otherwise NaN.
fn invalid_unless_all(holds: Term<'_>) -> Term<'_> {
    holds.sum_of(holds.len()).equals(holds.len() as f64).select(0.0, f64::NAN)
}

/// A normal whose variance differs by row takes a root only to square it again.
fn without_root<'g>(old: Term<'g>, new: &[Term<'g>]) -> Option<Term<'g>> {
    match old.op() {
        Op::Binary(Binary::Less) if new[0].is(0.0) => Some(new[1].as_unary(Unary::Sqrt)?.greater(0.0)),
        Op::Sum => {
            let (residual, scale) = new[0].as_unary(Unary::Square)?.as_binary(Binary::Divide)?;
            let variance = scale.as_unary(Unary::Sqrt).filter(|variance| variance.len() > 1 && !variance.is_known())?;
            let sum = (residual.square() * variance.recip()).sum_of(variance.len());
            Some(if variance.range().low >= 0.0 { sum } else { sum + invalid_unless_all(variance.greater(0.0)) })
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Graph, Point, evaluate};

    #[test]
    fn an_angle_is_folded_without_its_sine() {
        let graph = Graph::default();
        let angle = 3.0 * graph.input(0, 1);
        let (sine, cosine) = (angle.sin(), angle.cos());
        let sum = Term::special(Special::Atan2, &[sine, cosine]) + 0.5 * Term::special(Special::Acos, &[cosine]);
        let folded = sum.streamlined();
        assert!(!graph.unknown_nodes(&[folded]).contains(&cosine));
        for x in [-70.3, -1.1, -0.2, 0.9, 1.2, 400.7] {
            let found = evaluate(&graph.arena(), &[folded.id], Point { inputs: &[x], given: &[] })[0][0];
            let (sine, cosine) = f64::sin_cos(3.0 * x);
            assert!((found - sine.atan2(cosine) - 0.5 * cosine.acos()).abs() < 1e-12, "{x}");
        }
    }
}
