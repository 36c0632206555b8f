//! The augmented target π(x) rᵢ(x), where rᵢ = wᵢQᵢ / Σⱼ wⱼQⱼ shares every point out between the regions.
//!
//! Under a symmetry it is π(x) rᵢ(x) sᵢ(x). Each Qⱼ is then taken at the image of x that suits region j, so that rᵢ is
//! the same at all images, and the [`Labelling`] weight sᵢ shares the point out between those.

use serde::{Deserialize, Serialize};

use super::labelling::{Labelling, Lottery};
use super::law::Law;
use super::region::Region;
use super::screen::Screen;
use crate::math::statistics::softmax;
use crate::random::Stream;
use crate::target::Symmetry;

/// A region whose share of a point is provably below e⁻²¹, about a billionth, is left out of the sum.
const NEGLIGIBLE: f64 = 21.0;

/// With this many regions or fewer, screening costs as much as the distances that it would spare.
const TOO_FEW_TO_SCREEN: usize = 3;

/// A region of weight zero would have no share even of its own centre.
const LEAST_WEIGHT: f64 = 1e-12;

/// A state (x, i) of the augmented target, with all that has been worked out about it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Position {
    pub point: Vec<f64>,
    pub region: usize,
    /// log π(x).
    pub log_density: f64,
    /// The gradient of log π, if `has_gradient`.
    pub gradient: Vec<f64>,
    pub has_gradient: bool,
    /// The point in the whitened coordinates of its region, and their squared length.
    pub white: Vec<f64>,
    pub distance: f64,
    /// Each region that has a share of the point, with that share.
    pub shares: Vec<(usize, f64)>,
    /// The log of its own region's share, times that region's labelling weight.
    pub log_share: f64,
}

impl Position {
    /// The rest is to be filled in by [`AugmentedTarget::place`].
    pub fn new(point: Vec<f64>, region: usize, log_density: f64) -> Self {
        let zeros = vec![0.0; point.len()];
        Self {
            point,
            region,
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
    image: Vec<f64>,
    lottery: Lottery,
}

impl Scratch {
    pub fn new(dimension: usize) -> Self {
        let zeros = vec![0.0; dimension];
        Self {
            offset: zeros.clone(),
            white: zeros.clone(),
            near: Vec::new(),
            image: zeros,
            lottery: Lottery::default(),
        }
    }
}

/// The regions, with their weights in the augmented target.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AugmentedTarget {
    regions: Vec<Region>,
    /// Q in the paper.
    law: Law,
    log_weights: Vec<f64>,
    /// The largest of [`AugmentedTarget::log_height`].
    tallest: f64,
    /// The most by which [`AugmentedTarget::log_claim_at`] exceeds [`AugmentedTarget::log_claim`].
    slack: f64,
    screen: Option<Screen>,
    symmetry: Symmetry,
    /// One for each region, or none if there is no symmetry.
    labellings: Vec<Labelling>,
}

impl AugmentedTarget {
    /// The regions start with equal weights.
    pub fn new(regions: Vec<Region>, law: Law, symmetry: &Symmetry) -> Self {
        let count = regions.len();
        let screen = (count > TOO_FEW_TO_SCREEN).then(|| Screen::new(&regions, symmetry));
        let slack = Labelling::greatest_surprise(symmetry);
        let labelling = |region: &Region| Labelling::new(symmetry, &region.centre, region.shape.variances());
        let labellings = regions.iter().filter(|_| !symmetry.is_trivial()).map(labelling).collect();
        let (symmetry, log_weights) = (symmetry.clone(), vec![0.0; count]);
        let mut augmented = Self { regions, law, log_weights, tallest: 0.0, slack, screen, symmetry, labellings };
        augmented.set_weights(std::iter::repeat(1.0 / count as f64));
        augmented
    }

    /// The regions are weighted by the estimates of their masses.
    pub fn by_mass(regions: Vec<Region>, q_degrees: f64, symmetry: &Symmetry) -> Self {
        let law = Law::new(q_degrees, regions[0].centre.len());
        let mut augmented = Self::new(regions, law, symmetry);
        augmented.set_weights(augmented.masses());
        augmented
    }

    /// A target like this one for other regions, weighted by mass.
    pub fn with_regions(&self, regions: Vec<Region>) -> Self {
        Self::by_mass(regions, self.law.degrees(), &self.symmetry)
    }

    pub fn symmetry(&self) -> &Symmetry {
        &self.symmetry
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

    /// Each region's share of the estimated mass.
    pub fn masses(&self) -> Vec<f64> {
        softmax(self.regions.iter().map(|ellipse| ellipse.log_mass))
    }

    pub fn set_weights(&mut self, weights: impl IntoIterator<Item = f64>) {
        self.log_weights.iter_mut().zip(weights).for_each(|(log, weight)| *log = weight.max(LEAST_WEIGHT).ln());
        self.tallest = (0..self.regions.len()).map(|region| self.log_height(region)).fold(f64::NEG_INFINITY, f64::max);
    }

    pub fn set_region(&mut self, region: usize, ellipse: Region) {
        if let Some(screen) = &mut self.screen {
            screen.set(region, &ellipse);
        }
        if let Some(labelling) = self.labellings.get_mut(region) {
            *labelling = Labelling::new(&self.symmetry, &ellipse.centre, ellipse.shape.variances());
        }
        self.regions[region] = ellipse;
        self.tallest = self.tallest.max(self.log_height(region));
    }

    pub fn scale_step(&mut self, region: usize, factor: f64) {
        self.regions[region].step *= factor;
    }

    fn log_height(&self, region: usize) -> f64 {
        self.log_weights[region] - self.regions[region].shape.log_volume()
    }

    /// log wᵢQᵢ(x), given the squared whitened distance of x from the region.
    pub fn log_claim(&self, region: usize, distance: f64) -> f64 {
        self.log_height(region) + self.law.log_density(distance)
    }

    /// Works out a position's whitened coordinates and shares from its point and region.
    pub fn place(&self, position: &mut Position, scratch: &mut Scratch) {
        position.distance =
            self.regions[position.region].whiten(&position.point, &mut scratch.offset, &mut position.white);
        self.share_out(position, scratch);
    }

    /// Works out the shares of a position whose `distance` is known.
    pub fn share_out(&self, position: &mut Position, scratch: &mut Scratch) {
        let Position { point, region, distance, shares, log_share, .. } = position;
        shares.clear();
        shares.push((*region, 1.0));
        *log_share = self.log_labelling_weight(*region, point, None, scratch).unwrap_or(0.0);
        if self.regions.len() == 1 {
            return;
        }
        let own = match self.labellings.is_empty() {
            true => self.log_claim(*region, *distance),
            false => self.log_claim_at(*region, point, scratch),
        };
        scratch.near.clear();
        match &self.screen {
            Some(screen) => screen.within(
                point,
                self.law.distance_at(own - NEGLIGIBLE - self.tallest - self.slack),
                &mut scratch.near,
            ),
            None => scratch.near.extend((0..self.regions.len()).map(|other| (other, 0.0))),
        }
        let mut largest = own;
        for index in 0..scratch.near.len() {
            let (other, floor) = scratch.near[index];
            if other != *region && (floor == 0.0 || self.log_claim(other, floor) + self.slack > largest - NEGLIGIBLE) {
                let claim = self.log_claim_at(other, point, scratch);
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
            *log_share += own - largest - total.ln();
        }
    }

    /// log wᵢQᵢ(x). Under a symmetry, Qᵢ over sᵢ at the likeliest image stands for the sum of Qᵢ over all images.
    fn log_claim_at(&self, region: usize, point: &[f64], scratch: &mut Scratch) -> f64 {
        let Scratch { offset, white, image, lottery, .. } = scratch;
        let Some(labelling) = self.labellings.get(region) else {
            return self.log_claim(region, self.regions[region].whiten(point, offset, white));
        };
        image.copy_from_slice(point);
        let log_weight = labelling.choose(&self.symmetry, image, None, None, lottery);
        self.log_claim(region, self.regions[region].whiten(image, offset, white)) - log_weight
    }

    /// log sᵢ(x), if there is a symmetry. Its gradient is added to `gradient`.
    pub fn log_labelling_weight(
        &self,
        region: usize,
        point: &[f64],
        gradient: Option<&mut [f64]>,
        scratch: &mut Scratch,
    ) -> Option<f64> {
        Some(self.labellings.get(region)?.log_weight(point, gradient, &mut scratch.lottery))
    }

    /// Moves a position to an image drawn by its region's labelling weight, or else to the likeliest, and places it.
    pub fn relabel(&self, position: &mut Position, rng: Option<&mut Stream>, scratch: &mut Scratch) {
        if let Some(labelling) = self.labellings.get(position.region) {
            let gradient = position.has_gradient.then_some(&mut position.gradient[..]);
            labelling.choose(&self.symmetry, &mut position.point, gradient, rng, &mut scratch.lottery);
        }
        self.place(position, scratch);
    }
}
