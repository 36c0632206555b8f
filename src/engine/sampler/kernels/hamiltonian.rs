//! The potential that a trajectory moves in: the posterior, times its region's labelling weight and its share among a
//! few neighbours.
//!
//! This is a *surrogate* of the augmented target: leaving out the other regions makes a leapfrog cost the same however
//! many there are. One Metropolis test at the trajectory's end makes up for them.

use crate::math::slices::{add_scaled, dot};
use crate::sampler::augmented::{AugmentedTarget, Position, Scratch};

/// A neighbour with a smaller share exerts no force. Any force that depends only on the point is valid.
const LEAST_SHARE: f64 = 1e-6;

/// Working memory for the force.
pub(super) struct Potential {
    gradient: Vec<f64>,
    /// For each neighbour: its log claim and squared distance, and the point's whitened coordinates.
    claims: Vec<(f64, f64)>,
    whites: Vec<f64>,
}

impl Potential {
    pub fn new(dimension: usize) -> Self {
        Self { gradient: vec![0.0; dimension], claims: Vec::new(), whites: Vec::new() }
    }

    /// Writes the whitened gradient of log π plus the log of the surrogate share, and gives that log.
    #[inline(always)]
    pub fn force(
        &mut self,
        augmented: &AugmentedTarget,
        at: &Position,
        white: &[f64],
        scratch: &mut Scratch,
        force: &mut [f64],
    ) -> f64 {
        let ellipse = &augmented.regions()[at.region];
        if ellipse.neighbours.is_empty() && augmented.symmetry().is_trivial() {
            ellipse.shape.colour_transposed(&at.gradient, force);
            return 0.0;
        }
        self.gradient.copy_from_slice(&at.gradient);
        let labelled = augmented.log_labelling_weight(at.region, &at.point, Some(&mut self.gradient), scratch);
        let own_distance = dot(white, white);
        let own = augmented.log_claim(at.region, own_distance);
        let mut largest = own;
        self.claims.clear();
        self.whites.resize(ellipse.neighbours.len() * white.len(), 0.0);
        for (&other, white) in ellipse.neighbours.iter().zip(self.whites.chunks_exact_mut(white.len())) {
            let distance = augmented.regions()[other].whiten(&at.point, &mut scratch.offset, white);
            let claim = augmented.log_claim(other, distance);
            self.claims.push((claim, distance));
            largest = largest.max(claim);
        }
        self.claims.iter_mut().for_each(|(claim, _)| *claim = (*claim - largest).exp());
        let others: f64 = self.claims.iter().map(|(claim, _)| claim).sum();
        let total = others + (own - largest).exp();
        let neighbours = ellipse.neighbours.iter().zip(self.whites.chunks_exact(white.len()));
        for ((&other, white), &(claim, distance)) in neighbours.zip(&self.claims) {
            if claim > LEAST_SHARE * total {
                augmented.regions()[other].shape.whiten_transposed(white, &mut scratch.offset);
                add_scaled(&mut self.gradient, claim / total * augmented.law().pull(distance), &scratch.offset);
            }
        }
        ellipse.shape.colour_transposed(&self.gradient, force);
        add_scaled(force, -others / total * augmented.law().pull(own_distance), white);
        labelled.unwrap_or(0.0) + own - largest - total.ln()
    }
}

/// NaN and infinity mark points that no chain may go to.
pub fn finite_or_impossible(log_density: f64) -> f64 {
    if log_density.is_finite() { log_density } else { f64::NEG_INFINITY }
}
