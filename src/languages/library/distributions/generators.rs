//! Makes a generator of any distribution from those of its parts.

use rand::RngExt;

use super::distribution::{Distribution, Form};
use super::drawing::{Drawing, Generator, in_row};
use super::families::Family;
use super::probability::{log_density, log_tail};
use crate::graph::{NodeId, Term};
use crate::languages::value::{Context, Outcome, Value, describe};
use crate::problem::Problem;

/// Rounds of rejection before a truncated draw inverts its distribution function.
const TRIES: usize = 20;

/// A generator of arrays of `shape`.
pub fn generator<'g>(
    context: &mut Context<'g>,
    distribution: &Distribution<'g>,
    shape: &[usize],
) -> Outcome<Generator> {
    require_shape(distribution, shape)?;
    if let Some(weights) = class_weights(context, distribution)? {
        let weights: Vec<_> = weights.iter().map(|weight| weight.id).collect();
        return Ok(Box::new(move |drawing, len| {
            drawing.choices(&weights, len).map(|class| class.map_or(f64::NAN, |class| class as f64 + 1.0)).collect()
        }));
    }
    let node = |value: &Value<'g>| Ok(value.whole()?.id);
    Ok(match &distribution.form {
        &Form::Family { family, ref arguments, .. } => {
            let arguments: Vec<_> = arguments.iter().map(node).collect::<Outcome<_>>()?;
            Box::new(move |drawing, len| draw_family(drawing, family, &arguments, len))
        }
        Form::Law { law, .. } => law.generator(shape, distribution.span)?.ok_or_else(|| {
            Problem::error(format!("`{}` cannot be drawn from", distribution.name))
                .label(distribution.span, "drawn from here")
        })?,
        Form::Mixture(parts) => {
            let weights: Vec<_> = parts.iter().map(|(weight, _)| node(weight)).collect::<Outcome<_>>()?;
            let components: Vec<_> =
                parts.iter().map(|(_, part)| generator(context, part, shape)).collect::<Outcome<_>>()?;
            // The elements of one record take the same component.
            let record: usize = shape.iter().rev().take(distribution.rank()).product();
            Box::new(move |drawing, len| {
                let draws: Vec<_> = components.iter().map(|component| drawing.draw(component, len)).collect();
                let chosen: Vec<_> = drawing.choices(&weights, len / record).collect();
                (0..len).map(|at| chosen[at / record].map_or(f64::NAN, |component| draws[component][at])).collect()
            })
        }
        Form::Independent(inner) => generator(context, &inner.for_rows_of(shape)?, shape)?,
        Form::Truncated { inner, low, high } => {
            let inner = generator(context, inner, shape)?;
            let (probe, at) = context.given(shape, distribution.span);
            let log_share = node(&log_tail(context, distribution, &at, false)?)?;
            let bounds = [node(low)?, node(high)?];
            Box::new(move |drawing, len| draw_truncated(drawing, &inner, &bounds, probe, log_share, len))
        }
    })
}

fn require_shape(distribution: &Distribution, shape: &[usize]) -> Outcome<()> {
    let own = distribution.shape();
    if shape.ends_with(&own) {
        return Ok(());
    }
    Err(Problem::error(format!(
        "`{}` gives {}, where {} is needed",
        distribution.name,
        describe(&own),
        describe(shape)
    ))
    .label(distribution.span, describe(&own))
    .with_help("its arguments must be scalars, or have that shape or its last axes")
    .into())
}

/// The weights of 1, 2 and so on, if it is a distribution of classes.
fn class_weights<'g>(context: &Context<'g>, distribution: &Distribution<'g>) -> Outcome<Option<Vec<Term<'g>>>> {
    let weights: Outcome<_> = match &distribution.form {
        Form::Law { law, .. } if law.rank() == 0 => {
            let log_weight =
                |class| log_density(context, distribution, &context.number(class as f64, distribution.span));
            (1..=law.ends().1 as usize).map(|class| log_weight(class)?.map(Term::exp).whole()).collect()
        }
        Form::Truncated { inner, low, high } if let Some(weights) = class_weights(context, inner)? => {
            let allowed = |(class, weight): (u32, Term<'g>)| {
                let (weight, class) = (Value::packed(&inner.shape(), weight, inner.span), f64::from(class));
                Value::combine(&[low, high, &weight], |t| t[0].at_most(class) * t[1].at_least(class) * t[2])?.whole()
            };
            (1..).zip(weights).map(allowed).collect()
        }
        _ => return Ok(None),
    };
    weights.map(Some)
}

fn draw_family(drawing: &mut Drawing, family: &Family, arguments: &[NodeId], len: usize) -> Vec<f64> {
    let (arguments, mut row_arguments) = (drawing.values(arguments), Vec::new());
    let draw = |row| {
        row_arguments.clear();
        row_arguments.extend(arguments.iter().map(|argument| in_row(argument, row)));
        let valid = row_arguments.iter().zip(family.parameters).all(|(&value, (_, domain))| domain.holds(value));
        if valid { (family.draw)(&row_arguments, drawing.rng) } else { f64::NAN }
    };
    (0..len).map(draw).collect()
}

/// `log_share` is the truncated log CDF of the given values at `probe`.
fn draw_truncated(
    drawing: &mut Drawing,
    inner: &Generator,
    bounds: &[NodeId],
    probe: usize,
    log_share: NodeId,
    len: usize,
) -> Vec<f64> {
    let bounds = drawing.values(bounds);
    let mut draws = vec![f64::NAN; len];
    for _ in 0..TRIES {
        for (row, (kept, draw)) in draws.iter_mut().zip(drawing.draw(inner, len)).enumerate() {
            if kept.is_nan() && (in_row(&bounds[0], row)..=in_row(&bounds[1], row)).contains(&draw) {
                *kept = draw;
            }
        }
        if !draws.iter().any(|draw| draw.is_nan()) {
            return draws;
        }
    }
    // Bisection over the floating-point numbers in order, which needs no scale and ends in 64 steps.
    let ordered = |bits: i64| if bits < 0 { i64::MIN - bits } else { bits };
    let rank = |bound: usize, row| ordered(in_row(&bounds[bound], row).clamp(-1e300, 1e300).to_bits() as i64);
    let number = |rank: i64| f64::from_bits(ordered(rank) as u64);
    let mut brackets: Vec<_> =
        (0..len).map(|row| (rank(0, row) - 1, rank(1, row), drawing.rng.random::<f64>().ln())).collect();
    for _ in 0..64 {
        drawing.given[probe..]
            .iter_mut()
            .zip(&brackets)
            .for_each(|(x, &(low, high, _))| *x = number(low.midpoint(high)));
        let shares = drawing.values(&[log_share]).remove(0);
        for (row, (low, high, wanted)) in
            brackets.iter_mut().enumerate().filter(|(_, bracket)| bracket.0 + 1 < bracket.1)
        {
            *(if in_row(&shares, row) >= *wanted { high } else { low }) = low.midpoint(*high);
        }
    }
    draws.iter().zip(brackets).map(|(&draw, (_, high, _))| if draw.is_nan() { number(high) } else { draw }).collect()
}
