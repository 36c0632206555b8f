//! Scans of one coordinate with thousands of peaks, through as few points as will show them all.
//!
//! A true peak shows only if the other coordinates, such as a phase, suit it. But the heights through one point are often
//! nearly a sum of those through a few others. Short probes tell when the passes span all that any point would show. The
//! squares of the passes, made orthogonal, then add up to a periodogram that no phase can hide a peak from.

use serde::{Deserialize, Serialize};

use super::scan::{Peak, Scan};
use crate::batched::space::Space;
use crate::math::slices::{add_scaled, dot};

/// So many points are probed, at so many stretches each.
const PROBES: (usize, usize) = (16, 8);
/// A probe is spanned if less than this share of its variance is new, as that of a phase within 20 degrees is.
const NEW: f64 = 0.12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Span {
    /// Of one axis, all on the same grid.
    passes: Vec<Scan>,
    probes: Vec<Scan>,
}

pub enum Next {
    Scan(Scan),
    Spanned,
    /// There are too few points to probe.
    Unknown,
}

impl Span {
    pub fn new(first: Scan) -> Self {
        Self { passes: vec![first], probes: Vec::new() }
    }

    /// Takes the scan that [`Span::next`] asked for, and says whether it was a whole pass.
    pub fn take(&mut self, scan: &Scan) -> bool {
        let is_pass = self.probes.len() == PROBES.0;
        if is_pass { &mut self.passes } else { &mut self.probes }.push(scan.clone());
        is_pass
    }

    /// The probes are through maxima and through draws in turn. Aliases tend to share a phase, and so may the draws of one mode.
    pub fn next(&self, maxima_and_draws: [&[&[f64]]; 2]) -> Next {
        let grid = &self.passes[0];
        let every = (grid.stretches() / PROBES.1).max(1);
        if self.probes.len() < PROBES.0 {
            let (candidates, turn) = (maxima_and_draws[self.probes.len() % 2], self.probes.len() / 2);
            let through = candidates.get(turn * (2 * candidates.len() / PROBES.0).max(1));
            let probe = |through: &&[f64]| Next::Scan(grid.again(through.to_vec(), every));
            return through.map_or(Next::Unknown, probe);
        }
        let basis = orthonormal(self.passes.iter().map(|pass| pass.ripples(every)));
        let new_share = |probe: &Scan| {
            let ripples = probe.ripples(1);
            let known: f64 = basis.iter().map(|row| dot(row, &ripples).powi(2)).sum();
            1.0 - known / dot(&ripples, &ripples).max(f64::MIN_POSITIVE)
        };
        let newest = self.probes.iter().map(|probe| (new_share(probe), probe)).max_by(|a, b| a.0.total_cmp(&b.0));
        match newest.filter(|(share, _)| *share >= NEW) {
            Some((_, probe)) => Next::Scan(grid.again(probe.through.clone(), 1)),
            None => Next::Spanned,
        }
    }

    /// The peaks of the periodogram, the highest first, each on the pass that is highest there.
    pub fn peaks(&self, space: &Space) -> Vec<Peak> {
        let ripples: Vec<_> = self.passes.iter().map(|pass| pass.ripples(1)).collect();
        let basis = orthonormal(ripples.iter().cloned());
        let power = (0..ripples[0].len()).map(|at| basis.iter().map(|row| row[at] * row[at]).sum());
        let (grid, power) = (&self.passes[0], power.collect::<Vec<f64>>());
        let on_best_pass = |(at, mut peak): (usize, Peak)| {
            let best = self.passes.iter().zip(&ripples).max_by(|a, b| a.1[at].total_cmp(&b.1[at]))?.0;
            let place = peak.point[grid.axes[0]];
            peak.point.clone_from(&best.through);
            peak.point[grid.axes[0]] = place;
            Some(peak)
        };
        grid.peaks_of(space, grid.axes[0], &power).into_iter().filter_map(on_best_pass).collect()
    }
}

/// By Gram-Schmidt.
fn orthonormal(rows: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis = Vec::<Vec<f64>>::new();
    for mut row in rows {
        for earlier in &basis {
            let along = dot(earlier, &row);
            add_scaled(&mut row, -along, earlier);
        }
        let length = dot(&row, &row).sqrt();
        basis.extend((length > 0.0).then(|| row.iter().map(|entry| entry / length).collect()));
    }
    basis
}
