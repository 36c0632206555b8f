//! A bounded parameter in which the density repeats, with the period of its bounds, becomes an angle on the whole line.
//!
//! Its seam then no longer cuts a hill in two. The angle is 0 at the lower bound and 2π at the upper.

use std::f64::consts::{LN_2, TAU};

use jams_engine::symmetry::Probes;

use super::coordinates::{Chart, Form};
use crate::graph::Term;
use crate::graph::structure::analysis::{Invariance, periodic};
use crate::graph::structure::written::{Kind, Written};

/// Sets of candidates that are checked. A set that fails is halved.
const MOST_CHECKS: usize = 64;
/// An angle on its seam is reported this share of a turn inside the bounds.
const INSIDE: f64 = f64::EPSILON;

/// `form` is the written one, and `starts` are points of it. The coordinates in `barred` stay as they are.
pub fn with_circles<'g>(
    form: &Form<'g>,
    written: &Written<'_>,
    starts: &[Vec<f64>],
    barred: &[usize],
) -> Option<Form<'g>> {
    let kinds: Vec<_> = form.roles().map(|(parameter, _)| written.parameters[parameter].kind).collect();
    let mut candidates = periodic(form.density, form.dimension());
    candidates.retain(|&coordinate| kinds[coordinate] == Kind::Interval && !barred.contains(&coordinate));
    if candidates.is_empty() {
        return None;
    }
    let trial = as_angles(form, written, &candidates);
    let probes = Probes::choose(&trial.project(starts), |point| {
        let is_within = candidates.iter().all(|&coordinate| (0.0..TAU).contains(&point[coordinate]));
        if is_within { trial.log_density(point) } else { f64::NEG_INFINITY }
    })?;
    let invariance = Invariance::new(trial.density, Vec::new(), &probes.points);
    let (mut circles, mut sets) = (Vec::new(), vec![&candidates[..]]);
    for _ in 0..MOST_CHECKS {
        let Some(set) = sets.pop() else { break };
        // Unequal numbers of turns, since a density of differences alone is unchanged if all go on alike.
        let turn = |point: &mut [f64]| set.iter().zip(1..).for_each(|(&at, turns)| point[at] += f64::from(turns) * TAU);
        if invariance.holds(&turn) {
            circles.extend(set);
        } else if set.len() > 1 {
            sets.extend(<[_; 2]>::from(set.split_at(set.len() / 2)));
        }
    }
    circles.sort_unstable();
    (!circles.is_empty()).then(|| as_angles(form, written, &circles))
}

/// `angles` are coordinates, in rising order.
fn as_angles<'g>(form: &Form<'g>, written: &Written<'_>, angles: &[usize]) -> Form<'g> {
    let (graph, inputs) = (form.graph(), form.inputs());
    let is_angle = |coordinate: usize| angles.binary_search(&coordinate).is_ok();
    let mut terms: Vec<_> = written.statements.iter().map(|&id| graph.term(id)).collect();
    let (mut old, mut new, mut pairs) = (inputs.clone(), inputs.clone(), Vec::new());
    for (at, parameter) in written.parameters.iter().enumerate() {
        let (u, jacobian) = (inputs[at], graph.term(parameter.jacobian));
        if !parameter.range.clone().any(is_angle) {
            terms.push(jacobian);
            continue;
        }
        let mask = graph.table(parameter.range.clone().map(|coordinate| f64::from(is_angle(coordinate))).collect());
        // At log odds of 0, what is left of the Jacobian is a quarter of the interval's width.
        let others = mask.select(0.0, u);
        terms.extend(graph.replaced(&[jacobian], &[(u, others)]));
        let share = u * TAU.recip();
        let log_odds = |share: Term<'g>| mask.select(share.ln() - (-share).ln_1p(), u);
        pairs.extend([
            (u, log_odds(share)),
            (u.inv_logit(), mask.select(share, others.inv_logit())),
            ((-u).inv_logit(), mask.select(1.0 - share, (-others).inv_logit())),
        ]);
        old[at] = log_odds((share - share.floor()).max(INSIDE).min(1.0 - INSIDE));
        new[at] = mask.select(TAU * u.inv_logit(), u);
    }
    terms.push(graph.number(angles.len() as f64 * (2.0 * LN_2 - TAU.ln())));
    let density = graph.total(&graph.replaced(&terms, &pairs));
    let of_chart = |(chart, log_odds): (&Chart<'g>, &Term<'g>)| {
        let mask = graph.table(chart.range().map(|coordinate| f64::from(is_angle(coordinate))).collect());
        mask.select(log_odds.log1p_exp() + (-*log_odds).log1p_exp() - TAU.ln(), 0.0).sum_of(log_odds.len())
    };
    let log_jacobian = graph.total(&form.charts.iter().zip(&old).map(of_chart).collect::<Vec<_>>());
    let mut changed = form.changed([density, log_jacobian], &inputs, &old, &new);
    let roles = changed.charts.iter_mut().flat_map(|chart| &mut chart.roles);
    roles.enumerate().for_each(|(coordinate, role)| role.is_angle = is_angle(coordinate));
    changed
}
