//! Starts for a density that is log-concave given a few scales. The other coordinates have one top wherever those are
//! held, so any other mode lies at other scales: one where the data are believed, say, beside one where the prior is.

use super::start::{Approach, Origin, Start};
use crate::search::Mode;

/// Shifts in the log of a scale. Free climbs come from the side of large scales, which excuse any misfit.
const SHIFTS: [f64; 4] = [-6.0, -3.0, -1.5, 2.0];

pub fn along_scales(mode: &Mode, scales: &[usize]) -> Vec<Start> {
    let start = |axis: usize, shift: f64| {
        let mut point = mode.point.clone();
        point[axis] += shift;
        Start { approach: Approach::Holding(axis), ..Start::new(point, Origin::Modes(vec![mode.id]), &mode.shape) }
    };
    scales.iter().flat_map(|&axis| SHIFTS.map(|shift| start(axis, shift))).collect()
}
