//! Compares points with modes up to the density's symmetry, so that the search keeps one copy of each mode.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::mode::Mode;
use crate::target::{Exchange, Flip, Symmetry};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Images {
    symmetry: Symmetry,
    /// The coordinates that no exchange or flip moves.
    fixed: Vec<usize>,
    /// For each exchange, the positions in a component that no flip moves.
    unflipped: Vec<Vec<usize>>,
}

impl Images {
    pub fn new(symmetry: &Symmetry, dimension: usize) -> Self {
        let mut is_moved = vec![false; dimension];
        symmetry.moved().for_each(|axis| is_moved[axis] = true);
        let unflipped = symmetry.exchanges.iter().map(|exchange| {
            let flipped: Vec<usize> = exchange.flips.iter().flat_map(Flip::coordinates).collect();
            (0..exchange.components[0].len()).filter(|position| !flipped.contains(position)).collect()
        });
        let fixed = (0..dimension).filter(|&axis| !is_moved[axis]).collect();
        Self { symmetry: symmetry.clone(), fixed, unflipped: unflipped.collect() }
    }

    /// Whether some image of the mode is another hill with its components in another order.
    pub fn has_relabellings(&self, mode: &Mode) -> bool {
        let mut exchanges = self.symmetry.exchanges.iter().filter(|exchange| !exchange.is_sorted_away);
        let mut swaps = self.symmetry.flips.iter().filter(|flip| !flip.swapped.is_empty());
        exchanges.any(|exchange| (1..exchange.components.len()).any(|k| !self.are_twins(mode, exchange, 0, k)))
            || swaps.any(|flip| !self.stays(mode, |image| self.symmetry.flip(flip, image)))
    }

    /// Whether a map leaves the mode within a standard deviation of where it is.
    fn stays(&self, mode: &Mode, map: impl Fn(&mut [f64])) -> bool {
        let mut image = mode.point.clone();
        map(&mut image);
        self.symmetry.wrap(&mut image, &mode.point);
        mode.shape.distance_floor(&image, &mode.point) < 1.0
    }

    fn are_twins(&self, mode: &Mode, exchange: &Exchange, first: usize, second: usize) -> bool {
        let mut sources: Vec<usize> = (0..exchange.components.len()).collect();
        sources.swap(first, second);
        self.stays(mode, |image| exchange.permute(&sources, image))
    }

    /// Whether an alignment has an assignment problem to solve.
    pub fn are_expensive(&self) -> bool {
        !self.symmetry.exchanges.is_empty()
    }

    /// False only if every image of `point` is beyond this squared Mahalanobis distance from the mode.
    /// One coordinate usually settles it, which spares an alignment.
    pub fn may_be_within(&self, mode: &Mode, point: &[f64], limit: f64) -> bool {
        let is_near = |axis: usize, source: usize| {
            self.symmetry.offset(axis, point[source], mode.point[axis]).powi(2) <= limit * mode.shape.variances()[axis]
        };
        self.fixed.iter().all(|&axis| is_near(axis, axis))
            && self.symmetry.exchanges.iter().zip(&self.unflipped).all(|(Exchange { components, .. }, positions)| {
                let fits = |slot: &[usize], source: &[usize]| positions.iter().all(|&at| is_near(slot[at], source[at]));
                components.iter().all(|slot| components.iter().any(|source| fits(slot, source)))
            })
    }

    /// The image of `point` that is nearest to the mode.
    pub fn nearest<'a>(&self, mode: &Mode, point: &'a [f64]) -> Cow<'a, [f64]> {
        self.nearest_with_gradient(mode, point, None)
    }

    pub fn nearest_with_gradient<'a>(
        &self,
        mode: &Mode,
        point: &'a [f64],
        gradient: Option<&mut [f64]>,
    ) -> Cow<'a, [f64]> {
        let mut image = Cow::Borrowed(point);
        if !self.symmetry.is_trivial() {
            self.symmetry.align(image.to_mut(), gradient, &mode.point, mode.shape.variances());
        }
        image
    }

    /// The squared Mahalanobis distance from the mode to the nearest image of `point`.
    pub fn squared_distance(&self, mode: &Mode, point: &[f64]) -> f64 {
        mode.shape.squared_distance(&self.nearest(mode, point), &mode.point)
    }

    /// The log of the number of maps that leave the mode where it is, as an exchange of two empty components does.
    /// Its hill is that many of its own images.
    pub fn log_stabiliser(&self, mode: &Mode) -> f64 {
        let (mut log_count, mut flips) = (0.0, self.symmetry.flips.clone());
        for exchange in &self.symmetry.exchanges {
            for component in 0..exchange.components.len() {
                let twins = (0..component).filter(|&earlier| self.are_twins(mode, exchange, earlier, component));
                log_count += (twins.count() as f64).ln_1p();
                flips.extend(exchange.flips_of(component));
            }
        }
        let idle_flips = flips.iter().filter(|flip| self.stays(mode, |image| self.symmetry.flip(flip, image))).count();
        log_count + idle_flips as f64 * std::f64::consts::LN_2
    }
}
