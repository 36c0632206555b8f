//! What a density tells the sampler so that it can be moved one block at a time.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// One unknown, and where its coordinates lie in a point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Array {
    pub name: String,
    pub range: Range<usize>,
    /// As declared, so a row of shares has one coordinate fewer than this says.
    pub shape: Vec<usize>,
    pub kind: Kind,
}

/// What an array's coordinates mean. But for `Whole`, this only suggests moves, which are valid whatever they mean.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    /// A coordinate for each element.
    Real,
    /// The log odds of each element's place between two bounds.
    Interval,
    /// In each row, the logs of the ratios of the shares to the last.
    Shares,
    /// Rising values between two bounds, whose gaps are such shares.
    Cuts,
    /// Whole numbers within these ends. The density has no gradient in them, and is summed over them.
    Whole {
        low: f64,
        high: f64,
    },
    Other,
}

impl Array {
    pub fn is_whole(&self) -> bool {
        matches!(self.kind, Kind::Whole { .. })
    }

    /// How many values each element has, if they are whole.
    pub fn values(&self) -> Option<f64> {
        if let Kind::Whole { low, high } = self.kind { Some(high - low + 1.0) } else { None }
    }
}

/// A coordinate, and the value that it is to have.
pub type Change = (usize, f64);

/// What a [`Tracker`] follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tracked {
    LogDensity,
    /// Minus the number of the density's terms that rule the point out.
    Faults,
}

/// A density that knows which of its terms each coordinate touches.
pub trait Blocks: Sync {
    /// In the order of their coordinates. Those of whole numbers come last.
    fn arrays(&self) -> Vec<Array>;

    /// Working memory for one thread.
    fn tracker(&self, tracked: Tracked) -> Box<dyn Tracker + '_>;

    /// The statements that rule a point out, as a reader would know them.
    fn objections(&self, point: &[f64]) -> Vec<String>;
}

/// Follows a value through changes of a few coordinates, at the cost of the terms that they touch.
pub trait Tracker {
    /// Works out everything at `point`.
    fn load(&mut self, point: &[f64]) -> f64;

    /// The value after these changes, which stay unless they are undone next.
    fn change(&mut self, changes: &[Change]) -> f64;

    fn undo(&mut self);

    /// The operations since this was last asked, in the units of a target's cost.
    fn take_work(&mut self) -> f64;
}
