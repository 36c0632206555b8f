//! The augmented target π(x) wᵢQᵢ(x) / Σⱼ wⱼQⱼ(x), which shares every point out between the modes.

use serde::{Deserialize, Serialize};

use super::law::Law;
use super::region::Region;
use super::screen::Screen;
use crate::math::statistics::softmax;
use crate::search::Mode;

/// A mode whose share of a point is provably below e⁻²¹, about a billionth, is left out of the sum.
const NEGLIGIBLE: f64 = 21.0;

/// With this many modes or fewer, screening costs as much as the distances that it would spare.
const TOO_FEW_TO_SCREEN: usize = 3;

/// A mode of weight zero would have no share even of its own centre.
const LEAST_WEIGHT: f64 = 1e-12;

/// A state (x, i) of the augmented target, with all that has been worked out about it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Position {
    pub point: Vec<f64>,
    pub mode: usize,
    /// log π(x).
    pub log_density: f64,
    /// The gradient of log π, if `has_gradient`.
    pub gradient: Vec<f64>,
    pub has_gradient: bool,
    /// The point in the whitened coordinates of its mode, and their squared length.
    pub white: Vec<f64>,
    pub distance: f64,
    /// Each mode that has a share of the point, with that share.
    pub shares: Vec<(usize, f64)>,
    /// The log of its own mode's share.
    pub log_share: f64,
}

impl Position {
    /// The rest is to be filled in by [`AugmentedTarget::place`].
    pub fn new(point: Vec<f64>, mode: usize, log_density: f64) -> Self {
        let zeros = vec![0.0; point.len()];
        Self {
            point,
            mode,
            log_density,
            gradient: zeros.clone(),
            has_gradient: false,
            white: zeros,
            distance: 0.0,
            shares: Vec::new(),
            log_share: 0.0,
        }
    }

    pub fn blank(dimension: usize) -> Self {
        Self::new(vec![0.0; dimension], 0, f64::NEG_INFINITY)
    }

    pub fn log_augmented(&self) -> f64 {
        self.log_density + self.log_share
    }
}

/// Working memory for [`AugmentedTarget`].
pub struct Scratch {
    pub offset: Vec<f64>,
    pub white: Vec<f64>,
    near: Vec<(usize, f64)>,
}

impl Scratch {
    pub fn new(dimension: usize) -> Self {
        Self { offset: vec![0.0; dimension], white: vec![0.0; dimension], near: Vec::new() }
    }
}

/// The regions of all modes, with their weights in the augmented target.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AugmentedTarget {
    regions: Vec<Region>,
    /// Q in the paper.
    law: Law,
    log_weights: Vec<f64>,
    /// The largest of [`AugmentedTarget::log_height`].
    tallest: f64,
    screen: Option<Screen>,
}

impl AugmentedTarget {
    /// The modes start with equal weights.
    pub fn new(regions: Vec<Region>, law: Law) -> Self {
        let count = regions.len();
        let screen = (count > TOO_FEW_TO_SCREEN).then(|| Screen::new(&regions));
        let mut augmented = Self { regions, law, log_weights: vec![0.0; count], tallest: 0.0, screen };
        augmented.set_weights(std::iter::repeat(1.0 / count as f64));
        augmented
    }

    /// The modes as the search found them, weighted by its estimates of their masses.
    pub fn by_mass(modes: &[Mode], q_degrees: f64) -> Self {
        let mut augmented =
            Self::new(modes.iter().map(Region::around).collect(), Law::new(q_degrees, modes[0].point.len()));
        augmented.set_weights(augmented.masses());
        augmented
    }

    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    pub fn dimension(&self) -> usize {
        self.regions[0].centre.len()
    }

    pub fn law(&self) -> &Law {
        &self.law
    }

    /// Each mode's share of the estimated mass.
    pub fn masses(&self) -> Vec<f64> {
        softmax(self.regions.iter().map(|region| region.log_mass))
    }

    pub fn set_weights(&mut self, weights: impl IntoIterator<Item = f64>) {
        self.log_weights.iter_mut().zip(weights).for_each(|(log, weight)| *log = weight.max(LEAST_WEIGHT).ln());
        self.tallest = (0..self.regions.len()).map(|mode| self.log_height(mode)).fold(f64::NEG_INFINITY, f64::max);
    }

    pub fn set_region(&mut self, mode: usize, region: Region) {
        if let Some(screen) = &mut self.screen {
            screen.set(mode, &region);
        }
        self.regions[mode] = region;
        self.tallest = self.tallest.max(self.log_height(mode));
    }

    pub fn scale_step(&mut self, mode: usize, factor: f64) {
        self.regions[mode].step *= factor;
    }

    fn log_height(&self, mode: usize) -> f64 {
        self.log_weights[mode] - self.regions[mode].shape.log_volume()
    }

    /// log wᵢQᵢ(x), given the squared whitened distance of x from the mode.
    pub fn log_claim(&self, mode: usize, distance: f64) -> f64 {
        self.log_height(mode) + self.law.log_density(distance)
    }

    /// Works out a position's whitened coordinates and shares from its point and mode.
    pub fn place(&self, position: &mut Position, scratch: &mut Scratch) {
        position.distance =
            self.regions[position.mode].whiten(&position.point, &mut scratch.offset, &mut position.white);
        self.share_out(position, scratch);
    }

    /// Works out the shares of a position whose `distance` is known.
    pub fn share_out(&self, position: &mut Position, scratch: &mut Scratch) {
        let Position { point, mode, distance, shares, log_share, .. } = position;
        shares.clear();
        shares.push((*mode, 1.0));
        *log_share = 0.0;
        if self.regions.len() == 1 {
            return;
        }
        let own = self.log_claim(*mode, *distance);
        scratch.near.clear();
        match &self.screen {
            Some(screen) => {
                screen.within(point, self.law.distance_at(own - NEGLIGIBLE - self.tallest), &mut scratch.near)
            }
            None => scratch.near.extend((0..self.regions.len()).map(|other| (other, 0.0))),
        }
        let mut largest = own;
        for &(other, floor) in scratch.near.iter().filter(|(other, _)| other != mode) {
            if floor == 0.0 || self.log_claim(other, floor) > largest - NEGLIGIBLE {
                let distance = self.regions[other].whiten(point, &mut scratch.offset, &mut scratch.white);
                let claim = self.log_claim(other, distance);
                if claim > largest - NEGLIGIBLE {
                    shares.push((other, claim));
                    largest = largest.max(claim);
                }
            }
        }
        if shares.len() > 1 {
            shares[0].1 = own;
            shares.iter_mut().for_each(|(_, claim)| *claim = (*claim - largest).exp());
            let total: f64 = shares.iter().map(|(_, claim)| claim).sum();
            shares.iter_mut().for_each(|(_, claim)| *claim /= total);
            *log_share = own - largest - total.ln();
        }
    }
}
