//! The density that is swept, with its arrays, and the sharing out of work on it.

use rayon::prelude::*;

use crate::random::Stream;
use crate::search::Stop;
use crate::target::{Array, Blocks, Kind, Target, Variable};

/// Operations in one unit of work: about a third of a second on one core.
const UNIT: f64 = 3e9;

/// What the sampler itself spends around one evaluation, and for each coordinate.
const OVERHEAD: (f64, f64) = (400.0, 5.0);

pub struct Space<'a> {
    pub target: &'a dyn Target,
    /// Without it, every move evaluates the whole density.
    pub blocks: Option<&'a dyn Blocks>,
    pub arrays: Vec<Array>,
    /// How many coordinates are real. They come first.
    pub reals: usize,
    /// The position in `arrays` of each coordinate's.
    owners: Vec<u32>,
}

impl<'a> Space<'a> {
    /// That of a target that can be moved in blocks.
    pub fn of(target: &'a dyn Target) -> Option<Self> {
        target.blocks().map(|blocks| Self::new(target, Some(blocks), blocks.arrays()))
    }

    /// The arrays must cover the coordinates in order.
    pub fn new(target: &'a dyn Target, blocks: Option<&'a dyn Blocks>, mut arrays: Vec<Array>) -> Self {
        arrays.retain(|array| !array.range.is_empty());
        let reals = arrays.iter().find(|array| array.is_whole()).map_or(target.dimension(), |array| array.range.start);
        let owners = (0..).zip(&arrays).flat_map(|(owner, array)| array.range.clone().map(move |_| owner)).collect();
        Self { target, blocks, arrays, reals, owners }
    }

    pub fn dimension(&self) -> usize {
        self.owners.len()
    }

    pub fn has_whole_numbers(&self) -> bool {
        self.reals < self.dimension()
    }

    /// How many values a draw reports.
    pub fn width(&self) -> usize {
        self.target.variables().iter().map(Variable::size).sum()
    }

    pub(super) fn owner(&self, coordinate: usize) -> usize {
        self.owners[coordinate] as usize
    }

    /// The ends of a whole coordinate.
    pub(super) fn ends(&self, coordinate: usize) -> Option<[f64; 2]> {
        if let Kind::Whole { low, high } = self.arrays[self.owner(coordinate)].kind { Some([low, high]) } else { None }
    }

    pub(super) fn allows(&self, coordinate: usize, value: f64) -> bool {
        self.ends(coordinate).map_or(value.is_finite(), |[low, high]| low <= value && value <= high)
    }

    /// The operations of one evaluation of the whole density, without its gradient.
    pub(super) fn price(&self) -> f64 {
        0.5 * self.target.cost() + OVERHEAD.0 + OVERHEAD.1 * self.dimension() as f64
    }

    /// Draws from where the model says to start, which is mostly its prior.
    pub(super) fn starts(&self, count: usize, rng: &mut Stream) -> Vec<Vec<f64>> {
        let mut evaluator = self.target.evaluator();
        let draw = |_| {
            let mut point = vec![0.0; self.dimension()];
            evaluator.draw_start(rng, &mut point);
            point
        };
        (0..count).map(draw).collect()
    }
}

/// Gives each of the `walkers` its share of a unit of work. `step` says what it spent, or `None` if there is no more to do.
pub(super) fn share_out<W: Send, S>(
    walkers: &mut [W],
    stop: Stop,
    memory: impl Fn() -> S + Sync,
    step: impl Fn(&mut S, &mut W) -> Option<f64> + Sync,
) {
    let allowance = UNIT / walkers.len() as f64;
    let each = walkers.len().div_ceil(rayon::current_num_threads());
    walkers.par_chunks_mut(each).for_each(|walkers| {
        let mut memory = memory();
        for walker in walkers {
            let mut spent = 0.0;
            while spent < allowance && !stop() {
                let Some(work) = step(&mut memory, walker) else { break };
                spent += work;
            }
        }
    });
}
