//! Starts that the known modes do not attract, for a density whose branches cannot be told apart.
//!
//! Far from all centres, the mode that falls slowest takes nearly every start. The slope at a point shows whether a
//! known mode is about to, for the price of one gradient and not of a climb.

use rand::RngExt;

use crate::math::slices::{add_scaled, combine, dot};
use crate::random::{Stream, log_uniform};
use crate::search::density::Density;
use crate::search::mode::Mode;
use crate::search::start_region::StartRegion;

/// Every candidate is compared with every known mode, so with more than this it would cost as much as a climb.
pub const MOST_MODES: usize = 50;
/// How many points compete, and the claim (a cosine of 45 degrees) below which one wins at once.
const CANDIDATES: usize = 16;
const WEAK_CLAIM: f64 = 0.7;
/// Factors on a candidate's distance from the centre.
const SPREADS: (f64, f64) = (0.5, 4.0);
/// A candidate is turned at most so often, each time by an angle of this tangent.
const MOST_TURNS: usize = 12;
const TURN: f64 = 0.7;
/// A mode repels as this power of its nearness, so that only the nearest few count.
const REPULSION: i32 = 6;

/// Of several points, the one whose slope leads least toward any known mode.
pub fn unclaimed(density: &mut Density, rng: &mut Stream, region: &StartRegion, modes: &[&Mode]) -> Vec<f64> {
    let mut gradient = vec![0.0; region.centre.len()];
    let mut best: Option<(f64, Vec<f64>)> = None;
    for _ in 0..CANDIDATES {
        let spread = log_uniform(rng, SPREADS);
        let mut point = region.spread_draw(density, rng, spread);
        if rng.random() {
            (0..rng.random_range(1..=MOST_TURNS)).for_each(|_| turn_away(&mut point, region, modes));
        }
        let is_possible = density.with_gradient(&point, &mut gradient).is_finite();
        let claim = if is_possible { strongest_claim(modes, &point, &gradient) } else { f64::INFINITY };
        if claim < WEAK_CLAIM {
            return point;
        } else if best.as_ref().is_none_or(|(least, _)| claim < *least) {
            best = Some((claim, point));
        }
    }
    best.unwrap_or_default().1
}

/// The greatest cosine between the slope and the way to a known mode, in that mode's units.
/// It is 1 wherever an elliptical mode makes all of the density.
fn strongest_claim(modes: &[&Mode], point: &[f64], gradient: &[f64]) -> f64 {
    let mut slopes = vec![0.0; point.len()];
    let claims = modes.iter().map(|mode| {
        let way = mode.shape.whitened(&mode.point, point);
        mode.shape.colour_transposed(gradient, &mut slopes);
        dot(&way, &slopes) / (dot(&way, &way) * dot(&slopes, &slopes)).sqrt()
    });
    claims.fold(-1.0, f64::max)
}

/// Turns `point` about the region's centre, toward where the known modes fall steeply and an unknown one may not.
fn turn_away(point: &mut [f64], region: &StartRegion, modes: &[&Mode]) {
    let StartRegion { centre, scales, metric, .. } = region;
    let whites: Vec<Vec<f64>> = modes.iter().map(|mode| mode.shape.whitened(point, &mode.point)).collect();
    let least = whites.iter().map(|white| dot(white, white)).fold(f64::INFINITY, f64::min);
    let (mut away, mut slope) = (vec![0.0; point.len()], vec![0.0; point.len()]);
    for (mode, white) in modes.iter().zip(&whites) {
        mode.shape.whiten_transposed(white, &mut slope);
        add_scaled(&mut away, (least / dot(white, white)).powi(REPULSION), &slope);
    }
    away.iter_mut().zip(scales).for_each(|(slope, scale)| *slope *= scale);
    let mut arm = metric.whitened(point, centre);
    let length = dot(&arm, &arm).sqrt();
    add_scaled(&mut arm, TURN * length / dot(&away, &away).sqrt(), &away);
    let shrink = length / dot(&arm, &arm).sqrt();
    if shrink.is_normal() {
        combine(point, &arm, scales, |along, scale| shrink * along * scale);
        add_scaled(point, 1.0, centre);
    }
}
