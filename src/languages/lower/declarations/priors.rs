//! Makes the prior in a `param` statement a proper density on the parameter's support.

use crate::languages::library::constraints::{Constraint, Coupling, SUM_TO_ZERO, Support};
use crate::languages::library::distributions::{Distribution, Form, NORMAL, log_density};
use crate::languages::value::{Context, Outcome, Value};

/// Whether the prior integrates to 1 over a parameter of this type, once renormalised.
pub fn is_proper(prior: &Distribution, constraint: &Constraint) -> bool {
    match (constraint.coupling, &prior.form) {
        (_, Form::Law { law, .. }) if law.is_intrinsic() => *constraint == SUM_TO_ZERO,
        (Coupling::Free, _) => true,
        (Coupling::Sorted, _) => prior.shape().is_empty(),
        (Coupling::Centred, _) => normal_arguments(prior).is_some(),
        (_, Form::Mixture(components)) => components.iter().all(|(_, component)| is_proper(component, constraint)),
        _ => prior.constraint() == Some(constraint),
    }
}

fn normal_arguments<'a, 'g>(prior: &'a Distribution<'g>) -> Option<&'a [Value<'g>]> {
    match &prior.form {
        Form::Family { family, arguments, .. } if family.name == NORMAL.name => Some(arguments),
        Form::Independent(inner) => normal_arguments(inner),
        _ => None,
    }
}

/// The prior's log density at `value`, whose coordinates are `u`, and what normalises it when the elements are tied.
pub fn prior_terms<'g>(
    context: &Context<'g>,
    prior: &Distribution<'g>,
    coupling: Coupling,
    is_proper: bool,
    u: &Value<'g>,
    value: &Value<'g>,
) -> Outcome<Vec<Value<'g>>> {
    let (rows, width) = ((value.size() / value.width().max(1)) as f64, value.width() as f64);
    let constant = match (coupling, normal_arguments(prior)) {
        (Coupling::Sorted, _) if is_proper => value.number(rows * libm::lgamma(width + 1.0)),
        // Like effects have like, independent contrasts. Written on those, the prior can be seen to be hierarchical.
        (Coupling::Centred, Some([mean, scale])) if mean.is_scalar() && scale.is_scalar() => {
            let density = u.zip(scale, |u, scale| (NORMAL.log_density)(u, &[u.number(0.0), scale]))?;
            return Ok(vec![prior.where_valid(density)?, value.number(0.5 * rows * width.ln())]);
        }
        // The prior is conditioned on each row's sum, so it is divided by the density of that sum at 0.
        (Coupling::Centred, Some([mean, scale])) => {
            let mean = mean.tiled(&value.shape)?.row_sums();
            let variance = scale.map(|scale| scale.square()).tiled(&value.shape)?.row_sums();
            mean.zip(&variance, |mean, variance| -(NORMAL.log_density)(mean.number(0.0), &[mean, variance.sqrt()]))?
        }
        _ => return Ok(vec![log_density(context, prior, value)?]),
    };
    Ok(vec![log_density(context, prior, value)?, constant])
}

/// An `independent` prior as the distribution of each element.
pub fn rowwise<'g>(prior: &Distribution<'g>, shape: &[usize]) -> Outcome<Distribution<'g>> {
    match &prior.form {
        Form::Independent(inner) => inner.for_rows_of(shape),
        _ => Ok(prior.clone()),
    }
}

/// The prior as it applies on the support, which `cut` gives if it is less than the prior's own.
pub fn on_support<'g>(
    prior: Distribution<'g>,
    cut: Option<&Support<'g>>,
    coupling: Coupling,
    shape: &[usize],
) -> Outcome<Distribution<'g>> {
    let mut prior = rowwise(&prior, shape)?;
    let assured = coupling == Coupling::Free || (coupling == Coupling::Sorted && prior.shape().is_empty());
    fence(&mut prior, !assured);
    Ok(match cut.filter(|_| prior.is_scalar()) {
        Some(Support { low, high }) => prior.cut_to(low.clone(), high.clone()),
        None => prior,
    })
}

fn fence(distribution: &mut Distribution, needed: bool) {
    match &mut distribution.form {
        Form::Family { fenced, .. } => *fenced = needed,
        Form::Mixture(components) => components.iter_mut().for_each(|(_, component)| fence(component, true)),
        _ => {}
    }
}
