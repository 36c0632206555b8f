//! A law for the many light peaks along a rugged side, such as the aliases of a period.
//!
//! Each has too few draws for a fit, and its top says little of its foot. But in its other coordinates it is much like the
//! rest. So a *tooth* is as narrow as its peak along the rugged sides, and as broad as all peaks together along the others.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::explore::{Explorer, Maximum};
use super::law::{Component, Mixture};
use super::space::Space;
use crate::math::statistics::median;

/// Between so many of the heaviest maxima get a tooth. With fewer, nothing is known of what is usual among them.
const TEETH: (usize, usize) = (6, 96);
/// None does that is so many nats lighter than the heaviest.
const LIGHTEST: f64 = 12.0;
/// A tooth is this many times as wide as its peak's top, and has draws as this power of its mass, which is only a guess.
const TOOTH: (f64, f64) = (1.25, 0.25);
/// This share of the draws goes anywhere along the rugged sides, for the peaks that no climb has found.
const BACK: f64 = 0.3;

/// `None` unless some side is rugged.
pub fn comb(space: &Space, explorer: &Explorer) -> Option<Mixture> {
    let mut maxima: Vec<&Maximum> = explorer.maxima.iter().collect();
    maxima.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
    let least = maxima.first()?.log_mass - LIGHTEST;
    maxima.truncate(maxima.partition_point(|maximum| maximum.log_mass > least).min(TEETH.1));
    (!explorer.rugged.is_empty() && maxima.len() >= TEETH.0).then_some(())?;

    let anywhere = |axis: usize| (0.0, if space.is_angle[axis] { PI } else { 1.0 });
    let usual = |axis: usize| {
        let centre = Explorer::usual(maxima.iter().copied(), axis)?;
        let squares = maxima.iter().map(|top| top.variances[axis] + (top.point[axis] - centre).powi(2));
        Some(if space.is_angle[axis] { anywhere(axis) } else { (centre, median(squares.collect())?.sqrt()) })
    };
    let usual: Vec<(f64, f64)> = (0..space.dimension()).map(usual).collect::<Option<_>>()?;
    let with_rugged = |along: &dyn Fn(usize) -> (f64, f64)| {
        let (mut centre, mut widths): (Vec<f64>, Vec<f64>) = usual.iter().copied().unzip();
        explorer.rugged.iter().for_each(|&(axis, _)| (centre[axis], widths[axis]) = along(axis));
        Component::straight(&centre, &DMatrix::from_diagonal(&widths.into()))
    };
    let tooth = |top: &&Maximum| {
        let shape = with_rugged(&|axis| (top.point[axis], TOOTH.0 * top.variances[axis].sqrt()))?;
        Some(((TOOTH.1 * (top.log_mass - least)).exp(), shape))
    };
    let mut comb = Mixture::default();
    comb.add(1.0, maxima.iter().filter_map(tooth).collect());
    comb.add(BACK, vec![(1.0, with_rugged(&anywhere)?)]);
    Some(comb)
}
