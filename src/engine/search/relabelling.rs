//! Tells from their values that two modes are relabellings, where no symmetry is known or in use.

use serde::{Deserialize, Serialize};

use super::density::Density;
use crate::target::Variable;

/// Putting the values in order must explain all but this share of the difference between two modes: little for smooth
/// tops, since chance likenesses are close, and more for those that no Newton step can polish.
const UNEXPLAINED_IF_SMOOTH: f64 = 1e-6;
const UNEXPLAINED: f64 = 1e-2;

/// The parameters' values at a mode, as declared and in rising order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Signature {
    values: Vec<f64>,
    sorted: Vec<f64>,
}

impl Signature {
    pub fn at(density: &mut Density, point: &[f64]) -> Self {
        // The single weight of two components turns into its complement.
        let folded = |(value, variable): (f64, &Variable)| {
            let may_be_a_weight = variable.size() == 1 && point.len() > 2 && (0.5..1.0).contains(&value);
            if may_be_a_weight { 1.0 - value } else { value }
        };
        let values: Vec<f64> = density.parameters(point).map(folded).collect();
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        Self { values, sorted }
    }

    /// Whether the values differ, but only in their order. Neither their scale nor their offset has a say.
    pub fn is_reordering_of(&self, other: &Self, is_smooth: bool) -> bool {
        let share = if is_smooth { UNEXPLAINED_IF_SMOOTH } else { UNEXPLAINED };
        let gap = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        gap(&self.sorted, &other.sorted) < share * gap(&self.values, &other.values)
    }
}
