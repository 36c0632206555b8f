//! The time at which a Brownian motion with drift first leaves an interval, as in the diffusion model of choices.

use std::f64::consts::{PI, TAU};

use super::builtin::{Builtin, Rule};
use crate::graph::Term;

pub const DIFFUSION: &[Builtin] = &[Builtin::new("log_first_passage", 5, Rule::Elementwise(log_first_passage))
    .usage("write `log_first_passage(time, width, delay, start, drift)`, with the start as a share of the width")];

/// Below this time, in units of the squared width, six mirror images give all digits. Above it three waves do.
const SHORT_TIME: f64 = 0.5;

/// The log density of leaving by the upper end at `time`, by the two series of Navarro and Fuss (2009).
fn log_first_passage<'g>(arguments: &[Term<'g>]) -> Term<'g> {
    let [time, width, delay, start, drift] = [0, 1, 2, 3, 4].map(|which| arguments[which]);
    let (elapsed, gap) = (time - delay, 1.0 - start);
    let scaled = elapsed / width.square();
    let image = |k: f64| (gap + 2.0 * k) * (-2.0 * k * (gap + k) / scaled).exp();
    let images = [-1.0, 1.0, -2.0, 2.0, -3.0].into_iter().fold(gap, |sum, k| sum + image(k));
    let early = images.ln() - 0.5 * (gap.square() / scaled + TAU.ln()) - 1.5 * scaled.ln();
    let wave = |k: f64| k * (k * PI * gap).sin() * (-0.5 * (k * k - 1.0) * PI * PI * scaled).exp();
    let late = ((PI * gap).sin() + wave(2.0) + wave(3.0)).ln() + PI.ln() - 0.5 * PI * PI * scaled;
    let driftless = scaled.less(SHORT_TIME).for_accuracy().select(early, late) - 2.0 * width.ln();
    let conditions = [elapsed.greater(0.0), delay.at_least(0.0), start.at_least(0.0), start.at_most(1.0)];
    let is_valid = conditions.into_iter().fold(time.number(1.0), |all, holds| all * holds.unless_certain());
    is_valid.select(driftless + drift * (width * gap - 0.5 * drift * elapsed), f64::NAN)
}
