//! The commonest recurrence, which needs no compiling.

use std::ops::Range;

use pulp::Simd;

use crate::graph::Binary;
use crate::graph::eval::kernel::block::Rows;
use crate::graph::vector::mul_add;

/// A recurrence whose one state becomes `state * slope + offset`, and so stays in a register.
#[derive(Debug)]
pub struct LinearRecurrence {
    pub steps: usize,
    pub backwards: bool,
    /// Whether a state of 0 stays 0 under any slope.
    pub or_zero: bool,
    pub initial: usize,
    /// Where each starts, and 1 for an array or 0 for a scalar.
    pub slope: (usize, usize),
    pub offset: (usize, usize),
    pub history: usize,
}

/// With one slope for all steps, this many are taken at a stride, so that fewer wait for each other.
const STRIDE: usize = 4;

/// A slope between these has powers that neither overflow nor underflow.
const MODERATE_SLOPES: Range<f64> = 1e-30..1e30;

impl LinearRecurrence {
    #[inline(always)]
    pub fn run<S: Simd>(&self, memory: &mut [f64]) {
        let initial = memory[self.initial];
        let (before, rest) = memory.split_at_mut(self.history);
        let (history, after) = rest.split_at_mut(self.steps);
        let [slopes, offsets] = [self.slope, self.offset].map(|(start, stride)| {
            let from = start.checked_sub(self.history + self.steps).map_or_else(|| &before[start..], |at| &after[at..]);
            if stride == 0 { Rows::All(from[0]) } else { Rows::Each(&from[..self.steps]) }
        });
        if self.backwards {
            self.walk::<S, true>(initial, slopes, offsets, history)
        } else {
            self.walk::<S, false>(initial, slopes, offsets, history)
        }
    }

    #[inline(always)]
    fn walk<S: Simd, const BACKWARDS: bool>(&self, mut state: f64, slopes: Rows, offsets: Rows, history: &mut [f64]) {
        let nth = |step: usize, len: usize| if BACKWARDS { len - 1 - step } else { step };
        let (steps, mut done) = (history.len(), 0);
        if let (Rows::All(slope), Rows::Each(offsets)) = (slopes, offsets)
            && MODERATE_SLOPES.contains(&slope.abs())
        {
            let powers: [f64; STRIDE] =
                [slope, slope * slope, slope * slope * slope, (slope * slope) * (slope * slope)];
            while done + STRIDE <= steps {
                let first = if BACKWARDS { steps - done - STRIDE } else { done };
                let (history, offsets) = (&mut history[first..][..STRIDE], &offsets[first..][..STRIDE]);
                let (start, mut gained) = (state, 0.0);
                for (step, power) in powers.into_iter().enumerate() {
                    let row = nth(step, STRIDE);
                    history[row] = state;
                    gained = if step == 0 { offsets[row] } else { mul_add::<S>(gained, slope, offsets[row]) };
                    state = mul_add::<S>(start, power, gained);
                }
                done += STRIDE;
            }
        }
        for row in (done..steps).map(|step| nth(step, steps)) {
            history[row] = state;
            let (slope, offset) = (slopes.at(row), offsets.at(row));
            state = if slope.is_finite() || !self.or_zero {
                mul_add::<S>(state, slope, offset)
            } else {
                rare_step(state, slope, offset)
            };
        }
    }
}

#[cold]
fn rare_step(state: f64, slope: f64, offset: f64) -> f64 {
    Binary::TimesOrZero.apply(state, slope) + offset
}
