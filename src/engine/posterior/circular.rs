//! The figures of a number that lies on a circle, which do not depend on where its interval cuts the circle.

use std::f64::consts::TAU;

use super::Circular;
use super::diagnostics::Diagnostics;
use crate::target::Turn;

/// `diagnose` is given the draws within half a turn of their mean. `None` if a draw is not finite.
pub(super) fn circular(
    turn: Turn,
    draws: &[f64],
    diagnose: impl FnOnce(&mut [f64]) -> Diagnostics,
) -> Option<Circular> {
    let (radian, count, first) = (turn.length() / TAU, draws.len() as f64, *draws.first()?);
    let angles = |centre: f64| draws.iter().map(move |draw| (draw - centre) / radian);
    let direction = angles(first).map(f64::sin).sum::<f64>().atan2(angles(first).map(f64::cos).sum());
    let mean = Some(turn.wrap(first + radian * direction)).filter(|mean| mean.is_finite())?;
    // One less the length of the mean vector, by a formula that keeps the digits of a narrow spread.
    let shortfall = angles(mean).map(|angle| 2.0 * (0.5 * angle).sin().powi(2)).sum::<f64>() / count;
    let sd = radian * (-2.0 * (-shortfall.min(1.0)).ln_1p()).sqrt();
    let mut around: Vec<f64> = draws.iter().map(|draw| turn.near(*draw, mean)).collect();
    let Diagnostics { mcse, q5, q50, q95, .. } = diagnose(&mut around);
    Some(Circular { mean, sd, mcse, q5, q50, q95 })
}
