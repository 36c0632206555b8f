//! Looks around one state for what small moves would seldom reach: a real coordinate's other modes, and the elements
//! that could stand in for one that is set.

use super::hills::{Hill, Hills};
use super::moves::swapped;
use super::product::Product;
use super::site::{Heat, Site, Walker, local_arrays};
use super::space::Space;
use crate::random::stream;
use crate::target::{Kind, Tracked};

/// The points of a look, which are drawn from the prior, and how many of their peaks are climbed.
const POINTS: usize = 48;
const CLIMBS: usize = 4;
/// Each narrows a peak's bracket to 0.62 of itself.
const SECTIONS: usize = 24;

/// A mode is parted from the walker's own by a valley this deep, and matters from this share of that one's mass.
const VALLEY: f64 = 3.0;
const LEAST_MASS: f64 = 1e-4;

/// An array is sparse if at most this share of its elements is above its least value. So many of those are looked at.
const SPARSE: (f64, usize) = (0.5, 32);
/// An element has up to so many stand-ins, none of which costs more than so many nats before the rest has adjusted.
const STAND_INS: (usize, f64) = (4, 30.0);

/// The draws that stand for the prior.
pub const PRIOR_DRAWS: usize = 256;

/// The other modes of a coordinate given the rest, each with its mass over that of the walker's own, up to 1, as its weight.
pub fn other_modes(site: &mut Site, walker: &mut Walker, coordinate: usize, prior: &Hills) -> Vec<Hill> {
    let own = walker.point[coordinate];
    let mut places: Vec<f64> = (0..POINTS).map(|_| prior.draw(&mut walker.rng)).chain([own]).collect();
    places.sort_unstable_by(f64::total_cmp);
    let mut height = |place: f64| site.rise(walker, Heat::POSTERIOR, &[(coordinate, place)], f64::INFINITY);
    let heights: Vec<f64> = places.iter().map(|&place| height(place)).collect();
    let is_peak = |at: &usize| heights[*at] > heights[at - 1] && heights[*at] >= heights[at + 1];
    let mut peaks: Vec<usize> = (1..POINTS).filter(is_peak).collect();
    peaks.sort_by(|a, b| heights[*b].total_cmp(&heights[*a]));
    let mut modes = Vec::new();
    for peak in peaks.into_iter().filter(|&peak| places[peak] != own).take(CLIMBS) {
        let between = places.iter().zip(&heights).filter(|(place, _)| (**place - own) * (**place - places[peak]) < 0.0);
        let Some(valley) = between.map(|(_, height)| *height).reduce(f64::min).filter(|valley| *valley < -VALLEY)
        else {
            continue;
        };
        let (mut low, mut centre, mut high, mut top) =
            (places[peak - 1], places[peak], places[peak + 1], heights[peak]);
        let widest = high - low;
        for _ in 0..SECTIONS {
            let is_above = high - centre > centre - low;
            let place = centre + 0.382 * (if is_above { high } else { low } - centre);
            match (height(place), is_above) {
                (new, true) if new > top => (low, centre, top) = (centre, place, new),
                (new, false) if new > top => (high, centre, top) = (centre, place, new),
                (_, true) => high = place,
                (_, false) => low = place,
            }
        }
        if top < valley + VALLEY {
            continue;
        }
        let mut width_at = |centre: f64, top: f64| {
            let mut widths = std::iter::successors(Some(widest), |width| Some(0.5 * width)).take(SECTIONS);
            widths.find(|width| top - height(centre + width).max(height(centre - width)) < 1.0).unwrap_or(widest)
        };
        let scale = width_at(centre, top);
        let weight = (top.exp() * scale / width_at(own, 0.0)).min(1.0);
        modes.extend((weight > LEAST_MASS).then_some(Hill { weight, centre, scale }));
    }
    modes
}

/// For each element of a sparse array that is set, the unset ones that could best take its place, with its real partners'
/// values. Among a thousand indicators a swap at random would never try them.
pub fn stand_ins(site: &mut Site, walker: &mut Walker, partners: &[Vec<usize>]) -> Vec<(usize, usize)> {
    let (space, mut pairs) = (site.space, Vec::new());
    for (array, partners) in space.arrays.iter().zip(partners) {
        let Kind::Whole { low, high } = array.kind else { continue };
        let (set, unset): (Vec<usize>, Vec<usize>) = array.range.clone().partition(|&at| walker.point[at] > low);
        if high - low > 1.0 || set.len() as f64 > SPARSE.0 * array.range.len() as f64 {
            continue;
        }
        for &one in set.iter().step_by(set.len().div_ceil(SPARSE.1).max(1)) {
            let mut rise = |other: usize, sign: f64| {
                let changes = swapped(space, &walker.point, [one, other], partners, sign);
                site.rise(walker, Heat::POSTERIOR, &changes, f64::INFINITY)
            };
            let mut best: Vec<_> =
                unset.iter().map(|&other| (rise(other, 1.0).max(rise(other, -1.0)), other)).collect();
            best.sort_by(|a, b| b.0.total_cmp(&a.0));
            let good = best.into_iter().take(STAND_INS.0).filter(|(rise, _)| *rise > -STAND_INS.1);
            pairs.extend(good.map(|(_, other)| (one.min(other), one.max(other))));
        }
    }
    pairs
}

/// How many coordinates have another mode that matters, given the rest of `point`.
pub fn bimodal_coordinates(space: &Space, point: &[f64]) -> usize {
    const MATTERS: f64 = 0.01;
    let mut walker = Walker::new(point.to_vec(), stream(0, "lookout", 0));
    let starts = space.starts(PRIOR_DRAWS, &mut walker.rng);
    let prior = Product::fit(space, &starts.iter().map(Vec::as_slice).collect::<Vec<_>>(), 0.5);
    let are_local = local_arrays(space, point);
    let mut site = Site::new(space, &are_local, Tracked::LogDensity);
    let is_bimodal = |&coordinate: &usize| {
        let modes = other_modes(&mut site, &mut walker, coordinate, &prior.reals[coordinate]);
        modes.iter().any(|mode| mode.weight > MATTERS)
    };
    (0..space.reals).filter(is_bimodal).count()
}
