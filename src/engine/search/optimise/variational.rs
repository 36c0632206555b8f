//! A mode where there is no maximum: independent normals fitted to the density (variational inference).
//!
//! A climb follows height into a funnel's neck. The fit follows mass, so it stays where the sampler should start.

use crate::random::{Stream, normals};
use crate::search::density::{Density, Position};
use crate::search::{Mode, ModeKind, Shape};

/// Rounds go on while they gain more than their noise.
const ROUNDS: usize = 5;
const STEPS: usize = 160;
/// The last steps, over which the mass is estimated.
const AVERAGED: usize = 50;
const SPREAD_POINTS: usize = 8;
/// The learning rates of a round's two halves, to move and then to settle, in units of the scales; and the momentum.
const RATES: [f64; 2] = [0.15, 0.04];
const MOMENTUM: f64 = 0.7;
/// Gradients in a funnel have heavy tails, so they are clipped: for the centre, and for the logarithm of a scale.
const STEEPEST: f64 = 3.0;
const SCALE_SLOPES: (f64, f64) = (-8.0, 2.0);
/// The factor on the scales after a draw of zero density.
const RETREAT: f64 = 0.8;

/// Starts at `from`, which has a finite density, with standard deviations `scales`.
pub fn fit(density: &mut Density, rng: &mut Stream, from: &Position, scales: Vec<f64>) -> Mode {
    let mut fitted = improve(density, rng, from, scales.clone());
    for _ in 1..ROUNDS {
        let centre = Position { point: fitted.point.clone(), height: fitted.log_density };
        let scales = fitted.shape.standard_deviations();
        let before = std::mem::replace(&mut fitted, improve(density, rng, &centre, scales));
        if fitted.log_mass < before.log_mass + 1.0 + 0.2 * (from.point.len() as f64).sqrt() {
            break;
        }
    }
    // On ground that rises for ever, the mass overflows.
    if fitted.log_mass.is_finite() {
        fitted
    } else {
        Mode::new(from.point.clone(), from.height, Shape::from_scales(scales), ModeKind::Peakless)
    }
}

fn improve(density: &mut Density, rng: &mut Stream, from: &Position, mut scales: Vec<f64>) -> Mode {
    let size = scales.len();
    let mut centre = from.point.clone();
    let [mut velocity, mut ahead, mut behind] = std::array::from_fn(|_| vec![0.0; size]);
    let mut heights = Vec::new();
    for step in 0..STEPS {
        let rate = RATES[2 * step / STEPS];
        let noise = normals(rng, size);
        let height = density.with_gradient(&shifted(&centre, &scales, &noise, 1.0), &mut ahead)
            + density.with_gradient(&shifted(&centre, &scales, &noise, -1.0), &mut behind);
        if !height.is_finite() {
            scales.iter_mut().for_each(|scale| *scale *= RETREAT);
            continue;
        }
        for axis in 0..size {
            let slope = 0.5 * scales[axis] * (ahead[axis] + behind[axis]);
            let curvature = 0.5 * scales[axis] * noise[axis] * (behind[axis] - ahead[axis]);
            velocity[axis] = MOMENTUM * velocity[axis] + rate * slope.clamp(-STEEPEST, STEEPEST);
            centre[axis] += scales[axis] * velocity[axis];
            scales[axis] *= (0.5 * rate * (1.0 - curvature).clamp(SCALE_SLOPES.0, SCALE_SLOPES.1)).exp();
        }
        if step >= STEPS - AVERAGED {
            heights.push(0.5 * height);
        }
    }
    let centre =
        Some(density.position(centre)).filter(|position| position.height.is_finite()).unwrap_or_else(|| from.clone());
    let mut spread: Vec<_> =
        (0..SPREAD_POINTS).map(|_| shifted(&centre.point, &scales, &normals(rng, size), 1.0)).collect();
    spread.retain(|point| density.with_gradient(point, &mut ahead).is_finite());
    spread.push(centre.point.clone());
    let mut mode =
        Mode { spread, ..Mode::new(centre.point, centre.height, Shape::from_scales(scales), ModeKind::Peakless) };
    if !heights.is_empty() {
        // The mean log density plus the entropy, which is a lower bound.
        mode.log_mass += heights.iter().sum::<f64>() / heights.len() as f64 + 0.5 * size as f64 - centre.height;
    }
    mode
}

fn shifted(centre: &[f64], scales: &[f64], noise: &[f64], sign: f64) -> Vec<f64> {
    centre.iter().zip(scales).zip(noise).map(|((centre, scale), noise)| centre + sign * scale * noise).collect()
}
