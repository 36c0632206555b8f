//! A short climb, for the forms that are fitted to a peak before there is any search.

use std::collections::VecDeque;

use jams_engine::math::slices::{add_scaled, dot};
use jams_engine::target::Evaluator;

/// The steps that a climb remembers, and how often it shortens one, by what factor.
const MEMORY: usize = 8;
const BACKTRACKING: (usize, f64) = (30, 0.3);

/// L-BFGS whose first guess at the curvature has one number for the scores and another for the scales. Gives the gain.
/// It takes so many steps at most, and ends with one that gains less than `least_gain`.
pub fn climb(
    density: &mut dyn Evaluator,
    is_score: &[bool],
    point: &mut Vec<f64>,
    (steps, least_gain): (usize, f64),
) -> Option<f64> {
    let (mut gradient, mut memory) = (point.clone(), VecDeque::<[Vec<f64>; 2]>::new());
    let first = Some(density.log_density_and_gradient(point, &mut gradient)).filter(|height| height.is_finite())?;
    let within = |block: bool, a: &[f64], b: &[f64]| {
        (0..a.len()).filter(|&at| is_score[at] == block).map(|at| a[at] * b[at]).sum::<f64>()
    };
    let (mut height, mut variances) = (first, [within(false, &gradient, &gradient).sqrt().max(1.0).recip(), 1.0]);
    for _ in 0..steps {
        let direction = direction(&gradient, &memory, |at| variances[usize::from(is_score[at])]);
        let mut slopes = gradient.clone();
        let reached = (0..BACKTRACKING.0).find_map(|shortenings| {
            let mut trial = point.clone();
            add_scaled(&mut trial, BACKTRACKING.1.powi(shortenings as i32), &direction);
            let reached = density.log_density_and_gradient(&trial, &mut slopes);
            (reached > height && slopes.iter().all(|slope| slope.is_finite())).then_some((trial, reached))
        });
        let Some((trial, reached)) = reached else { break };
        let less = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
        let (step, fall, gain) = (less(&trial, point), less(&gradient, &slopes), reached - height);
        (*point, gradient, height) = (trial, slopes, reached);
        if gain < least_gain && !memory.is_empty() {
            break;
        }
        for (variance, block) in variances.iter_mut().zip([false, true]) {
            let ratio = within(block, &step, &fall) / within(block, &fall, &fall);
            *variance = if ratio > 0.0 && ratio.is_finite() { ratio } else { *variance };
        }
        if dot(&step, &fall) > 0.0 {
            memory.truncate(MEMORY - 1);
            memory.push_front([step, fall]);
        }
    }
    Some(height - first)
}

/// The two loops of Nocedal (1980). `memory` has the latest step and the gradient's fall along it first.
fn direction(gradient: &[f64], memory: &VecDeque<[Vec<f64>; 2]>, variance: impl Fn(usize) -> f64) -> Vec<f64> {
    let (mut direction, mut shares) = (gradient.to_vec(), Vec::new());
    for [step, fall] in memory {
        let share = dot(step, &direction) / dot(step, fall);
        add_scaled(&mut direction, -share, fall);
        shares.push(share);
    }
    direction.iter_mut().enumerate().for_each(|(at, entry)| *entry *= variance(at));
    for ([step, fall], share) in memory.iter().zip(shares).rev() {
        let back = dot(fall, &direction) / dot(step, fall);
        add_scaled(&mut direction, share - back, step);
    }
    direction
}
