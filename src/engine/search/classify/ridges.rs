//! Level ground: ridges of maxima, and directions in which the density never falls off.

use super::widths::coordinate_reaches;
use crate::math::slices::{add_scaled, dot};
use crate::search::density::{Density, Position};
use crate::search::landscape::valley::saddle;
use crate::search::optimise::climb::Climb;
use crate::search::start_region::{StartRegion, is_usable};
use crate::search::{DENSE_LIMIT, Shape};

/// How many level axes of one top are followed.
pub const AXES_TRIED: usize = 8;
/// Level for this many times a coordinate's own scale counts as level for ever.
const ENDLESS: f64 = 1e8;
/// Two points of one ridge differ in log density by no more than this.
pub const SAME_HEIGHT: f64 = 1e-3;
/// The strides double, and this many reach [`ENDLESS`] from any width that can be measured.
const STRIDES: usize = 120;
/// A climb back onto the ridge must keep this share of the stride.
const KEPT_SHARE: f64 = 0.7;
/// Values beyond this, or below its inverse, are about to overflow or vanish, and the walk can go no further.
const EXTREME: f64 = 1e50;
/// On the way there, ground that has fallen by more than this is not level, as under a vague prior on a log scale.
const SLIGHT_FALL: f64 = 0.01;
/// A ridge whose cross-section has lost this much log mass is narrowing to a point.
const NARROWING: f64 = 5.0;
/// A coordinate has had a part in a move if it has made this share of the largest.
const PART_IN_A_MOVE: f64 = 1e-4;
/// How often the way between two points of a ridge is halved, and the dip that a straight part of it may have.
const HALVINGS: usize = 5;
const CHORD_DIP: f64 = 0.5;

/// Follows level ground from a top by stepping along it and climbing back onto it.
pub struct Walk<'a> {
    pub region: &'a StartRegion,
    pub top: &'a Position,
    /// The widths along the coordinates at the top.
    pub scales: &'a [f64],
}

impl Walk<'_> {
    /// Whether a climb from one `step` away finds another maximum as high, rather than this one again.
    pub fn stays_level(&self, density: &mut Density, step: &[f64]) -> bool {
        [0.5, -0.5].into_iter().any(|share| {
            let stride: Vec<f64> = step.iter().map(|entry| share * entry).collect();
            self.stride(density, &stride).is_some_and(|end| (end.height - self.top.height).abs() < SAME_HEIGHT)
        })
    }

    /// The coordinates that change without bound along the level `steps` while the mass about the way holds up.
    pub fn endless_coordinates(&self, density: &mut Density, steps: &[Vec<f64>]) -> Vec<usize> {
        if self.region.is_proper {
            return Vec::new();
        }
        // Where the density levels off toward infinity, the way that the climb came by leads on.
        let outward = difference(&self.top.point, &self.region.centre);
        let mut endless = Vec::new();
        for heading in steps.iter().take(AXES_TRIED).chain([&outward]) {
            let found = self.follow(density, heading, 1.0).or_else(|| self.follow(density, heading, -1.0));
            endless.extend(found.into_iter().flatten());
        }
        endless.retain(|&axis| self.region.periods[axis].is_infinite());
        endless.sort_unstable();
        endless.dedup();
        endless
    }

    fn follow(&self, density: &mut Density, heading: &[f64], sign: f64) -> Option<Vec<usize>> {
        let first = sign / largest_ratio(heading, &self.region.scales).max(1.0);
        let mut stride: Vec<f64> = heading.iter().map(|entry| first * entry).collect();
        let units: Vec<f64> = self.scales.iter().zip(&self.region.scales).map(|(a, b)| ENDLESS * a.max(*b)).collect();
        for _ in 0..STRIDES {
            let end = self.stride(density, &stride).filter(|end| end.height > self.top.height - 1.0)?;
            stride = difference(&end.point, &self.top.point);
            let is_extreme = |value: f64| !(EXTREME.recip()..EXTREME).contains(&value.abs());
            let mut gone = far_coordinates(&stride, &units);
            if gone.is_empty()
                && end.height > self.top.height - SLIGHT_FALL
                && has_value(density, &end.point, is_extreme)
            {
                gone = self.region.overflowing(&end.point);
            }
            if !gone.is_empty() {
                return self.keeps_its_width(density, &end).then_some(gone);
            }
            stride.iter_mut().for_each(|entry| *entry *= 2.0);
        }
        None
    }

    /// The end of a climb from `stride` beyond the top, unless it has slid most of the way back.
    fn stride(&self, density: &mut Density, stride: &[f64]) -> Option<Position> {
        let mut point = self.top.point.clone();
        add_scaled(&mut point, 1.0, stride);
        // First across the way only, since the shortest way back onto a curved ridge may lead back along it.
        let mut along: Vec<f64> = stride.iter().zip(self.scales).map(|(entry, scale)| entry / scale).collect();
        let length = dot(&along, &along).sqrt();
        along.iter_mut().for_each(|entry| *entry /= length);
        let across = Shape::from_low_rank(self.scales.to_vec(), vec![along], vec![1e-20]);
        let (onto, _) = Climb::new(&across).run(density, point);
        let (end, _) = Climb::new(&Shape::from_scales(self.scales.to_vec())).run(density, onto.point);
        let covered = largest_ratio(&difference(&end.point, &self.top.point), self.scales);
        (end.height.is_finite() && covered > KEPT_SHARE * largest_ratio(stride, self.scales)).then_some(end)
    }

    /// A level ridge that narrows fast enough has finite mass, as where a mixture component closes on one datum.
    fn keeps_its_width(&self, density: &mut Density, end: &Position) -> bool {
        if self.scales.len() > DENSE_LIMIT {
            return true;
        }
        let reaches = coordinate_reaches(density, end, self.scales);
        let widths: Vec<f64> =
            reaches.iter().zip(self.scales).map(|(reach, old)| reach.width().unwrap_or(*old)).collect();
        let growth: f64 = widths.iter().zip(self.scales).map(|(new, old)| (new / old).ln()).sum();
        let is_resolved = |(x, width): (&f64, &f64)| *width > 4.0 * f64::EPSILON * x.abs() && is_usable(*width);
        end.point.iter().zip(&widths).all(is_resolved) && end.height - self.top.height + growth > -NARROWING
    }
}

/// The coordinates in which a climb that found no maximum has run off toward infinity, still rising.
pub fn runaway_coordinates(density: &mut Density, region: &StartRegion, end: &Position) -> Vec<usize> {
    if region.is_proper {
        return Vec::new();
    }
    let units: Vec<f64> = region.scales.iter().map(|scale| ENDLESS * ENDLESS * scale).collect();
    let mut gone = far_coordinates(&difference(&end.point, &region.centre), &units);
    if gone.is_empty() && has_value(density, &end.point, |value| value.abs() > EXTREME) {
        gone = region.overflowing(&end.point);
    }
    let mut halfway = end.point.clone();
    gone.iter().for_each(|&axis| halfway[axis] *= 0.5);
    let height = density.at(&halfway);
    if height.is_finite() && height <= end.height { gone } else { Vec::new() }
}

/// Whether two equally high maxima lie on one ridge: the way between them is halved, and each midpoint climbs onto
/// the ridge, until straight lines will do.
pub fn are_joined(density: &mut Density, metric: &Shape, from: &Position, to: &Position) -> bool {
    are_joined_within(density, metric, from, to, HALVINGS)
}

fn are_joined_within(density: &mut Density, metric: &Shape, from: &Position, to: &Position, halvings: usize) -> bool {
    if saddle(density, from, to, CHORD_DIP).is_some() {
        return true;
    } else if halvings == 0 {
        return false;
    }
    let midpoint = from.point.iter().zip(&to.point).map(|(a, b)| 0.5 * (a + b)).collect();
    let (middle, _) = Climb { first_step: 0.1, ..Climb::new(metric) }.run(density, midpoint);
    (middle.height - to.height).abs() < SAME_HEIGHT
        && are_joined_within(density, metric, from, &middle, halvings - 1)
        && are_joined_within(density, metric, &middle, to, halvings - 1)
}

fn has_value(density: &mut Density, point: &[f64], test: impl Fn(f64) -> bool) -> bool {
    density.parameters(point).any(|(value, _)| value != 0.0 && test(value))
}

/// If any coordinate has moved by more than its unit, those that have had a part in the move.
fn far_coordinates(shift: &[f64], units: &[f64]) -> Vec<usize> {
    let largest = largest_ratio(shift, units);
    (0..shift.len())
        .filter(|&axis| largest > 1.0 && shift[axis].abs() > PART_IN_A_MOVE * largest * units[axis])
        .collect()
}

fn largest_ratio(shift: &[f64], units: &[f64]) -> f64 {
    shift.iter().zip(units).map(|(shift, unit)| shift.abs() / unit).fold(0.0, f64::max)
}

fn difference(to: &[f64], from: &[f64]) -> Vec<f64> {
    to.iter().zip(from).map(|(to, from)| to - from).collect()
}
