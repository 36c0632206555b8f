//! Puts exchanges and flips together as one group.

use super::exchanges::exchanges;
use super::flips::flips;
use super::probes::{Probes, starts};
use super::trials::{Check, Map, Trials};
use crate::target::{Circle, Evaluator, Exchange, Flip, Symmetry, Target};

/// The share by which a black box's values, and each of its slopes, may differ between a point and its image.
const SAME_VALUE: f64 = 1e-11;
const SAME_SLOPE: f64 = 1e-8;

/// The symmetries of a density whose formula is not known.
///
/// Slopes are compared one by one, so that a large term hides little. A difference that shows at no probe is missed.
pub fn symmetry_of(target: &dyn Target) -> Symmetry {
    symmetry_with_circles(target, Vec::new())
}

pub(super) fn symmetry_with_circles(target: &dyn Target, circles: Vec<Circle>) -> Symmetry {
    let (mut evaluator, mut second) = (target.evaluator(), target.evaluator());
    let Some(probes) = Probes::choose(&starts(target), |point| evaluator.log_density(point)) else {
        return Symmetry { circles, ..Symmetry::default() };
    };
    let mut holds = |map: Map<'_>| {
        probes.points.iter().all(|point| {
            let (mut image, mut here, mut there) = (point.clone(), point.clone(), point.clone());
            map(&mut image);
            let height = second.log_density_and_gradient(point, &mut here);
            let difference = second.log_density_and_gradient(&image, &mut there) - height;
            map(&mut here);
            let differ = |(a, b): (&f64, &f64)| (a - b).abs() > SAME_SLOPE * a.abs().max(b.abs());
            difference.abs() <= SAME_VALUE * (1.0 + height.abs()) && !here.iter().zip(&there).any(differ)
        })
    };
    find(&mut *evaluator, &probes, circles, &mut holds)
}

/// The symmetries of a density that has no gradient. The slopes of `differences` propose them, and values decide.
pub fn symmetry_of_values(target: &dyn Target, differences: &mut dyn Evaluator, circles: Vec<Circle>) -> Symmetry {
    let mut evaluator = target.evaluator();
    let Some(probes) = Probes::choose(&starts(target), |point| evaluator.log_density(point)) else {
        return Symmetry { circles, ..Symmetry::default() };
    };
    let mut holds = |map: Map<'_>| {
        probes.points.iter().all(|point| {
            let (mut image, height) = (point.clone(), evaluator.log_density(point));
            map(&mut image);
            (evaluator.log_density(&image) - height).abs() <= SAME_VALUE * (1.0 + height.abs())
        })
    };
    find(differences, &probes, circles, &mut holds)
}

/// A flip that cuts across the components of an exchange is left out: the group is then smaller, and still true.
pub fn find(evaluator: &mut dyn Evaluator, probes: &Probes, circles: Vec<Circle>, check: Check<'_>) -> Symmetry {
    let mut trials = Trials::new(evaluator, probes, check);
    let mut symmetry = Symmetry { circles, ..Symmetry::default() };
    let flips = flips(&mut trials, &symmetry);
    (symmetry.exchanges, symmetry.flips) = exchanges(&mut trials);
    let mut is_moved = vec![false; trials.dimension()];
    symmetry.moved().for_each(|coordinate| is_moved[coordinate] = true);
    for flip in flips {
        if flip.coordinates().chain(flip.followers.iter().copied()).all(|coordinate| !is_moved[coordinate]) {
            symmetry.flips.push(flip);
            continue;
        }
        for exchange in &mut symmetry.exchanges {
            exchange.flips.extend(within_first_component(exchange, &flip));
        }
    }
    // Angles go only with angles, which a slope does not show.
    let is_even = |exchange: &Exchange| {
        let is_angle = |&coordinate: &usize| symmetry.period(coordinate).is_some();
        let first = &exchange.components[0];
        exchange.components.iter().all(|component| component.iter().map(is_angle).eq(first.iter().map(is_angle)))
    };
    let exchanges = symmetry.exchanges.iter().filter(|exchange| is_even(exchange)).cloned().collect();
    Symmetry { exchanges, ..symmetry }
}

fn within_first_component(exchange: &Exchange, flip: &Flip) -> Option<Flip> {
    let position = |coordinate: &usize| exchange.components[0].iter().position(|member| member == coordinate);
    let positions = |coordinates: &[usize]| coordinates.iter().map(position).collect::<Option<Vec<_>>>();
    let (negated, half_turned) = (positions(&flip.negated)?, positions(&flip.half_turned)?);
    flip.followers.is_empty().then(|| Flip { negated, half_turned, ..Flip::default() })
}
