//! Random draws within expressions.

use jams_engine::random::stream;

use crate::languages::library::distributions::{Distribution, Drawing, Form, Generator, generator};
use crate::languages::lower::built::Prediction;
use crate::languages::lower::expressions::distributions::lower_distribution;
use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::{DistributionExpr, Expr};
use crate::languages::value::{Abort, Context, Outcome, Shape, Value, checked_size};
use crate::problem::{Problem, Span};

/// Each predictive output works out its arguments afresh, so a block with more draws than this is quicker as a routine.
const MOST_DRAWS: usize = 16;

pub fn draw<'g>(
    lower: &mut Lowering<'g>,
    distribution: &'g DistributionExpr,
    extent: Option<&'g Expr>,
    span: Span,
) -> Outcome<Value<'g>> {
    let distribution = lower_distribution(lower, distribution)?;
    let (extent, is_discrete) =
        (extent.map(|extent| lower.expression(extent)).transpose()?, distribution.is_discrete());
    let (shape, generator) = match lower.context.vector_loop {
        None => generator_of(&mut lower.context, distribution, extent.as_ref())?,
        Some(_) if lower.generating.is_some() && distribution.is_scalar() && distribution.shape().is_empty() => {
            (Shape::new(), for_each_step(&mut lower.context, &distribution)?)
        }
        Some(_) => return Err(Abort::Unroll),
    };
    let len = checked_size(&shape, span)? * lower.context.step_count();
    let term = match &lower.generating {
        Some(generating)
            if lower.built.predictions.len() >= generating.earlier_draws + MOST_DRAWS
                && lower.deadline != Some(usize::MAX) =>
        {
            return Err(Abort::Unroll);
        }
        Some(_) => {
            let (offset, given) = lower.context.given(&[len], span);
            lower.built.predictions.push(Prediction { offset, len, generator, span });
            given.terms()[0]
        }
        None => {
            // Transformed data must be the same whenever the program is compiled.
            lower.fixed_draws += 1;
            let (rng, given) =
                (&mut stream(0, "transformed data", lower.fixed_draws), &mut vec![0.0; lower.context.given]);
            let values = Drawing { arena: &lower.context.graph.arena(), point: &[], given, rng }.draw(&generator, len);
            if values.iter().any(|value| value.is_nan()) {
                return Err(invalid_draw(span).into());
            }
            lower.context.graph.table(values)
        }
    };
    let value = if shape.is_empty() { Value::scalar(term, span) } else { Value::packed(&shape, term, span) };
    if lower.generating.is_some() {
        lower.reject_unless(&value.map(|drawn| drawn.equals(drawn)), span);
    }
    Ok(value.with_integer(is_discrete))
}

pub fn invalid_draw(span: Span) -> Problem {
    Problem::error("the arguments of this draw are invalid").label(span, "drawn here")
}

/// Draws a number for each step of the vectorised loop, if what changes from step to step is single numbers that wait for
/// no earlier step.
fn for_each_step<'g>(context: &mut Context<'g>, distribution: &Distribution<'g>) -> Outcome<Generator> {
    let count = context.step_count();
    let by_steps = distribution.rearranged(&|argument, _| match argument.steps() {
        None => Ok(argument.clone()),
        Some(_) if !argument.is_scalar() || context.reads_pending(argument.terms()) => Err(Abort::Unroll),
        Some(_) => Ok(Value::packed(&[count], argument.element(0), argument.span)),
    })?;
    generator(context, &by_steps, &[count])
}

/// `extent` is what the arguments leave open: the total of some counts, or the size of a matrix.
pub fn generator_of<'g>(
    context: &mut Context<'g>,
    mut distribution: Distribution<'g>,
    extent: Option<&Value<'g>>,
) -> Outcome<(Shape, Generator)> {
    let mut shape = distribution.shape();
    match (extent, &mut distribution.form) {
        (Some(total), Form::Law { law, discrete: true }) => *law = law.with_totals(total).unwrap_or(law.clone()),
        (Some(size), _) => shape = [context.size(size)?; 2].into(),
        (None, _) => {}
    }
    let generator = generator(context, &distribution, &shape)?;
    Ok((shape, generator))
}
