//! One pass along a coordinate.
//!
//! The pass sets out from a *null fit*: the coordinate is put off any peak, and the others climb, so that this component
//! explains nothing and the rest explain what they can. A point's score is then its height, plus what a Newton step in
//! the other coordinates would gain. That is the score test, and for a sinusoid it is the Lomb-Scargle periodogram of
//! the residuals, whether the amplitudes are integrated out, given as a pair, or given with a phase.

use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::quadratures::Quadratures;
use crate::math::slices::dot;
use crate::math::statistics::softmax;
use crate::search::Heuristic;
use crate::search::classify::curvature::Curvature;
use crate::search::density::{Densities, Density, Position};
use crate::search::mode::Mode;
use crate::search::optimise::climb::Climb;
use crate::search::shape::{DENSE_LIMIT, Shape};
use crate::search::starts::start::{Approach, Origin, Start};

/// Where among the grid's points the null fit is made. The golden ratio is no likely place for a signal.
const OFF_PEAK: f64 = 0.618;
/// The null fit's tolerance, and the difference in height below which two of them are taken for one.
const NULL_TOLERANCE: f64 = 1e-4;
const SAME_NULL: f64 = 0.02;
/// Newton steps cost a gradient a point, and are left out if they gain less than this on average at so many points.
const SMALL_GAIN: f64 = 0.3;
const TRIALS: usize = 16;
/// So many points give the [`Quadratures`] to a tenth. A grid with fewer points than the second has few peaks to rank.
const CALIBRATION: usize = 256;
const LONG_GRID: usize = 2000;
/// The points that one thread takes at a time.
const PIECES: usize = 8;
/// Peaks are climbed if they are within this much log mass of the best, and this share of its prominence more, since
/// the scores of strong signals are rough. The few best always are.
const MARGIN: f64 = 10.0;
const ROUGHNESS: f64 = 0.1;
const PEAKS: (usize, usize) = (6, 48);
/// The rest count from this share of the mass, a thousandth of what could matter, since scores are rough.
const UNLISTED_SHARE: f64 = 1e-5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    /// Which grid it runs along.
    pub grid: usize,
    coordinate: usize,
    null: Vec<f64>,
    null_height: f64,
    /// The shape of the other coordinates at the null fit.
    rest: Shape,
    takes_newton_steps: bool,
    quadratures: Option<Quadratures>,
    /// Relative to the null fit's height; as many as have been worked out.
    scores: Vec<f32>,
}

impl Line {
    /// The null fit of `mode` without what `coordinate` explains, unless the density is zero there.
    pub fn null_fit(density: &mut Density, grid: &Grid, mode: &Mode, coordinate: usize) -> Option<Position> {
        let metric = mode.shape.holding(&[coordinate]);
        let mut point = mode.point.clone();
        point[coordinate] = grid.point((OFF_PEAK * grid.len() as f64) as usize).0;
        let (null, _) = Climb { tolerance: NULL_TOLERANCE, ..Climb::new(&metric) }.run(density, point);
        null.height.is_finite().then_some(null)
    }

    pub fn new(
        density: &mut Density,
        grids: &[Grid],
        grid: usize,
        mode: &Mode,
        coordinate: usize,
        null: Position,
    ) -> Self {
        let guesses = mode.shape.standard_deviations();
        let is_solvable = (2..=DENSE_LIMIT).contains(&guesses.len());
        let curvature = is_solvable.then(|| Curvature::of_the_rest(density, &null, &guesses, coordinate)).flatten();
        let mut line = Self {
            grid,
            coordinate,
            null: null.point,
            null_height: null.height,
            takes_newton_steps: curvature.is_some(),
            rest: curvature.unwrap_or_else(|| mode.shape.clone()),
            quadratures: None,
            scores: Vec::new(),
        };
        let (grid, mut slopes) = (&grids[grid], line.null.clone());
        let spread = |count: usize| (0..count).map(move |rank| grid.point((2 * rank + 1) * grid.len() / (2 * count)).0);
        if line.takes_newton_steps {
            let gains: f64 = line.heights_and_gains(density, spread(TRIALS)).map(|(_, gain)| gain).sum();
            line.takes_newton_steps = gains > SMALL_GAIN * TRIALS as f64;
        }
        if line.takes_newton_steps && grid.len() >= LONG_GRID && Heuristic::Quadratures.is_on() {
            let [mut point, mut gradient] = std::array::from_fn(|_| line.null.clone());
            let look = |value| {
                point[coordinate] = value;
                let height = line.height_and_slopes(density, &point, &mut gradient, &mut slopes);
                height.is_finite().then(|| (height, slopes.clone()))
            };
            line.quadratures = Quadratures::fit(&spread(CALIBRATION).filter_map(look).collect::<Vec<_>>());
        }
        line
    }

    /// Images of a null fit are as high as it is, so heights tell fits apart whatever their labelling.
    pub fn starts_from(&self, null: &Position) -> bool {
        (self.null_height - null.height).abs() < SAME_NULL
    }

    pub fn is_complete(&self, grid: &Grid) -> bool {
        self.scores.len() == grid.len()
    }

    pub fn scores(&self) -> &[f32] {
        &self.scores
    }

    /// Works out about `count` more scores.
    pub fn extend(&mut self, densities: &Densities, grid: &Grid, count: usize) {
        let (first, size) = (self.scores.len(), count.min(grid.len() - self.scores.len()).div_ceil(PIECES));
        let pieces = densities.map(PIECES, |density, piece| {
            let indices = first + piece * size..(first + (piece + 1) * size).min(grid.len());
            let pairs = self.heights_and_gains(density, indices.map(|index| grid.point(index).0));
            pairs.map(|(height, gain)| (height - self.null_height + gain) as f32).collect::<Vec<_>>()
        });
        self.scores.extend(pieces.into_iter().flatten());
    }

    fn heights_and_gains(
        &self,
        density: &mut Density,
        values: impl Iterator<Item = f64>,
    ) -> impl Iterator<Item = (f64, f64)> {
        let [mut point, mut gradient, mut slopes] = std::array::from_fn(|_| self.null.clone());
        values.map(move |value| {
            point[self.coordinate] = value;
            if !self.takes_newton_steps {
                return (density.at(&point), 0.0);
            }
            let height = self.height_and_slopes(density, &point, &mut gradient, &mut slopes);
            let correction = self.quadratures.as_ref().map_or(0.0, |quadratures| quadratures.correction(&slopes));
            (height, if height.is_finite() { 0.5 * dot(&slopes, &slopes) + correction } else { 0.0 })
        })
    }

    /// `slopes` become those in the other coordinates, whitened.
    fn height_and_slopes(&self, density: &mut Density, point: &[f64], gradient: &mut [f64], slopes: &mut [f64]) -> f64 {
        let height = density.with_gradient(point, gradient);
        gradient[self.coordinate] = 0.0;
        self.rest.colour_transposed(gradient, slopes);
        height
    }

    /// The greatest height that the pass saw next to `value`. `None` too if its scores are only predictions.
    pub fn height_near(&self, grid: &Grid, value: f64) -> Option<f64> {
        let index = grid.index(value).filter(|_| !self.takes_newton_steps)?;
        let near = self.scores.get(index.saturating_sub(1)..(index + 2).min(grid.len()))?;
        Some(self.null_height + f64::from(near.iter().copied().fold(f32::NEG_INFINITY, f32::max)))
    }

    /// The log mass, the place and the grid's step of each peak, best first; and how many of them may hold mass.
    fn ranked_peaks(&self, grid: &Grid) -> (Vec<(f64, f64, f64)>, usize) {
        let peak = |(before, three): (usize, &[f32])| {
            let [left, middle, right] = [three[0], three[1], three[2]].map(f64::from);
            (middle > left && middle >= right).then(|| {
                let (value, step) = grid.point(before + 1);
                // The top of the parabola through the three, unless a neighbour has no density.
                let shift =
                    Some(0.5 * (right - left) / (2.0 * middle - left - right)).filter(|shift| shift.is_finite());
                let rise = shift.map_or(0.0, |shift| 0.25 * shift * (right - left));
                (middle + rise + step.ln(), value + shift.unwrap_or(0.0) * step, step)
            })
        };
        let mut peaks: Vec<(f64, f64, f64)> = self.scores.windows(3).enumerate().filter_map(peak).collect();
        peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
        let Some((best, typical)) = peaks.first().zip(peaks.get(peaks.len() / 2)) else { return (peaks, 0) };
        let floor = best.0 - MARGIN - ROUGHNESS * (best.0 - typical.0);
        let count = peaks.partition_point(|peak| peak.0 > floor).clamp(PEAKS.0, PEAKS.1).min(peaks.len());
        (peaks, count)
    }

    /// Whether the peaks that are not climbed hold mass between them.
    pub fn has_unlisted_mass(&self, grid: &Grid) -> bool {
        let (peaks, count) = self.ranked_peaks(grid);
        !grid.misses_nothing || softmax(peaks.iter().map(|peak| peak.0))[count..].iter().sum::<f64>() > UNLISTED_SHARE
    }

    /// Starts at the peaks that may hold mass, best first.
    pub fn peaks(&self, grid: &Grid) -> Vec<Start> {
        let (peaks, count) = self.ranked_peaks(grid);
        let start = |&(_, value, step): &(f64, f64, f64)| {
            let (mut point, mut scales) = (self.null.clone(), self.rest.standard_deviations());
            (point[self.coordinate], scales[self.coordinate]) = (value, 0.5 * step);
            let origin = if grid.misses_nothing { Origin::Exhaustive } else { Origin::Modes(Vec::new()) };
            let start = Start::new(point, origin, &Shape::from_scales(scales));
            Start { approach: Approach::Holding(self.coordinate), first_step: 1.0, ..start }
        };
        peaks.iter().take(count).map(start).collect()
    }
}
