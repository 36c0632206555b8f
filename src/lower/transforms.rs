//! Maps from the whole real line onto a parameter's support, with their Jacobians and inverses.

use std::f64::consts::LN_2;

use super::value::{Outcome, Value};
use crate::graph::Term;
use crate::math::special::Special;

const TINY: f64 = f64::MIN_POSITIVE;

pub enum Transform<'g> {
    Affine {
        offset: Value<'g>,
        scale: Value<'g>,
    },
    /// Each element on its own; either bound may be infinite.
    Bounded {
        low: Value<'g>,
        high: Value<'g>,
    },
    Ordered {
        low: Value<'g>,
        high: Value<'g>,
    },
    /// The coordinates are the logs of each element's ratio to the last, so that relabelling is a linear map.
    Simplex,
    /// The coordinates are the inverse hyperbolic tangents of the partial correlations.
    CholeskyCorrelation,
}

/// Picks among the forms for both bounds, a lower one, an upper one and none.
fn by_bounds<'g>(low: Term<'g>, high: Term<'g>, [both, above, below, free]: [Term<'g>; 4]) -> Term<'g> {
    let is_finite =
        |bound: Term<'g>| if bound.is_known() { bound.abs().less(f64::INFINITY) } else { bound.number(1.0) };
    is_finite(low).select(is_finite(high).select(both, above), is_finite(high).select(below, free))
}

impl<'g> Transform<'g> {
    /// The shape of the unconstrained coordinates.
    pub fn coordinates(&self, shape: &[usize]) -> Vec<usize> {
        match (self, shape.split_last()) {
            (Transform::Simplex, Some((width, rows))) => [rows, &[width - 1]].concat(),
            (Transform::CholeskyCorrelation, Some((size, _))) => vec![size * size.saturating_sub(1) / 2],
            _ => shape.to_vec(),
        }
    }

    /// The declared value, and the terms of the log Jacobian.
    pub fn constrain(&self, u: &Value<'g>, shape: &[usize]) -> Outcome<(Value<'g>, Value<'g>)> {
        match self {
            Transform::Affine { offset, scale } => {
                let value = Value::combine(&[u, offset, scale], |t| t[1] + t[2] * t[0])?;
                Ok((value, u.zip(scale, |_, scale| scale.ln())?))
            }
            Transform::Bounded { low, high } => {
                let value = Value::combine(&[u, low, high], |t| {
                    let (u, low, high) = (t[0], t[1], t[2]);
                    let within = (low + (high - low) * u.inv_logit()).assuming(low.range().low, high.range().high);
                    by_bounds(low, high, [within, low + u.exp(), high - u.exp(), u])
                })?;
                let jacobian = Value::combine(&[u, low, high], |t| {
                    let both = (t[2] - t[1]).ln() + (t[0].log_inv_logit() + (-t[0]).log_inv_logit());
                    by_bounds(t[1], t[2], [both, t[0], t[0], t[0].number(0.0)])
                })?;
                Ok((value, jacobian))
            }
            Transform::Ordered { low, high } => constrain_ordered(u, low, high),
            Transform::Simplex => {
                let logs = u.padded(None, Some(0.0))?.log_softmax()?;
                Ok((logs.map(|log| log.exp().assuming(TINY, 1.0)), logs))
            }
            Transform::CholeskyCorrelation => constrain_cholesky(u, shape[0]),
        }
    }

    /// The coordinates of a declared value; not finite if it is outside the support.
    pub fn unconstrain(&self, x: &Value<'g>) -> Outcome<Value<'g>> {
        match self {
            Transform::Affine { offset, scale } => Value::combine(&[x, offset, scale], |t| (t[0] - t[1]) / t[2]),
            Transform::Bounded { low, high } => Value::combine(&[x, low, high], |t| {
                let (above, below) = ((t[0] - t[1]).ln(), (t[2] - t[0]).ln());
                by_bounds(t[1], t[2], [above - below, above, below, t[0]])
            }),
            Transform::Ordered { low, high } => unconstrain_ordered(x, low, high),
            Transform::Simplex => log_ratios(x),
            Transform::CholeskyCorrelation => {
                let left = x.map(Term::square).cumsum(true)?;
                let partials = x.zip(&left, |entry, left| entry / left.sqrt())?;
                let below = below_diagonal(x.width());
                Ok(partials.take(&[below.len()], &below).map(|z| 0.5 * (z.ln_1p() - (-z).ln_1p())))
            }
        }
    }
}

fn log_ratios<'g>(x: &Value<'g>) -> Outcome<Value<'g>> {
    let free = x.width() - 1;
    let last = x.columns(free, 1)?.reshaped(x.rows_shape()).widened(free)?;
    x.columns(0, free)?.zip(&last, |entry, last| entry.ln() - last.ln())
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
            let logs = u.padded(None, Some(0.0))?.log_softmax()?;
            let shares = logs.map(|log| log.exp().assuming(TINY, 1.0)).columns(0, size)?.cumsum(false)?;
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

fn below_diagonal(size: usize) -> Vec<u32> {
    (0..size).flat_map(|i| (0..i).map(move |j| (i * size + j) as u32)).collect()
}

fn constrain_cholesky<'g>(u: &Value<'g>, size: usize) -> Outcome<(Value<'g>, Value<'g>)> {
    let (below, shape) = (below_diagonal(size), [size, size]);
    let as_matrix = |entries: &Value<'g>| {
        Ok::<_, super::value::Stop>(Value::packed(&shape, entries.whole()?.scatter(&below, size * size), u.span))
    };
    // log(1 - tanh²): the share of a row's remaining length that each entry leaves.
    let log_left = u.map(|u| 2.0 * (LN_2 - u - (-2.0 * u).log1p_exp()));
    let log_length =
        as_matrix(&log_left)?.padded(Some(0.0), None)?.columns(0, size)?.cumsum(false)?.map(|log| 0.5 * log);
    let identity = Value::uniform(&[size], u.graph().number(1.0), u.span).on_diagonal()?;
    let directions = as_matrix(&u.map(|u| Term::special(Special::Tanh, &[u])))?;
    let value = Value::combine(&[&directions, &identity, &log_length], |t| (t[0] + t[1]) * t[2].exp())?;
    Ok((value, log_left.zip(&log_length.take(&[below.len()], &below), |own, length| own + length)?))
}
