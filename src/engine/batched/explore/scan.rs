//! The likelihood along whole coordinates through one point, on a grid that is halved wherever it still looks like noise.

use std::cmp::Ordering;
use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::batched::space::Space;

/// The points of a stretch. A coordinate starts as two.
const POINTS: usize = 32;
/// A stretch is halved at most so many times.
const DEEPEST: u32 = 13;
/// Second differences have 3 times the variance of first ones in noise, and this many at four points a cycle.
const UNRESOLVED: f64 = 2.0;
/// Second differences below this, in nats, hide no peak.
const SMOOTH: f64 = 0.1;
/// A stretch is halved anyway if its spacing, over that of each neighbour, multiplies to this.
const COARSER: f64 = 4.0;
/// The logistic function of this multiple is within 0.01 of the normal distribution function.
const LOGISTIC: f64 = 1.702;
/// Keeps the grid off round numbers, and off the ends.
const OFFSET: f64 = 0.382;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stretch {
    axis: usize,
    /// The share of the prior below its first point, and between two points.
    start: f64,
    spacing: f64,
    /// The heights at every other point, if it is half of an earlier one; in the end, at all.
    heights: Vec<f64>,
}

impl Stretch {
    fn missing(&self) -> impl Iterator<Item = usize> + use<> {
        if self.heights.is_empty() { (0..POINTS).step_by(1) } else { (1..POINTS).step_by(2) }
    }

    fn halves(&self) -> [Self; 2] {
        [0, POINTS / 2].map(|first| Self {
            start: self.start + first as f64 * self.spacing,
            spacing: 0.5 * self.spacing,
            heights: self.heights[first..][..POINTS / 2].to_vec(),
            ..*self
        })
    }

    fn is_resolved(&self) -> bool {
        let differences = |values: &[f64]| values.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
        let variance = |values: &[f64]| {
            let finite: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
            crate::math::statistics::mean_and_variance(&finite).1
        };
        let first = differences(&self.heights);
        let rough = variance(&differences(&first));
        let is_rough = rough > SMOOTH * SMOOTH && rough > UNRESOLVED * variance(&first);
        !is_rough || self.spacing * f64::from(2 << DEEPEST) * (POINTS as f64) < 1.5
    }
}

/// A local maximum along one coordinate.
pub struct Peak {
    pub point: Vec<f64>,
    pub height: f64,
    /// The distance to the next point of the grid.
    pub width: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scan {
    pub through: Vec<f64>,
    pub axes: Vec<usize>,
    waiting: Vec<Stretch>,
    done: Vec<Stretch>,
    calls_left: usize,
    /// It ran out of calls before the grid was fine enough.
    pub is_coarse: bool,
}

impl Scan {
    pub fn new(through: Vec<f64>, axes: Vec<usize>, calls: usize) -> Self {
        let spacing = 0.5 / POINTS as f64;
        let halves = |&axis: &usize| {
            [0.0, 0.5].map(|half| Stretch { axis, start: half + OFFSET * spacing, spacing, heights: Vec::new() })
        };
        Self {
            through,
            waiting: axes.iter().flat_map(halves).collect(),
            axes,
            done: Vec::new(),
            calls_left: calls,
            is_coarse: false,
        }
    }

    /// What it found along one of its axes.
    pub fn along(&self, axis: usize) -> Self {
        let done = self.done.iter().filter(|stretch| stretch.axis == axis).cloned().collect();
        Self { axes: vec![axis], done, ..self.clone() }
    }

    /// One in `every` of the same stretches, through another point. None is halved.
    pub fn again(&self, through: Vec<f64>, every: usize) -> Self {
        let blank = |stretch: &Stretch| Stretch { heights: Vec::new(), ..*stretch };
        let waiting = self.done.iter().step_by(every).map(blank).collect();
        Self { through, axes: self.axes.clone(), waiting, done: Vec::new(), calls_left: 0, is_coarse: false }
    }

    pub fn stretches(&self) -> usize {
        self.done.len()
    }

    /// The heights in one in `every` of the stretches, each less the mean of its stretch.
    pub fn ripples(&self, every: usize) -> Vec<f64> {
        let of_stretch = |stretch: &Stretch| {
            let finite: Vec<f64> = stretch.heights.iter().copied().filter(|height| height.is_finite()).collect();
            let mean = finite.iter().sum::<f64>() / finite.len() as f64;
            stretch
                .heights
                .iter()
                .map(|height| if height.is_finite() { height - mean } else { 0.0 })
                .collect::<Vec<_>>()
        };
        self.done.iter().step_by(every).flat_map(of_stretch).collect()
    }

    pub fn is_over(&self) -> bool {
        self.waiting.is_empty()
    }

    fn point(&self, space: &Space, stretch: &Stretch, index: usize) -> Vec<f64> {
        let (mut point, share) =
            (self.through.clone(), (stretch.start + index as f64 * stretch.spacing).fract().max(f64::EPSILON));
        point[stretch.axis] =
            if space.is_angle[stretch.axis] { TAU * share } else { (share / (1.0 - share)).ln() / LOGISTIC };
        point
    }

    /// The points of whole stretches, about `most` at the most.
    pub fn ask(&self, space: &Space, most: usize) -> Vec<Vec<f64>> {
        let stretches = self.waiting.iter().take(2 * most / POINTS);
        stretches.flat_map(|stretch| stretch.missing().map(|index| self.point(space, stretch, index))).collect()
    }

    pub fn tell(&mut self, mut values: &[f64]) {
        self.calls_left = self.calls_left.saturating_sub(values.len());
        let mut waiting = std::collections::VecDeque::from(std::mem::take(&mut self.waiting));
        while let Some(mut stretch) = waiting.pop_front_if(|_| !values.is_empty()) {
            let (own, rest) = values.split_at(stretch.missing().count());
            let own = own.iter().map(|value| if value.is_nan() { f64::NEG_INFINITY } else { *value });
            stretch.heights = match stretch.heights.is_empty() {
                true => own.collect(),
                false => stretch.heights.iter().zip(own).flat_map(|(old, new)| [*old, new]).collect(),
            };
            values = rest;
            let can_pay = self.calls_left > (waiting.len() + 2) * POINTS / 2 + values.len();
            if stretch.is_resolved() || !can_pay {
                self.is_coarse |= !stretch.is_resolved();
                self.done.push(stretch);
                continue;
            }
            waiting.extend(stretch.halves());
        }
        self.waiting = waiting.into();
        if self.is_over() {
            self.done.sort_by(|a, b| (a.axis, a.start).partial_cmp(&(b.axis, b.start)).unwrap_or(Ordering::Equal));
            self.reopen_aliased();
        }
    }

    /// A grid that keeps step with the peaks looks smooth. Its stretch then stands out as coarser than those beside it.
    fn reopen_aliased(&mut self) {
        let is_aliased = |at: usize| {
            let own = &self.done[at];
            let beside =
                [at.wrapping_sub(1), at + 1].map(|at| self.done.get(at).filter(|other| other.axis == own.axis));
            let [before, after] = beside.map(|other| other.map_or(1.0, |other| own.spacing / other.spacing));
            before * after >= COARSER
        };
        let aliased: Vec<usize> = (0..self.done.len()).filter(|at| is_aliased(*at)).collect();
        if self.calls_left > aliased.len() * POINTS {
            for at in aliased.into_iter().rev() {
                self.waiting.extend(self.done.remove(at).halves());
            }
        } else {
            self.is_coarse |= !aliased.is_empty();
        }
    }

    pub fn points(&self, axis: usize) -> usize {
        POINTS * self.done.iter().filter(|stretch| stretch.axis == axis).count()
    }

    /// The highest first.
    pub fn peaks(&self, space: &Space, axis: usize) -> Vec<Peak> {
        let stretches = self.done.iter().filter(|stretch| stretch.axis == axis);
        let heights: Vec<f64> = stretches.flat_map(|stretch| stretch.heights.iter().copied()).collect();
        self.peaks_of(space, axis, &heights).into_iter().map(|(_, peak)| peak).collect()
    }

    /// Those of any heights on its grid, each with its position there.
    pub fn peaks_of(&self, space: &Space, axis: usize, heights: &[f64]) -> Vec<(usize, Peak)> {
        let stretches: Vec<&Stretch> = self.done.iter().filter(|stretch| stretch.axis == axis).collect();
        let height = |at: usize| heights.get(at).copied().unwrap_or(f64::NEG_INFINITY);
        let peak = |at: usize| {
            let (stretch, index) = (stretches[at / POINTS], at % POINTS);
            let point = self.point(space, stretch, index);
            let beside = self.point(space, stretch, if index > 0 { index - 1 } else { 1 });
            (at, Peak { height: height(at), width: (point[axis] - beside[axis]).abs().min(1.0), point })
        };
        let is_peak = |at: &usize| height(*at) > height(at.wrapping_sub(1)) && height(*at) >= height(at + 1);
        let mut peaks: Vec<_> = (0..heights.len()).filter(is_peak).map(peak).collect();
        peaks.sort_by(|a, b| b.1.height.total_cmp(&a.1.height));
        peaks
    }
}
