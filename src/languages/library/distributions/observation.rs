//! Checks data against the distribution that they are said to follow.

use super::distribution::{Distribution, Form};
use crate::languages::value::{Concern, Context, Outcome, Value, shown};
use crate::problem::Problem;

/// Refuses data that `distribution` cannot give, whatever the parameters.
pub fn check_observation<'g>(context: &mut Context<'g>, distribution: &Distribution<'g>, x: &Value<'g>) -> Outcome<()> {
    if !x.is_known() || distribution.has_angles() {
        return Ok(());
    }
    let distribution =
        &if distribution.is_scalar() { distribution.clone() } else { distribution.for_rows_of(&x.shape)? };
    let Ok((low, high)) = distribution.support(x) else { return Ok(()) };
    let name = distribution.name;
    for (bound, is_low) in [(&low, true), (&high, false)] {
        let Ok(inside) =
            x.zip(bound, |x, bound| if is_low { bound.at_most(x) } else { x.at_most(bound) }.unless_certain())
        else {
            continue;
        };
        if !inside.is_known() {
            context.guard(&inside, &bound.clone().at(distribution.span), &context.text(x.span), Concern::Edge);
        } else if let Some(fault) = context.first_fault(&inside) {
            let (side, limit) = (if is_low { "below" } else { "above" }, shown(fault.number_in(bound)));
            let number = shown(fault.number_in(x));
            let problem = if number == "NaN" {
                format!("`{}` is not a number", context.text(x.span))
            } else {
                format!("`{name}` cannot give {number}, which is {side} {limit}")
            };
            return Err(Problem::error(problem)
                .label(x.span, context.witness(x, &fault))
                .label(distribution.span, format!("gives nothing {side} {limit}"))
                .with_help("correct the data, or choose a distribution that can give it")
                .into());
        }
    }
    let mut never_guarded = Vec::new();
    if distribution.is_discrete() {
        let message = format!("`{name}` gives whole numbers only");
        context.require(&x.map(|x| x.equals(x.floor())), &[x], &message, &mut never_guarded)?;
    }
    if let Form::Law { law, .. } = &distribution.form {
        law.check_data(context, x)?;
    }
    context.require(&x.map(|x| x.abs().less(f64::INFINITY)), &[x], "an observation must be finite", &mut never_guarded)
}
