//! Makes the prior in a `param` statement a proper density on the parameter's support.

use crate::library::constraints::{Constraint, Coupling, Support};
use crate::library::distributions::{Distribution, Form};
use crate::value::Outcome;

/// Whether the prior integrates to 1 over a parameter of this type, once renormalised.
pub fn is_proper(prior: &Distribution, constraint: &Constraint) -> bool {
    match (constraint.coupling, &prior.form) {
        (Coupling::Free, _) => true,
        (Coupling::Sorted, _) => prior.shape().is_empty(),
        (_, Form::Mixture(components)) => components.iter().all(|(_, component)| is_proper(component, constraint)),
        _ => prior.constraint() == Some(constraint),
    }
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
