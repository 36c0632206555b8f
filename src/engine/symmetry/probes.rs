//! The points at which guesses about a density are made and checked.
//!
//! Starts know a parameter's scale, but under a vague prior they lie so far out that rounding hides everything. So
//! points of ordinary size are tried as well, and those of highest density come first.

use rand::RngExt;

use crate::random::stream;
use crate::target::Target;

/// Points tried of each of the two kinds.
const TRIED: usize = 8;
/// Points kept of each kind. A false symmetry shows at nearly any point; more guard against rounding at some of them.
const KEPT: usize = 3;
const ORDINARY: std::ops::Range<f64> = -1.5..1.5;

/// Points of positive density, the highest first.
pub struct Probes {
    pub points: Vec<Vec<f64>>,
    /// For each point, a move in each coordinate that is small beside the spread of the points of its kind.
    pub steps: Vec<Vec<f64>>,
}

/// Structure belongs to a model and not to a run, so its draws have a seed of their own.
pub fn starts(target: &dyn Target) -> Vec<Vec<f64>> {
    let (mut evaluator, mut rng) = (target.evaluator(), stream(0, "structure", 0));
    let mut points = vec![vec![0.0; target.dimension()]; TRIED];
    points.iter_mut().for_each(|point| evaluator.draw_start(&mut rng, point));
    points
}

impl Probes {
    /// `None` if the density is zero at every point tried.
    pub fn choose(starts: &[Vec<f64>], mut log_density: impl FnMut(&[f64]) -> f64) -> Option<Self> {
        let mut rng = stream(0, "structure", 1);
        let ordinary: Vec<Vec<f64>> =
            starts.iter().map(|start| start.iter().map(|_| rng.random_range(ORDINARY)).collect()).collect();
        let mut kept = Vec::new();
        for kind in [starts, &ordinary] {
            let heights =
                kind.iter().enumerate().map(|(at, point)| (log_density(point), point, &kind[(at + 1) % TRIED]));
            let mut finite: Vec<_> = heights.filter(|(height, ..)| height.is_finite()).collect();
            finite.sort_by(|a, b| b.0.total_cmp(&a.0));
            kept.extend(finite.into_iter().take(KEPT));
        }
        kept.sort_by(|a, b| b.0.total_cmp(&a.0));
        kept.first()?;
        let step = |(a, b): (&f64, &f64)| Some(0.1 * (a - b).abs()).filter(|step| step.is_normal()).unwrap_or(0.1);
        let steps = kept.iter().map(|(_, point, sibling)| point.iter().zip(*sibling).map(step).collect()).collect();
        Some(Self { points: kept.iter().map(|(_, point, _)| point.to_vec()).collect(), steps })
    }

    pub fn best(&self) -> &[f64] {
        &self.points[0]
    }
}
