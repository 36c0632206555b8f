//! Tests a working form's claims against the model as written.
//!
//! One equation holds them all. At any image of a point, the model's own log density, plus the log Jacobian of the way
//! there, is what the run took the point's log density to be. Only when that fails is it asked which claim is to blame.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::math::statistics::log_sum_exp;
use crate::posterior::warnings::{name_of, some_of};
use crate::random::Stream;
use crate::sampler::Visit;
use crate::target::{Converter, Evaluator, Exchange, Flip, Retracted, Structure, Symmetry, coordinate_names};

/// Log densities this close are equal to any user: no weight moves by as much as its error.
const TOLERANCE: f64 = 0.01;
/// A sum may gather this many errors of one value.
const ROUNDINGS: f64 = 100.0;
/// A formula may magnify rounding, as in a funnel's neck. Nudges of this share, some fifty roundings, show how much, and
/// a difference is real if it is this many times what any of so many nudges makes.
const NUDGE: f64 = 1e-14;
const MARGIN: f64 = 10.0;
const NUDGES: usize = 4;
/// Beyond this, a coordinate's inverse logit rounds to its limit, so a model as written may have no value there.
const SATURATED: f64 = 30.0;
/// So many images are drawn in search of one that is not the point itself.
const DRAWS_OF_AN_IMAGE: usize = 16;

/// How much is tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    /// That the form is as high at another image.
    Symmetry,
    /// The whole equation, at any image.
    AsWritten,
}

/// One of the independent parts of a symmetry, by its position in its list.
#[derive(Clone, Copy)]
enum Factor {
    Exchange(usize),
    Flip(usize),
    Circle(usize),
}

#[derive(Clone, Copy)]
enum Density {
    Working,
    Written,
}

pub(super) struct Auditor<'a> {
    form: &'a dyn Structure,
    working: Box<dyn Evaluator + 'a>,
    written: Box<dyn Evaluator + 'a>,
    converter: Box<dyn Converter + 'a>,
    pub rng: Stream,
    pub evaluations: u64,
    failed: Failed,
}

#[derive(Default)]
struct Failed {
    /// With what is left of each.
    exchanges: BTreeMap<usize, Symmetry>,
    flips: BTreeSet<usize>,
    circles: BTreeSet<usize>,
    coordinates: bool,
    mixtures: bool,
}

/// An image of a point, with the random numbers that led to it.
struct Trial<'v> {
    visit: &'v Visit,
    path: Stream,
    image: Vec<f64>,
    /// The image in the coordinates of the density that is asked.
    asked: Vec<f64>,
    log_jacobian: f64,
}

impl<'a> Auditor<'a> {
    pub fn new(form: &'a dyn Structure, rng: Stream) -> Self {
        let (working, written, converter) = (form.evaluator(), form.original().evaluator(), form.converter());
        Self { form, working, written, converter, rng, evaluations: 0, failed: Failed::default() }
    }

    pub fn visit(&mut self, point: Vec<f64>) -> Visit {
        Visit { log_density: self.height(Density::Working, &point), point }
    }

    /// Tests each point at a random image. A likelihood is asked for all of them together.
    pub fn test<'v>(&mut self, visits: impl IntoIterator<Item = &'v Visit>, depth: Depth) {
        let trials: Vec<Trial> = visits.into_iter().filter_map(|visit| self.trial(visit, depth)).collect();
        let points: Vec<f64> = trials.iter().flat_map(|trial| &trial.asked).copied().collect();
        let evaluator = if depth == Depth::AsWritten { &mut self.written } else { &mut self.working };
        let heights = if trials.is_empty() { Vec::new() } else { evaluator.log_densities(&points, trials.len()) };
        self.evaluations += trials.len() as u64;
        for (trial, height) in trials.iter().zip(heights) {
            if self.gap(trial.visit.log_density, height + trial.log_jacobian).is_some() {
                self.blame(trial, (depth == Depth::AsWritten).then_some(height));
            }
        }
    }

    /// `None` if there is nothing to test.
    fn trial<'v>(&mut self, visit: &'v Visit, depth: Depth) -> Option<Trial<'v>> {
        let draws = if depth == Depth::Symmetry { DRAWS_OF_AN_IMAGE } else { 1 };
        (0..draws).find_map(|_| {
            let (symmetry, path, mut image) = (self.form.symmetry(), self.rng.clone(), visit.point.clone());
            factors(symmetry).for_each(|factor| apply(symmetry, factor, &mut self.rng, &mut image));
            let (mut asked, mut log_jacobian) = (image.clone(), 0.0);
            if depth == Depth::AsWritten {
                asked.resize(self.form.original().dimension(), 0.0);
                self.converter.lift(&image, Some(&mut self.rng), &mut asked);
                log_jacobian = self.converter.log_jacobian();
            }
            (asked != visit.point || log_jacobian != 0.0).then_some(Trial { visit, path, image, asked, log_jacobian })
        })
    }

    /// `written` is the model's own log density at the image, if that was asked.
    fn blame(&mut self, trial: &Trial, written: Option<f64>) {
        let image = match trial.image == trial.visit.point {
            true => trial.visit.clone(),
            false => self.visit(trial.image.clone()),
        };
        if self.gap(trial.visit.log_density, image.log_density).is_some() {
            return self.blame_factors(trial);
        }
        let Some(written) = written else { return };
        let is_computable = trial.asked.iter().all(|x| x.abs() < SATURATED) || written.is_finite();
        if let Some(gap) = self.gap(image.log_density, written + trial.log_jacobian)
            && is_computable
            && trial.log_jacobian.is_finite()
        {
            self.failed.coordinates |= self.is_steady(Density::Written, &trial.asked, written, gap)
                && self.is_steady(Density::Working, &image.point, image.log_density, gap);
        }
    }

    /// Goes to the image again, a factor at a time.
    fn blame_factors(&mut self, trial: &Trial) {
        let (symmetry, mut path) = (self.form.symmetry(), trial.path.clone());
        let mut before = self.visit(trial.visit.point.clone());
        for factor in factors(symmetry) {
            let mut point = before.point.clone();
            apply(symmetry, factor, &mut path, &mut point);
            if point == before.point {
                continue;
            }
            let after = self.visit(point);
            match factor {
                Factor::Exchange(at) if self.failed.exchanges.contains_key(&at) => {}
                _ if !self.differ(&before, &after) => {}
                Factor::Exchange(at) => {
                    let left = self.true_part(&symmetry.exchanges[at], [&before, &after]);
                    self.failed.exchanges.insert(at, left);
                }
                Factor::Flip(at) => self.failed.flips.extend([at]),
                Factor::Circle(at) => self.failed.circles.extend([at]),
            }
            before = after;
        }
    }

    /// The exchanges among fewer components, and the flips, that hold at two points where the whole does not.
    fn true_part(&mut self, exchange: &Exchange, witnesses: [&Visit; 2]) -> Symmetry {
        let (symmetry, count) = (self.form.symmetry(), exchange.components.len());
        let mut holds = |map: &dyn Fn(&mut [f64])| {
            witnesses.iter().all(|witness| {
                let mut point = witness.point.clone();
                map(&mut point);
                let image = self.visit(point);
                !self.differ(witness, &image)
            })
        };
        let mut parts: Vec<Vec<usize>> = Vec::new();
        for component in 0..count {
            let swaps_with = |part: &&mut Vec<usize>| {
                let mut sources: Vec<usize> = (0..count).collect();
                sources.swap(part[0], component);
                // The entries of a table belong to components of different parts too.
                exchange.tables.is_empty() && holds(&|point| exchange.permute(&sources, point))
            };
            match parts.iter_mut().find(swaps_with) {
                Some(part) => part.push(component),
                None => parts.push(vec![component]),
            }
        }
        let mut left = Symmetry::default();
        for part in parts {
            let components = part.iter().map(|&component| exchange.components[component].clone()).collect();
            let mut smaller = Exchange { components, tables: Vec::new(), ..exchange.clone() };
            let own: Vec<Vec<Flip>> = (0..part.len()).map(|component| smaller.flips_of(component).collect()).collect();
            let is_true = |at: &usize| own.iter().all(|flips| holds(&|point| symmetry.flip(&flips[*at], point)));
            smaller.flips = (0..exchange.flips.len()).filter(is_true).map(|at| exchange.flips[at].clone()).collect();
            match part.len() {
                1 => left.flips.extend(smaller.flips_of(0)),
                _ => left.exchanges.extend((smaller != *exchange).then_some(smaller)),
            }
        }
        left
    }

    /// The density must be what is left without a mixture's rows, plus the log of each row's sum of branches.
    pub fn test_mixtures(&mut self, visit: &Visit) {
        for mixture in self.form.mixtures() {
            let rest = mixture.assigned(&vec![None; mixture.rows()]).log_density(&visit.point);
            let logs = mixture.log_branches(&visit.point);
            let rows = logs.chunks(mixture.branches()).zip(mixture.weights()).filter(|(_, weight)| **weight != 0.0);
            let sum = rest + rows.map(|(row, weight)| weight * log_sum_exp(row.iter().copied())).sum::<f64>();
            self.evaluations += 2;
            if let Some(gap) = self.gap(visit.log_density, sum).filter(|_| sum.is_finite()) {
                self.failed.mixtures |= self.is_steady(Density::Working, &visit.point, visit.log_density, gap);
            }
        }
    }

    fn differ(&mut self, one: &Visit, other: &Visit) -> bool {
        self.gap(one.log_density, other.log_density).is_some_and(|gap| {
            [one, other].iter().all(|end| self.is_steady(Density::Working, &end.point, end.log_density, gap))
        })
    }

    /// How far apart two log densities are, unless they are as good as equal.
    fn gap(&self, one: f64, other: f64) -> Option<f64> {
        let precision = self.form.function_precision().unwrap_or(f64::EPSILON);
        match (one.is_finite(), other.is_finite()) {
            (true, true) => Some((one - other).abs())
                .filter(|gap| *gap > TOLERANCE + ROUNDINGS * precision * one.abs().max(other.abs())),
            (false, false) => None,
            _ => Some(f64::INFINITY),
        }
    }

    /// Whether the density at this point is sure enough for a `gap` from it to be real.
    fn is_steady(&mut self, density: Density, point: &[f64], height: f64, gap: f64) -> bool {
        (0..NUDGES).all(|_| {
            let nudged: Vec<f64> = point.iter().map(|x| x * (1.0 + NUDGE * self.rng.random_range(-1.0..1.0))).collect();
            let near = self.height(density, &nudged);
            match near.is_finite() {
                true => MARGIN * (near - height).abs() < gap,
                false => !height.is_finite() && self.evaluator(density).failure().is_none(),
            }
        })
    }

    fn height(&mut self, density: Density, point: &[f64]) -> f64 {
        self.evaluations += 1;
        self.evaluator(density).log_density(point)
    }

    fn evaluator(&mut self, density: Density) -> &mut (dyn Evaluator + 'a) {
        match density {
            Density::Working => &mut *self.working,
            Density::Written => &mut *self.written,
        }
    }

    /// All that is now to be retracted, with the name of what has just failed. `None` if nothing has.
    pub fn verdict(self, earlier: &Retracted) -> Option<(Retracted, String)> {
        let (failed, symmetry, mut retracted) = (&self.failed, self.form.symmetry(), earlier.clone());
        let named = |coordinates: &mut dyn Iterator<Item = usize>| -> Vec<String> {
            let names = coordinate_names(self.form);
            coordinates.collect::<BTreeSet<_>>().into_iter().map(|at| name_of(&names, at)).collect()
        };
        let claim = if !failed.circles.is_empty() {
            let angles = named(&mut failed.circles.iter().map(|&at| symmetry.circles[at].coordinate));
            retracted.angles.extend(angles.iter().filter(|name| !earlier.angles.contains(name)).cloned());
            retracted.symmetry = None;
            format!("a period in {}", some_of(angles))
        } else if !failed.exchanges.is_empty() || !failed.flips.is_empty() {
            let mut left = Symmetry { circles: symmetry.circles.clone(), ..Symmetry::default() };
            for (at, exchange) in symmetry.exchanges.iter().enumerate() {
                let part = failed.exchanges.get(&at);
                left.exchanges.extend_from_slice(part.map_or(std::slice::from_ref(exchange), |part| &part.exchanges));
                left.flips.extend(part.into_iter().flat_map(|part| part.flips.clone()));
            }
            let flips = symmetry.flips.iter().enumerate().filter(|(at, _)| !failed.flips.contains(at));
            left.flips.extend(flips.map(|(_, flip)| flip.clone()));
            retracted.symmetry = Some(left);
            let exchanged = failed.exchanges.keys().flat_map(|&at| symmetry.exchanges[at].coordinates());
            let flipped = failed.flips.iter().flat_map(|&at| symmetry.flips[at].coordinates());
            format!("a symmetry of {}", some_of(named(&mut exchanged.chain(flipped))))
        } else if failed.coordinates {
            (retracted.coordinates, retracted.symmetry) = (true, None);
            "a change of coordinates".to_owned()
        } else {
            retracted.mixtures |= failed.mixtures;
            "a sum of branches".to_owned()
        };
        (retracted != *earlier).then_some((retracted, claim))
    }
}

/// Circles come first, so that a false one is not taken for a fault of a flip that turns it.
fn factors(symmetry: &Symmetry) -> impl Iterator<Item = Factor> {
    let circles = (0..symmetry.circles.len()).map(Factor::Circle);
    circles
        .chain((0..symmetry.exchanges.len()).map(Factor::Exchange))
        .chain((0..symmetry.flips.len()).map(Factor::Flip))
}

/// Moves `point` by a random map of one factor.
fn apply(symmetry: &Symmetry, factor: Factor, rng: &mut Stream, point: &mut [f64]) {
    let flips = match factor {
        Factor::Circle(at) => {
            let circle = symmetry.circles[at];
            return point[circle.coordinate] += f64::from(rng.random_range(-1..=1)) * circle.period;
        }
        Factor::Exchange(at) => {
            let exchange = &symmetry.exchanges[at];
            let mut sources: Vec<usize> = (0..exchange.components.len()).collect();
            sources.shuffle(rng);
            exchange.permute(&sources, point);
            sources.into_iter().flat_map(|component| exchange.flips_of(component)).collect()
        }
        Factor::Flip(at) => vec![symmetry.flips[at].clone()],
    };
    flips.iter().filter(|_| rng.random()).for_each(|flip| symmetry.flip(flip, point));
}
