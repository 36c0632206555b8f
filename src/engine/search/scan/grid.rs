//! Which coordinates need a scan, and the points to scan them at, both from the density's own values.
//!
//! The prior's range is cut into cells, and each cell gets its own spacing, so it makes no difference whether the
//! model has a period, a frequency or the logarithm of either.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::search::density::Density;
use crate::search::start_region::StartRegion;
use crate::target::Structure;

/// Each candidate costs some evaluations to probe, so a model with more of them than this is not scanned.
pub const MOST_SCANNED: usize = 32;
/// A coordinate is scanned if this many of so many prior draws are higher than both neighbours. A third of them are
/// where peaks are denser than the draws, and random starts cope with fewer.
const RUGGED: usize = 7;
/// A scan is no exhaustive list if another coordinate shows this many peaks, from any of twice as many bases.
const WAVY: usize = 4;
const PROBES: usize = 64;
/// The other coordinates bear on how sharp this one is, so it is judged at two points, each the best of a few draws.
const BASES: usize = 2;
const DRAWS_FOR_A_BASE: usize = 4;
/// The prior draws whose quantiles bound the cells: 32 cells of equal mass, the outer two halved three times more.
pub const PRIOR_DRAWS: usize = 1024;
const CELL_DRAWS: usize = 32;
const OUTER_RANKS: [usize; 3] = [4, 8, 16];
/// Each further cell halves the prior's tail again. These reach 1 in 8,000; as many more follow as are cheap.
const TAIL_CELLS: usize = 5;
const MOST_TAIL_CELLS: usize = 15;
const CHEAP_SHARE: f64 = 0.1;
/// The slope and the curvature are measured at so many places in a cell, over this share of its width.
const SAMPLES: usize = 4;
const DIFFERENCE: f64 = 1e-7;
/// Second differences of values need a longer step, which still resolves more peaks than a scan could afford.
const DIFFERENCE_OF_VALUES: f64 = 5e-4;
/// The usual oversampling of a periodogram, at which a parabola through three points finds the height of a peak.
const POINTS_FOR_A_PEAK: f64 = 5.0;
const LEAST_CELL_POINTS: f64 = 8.0;
/// One pass may take about three seconds of the target's operations, within these numbers of points.
const WORK: f64 = 3e10;
const POINTS: (f64, f64) = (8e3, 2e6);

/// Evenly spaced points, each in the middle of its `step`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Cell {
    from: f64,
    step: f64,
    /// The number of its first point in the grid.
    first: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grid {
    /// The coordinates that it serves: one, or the same one in each of several exchangeable components.
    pub coordinates: Vec<usize>,
    /// False if the work allowed does not buy the resolution that the density asks for.
    pub misses_nothing: bool,
    cells: Vec<Cell>,
    len: usize,
}

impl Grid {
    /// A grid for each of these `classes` of coordinates that needs one.
    pub fn all(
        target: &dyn Structure,
        classes: Vec<Vec<usize>>,
        density: &mut Density,
        region: &StartRegion,
        rng: &mut Stream,
    ) -> Vec<Self> {
        if classes.is_empty() || classes.len() > MOST_SCANNED {
            return Vec::new();
        }
        let (mut draws, bases) = draws_and_bases(density, region, rng, BASES);
        let most_points = (WORK / target.cost()).clamp(POINTS.0, POINTS.1);
        let mut grids = Vec::new();
        for coordinates in classes {
            let mut probe = Probe { density, bases: &bases, axis: coordinates[0] };
            if probe.has_peaks(&sorted(&draws[..PROBES], probe.axis), RUGGED) {
                draws.resize_with(PRIOR_DRAWS, || region.draw(probe.density, rng));
                // Components that are drawn in order each cover only a part of the range.
                let mut values: Vec<f64> =
                    draws.iter().zip(coordinates.iter().cycle()).map(|(draw, &axis)| draw[axis]).collect();
                values.sort_unstable_by(f64::total_cmp);
                let stretches = probe.stretches(&values, rng);
                grids.extend(Self::over(coordinates, &stretches, most_points));
            }
        }
        grids
    }

    /// Whether a climb can be trusted to set the coordinates that this grid does not serve.
    pub fn are_others_smooth(&self, density: &mut Density, region: &StartRegion, rng: &mut Stream) -> bool {
        let (draws, bases) = draws_and_bases(density, region, rng, 2 * BASES);
        let others: Vec<usize> = (0..region.scales.len()).filter(|axis| !self.coordinates.contains(axis)).collect();
        others.len() <= MOST_SCANNED
            && others
                .into_iter()
                .all(|axis| !Probe { density, bases: &bases, axis }.has_peaks(&sorted(&draws, axis), WAVY))
    }

    /// If there are too many points, the cells that ask for most are thinned.
    fn over(coordinates: Vec<usize>, stretches: &[Stretch], most_points: f64) -> Option<Self> {
        let misses_nothing = stretches.iter().map(|stretch| stretch.points).sum::<f64>() <= most_points;
        let most = if misses_nothing { most_points } else { most_points / stretches.len() as f64 };
        let (mut cells, mut len) = (Vec::new(), 0);
        for &Stretch { from, to, points } in stretches.iter().filter(|stretch| stretch.from < stretch.to) {
            let points = points.min(most).ceil();
            cells.push(Cell { from, step: (to - from) / points, first: len });
            len += points as usize;
        }
        (len > 0).then_some(Self { coordinates, misses_nothing, cells, len })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The point with this number, and the length that it stands for.
    pub fn point(&self, index: usize) -> (f64, f64) {
        let Cell { from, step, first } = self.cells[self.cells.partition_point(|cell| cell.first <= index) - 1];
        (from + ((index - first) as f64 + 0.5) * step, step)
    }

    /// The number of the point that stands for `value`.
    pub fn index(&self, value: f64) -> Option<usize> {
        let at = self.cells.partition_point(|cell| cell.from <= value).checked_sub(1)?;
        let Cell { from, step, first } = self.cells[at];
        let index = first.saturating_add(((value - from) / step) as usize);
        (index < self.len).then_some(index)
    }
}

/// The draws at which a coordinate is probed, and `count` points to probe it from.
fn draws_and_bases(
    density: &mut Density,
    region: &StartRegion,
    rng: &mut Stream,
    count: usize,
) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
    let draws: Vec<Vec<f64>> = (0..PROBES).map(|_| region.draw(density, rng)).collect();
    let best = |few: &[Vec<f64>]| {
        few.iter().map(|draw| density.position(draw.clone())).max_by(|a, b| a.height.total_cmp(&b.height))
    };
    let bases = draws.chunks(DRAWS_FOR_A_BASE).take(count).filter_map(best).map(|at| at.point).collect();
    (draws, bases)
}

/// The `suspects`, or else all coordinates, with their counterparts in other components. A circle has one turn to search.
pub fn candidates(target: &dyn Structure, suspects: Option<&[usize]>) -> Vec<Vec<usize>> {
    let symmetry = target.symmetry();
    let mut classes: Vec<Vec<usize>> = (0..target.dimension()).map(|_| Vec::new()).collect();
    match suspects {
        Some(axes) => axes.iter().for_each(|&axis| classes[axis].push(axis)),
        None => classes.iter_mut().enumerate().for_each(|(axis, class)| class.push(axis)),
    }
    symmetry.circles.iter().for_each(|circle| classes[circle.coordinate].clear());
    for exchange in &symmetry.exchanges {
        for (position, &first) in exchange.components[0].iter().enumerate() {
            let members: Vec<usize> = exchange.components.iter().map(|component| component[position]).collect();
            let is_candidate = !classes[first].is_empty();
            members.iter().for_each(|&axis| classes[axis].clear());
            if is_candidate {
                classes[first] = members;
            }
        }
    }
    classes.into_iter().filter(|class| !class.is_empty()).collect()
}

fn sorted(draws: &[Vec<f64>], axis: usize) -> Vec<f64> {
    let mut values: Vec<f64> = draws.iter().map(|draw| draw[axis]).collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// A part of the range, with the number of points that it asks for.
#[derive(Clone, Copy)]
struct Stretch {
    from: f64,
    to: f64,
    points: f64,
}

/// Looks along one coordinate from a few points.
struct Probe<'a, 'b> {
    density: &'a mut Density<'b>,
    bases: &'a [Vec<f64>],
    axis: usize,
}

impl Probe<'_, '_> {
    fn has_peaks(&mut self, values: &[f64], count: usize) -> bool {
        self.bases.iter().any(|base| {
            let mut point = base.clone();
            let height = |value: &f64| {
                point[self.axis] = *value;
                self.density.at(&point)
            };
            let heights: Vec<f64> = values.iter().map(height).collect();
            // Level ground has peaks of rounding.
            let is_peak = |three: &&[f64]| three[1] - three[0].max(three[2]) > 1e-9 * (1.0 + three[1].abs());
            heights.windows(3).filter(|three| three.iter().all(|height| height.is_finite())).filter(is_peak).count()
                >= count
        })
    }

    /// The cells of a prior whose sorted draws are `values`.
    fn stretches(&mut self, values: &[f64], rng: &mut Stream) -> Vec<Stretch> {
        let lower = OUTER_RANKS.into_iter().chain((CELL_DRAWS..PRIOR_DRAWS / 2).step_by(CELL_DRAWS));
        let ranks = lower.clone().chain([PRIOR_DRAWS / 2]).chain(lower.rev().map(|rank| PRIOR_DRAWS - rank));
        let edges: Vec<f64> = ranks.map(|rank| values[rank]).collect();
        let mut stretches: Vec<Stretch> = edges.windows(2).map(|ends| self.stretch(ends[0], ends[1], rng)).collect();
        let (last, halvings) = (edges.len() - 1, OUTER_RANKS.len());
        for (mut edge, inner) in [(edges[0], edges[halvings]), (edges[last], edges[last - halvings])] {
            let width = (edge - inner) / halvings as f64;
            for count in 0..MOST_TAIL_CELLS {
                let stretch = self.stretch(edge.min(edge + width), edge.max(edge + width), rng);
                let so_far: f64 = stretches.iter().map(|stretch| stretch.points).sum();
                if count >= TAIL_CELLS && stretch.points > CHEAP_SHARE * so_far {
                    break;
                }
                stretches.push(stretch);
                edge += width;
            }
        }
        stretches.sort_by(|a, b| a.from.total_cmp(&b.from));
        // A few samples may all fall short, and the resolution changes smoothly.
        let rates: Vec<f64> = stretches.iter().map(|stretch| stretch.points / (stretch.to - stretch.from)).collect();
        for (stretch, three) in stretches.iter_mut().skip(1).zip(rates.windows(3)) {
            stretch.points = stretch.points.max((three[0] * three[2]).sqrt() * (stretch.to - stretch.from));
        }
        stretches
    }

    /// The slopes at `value` and a `difference` further on.
    fn two_slopes(&mut self, base: &[f64], value: f64, difference: f64) -> Option<(f64, f64)> {
        let (mut point, mut gradient) = (base.to_vec(), vec![0.0; base.len()]);
        if !self.density.has_gradient() {
            let [first, second, third] = [0.0, 1.0, 2.0].map(|steps| {
                point[self.axis] = value + steps * difference;
                self.density.at(&point)
            });
            let slopes = ((second - first) / difference, (third - second) / difference);
            return (first + second + third).is_finite().then_some(slopes);
        }
        let mut slope_at = |value: f64| {
            point[self.axis] = value;
            self.density.with_gradient(&point, &mut gradient).is_finite().then(|| gradient[self.axis])
        };
        slope_at(value).zip(slope_at(value + difference))
    }

    /// By Rice's formula, a stationary curve has rms(f″) / (2π rms(f′)) maxima in a unit of length.
    fn stretch(&mut self, from: f64, to: f64, rng: &mut Stream) -> Stretch {
        let share = if self.density.has_gradient() { DIFFERENCE } else { DIFFERENCE_OF_VALUES };
        let difference = (share * (to - from)).max(16.0 * f64::EPSILON * from.abs());
        let mut points = LEAST_CELL_POINTS;
        for base in self.bases {
            let (mut slopes, mut bends) = (0.0_f64, 0.0_f64);
            for sample in 0..SAMPLES {
                let value = from + (to - from) * (sample as f64 + rng.random::<f64>()) / SAMPLES as f64;
                if let Some((here, there)) = self.two_slopes(base, value, difference) {
                    (slopes, bends) = (slopes.hypot(here), bends.hypot((there - here) / difference));
                }
            }
            let peaks = (to - from) * bends / (std::f64::consts::TAU * slopes);
            if peaks.is_finite() {
                points = points.max(POINTS_FOR_A_PEAK * peaks);
            }
        }
        Stretch { from, to, points }
    }
}
