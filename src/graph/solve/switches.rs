//! Finds every place in a range where an equation's function switches.
//!
//! Interval arithmetic clears whole stretches at once, however narrow a pulse in them might have been. A stretch that it
//! cannot clear is split where Newton's method finds a switch, or else in the middle.

use super::signature::{Body, Change, Part, Switches, TOO_MANY_SWITCHES};
use crate::graph::{Real, Unary};

/// A switch is located to this share of its distance from 0.
const RESOLUTION: f64 = 4.0 * f64::EPSILON;

/// Bounds may be too wide ever to clear a stretch. After this many halvings in vain, it is judged by its ends.
const MOST_HALVINGS: usize = 10;

const NEWTON_STEPS: usize = 40;

/// The bound on the work, for each switch that is allowed.
const STRETCHES_FOR_EACH: usize = 20;

/// A sliver of the range that holds a switch.
#[derive(Clone, Copy)]
pub struct Crossing {
    /// The function is surely on its old side at the first, and on its new side at the second.
    pub edges: [f64; 2],
    pub which: usize,
    pub change: Change,
}

/// A function whose switches are asked about. `inputs` end with a place for the one more that those parts take.
pub struct Survey<'a, T> {
    pub body: &'a mut dyn Body<T>,
    pub inputs: &'a mut [T],
    pub switches: &'a Switches,
}

impl<T: Real> Survey<'_, T> {
    /// The crossings in `range`, in order. Places nearer to 0 than `scale` are located only as well as it can be.
    pub fn crossings(&mut self, range: [f64; 2], scale: f64, most: usize) -> Result<Vec<Crossing>, &'static str> {
        let mut found: Vec<Crossing> = Vec::new();
        if self.switches.in_variable == 0 {
            return Ok(found);
        }
        let margin = |x: f64| RESOLUTION * x.abs().max(scale);
        let mut stretches = vec![([range[0], range[1] + margin(range[1])], 0)];
        for _ in 0..most * STRETCHES_FOR_EACH {
            let Some(([low, high], halvings)) = stretches.pop() else { return Ok(found) };
            let Some(which) = self.unsettled([low, high], most)? else { continue };
            if high - low <= 3.0 * margin(low).min(margin(high)) {
                let Some(which) = self.changed([low, high]) else { continue };
                let (edges, change) = ([low - margin(low), high + margin(high)], self.switches.changes[which]);
                match found.last_mut() {
                    Some(last) if last.edges[1] >= edges[0] => {
                        last.edges[1] = edges[1];
                        if (change, which) < (last.change, last.which) {
                            (last.change, last.which) = (change, which);
                        }
                    }
                    _ => found.push(Crossing { edges, which, change }),
                }
            } else if let Some(x) = self.newton(which, [low, high], margin) {
                let (before, after) = ((x - margin(x)).max(low), (x + margin(x)).min(high));
                let parts = [[after, high], [before, after], [low, before]];
                stretches.extend(parts.into_iter().filter(|[low, high]| low < high).map(|part| (part, 0)));
            } else if halvings < MOST_HALVINGS || self.changed([low, high]).is_some() || self.turns(which, [low, high])
            {
                let middle = middle([low, high]);
                stretches.extend([[middle, high], [low, middle]].map(|half| (half, halvings + 1)));
            }
        }
        Err(TOO_MANY_SWITCHES)
    }

    /// The least side of each switch on a stretch, and the greatest.
    pub fn sides(&mut self, [low, high]: [f64; 2]) -> (&[T], &[T]) {
        (self.inputs[0], self.inputs[self.inputs.len() - 1]) = (low.into(), high.into());
        self.body.run(Part::Sides, self.inputs).split_at(self.switches.changes.len())
    }

    /// [`Part::Gap`] of one switch.
    pub fn gap(&mut self, which: usize, x: T) -> &[T] {
        (self.inputs[0], self.inputs[self.inputs.len() - 1]) = (x, (which as f64).into());
        self.body.run(Part::Gap, self.inputs)
    }

    /// The first switch that may lie in a stretch.
    fn unsettled(&mut self, stretch: [f64; 2], most: usize) -> Result<Option<usize>, &'static str> {
        let count = self.switches.in_variable;
        let (least, greatest) = self.sides(stretch);
        let which = (0..count).find(|&which| differ(least[which].real(), greatest[which].real()));
        if let Some(which) = which.filter(|&which| (greatest[which] - least[which]).real() > most as f64) {
            let [first, last] = stretch.map(|x| self.sides([x, x]).0[which].real());
            if (last - first).abs() > most as f64 && (last - first).is_finite() {
                return Err(TOO_MANY_SWITCHES);
            }
        }
        Ok(which)
    }

    /// Of the switches whose sides differ at the ends of a stretch, the first of the most abrupt.
    fn changed(&mut self, [low, high]: [f64; 2]) -> Option<usize> {
        let switches = self.switches;
        let before = self.sides([low, low]).0.to_vec();
        let after = self.sides([high, high]).0;
        let changed = (0..switches.in_variable).filter(|&which| differ(before[which].real(), after[which].real()));
        changed.min_by_key(|&which| switches.changes[which])
    }

    fn gap_and_slope(&mut self, which: usize, x: f64) -> (f64, f64) {
        let row = self.gap(which, x.into());
        (row[0].real(), row[1].real())
    }

    /// Whether a gap may turn back within a stretch, as it is far from straight.
    fn turns(&mut self, which: usize, [low, high]: [f64; 2]) -> bool {
        let [first, (_, slope), last] = [low, middle([low, high]), high].map(|x| self.gap_and_slope(which, x));
        let (rise, rounding) = (slope * (high - low), 1e-9 * first.0.abs());
        rise.abs() > rounding && (first.1 * last.1 < 0.0 || (last.0 - first.0 - rise).abs() > 0.5 * rise.abs())
    }

    fn newton(&mut self, which: usize, [low, high]: [f64; 2], margin: impl Fn(f64) -> f64) -> Option<f64> {
        let mut x = middle([low, high]);
        for _ in 0..NEWTON_STEPS {
            let (gap, slope) = self.gap_and_slope(which, x);
            let step = -gap / slope;
            let next = (x + step).clamp(low, high);
            if step.abs() <= margin(x) && slope.is_finite() {
                return Some(next);
            } else if next == x || !step.is_finite() {
                return None;
            }
            x = next;
        }
        None
    }
}

/// Two sides that are both undefined are the same.
pub fn differ(side: f64, other: f64) -> bool {
    side != other && !(side.is_nan() && other.is_nan())
}

/// The movement that a dual number carries, without its value.
pub fn movement<T: Real>(x: T) -> T {
    let x = T::unary(Unary::Finite, x);
    x - x.real().into()
}

/// By length, or by orders of magnitude where there are many.
fn middle([low, high]: [f64; 2]) -> f64 {
    let is_vast = high - low > 1e6 * (1.0 + low.abs().min(high.abs()));
    if is_vast { (0.5 * (low.asinh() + high.asinh())).sinh() } else { 0.5 * low + 0.5 * high }
}
