//! Fits the sites of hierarchical effects: the normal measurement that the rest of the density is like, for each.
//!
//! Its precision is the rest's curvature along the effect, and its value is where a Newton step leads.

use jams_engine::random::stream;
use jams_engine::target::{Exchange, Symmetry};
use num_dual::Dual64;
use rand::RngExt;

use super::form::Sites;
use crate::graph::{Arena, Point, evaluate};

/// Points at which the curvature is measured. A precision need only be right to a factor of two or so.
const ROUNDS: usize = 16;
/// Effects are displaced together, in random directions, which is exact if no datum sees two of them. Those of one set
/// seldom share data, so sets are displaced apart, in up to this many lots.
const LOTS: usize = 6;
/// An outlier's slope says little of where its measurement lies, so the step is cut to this many of its errors.
const LONGEST_STEP: f64 = 3.0;

/// The points that a fit looks at.
pub fn spread_over(draws: &[Vec<f64>]) -> impl Iterator<Item = &Vec<f64>> {
    (0..ROUNDS).filter_map(|round| draws.get(round * draws.len() / ROUNDS))
}

/// Sums over the points, for one effect.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    place: f64,
    slope: f64,
    squared_slope: f64,
    curvature: f64,
}

/// New sites from `points` in the written coordinates. `present` are the sites under which the nodes are evaluated.
pub fn fit(arena: &Arena, sites: &Sites, present: &[f64], points: &[Vec<f64>]) -> Vec<f64> {
    let (dimension, mut rng) = (present.len() / 2, stream(0, "sites", 0));
    let mut sums = vec![Sums::default(); dimension];
    for point in points {
        let scores = evaluate(arena, &sites.from_written, Point { inputs: point, given: present });
        for lot in 0..sites.sets.len().min(LOTS) {
            let (sets, seen): (Vec<_>, Vec<_>) =
                sites.sets[lot..].iter().step_by(LOTS).map(|(set, seen)| (set, *seen)).unzip();
            let effects = || sets.iter().flat_map(|set| set.iter().copied());
            let places = evaluate(arena, &seen, Point { inputs: point, given: present });
            let mut duals: Vec<_> = scores.iter().flat_map(|part| part.iter()).map(|&x| Dual64::from(x)).collect();
            duals.resize(2 * dimension, 0.0.into());
            effects().for_each(|at| duals[dimension + at].eps = if rng.random() { 1.0 } else { -1.0 });
            let slopes = evaluate(arena, &sites.slopes, Point { inputs: &duals, given: present });
            let slopes: Vec<_> = slopes.iter().flat_map(|part| part.iter()).collect();
            for (at, place) in effects()
                .zip(places.iter().flat_map(|part| part.iter()))
                .filter(|&(at, _)| (slopes[at].re.powi(2) + slopes[at].eps).is_finite())
            {
                let own = &mut sums[at];
                own.count += 1.0;
                own.place += place;
                own.slope += slopes[at].re;
                own.squared_slope += slopes[at].re.powi(2);
                own.curvature -= slopes[at].eps * duals[dimension + at].eps;
            }
        }
    }
    let (precisions, values): (Vec<_>, Vec<_>) = sums.iter().map(Sums::site).unzip();
    [precisions, values].concat()
}

impl Sums {
    fn site(&self) -> (f64, f64) {
        let slope = self.slope / self.count;
        // The slope's variance is a lower bound, and sees the curvature that a kink hides.
        let precision = (self.curvature / self.count).max(self.squared_slope / self.count - slope * slope);
        if !precision.is_normal() || precision < 0.0 {
            return (0.0, 0.0);
        }
        let error = precision.sqrt().recip();
        (precision, self.place / self.count + (slope * error).clamp(-LONGEST_STEP, LONGEST_STEP) * error)
    }
}

/// Makes the sites of effects that a symmetry exchanges alike, and those of effects that it negates even.
/// `written` gives each working coordinate's written one, if it has a site.
pub fn symmetrise(sites: &mut [f64], symmetry: &Symmetry, written: &[Option<usize>]) {
    let (precisions, values) = sites.split_at_mut(sites.len() / 2);
    let mut orbits: Vec<Vec<usize>> =
        symmetry.flips.iter().flat_map(|flip| &flip.swapped).map(|&(a, b)| vec![a, b]).collect();
    let mut negated: Vec<usize> =
        symmetry.flips.iter().flat_map(|flip| flip.negated.iter().chain(&flip.followers)).copied().collect();
    for exchange in &symmetry.exchanges {
        let components = &exchange.components;
        orbits.extend((0..components[0].len()).map(|at| components.iter().map(|component| component[at]).collect()));
        orbits.extend(exchange.tables.iter().map(|table| Exchange::entries(table).collect()));
        negated.extend(
            (0..components.len()).flat_map(|component| exchange.flips_of(component)).flat_map(|flip| flip.negated),
        );
    }
    for orbit in orbits {
        let members: Vec<_> = orbit.iter().filter_map(|&coordinate| written[coordinate]).collect();
        for figures in [&mut *precisions, &mut *values] {
            let mean = members.iter().map(|&at| figures[at]).sum::<f64>() / members.len() as f64;
            members.iter().for_each(|&at| figures[at] = mean);
        }
    }
    negated.iter().filter_map(|&coordinate| written[coordinate]).for_each(|at| values[at] = 0.0);
}
