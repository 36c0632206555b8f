//! How an angle winds with the other coordinates, as a phase does with a frequency.
//!
//! A component's law is cut off half a turn from its middle. If that middle moves with the other coordinates, one
//! component can follow a ridge many times round a circle.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::cloud::gram;
use crate::batched::space::Space;
use crate::math::slices::{add_scaled, dot};

/// Angles whose mean resultant is this long stay well within a turn as they are.
const GATHERED: f64 = 0.8;
/// Another angle is tried as the partner of this one with so many turns for each of its own.
const TURNS: [f64; 4] = [-2.0, -1.0, 1.0, 2.0];
/// Guesses are judged on about so many points, and the best is improved in so many steps.
const JUDGED: usize = 160;
const STEPS: usize = 3;
/// A winding must lengthen the squared resultant by this much, and by so many times what fitting its slopes to noise would.
const WORTH: (f64, f64) = (0.05, 2.0);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Winding {
    pub axis: usize,
    /// The law repeats so many times in a turn.
    pub harmonic: f64,
    /// Along the lines and the earlier angles. The rest are 0.
    pub slopes: Vec<f64>,
}

impl Winding {
    pub fn period(&self) -> f64 {
        TAU / self.harmonic
    }

    /// How far the angle is from the middle of its band, given the offsets along all coordinates.
    pub fn astray(&self, offsets: &[f64]) -> f64 {
        offsets[self.axis] - self.slopes.iter().zip(offsets).map(|(slope, offset)| slope * offset).sum::<f64>()
    }

    /// Takes the angle's offset to the turn that is nearest the band.
    pub fn unwind(&self, offsets: &mut [f64]) {
        offsets[self.axis] -= self.period() * (self.astray(offsets) / self.period()).round();
    }

    /// The regression of each angle on what it may follow, in a normal law whose covariance is `factor` times its transpose.
    pub fn of_normal(space: &Space, factor: &DMatrix<f64>) -> Vec<Self> {
        let of_angle = |axis: usize| {
            let leaders = leaders(space, axis);
            let rows = factor.select_rows(&leaders);
            let fitted = (&rows * rows.transpose()).cholesky()?.solve(&(rows * factor.row(axis).transpose()));
            let mut slopes = vec![0.0; space.dimension()];
            leaders.into_iter().zip(&fitted).for_each(|(leader, slope)| slopes[leader] = *slope);
            Some(Self { axis, harmonic: space.harmonic(axis), slopes })
        };
        space.angles().filter_map(of_angle).collect()
    }
}

fn leaders(space: &Space, axis: usize) -> Vec<usize> {
    (0..space.dimension()).filter(|other| !space.is_angle[*other] || *other < axis).collect()
}

/// What the search for windings starts from.
#[derive(Clone, Copy)]
pub enum Guesses<'a> {
    /// These slopes, and none, and those of turning with another angle.
    Widely(&'a [Winding]),
    /// These alone, which suited much the same points.
    Only(&'a [Winding]),
}

/// Finds the windings of weighted points, which have a column of offsets from `centre` for each coordinate. The angles'
/// offsets are unwound, and their centres moved to their bands.
pub fn unwind_all(
    space: &Space,
    (centre, offsets): (&mut [f64], &mut [Vec<f64>]),
    shares: &[f64],
    guesses: Guesses,
) -> Vec<Winding> {
    let mut windings = Vec::new();
    for axis in space.angles() {
        let Some((winding, middle)) = (Points { offsets, shares }).winding(space, axis, guesses) else { continue };
        let (astray, period) = (Points { offsets, shares }.astray(&winding, 1), winding.period());
        for (offset, astray) in offsets[axis].iter_mut().zip(astray) {
            *offset -= middle + period * ((astray - middle) / period).round();
        }
        centre[axis] += middle;
        windings.push(winding);
    }
    windings
}

struct Points<'a> {
    offsets: &'a [Vec<f64>],
    shares: &'a [f64],
}

impl Points<'_> {
    /// For one point in `every`.
    fn astray(&self, winding: &Winding, every: usize) -> Vec<f64> {
        let mut astray: Vec<f64> = self.offsets[winding.axis].iter().step_by(every).copied().collect();
        for (slope, column) in winding.slopes.iter().zip(self.offsets).filter(|(slope, _)| **slope != 0.0) {
            astray.iter_mut().zip(column.iter().step_by(every)).for_each(|(own, offset)| *own -= slope * offset);
        }
        astray
    }

    /// The length of the mean resultant around a winding, and the middle of the band.
    fn resultant(&self, winding: &Winding, every: usize) -> (f64, f64) {
        let (mut sin, mut cos, mut total) = (0.0, 0.0, 0.0);
        for (astray, share) in self.astray(winding, every).into_iter().zip(self.shares.iter().step_by(every)) {
            let own = ((winding.harmonic * astray) as f32).sin_cos();
            (sin, cos, total) = (sin + share * f64::from(own.0), cos + share * f64::from(own.1), total + share);
        }
        (sin.hypot(cos) / total, sin.atan2(cos) / winding.harmonic)
    }

    fn candidates(space: &Space, plain: &Winding, guesses: Guesses) -> Vec<Winding> {
        let (Guesses::Widely(known) | Guesses::Only(known)) = guesses;
        let mut candidates: Vec<_> = known.iter().filter(|guess| guess.axis == plain.axis).cloned().collect();
        if let Guesses::Widely(_) = guesses {
            candidates.push(plain.clone());
            for partner in space.angles().take_while(|partner| *partner < plain.axis) {
                for turns in TURNS {
                    let mut guess = plain.clone();
                    guess.slopes[partner] = turns / plain.harmonic;
                    candidates.push(guess);
                }
            }
        }
        candidates
    }

    /// With the middle of its band. `None` if the angle is best left as it is.
    fn winding(&self, space: &Space, axis: usize, guesses: Guesses) -> Option<(Winding, f64)> {
        let plain = Winding { axis, harmonic: space.harmonic(axis), slopes: vec![0.0; space.dimension()] };
        let (candidates, every) = (Self::candidates(space, &plain, guesses), self.shares.len().div_ceil(JUDGED));
        (!candidates.is_empty() || plain.harmonic > 1.0).then_some(())?;
        let (unwound, middle) = self.resultant(&plain, 1);
        let leaders = leaders(space, axis);
        let least = WORTH.0.max(WORTH.1 * (leaders.len() + 2) as f64 * dot(self.shares, self.shares));
        let judged = candidates.into_iter().filter(|_| unwound < GATHERED).map(|it| (self.resultant(&it, every).0, it));
        match judged.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, guess)| self.improved(guess, &leaders)) {
            Some((winding, (length, middle))) if length * length - unwound * unwound > least => Some((winding, middle)),
            _ => (plain.harmonic > 1.0).then_some((plain, middle)),
        }
    }

    /// Fisher's scoring for a von Mises regression, for as long as that helps.
    fn improved(&self, guess: Winding, leaders: &[usize]) -> (Winding, (f64, f64)) {
        let weighted = |at: &usize| self.offsets[*at].iter().zip(self.shares).map(|(x, w)| x * w.sqrt()).collect();
        let columns: Vec<Vec<f64>> = leaders.iter().map(weighted).collect();
        let mut best = (guess.clone(), self.resultant(&guess, 1));
        let Some(factor) = gram(&columns).cholesky() else { return best };
        for _ in 0..STEPS {
            let (mut next, (length, middle)) = best.clone();
            let pull = |(astray, share): (f64, &f64)| {
                share.sqrt() * f64::from(((next.harmonic * (astray - middle)) as f32).sin())
            };
            let pulls: Vec<f64> = self.astray(&next, 1).into_iter().zip(self.shares).map(pull).collect();
            let step = factor.solve(&DVector::from_iterator(leaders.len(), columns.iter().map(|it| dot(it, &pulls))));
            let mut change = vec![0.0; next.slopes.len()];
            leaders.iter().zip(&step).for_each(|(leader, step)| change[*leader] = *step);
            add_scaled(&mut next.slopes, (next.harmonic * length).recip(), &change);
            match self.resultant(&next, 1) {
                resultant if resultant.0 > length => best = (next, resultant),
                _ => break,
            }
        }
        best
    }
}
