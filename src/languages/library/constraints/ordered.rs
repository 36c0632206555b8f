//! Rows of increasing reals. The coordinates are the logs of the gaps.

use super::constraint::{Constraint, Coupling, Support};
use super::simplex::{log_ratios, shares_and_logs};
use crate::graph::Term;
use crate::languages::value::{Outcome, Value};

pub const ORDERED: Constraint = Constraint {
    name: "ordered",
    coupling: Coupling::Sorted,
    floor: None,
    factor: None,
    valid_values: "give increasing values, strictly inside its bounds",
    coordinates: |shape| Some(shape.to_vec()),
    constrain: |u, _, support| {
        let (low, high) = widest(support);
        constrain_ordered(u, &low, &high)
    },
    unconstrain: |x, support| {
        let (low, high) = widest(support);
        unconstrain_ordered(x, &low, &high)
    },
};

pub const POSITIVE_ORDERED: Constraint = Constraint { name: "positive_ordered", floor: Some(0.0), ..ORDERED };

/// One interval that holds every element's.
fn widest<'g>(Support { low, high }: &Support<'g>) -> (Value<'g>, Value<'g>) {
    (low.flattened().map(|low| -low).row_maxima().map(|low| -low), high.flattened().row_maxima())
}

fn constrain_ordered<'g>(u: &Value<'g>, low: &Value<'g>, high: &Value<'g>) -> Outcome<(Value<'g>, Value<'g>)> {
    let (size, gaps) = (u.width(), u.map(Term::exp));
    match (low.is(f64::NEG_INFINITY), high.is(f64::INFINITY)) {
        (true, true) => {
            let is_first = first_of_each_row(u)?;
            let steps = Value::combine(&[&is_first, u, &gaps], |t| t[0].select(t[1], t[2]))?;
            Ok((steps.cumsum(false)?, is_first.zip(u, |is_first, u| is_first.select(0.0, u))?))
        }
        (false, true) => Ok((low.zip(&gaps.cumsum(false)?, |low, above| low + above)?, u.clone())),
        (true, false) => Ok((high.zip(&gaps.cumsum(true)?, |high, below| high - below)?, u.clone())),
        // The gaps, with those to both bounds, are shares of the interval.
        (false, false) => {
            let (shares, logs) = shares_and_logs(u)?;
            let shares = shares.columns(0, size)?.cumsum(false)?;
            let value = Value::combine(&[&shares, low, high], |t| {
                (t[1] + (t[2] - t[1]) * t[0]).assuming(t[1].range().low, t[2].range().high)
            })?;
            let stretch = high.zip(low, |high, low| u.size() as f64 * (high - low).ln())?;
            Ok((value, logs.sum().zip(&stretch, |logs, stretch| logs + stretch)?))
        }
    }
}

fn first_of_each_row<'g>(like: &Value<'g>) -> Outcome<Value<'g>> {
    Value::packed(&[like.width()], like.graph().count(like.width()).equals(0.0), like.span).tiled(&like.shape)
}

fn unconstrain_ordered<'g>(x: &Value<'g>, low: &Value<'g>, high: &Value<'g>) -> Outcome<Value<'g>> {
    let gaps_of = |edges: Value<'g>| {
        let count = edges.width() - 1;
        edges.columns(1, count)?.zip(&edges.columns(0, count)?, |after, before| after - before)
    };
    match (low.is(f64::NEG_INFINITY), high.is(f64::INFINITY)) {
        (true, true) => first_of_each_row(x)?
            .zip(&gaps_of(x.padded(Some(0.0), None)?)?, |is_first, gap| is_first.select(gap, gap.ln())),
        (false, true) => Ok(gaps_of(x.zip(low, |x, low| x - low)?.padded(Some(0.0), None)?)?.map(Term::ln)),
        (true, false) => Ok(gaps_of(x.zip(high, |x, high| x - high)?.padded(None, Some(0.0))?)?.map(Term::ln)),
        (false, false) => {
            let shares = Value::combine(&[x, low, high], |t| (t[0] - t[1]) / (t[2] - t[1]))?;
            log_ratios(&gaps_of(shares.padded(Some(0.0), Some(1.0))?)?)
        }
    }
}
