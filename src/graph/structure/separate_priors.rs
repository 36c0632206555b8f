//! Draws from the prior of a period or a change point, where that prior stands apart from the declaration.
//!
//! A scan covers the range in which starts fall, so it would miss a period that its prior allows and a blind guess does
//! not reach. However it is spelt, a parameter's prior is the part of the density that reads it alone.

use jams_engine::random::{Stream, log_uniform, stream};
use jams_engine::search::{MOST_SCANNED, PRIOR_DRAWS};
use rand::{Rng, RngExt};
use rand_distr::Exp1;
use rustc_hash::FxHashMap;

use super::analysis::{Summand, oscillating, summands_and_guards};
use super::form::Form;
use super::tapes::{Lazy, finite_or_zero_density};
use super::written::Written;
use crate::graph::eval::Tape;
use crate::graph::{NodeId, Op, Term};

/// The sweeps that forget the first point.
const SETTLING: usize = 16;
/// The blind guesses among which a first point within the support is sought, and the factors that spread them further.
const GUESSES: usize = 256;
const SPREADS: (f64, f64) = (1.0, 10.0);
/// A slice that outgrows so many doublings belongs to an improper prior. They span 38 orders of magnitude.
const MOST_DOUBLINGS: usize = 128;
/// Far more than it takes to shrink the widest slice to rounding.
const MOST_SHRINKINGS: usize = 1000;

/// The prior of one working coordinate, as sorted draws.
pub struct SeparatePrior {
    pub coordinate: usize,
    quantiles: Vec<f64>,
}

impl SeparatePrior {
    pub fn draw(&self, rng: &mut dyn Rng) -> f64 {
        let place = rng.random::<f64>() * (self.quantiles.len() - 1) as f64;
        let (below, above) = (self.quantiles[place as usize], self.quantiles[place as usize + 1]);
        below + place.fract() * (above - below)
    }
}

/// For those of the `oscillating` coordinates that have no starts of their own, and a proper prior.
pub fn separate_priors(form: &Form<'_>, written: &Written<'_>, oscillating: &[usize]) -> Vec<SeparatePrior> {
    let roles: Vec<_> = form.roles().collect();
    let is_blind = |&coordinate: &usize| {
        let (parameter, role) = roles[coordinate];
        !written.parameters[parameter].has_starts && !role.is_angle && !role.has_site
    };
    let blind: Vec<usize> = oscillating.iter().copied().filter(is_blind).collect();
    if !(1..=MOST_SCANNED).contains(&blind.len()) {
        return Vec::new();
    }
    let (mut evaluator, mut rng) = (written.target.evaluator(), stream(0, "separate priors", 0));
    let mut guesses = vec![vec![0.0; written.target.dimension()]; GUESSES];
    for guess in &mut guesses {
        evaluator.draw_start(&mut rng, guess);
        let spread = log_uniform(&mut rng, SPREADS);
        let blind_parameters = written.parameters.iter().filter(|parameter| !parameter.has_starts);
        blind_parameters.flat_map(|parameter| parameter.range.clone()).for_each(|at| guess[at] *= spread);
    }
    let (guesses, parts) = (form.project(&guesses), Parts::of(form));
    let of_parameter = |coordinates: &[usize]| {
        let prior = parts.reading_only(form, form.charts[roles[coordinates[0]].0].input);
        let [tape] = Tape::lay_out(&form.graph().arena(), [&[prior.id]], form.dimension(), 0);
        Slicer::new(&tape, &guesses).map(|slicer| slicer.marginals(coordinates, &mut rng))
    };
    blind.chunk_by(|&a, &b| roles[a].0 == roles[b].0).filter_map(of_parameter).flatten().collect()
}

/// The parts that a density is the sum of.
struct Parts<'g> {
    summands: Vec<Summand<'g>>,
    guards: Vec<Summand<'g>>,
    /// For each node that reads one parameter alone, that parameter's input.
    owners: FxHashMap<NodeId, NodeId>,
}

impl<'g> Parts<'g> {
    fn of(form: &Form<'g>) -> Self {
        let mut owners = FxHashMap::default();
        for term in form.graph().unknown_nodes(&[form.density]) {
            let arguments = term.arguments();
            let mut theirs = arguments.iter().filter(|read| !read.is_known()).map(|read| owners.get(&read.id).copied());
            let owner = match term.op() {
                Op::Input(_) => Some(term.id),
                _ => theirs.next().flatten().filter(|&first| theirs.all(|other| other == Some(first))),
            };
            owners.extend(owner.map(|owner| (term.id, owner)));
        }
        let (summands, guards) = summands_and_guards(form.density);
        Self { summands, guards, owners }
    }

    /// A part that oscillates is a likelihood, though it may read nothing else.
    fn reading_only(&self, form: &Form<'g>, input: Term<'g>) -> Term<'g> {
        let graph = form.graph();
        let summands = self.summands.iter().map(|summand| (summand.term, &summand.weights));
        let support = |guard: &Summand<'g>| guard.term.argument(0).select(0.0, f64::NAN);
        let is_own = |term: Term<'g>| self.owners.get(&term.id) == Some(&input.id);
        let guards = self.guards.iter().filter(|guard| is_own(guard.term.argument(0)));
        let parts =
            summands.filter(|&(term, _)| is_own(term)).chain(guards.map(|guard| (support(guard), &guard.weights)));
        let totals =
            parts.map(|(term, weights)| graph.table(weights.clone()).times_or_zero(term).sum_of(weights.len()));
        graph.total(&totals.filter(|&total| oscillating(total, form.dimension()).is_empty()).collect::<Vec<_>>())
    }
}

/// Slice sampling along one coordinate after another (Neal 2003). Its brackets double, so it needs no scale.
struct Slicer<'t> {
    prior: Lazy<'t>,
    point: Vec<f64>,
}

impl<'t> Slicer<'t> {
    fn new(tape: &'t Tape, guesses: &[Vec<f64>]) -> Option<Self> {
        let mut prior = Lazy::new(tape);
        let point = guesses.iter().find(|guess| prior.run(guess, &[]).first_result().is_finite())?;
        Some(Self { prior, point: point.clone() })
    }

    /// Leaves out the coordinates along which the prior is improper.
    fn marginals(mut self, coordinates: &[usize], rng: &mut Stream) -> Vec<SeparatePrior> {
        let begun = |&coordinate| (SeparatePrior { coordinate, quantiles: Vec::new() }, 1.0);
        let mut priors: Vec<_> = coordinates.iter().map(begun).collect();
        for sweep in 0..SETTLING + PRIOR_DRAWS {
            priors.retain_mut(|(prior, width)| {
                let before = self.point[prior.coordinate];
                let drawn = self.slice(prior.coordinate, width, rng);
                self.point[prior.coordinate] = drawn.unwrap_or(before);
                prior.quantiles.extend(drawn.filter(|_| sweep >= SETTLING));
                drawn.is_some()
            });
        }
        priors.iter_mut().for_each(|(prior, _)| prior.quantiles.sort_unstable_by(f64::total_cmp));
        priors.into_iter().map(|(prior, _)| prior).collect()
    }

    /// The next draw. `width` is a guess at the slice's, and becomes a better one.
    fn slice(&mut self, coordinate: usize, width: &mut f64, rng: &mut Stream) -> Option<f64> {
        let here = self.point[coordinate];
        let level = self.height(coordinate, here) - rng.sample::<f64, _>(Exp1);
        let mut outside = |sign: f64| {
            let mut ends = (0..MOST_DOUBLINGS).map(|doublings| here + sign * *width * f64::exp2(doublings as f64));
            ends.find(|&end| self.height(coordinate, end) < level)
        };
        let (mut low, mut high) = (outside(-1.0)?, outside(1.0)?);
        for _ in 0..MOST_SHRINKINGS {
            let value = low + (high - low) * rng.random::<f64>();
            if self.height(coordinate, value) >= level {
                *width = 0.5 * (high - low);
                return Some(value);
            }
            *(if value < here { &mut low } else { &mut high }) = value;
        }
        None
    }

    fn height(&mut self, coordinate: usize, value: f64) -> f64 {
        self.point[coordinate] = value;
        finite_or_zero_density(self.prior.run(&self.point, &[]).first_result())
    }
}
