//! Draws the informed unknowns of new rows, given one saved draw.
//!
//! Integers are drawn exactly, from their sum. A real starts at the likeliest of some draws from its own distribution,
//! which finds each of several solutions about as often as it should, and then takes steps of Neal's slice sampler.

use rand::{Rng, RngExt};

use crate::graph::discrete::Conditional;
use crate::graph::eval::{Tape, Workspace};
use crate::graph::{Arena, NodeId};

/// The draws from its own distribution among which a real starts.
const CANDIDATES: usize = 24;
/// A step cuts the log density that is still to be gained to about a third, so these bring a start in from a thousand
/// standard deviations. Unknowns that inform one another get more.
const STEPS: usize = 16;
const COUPLED_STEPS: usize = 80;
/// A step stays where it is after so many halvings of its interval, which has then no width left.
const MOST_TRIES: usize = 60;

pub struct Conditioning {
    /// The places of all that is informed.
    informed: Vec<u32>,
    discrete: Conditional,
    /// Where each informed integer of the data is drawn, and where it belongs.
    copies: Vec<(usize, usize)>,
    reals: Vec<Real>,
    /// The reals that take a step together.
    turns: Vec<Vec<usize>>,
    steps: usize,
    /// For the odds of the integers, and for the rows that read the reals.
    tapes: [Tape; 2],
}

pub struct Real {
    pub place: usize,
    pub ends: [f64; 2],
    /// The node and the row of each term that reads it, and whether that is another's distribution and not its own.
    pub rows: Vec<(usize, usize, bool)>,
}

/// Simulates all that is lacking, from its own distribution.
pub type Simulate<'a> = &'a dyn Fn(&mut [f64], &mut dyn Rng);

impl Conditioning {
    pub fn new(
        (arena, given): (&Arena, usize),
        informed: Vec<u32>,
        (discrete, copies): (Conditional, Vec<(usize, usize)>),
        (nodes, reals, turns): (&[NodeId], Vec<Real>, Vec<Vec<usize>>),
        is_coupled: bool,
    ) -> Self {
        let tapes = Tape::lay_out(arena, [&discrete.nodes, if reals.is_empty() { &[] } else { nodes }], 0, given);
        Self { informed, discrete, copies, reals, turns, steps: if is_coupled { COUPLED_STEPS } else { STEPS }, tapes }
    }

    /// Leaves the informed values in `given`, and gives their places.
    pub fn draw(&self, given: &mut [f64], rng: &mut dyn Rng, simulate: Simulate) -> &[u32] {
        let [mut odds, mut density] = self.tapes.each_ref().map(Workspace::new);
        self.discrete.scatter(rng, given);
        simulate(given, rng);
        let widths = if self.reals.is_empty() { Vec::new() } else { self.start(&mut density, given, rng, simulate) };
        let mut summands = vec![0.0; self.discrete.len];
        for _ in 0..if self.reals.is_empty() { 1 } else { self.steps } {
            if !summands.is_empty() {
                odds.run(&[], given);
                odds.results(0, &mut summands);
                self.discrete.draw(&summands, rng, given);
                self.copies.iter().for_each(|&(from, to)| given[to] = given[from]);
            }
            self.turns.iter().for_each(|turn| self.step(turn, &widths, &mut density, given, rng));
        }
        &self.informed
    }

    /// Picks a candidate for each real by its likelihood. Gives widths that span the candidates well.
    fn start(&self, density: &mut Workspace, given: &mut [f64], rng: &mut dyn Rng, simulate: Simulate) -> Vec<f64> {
        let mut found = vec![(f64::NEG_INFINITY, f64::NAN, [f64::INFINITY, f64::NEG_INFINITY]); self.reals.len()];
        for _ in 0..CANDIDATES {
            simulate(given, rng);
            density.run(&[], given);
            for (real, (best, chosen, [least, most])) in self.reals.iter().zip(&mut found) {
                let gumbel = -(-rng.random::<f64>().ln()).ln();
                let (value, score) = (given[real.place], real.log_density(density, given, true) + gumbel);
                if score >= *best {
                    (*best, *chosen) = (score, value);
                }
                (*least, *most) = (least.min(value), most.max(value));
            }
        }
        self.reals.iter().zip(&found).for_each(|(real, (_, chosen, _))| given[real.place] = *chosen);
        found.iter().map(|(.., [least, most])| 2.0 * (most - least)).collect()
    }

    fn step(&self, turn: &[usize], widths: &[f64], density: &mut Workspace, given: &mut [f64], rng: &mut dyn Rng) {
        density.run(&[], given);
        let slice = |&which: &usize| {
            let (real, width) = (&self.reals[which], widths[which]);
            let low = given[real.place] - width * rng.random::<f64>();
            (
                real,
                given[real.place],
                real.log_density(density, given, false) + rng.random::<f64>().ln(),
                [low, low + width],
            )
        };
        let mut moving: Vec<_> = turn.iter().map(slice).collect();
        for _ in 0..MOST_TRIES {
            if moving.is_empty() {
                break;
            }
            moving
                .iter()
                .for_each(|(real, .., [low, high])| given[real.place] = low + (high - low) * rng.random::<f64>());
            density.run(&[], given);
            moving.retain_mut(|(real, start, level, ends)| {
                ends[usize::from(given[real.place] > *start)] = given[real.place];
                real.log_density(density, given, false) <= *level
            });
        }
        moving.iter().for_each(|(real, start, ..)| given[real.place] = *start);
    }
}

impl Real {
    fn log_density(&self, density: &Workspace, given: &[f64], only_of_others: bool) -> f64 {
        let rows = self.rows.iter().filter(|(.., is_of_other)| *is_of_other || !only_of_others);
        let total: f64 = rows.map(|&(node, row, _)| density.result(node)[row]).sum();
        if (self.ends[0]..=self.ends[1]).contains(&given[self.place]) && !total.is_nan() {
            total
        } else {
            f64::NEG_INFINITY
        }
    }
}
