//! Takes every point to one labelling, so that one component serves all the images of a mode.

use serde::{Deserialize, Serialize};

use super::cloud::Cloud;
use super::component::Component;
use super::winding::Guesses;
use crate::batched::space::Space;
use crate::math::slices::dot;
use crate::sampler::Orbit;
use crate::search::{Mode, ModeKind, Shape};
use crate::target::Symmetry;

/// The first alignment has no widths to go by, so it is made again with those that it shows.
const ALIGNMENTS: usize = 2;
/// A point that alignment moves by less than this has only been turned round its circles.
const ROUNDING: f64 = 1e-12;

/// The *cell* of a fold holds the points that are nearer to its centre than their images are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fold {
    pub symmetry: Symmetry,
    pub log_order: f64,
    centre: Vec<f64>,
    variances: Vec<f64>,
}

impl Fold {
    /// By the factors of the symmetry that make the cloud more compact. One that cuts a mode in pieces does not.
    pub fn choose(space: &Space, cloud: &Cloud, centre: &[f64]) -> Option<Self> {
        let log_peak = |cloud: &Cloud| Some(Component::fit(space, cloud, false, Guesses::Only(&[]))?.log_peak());
        let unfolded = log_peak(cloud).filter(|_| space.has_images())?;
        let pays = |factor: Symmetry| {
            let fold = Self::around(space, factor, cloud, centre);
            let points = fold.of_each(cloud);
            log_peak(&moved(cloud, &points)).is_some_and(|folded| folded - fold.log_order > unfolded)
        };
        Some(Self::around(space, factors(space, pays)?, cloud, centre))
    }

    /// By the factors of the symmetry under which a mode's images are all distinct.
    pub fn at_mode(space: &Space, centre: &[f64], variances: &[f64]) -> Option<Self> {
        let shape = Shape::from_scales(variances.iter().map(|variance| variance.sqrt()).collect());
        let mode = Mode::new(centre.to_vec(), 0.0, shape, ModeKind::Ridge);
        let symmetry =
            factors(space, |factor| Orbit::of_each(&factor, &[&mode], 0)[0].copies + 0.5 > factor.log_order().exp())?;
        Some(Self { log_order: symmetry.log_order(), symmetry, centre: centre.to_vec(), variances: variances.to_vec() })
    }

    fn around(space: &Space, symmetry: Symmetry, cloud: &Cloud, centre: &[f64]) -> Self {
        let (log_order, variances) = (symmetry.log_order(), vec![1.0; centre.len()]);
        let mut fold = Self { symmetry, log_order, centre: centre.to_vec(), variances };
        for _ in 0..ALIGNMENTS {
            let (centre, mut offsets) = moved(cloud, &fold.of_each(cloud)).centred(space);
            cloud.weigh(&mut offsets);
            fold.centre = centre;
            fold.variances =
                offsets.iter().map(|offsets| dot(offsets, offsets).max(f64::MIN_POSITIVE.sqrt())).collect();
        }
        fold
    }

    /// The image in the cell.
    pub fn of(&self, point: &[f64]) -> Vec<f64> {
        let mut image = point.to_vec();
        self.symmetry.align(&mut image, None, &self.centre, &self.variances);
        image
    }

    pub fn of_each(&self, cloud: &Cloud) -> Vec<Vec<f64>> {
        cloud.points.iter().map(|point| self.of(point)).collect()
    }

    pub fn holds(&self, space: &Space, point: &[f64]) -> bool {
        self.of(point).iter().enumerate().all(|(axis, x)| space.offset(axis, *x, point[axis]).abs() < ROUNDING)
    }
}

/// The part of the symmetry whose factors pass the test, unless none does.
fn factors(space: &Space, passes: impl Fn(Symmetry) -> bool) -> Option<Symmetry> {
    let mut symmetry = space.symmetry.clone();
    symmetry.exchanges.retain(|one| passes(Symmetry { exchanges: vec![one.clone()], ..space.circles() }));
    symmetry.flips.retain(|one| passes(Symmetry { flips: vec![one.clone()], ..space.circles() }));
    (symmetry.log_order() > 0.0).then_some(symmetry)
}

/// The same weights at other points.
pub fn moved<'a>(cloud: &Cloud, points: &'a [Vec<f64>]) -> Cloud<'a> {
    Cloud { points: points.iter().map(Vec::as_slice).collect(), weights: cloud.weights.clone() }
}
