//! Integrates a normal field out of a density, and says how to draw it back.
//!
//! The integral is the density at the field's mean times the volume of its normal distribution. An error in that mean
//! changes it only to second order, and the density keeps the checks and the accuracy with which it was written.

use std::f64::consts::TAU;

use super::surrogate::Field;
use crate::graph::Term;
use crate::graph::structure::form::{Form, is_normal_given_rest};
use crate::graph::structure::precision::Gaussian;

/// `None` if the field has no proper normal distribution. `starts` are points of the written form.
pub fn marginal<'g>(
    form: &Form<'g>,
    field: &Field<'g>,
    gaussian: &Gaussian<'g>,
    starts: &[Vec<f64>],
) -> Option<Form<'g>> {
    let (graph, size) = (form.graph(), gaussian.size());
    let is_kept = |input: &Term<'g>| !field.members.contains(input);
    let inputs = form.new_inputs(field.inputs.iter().map(|input| if is_kept(input) { input.len() } else { 0 }));
    let renamed: Vec<_> =
        field.inputs.iter().copied().zip(inputs.clone()).filter(|(input, _)| is_kept(input)).collect();
    let noise = graph.given(form.sites, size);
    let [mean, drawn] = [None, Some(noise)]
        .map(|noise| graph.replaced(&field.inputs_with(&gaussian.parts(gaussian.field(noise))), &renamed));
    let log_volume = graph.replaced(&[gaussian.log_jacobian()], &renamed)[0] + 0.5 * size as f64 * TAU.ln();
    let density = graph.total(&[form.at(&[form.density], &mean)[0], log_volume]);
    let log_jacobian = log_volume + 0.5 * noise.square().sum_of(size);
    let new: Vec<_> = field.inputs.iter().map(|input| if is_kept(input) { *input } else { graph.count(0) }).collect();
    let mut marginal = Form { noise: size, ..form.changed([density, log_jacobian], &inputs, &drawn, &new) };
    marginal.charts.iter_mut().for_each(|chart| chart.roles.truncate(chart.input.len()));
    is_normal_given_rest(form, &marginal, &drawn, starts).then_some(marginal)
}
