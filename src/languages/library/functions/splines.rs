//! Spline bases, and knots for them. Each basis is a matrix of data with a row for each point.

use std::sync::Arc;

use super::builtin::{Builtin, Call, Response};
use crate::languages::value::{Context, Outcome, Value, checked_size, wrong_shape};
use crate::problem::Problem;

/// Higher degrees have no use, and lose digits.
const HIGHEST_DEGREE: usize = 10;

pub const SPLINES: &[Builtin] = &[
    Builtin::of_values("knots", 2, |context, call| knots(context, call, evenly))
        .response(Response::Constant)
        .summary()
        .usage("write `knots(x, 10)`"),
    Builtin::of_values("quantile_knots", 2, |context, call| knots(context, call, by_quantiles))
        .response(Response::Constant)
        .summary()
        .usage("write `quantile_knots(x, 10)`"),
    Builtin::of_values("bspline", 2, bspline)
        .up_to(3)
        .response(Response::Constant)
        .usage("write `bspline(x, knots(x, 10))`; a degree other than 3 goes last"),
    Builtin::of_values("natural_spline", 2, natural_spline)
        .response(Response::Constant)
        .usage("write `natural_spline(x, quantile_knots(x, 5))`"),
];

/// The elements of an argument, which must be finite data.
fn numbers<'g>(context: &Context<'g>, call: &Call<'_, 'g>, which: usize, what: &str) -> Outcome<Arc<Vec<f64>>> {
    let (value, what) = (&call[which], format!("the {what} of `{}`", call.name));
    context.require_known(value, &what, "a basis is worked out once, from data")?;
    let numbers = value.whole()?.spread(value.size()).values();
    match numbers.iter().find(|number| !number.is_finite()) {
        Some(number) => {
            Err(Problem::error(format!("{what} must be finite")).label(value.span, format!("this has {number}")).into())
        }
        None => Ok(numbers),
    }
}

fn knots<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>, place: fn(&[f64], f64) -> f64) -> Outcome<Value<'g>> {
    let (mut points, count) = (numbers(context, call, 0, "points")?.to_vec(), context.size(&call[1])?);
    points.sort_unstable_by(f64::total_cmp);
    points.dedup();
    if count < 2 {
        let problem =
            Problem::error("a spline needs at least two knots").label(call[1].span, format!("this is {count}"));
        return Err(problem.with_help("the two ends count as knots").into());
    } else if points.len() < 2 {
        let problem = Problem::error(format!("`{}` needs at least two different points", call.name));
        return Err(problem.label(call[0].span, "these have no range").into());
    }
    let knots = (0..checked_size(&[count], call.span)?).map(|at| place(&points, at as f64 / (count - 1) as f64));
    Ok(Value::packed(&[count], context.graph.table(knots.collect()), call.span))
}

fn between(low: f64, high: f64, share: f64) -> f64 {
    if share == 1.0 { high } else { low + share * (high - low) }
}

fn evenly(sorted: &[f64], share: f64) -> f64 {
    between(sorted[0], sorted[sorted.len() - 1], share)
}

fn by_quantiles(sorted: &[f64], share: f64) -> f64 {
    let rank = share * (sorted.len() - 1) as f64;
    between(sorted[rank as usize], sorted[rank.ceil() as usize], rank.fract())
}

fn rising_knots<'g>(context: &Context<'g>, call: &Call<'_, 'g>) -> Outcome<Arc<Vec<f64>>> {
    if !matches!(call[1].shape[..], [(2..)]) {
        return Err(wrong_shape(&call[1], call.name, "a vector of at least two knots, such as `knots(x, 10)`"));
    }
    let knots = numbers(context, call, 1, "knots")?;
    match knots.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => Err(Problem::error(format!("the knots of `{}` must increase", call.name))
            .label(call[1].span, format!("here {} comes after {}", pair[1], pair[0]))
            .with_help("give each knot once, the two ends included")
            .into()),
        None => Ok(knots),
    }
}

/// `fill` gets a row of zeros, a point's interval among the knots, its nearest place within them, and how far beyond it is.
fn basis<'g>(
    context: &Context<'g>,
    call: &Call<'_, 'g>,
    knots: &[f64],
    width: usize,
    fill: impl Fn(&mut [f64], usize, f64, f64),
) -> Outcome<Value<'g>> {
    let (points, shape) = (numbers(context, call, 0, "points")?, [&call[0].shape[..], &[width]].concat());
    let mut entries = vec![0.0; checked_size(&shape, call.span)?];
    for (row, &point) in entries.chunks_mut(width).zip(points.iter()) {
        let within = point.clamp(knots[0], knots[knots.len() - 1]);
        fill(row, knots[1..knots.len() - 1].partition_point(|&knot| knot <= within), within, point - within);
    }
    let axes = call[0].axes().into_iter().chain([None]).collect();
    Ok(Value::packed(&shape, context.graph.table(entries), call.span).with_axes(axes))
}

/// The knots go on beyond each end at the last spacing, so that even ones give the equal bumps that a P-spline needs.
fn bspline<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let (knots, degree) =
        (rising_knots(context, call)?, call.arguments.get(2).map_or(Ok(3), |degree| context.size(degree))?);
    if degree > HIGHEST_DEGREE {
        let problem = Problem::error(format!("the degree of `bspline` is at most {HIGHEST_DEGREE}"));
        return Err(problem.label(call[2].span, format!("this is {degree}")).with_help("the usual one is 3").into());
    }
    let last = knots.len() - 1;
    let before = (1..=degree).rev().map(|steps| knots[0] - steps as f64 * (knots[1] - knots[0]));
    let after = (1..=degree).map(|steps| knots[last] + steps as f64 * (knots[last] - knots[last - 1]));
    let all: Vec<f64> = before.chain(knots.iter().copied()).chain(after).collect();
    basis(context, call, &knots, last + degree, |row, interval, x, beyond| {
        // The recurrence of Cox and de Boor. Its last step, taken further by `degree` times, gives the tangent.
        let bumps = &mut row[interval..=interval + degree];
        bumps[0] = 1.0;
        for order in 1..=degree {
            let (shift, mut carried) = (if order == degree { degree as f64 * beyond } else { 0.0 }, 0.0);
            for (at, bump) in bumps[..order].iter_mut().enumerate() {
                let (low, high) = (all[interval + degree + 1 + at - order], all[interval + degree + 1 + at]);
                let share = *bump / (high - low);
                *bump = std::mem::replace(&mut carried, (x - low + shift) * share) + (high - x - shift) * share;
            }
            bumps[order] = carried;
        }
    })
}

/// Each column is the natural cubic spline that is 1 at its knot and 0 at the others.
fn natural_spline<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let knots = rising_knots(context, call)?;
    checked_size(&[knots.len(); 2], call.span)?;
    let bends: Vec<_> = (0..knots.len()).map(|own| second_derivatives(&knots, own)).collect();
    basis(context, call, &knots, knots.len(), |row, left, x, beyond| {
        let gap = knots[left + 1] - knots[left];
        for (knot, sign, nearness) in [(left, -1.0, knots[left + 1] - x), (left + 1, 1.0, x - knots[left])] {
            let (share, further) = (nearness / gap, sign * beyond / gap);
            let curve = gap * gap / 6.0 * (share.powi(3) - share + (3.0 * share * share - 1.0) * further);
            row[knot] += share + further;
            row.iter_mut().zip(&bends).for_each(|(entry, bends)| *entry += curve * bends[knot]);
        }
    })
}

/// At each knot, of the spline that is 1 at its `own`. Continuous slopes make a tridiagonal system.
fn second_derivatives(knots: &[f64], own: usize) -> Vec<f64> {
    let gap = |left: usize| knots[left + 1] - knots[left];
    let slope = |left: usize| (f64::from(left + 1 == own) - f64::from(left == own)) / gap(left);
    let (mut bends, mut couplings) = (vec![0.0; knots.len()], vec![0.0; knots.len()]);
    for at in 1..knots.len() - 1 {
        let pivot = 2.0 * (gap(at - 1) + gap(at)) - gap(at - 1) * couplings[at - 1];
        couplings[at] = gap(at) / pivot;
        bends[at] = (6.0 * (slope(at) - slope(at - 1)) - gap(at - 1) * bends[at - 1]) / pivot;
    }
    (1..knots.len() - 1).rev().for_each(|at| bends[at] -= couplings[at] * bends[at + 1]);
    bends
}
