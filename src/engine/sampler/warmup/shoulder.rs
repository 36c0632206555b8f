//! Finds mass that has no maximum of its own: a broad hill with a narrow mode on its very top.
//!
//! Every climb ends on the spike, and in several dimensions a chain cannot cross from it to the hill, because shells
//! of middling radius hold next to nothing. The mass in each shell shows the hill as a second hump.

use crate::math::slices::dot;
use crate::random::stream;
use crate::sampler::Context;
use crate::sampler::augmented::{AugmentedTarget, Region, fill_normal};
use crate::sampler::kernels::{Mover, finite_or_impossible};
use crate::search::{Heuristic, Mode, ModeKind};
use crate::target::Symmetry;

/// So many of the heaviest modes are looked around, each along so many pairs of opposite rays.
const MODES: usize = 8;
const RAY_PAIRS: usize = 4;

/// The ground of so many of the heaviest is not counted as that of a hill under another.
const AROUND: usize = 256;

/// Each shell is this much wider than the last, out to about 30,000 times the mode's width.
const WIDENING: f64 = 1.6;
const SHELLS: i32 = 23;

/// A chain crosses a shallower valley in the log mass by itself.
const VALLEY: f64 = 3.0;

/// Peakless modes for the hills under `modes`, and the evaluations that it took to look.
pub fn shoulders(
    context: &Context,
    symmetry: &Symmetry,
    modes: &[Mode],
    q_degrees: f64,
    seed: u64,
) -> (Vec<Mode>, u64) {
    let augmented =
        AugmentedTarget::by_mass(modes.iter().take(AROUND).map(Region::around).collect(), q_degrees, symmetry);
    let (mut mover, mut rng) = (Mover::new(context.form, context.evaluator()), stream(seed, "shoulder", 0));
    let (mut found, mut evaluations) = (Vec::new(), 0);
    let peaks = modes
        .iter()
        .enumerate()
        .take(if Heuristic::Shoulders.is_on() { MODES } else { 0 })
        .filter(|(_, mode)| matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink));
    for (index, mode) in peaks {
        let mut ray = vec![0.0; mode.point.len()];
        let hump = |number: usize| {
            if number.is_multiple_of(2) {
                fill_normal(&mut rng, 1.0, &mut ray);
            } else {
                ray.iter_mut().for_each(|along| *along = -*along);
            }
            let masses: Vec<f64> =
                (0..SHELLS).map(|shell| log_shell_mass(&mut mover, &augmented, index, &ray, shell)).collect();
            evaluations += masses.len() as u64;
            second_hump(&masses).map(|shell| (shell, masses[shell] - masses[0]))
        };
        // A bend, a skew or another mode makes a hump on some rays; only a hill all around makes one on every ray.
        let Some(mut humps) = (0..2 * RAY_PAIRS).map(hump).collect::<Option<Vec<_>>>() else { continue };
        humps.sort_by_key(|(shell, _)| *shell);
        let (shell, gain) = humps[RAY_PAIRS];
        let log_mass = mode.log_mass + gain;
        // Rays judge a hill of another shape too light, and more so the more dimensions there are.
        let matters = log_mass > modes[0].log_mass - 5.0 - mode.point.len() as f64 / 4.0;
        if matters && humps.iter().all(|(other, _)| other.abs_diff(shell) <= 2) {
            let (shape, unique) = (mode.shape.scaled(WIDENING.powi(shell as i32)), usize::MAX / 2 + index);
            found.push(Mode {
                id: unique,
                group: unique,
                shape,
                log_mass,
                starts: 0,
                kind: ModeKind::Peakless,
                ..mode.clone()
            });
        }
    }
    (found, evaluations)
}

/// Up to a constant, the log of the mass in a shell around the mode, judged by the point where `ray` meets it.
fn log_shell_mass(mover: &mut Mover, augmented: &AugmentedTarget, mode: usize, ray: &[f64], shell: i32) -> f64 {
    let (dimension, widening) = (ray.len() as f64, WIDENING.powi(shell));
    let Mover { evaluator, scratch, proposal: position, .. } = mover;
    let stretch = widening * (dimension / dot(ray, ray)).sqrt();
    position.white.iter_mut().zip(ray).for_each(|(value, along)| *value = stretch * along);
    augmented.regions()[mode].colour(&position.white, &mut position.point);
    position.region = mode;
    augmented.place(position, scratch);
    finite_or_impossible(evaluator.log_density(&position.point) + position.log_share) + dimension * widening.ln()
}

/// The heaviest shell among those that lie beyond a valley and have lighter ones outside them.
fn second_hump(masses: &[f64]) -> Option<usize> {
    let is_beyond_valley =
        |shell: usize| masses[..shell].iter().any(|mass| *mass < masses[shell].min(masses[0]) - VALLEY);
    let is_hump = |shell: &usize| masses[*shell] > masses[shell + 1] && is_beyond_valley(*shell);
    (2..masses.len() - 1).filter(is_hump).max_by(|a, b| masses[*a].total_cmp(&masses[*b]))
}
