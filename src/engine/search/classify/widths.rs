//! How far one can go from a top before the density has fallen as much as a normal's does in one standard deviation.
//!
//! This needs no derivative, so it holds at kinks and cliffs and on level ground.

use crate::search::density::{Density, Position};

const FALL: f64 = 0.5;
/// A distance is good enough once a normal would correct it by a factor in this range, or it is bracketed as closely.
const CLOSE_ENOUGH: std::ops::Range<f64> = 0.6..1.7;
const BRACKET: f64 = 1.5;
/// One trial differs from the last by at most this factor, and from the guess by at most that.
const STRIDE: f64 = 100.0;
const FARTHEST: f64 = 1e40;

/// The distances backward and forward, in units of a direction: zero at a cliff, infinite if there is no fall.
#[derive(Clone, Copy, Debug)]
pub struct Reach(pub [f64; 2]);

impl Reach {
    pub fn measure(density: &mut Density, top: &Position, direction: &[f64], guess: f64) -> Self {
        let forward = distance_to_fall(density, top, direction, 1.0, guess);
        let guess = if forward.is_normal() { forward } else { guess };
        Self([distance_to_fall(density, top, direction, -1.0, guess), forward])
    }

    /// The mean over the sides on which the density falls, if it does on either.
    pub fn width(self) -> Option<f64> {
        match self.0.map(f64::is_finite) {
            [true, true] => Some(0.5 * (self.0[0] + self.0[1])),
            _ => Some(self.shorter()).filter(|side| side.is_normal()),
        }
    }

    pub fn longer(self) -> f64 {
        self.0[0].max(self.0[1])
    }

    pub fn shorter(self) -> f64 {
        self.0[0].min(self.0[1])
    }
}

/// The reach along each coordinate.
pub fn coordinate_reaches(density: &mut Density, top: &Position, guesses: &[f64]) -> Vec<Reach> {
    let mut axis = vec![0.0; guesses.len()];
    let measure = |(index, guess): (usize, &f64)| {
        axis[index] = 1.0;
        let reach = Reach::measure(density, top, &axis, *guess);
        axis[index] = 0.0;
        reach
    };
    guesses.iter().enumerate().map(measure).collect()
}

/// The width of each reach, or its guess where the density falls on neither side.
pub fn widths_or_guesses(reaches: &[Reach], guesses: &[f64]) -> Vec<f64> {
    reaches.iter().zip(guesses).map(|(reach, guess)| reach.width().unwrap_or(*guess)).collect()
}

fn distance_to_fall(density: &mut Density, top: &Position, direction: &[f64], sign: f64, guess: f64) -> f64 {
    let (mut too_near, mut too_far, mut distance) = (0.0, f64::INFINITY, guess);
    while (guess / FARTHEST..guess * FARTHEST).contains(&distance) && too_far > BRACKET * too_near {
        let fall = top.height - density.along(&top.point, sign * distance, direction);
        let correction = (FALL / fall.max(0.0)).sqrt();
        if CLOSE_ENOUGH.contains(&correction) {
            return distance * correction;
        }
        if fall < FALL {
            too_near = distance;
        } else {
            too_far = distance;
        }
        distance = if too_near > 0.0 && too_far.is_finite() {
            too_near.sqrt() * too_far.sqrt()
        } else {
            distance * correction.clamp(STRIDE.recip(), STRIDE)
        };
    }
    if too_far.is_finite() { too_near } else { f64::INFINITY }
}
