//! The interval of a number that lies on a circle.

use serde::{Deserialize, Serialize};

/// One turn of a circle, in a number's own units. Its two ends are the same point.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Turn {
    start: f64,
    length: f64,
}

// Neither field is ever NaN.
impl Eq for Turn {}

impl Turn {
    /// `None` unless the length is positive and both ends are finite.
    pub fn new(start: f64, length: f64) -> Option<Self> {
        (length > 0.0 && (start + length).is_finite()).then_some(Self { start, length })
    }

    /// The lower end.
    pub fn start(self) -> f64 {
        self.start
    }

    /// The distance between the ends: 2π for radians, 360 for degrees.
    pub fn length(self) -> f64 {
        self.length
    }

    /// The same point of the circle, between the ends.
    pub fn wrap(self, value: f64) -> f64 {
        self.start + (value - self.start).rem_euclid(self.length)
    }

    /// The same point of the circle, within half a turn of `centre`.
    pub fn near(self, value: f64, centre: f64) -> f64 {
        value - self.length * ((value - centre) / self.length).round()
    }
}
