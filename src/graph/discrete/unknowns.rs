//! Discrete unknowns, their elements, and the limits on a sum over them.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use rand::Rng;

use crate::graph::{Arena, NodeId};

/// The most values that the elements in one table may take together: 16 binary ones, or two of 256 values. Each
/// costs nodes of the graph, so this many compile in a few seconds.
pub const MOST_JOINT_VALUES: usize = 65_536;

/// The most summands in one evaluation, over all rows. At this many a gradient takes about a second.
pub const MOST_SUMMANDS: usize = 200_000_000;

/// Where an unknown that has no end on some side is taken to end. Whole numbers are exact up to twice this.
pub const FARTHEST: f64 = (1u64 << 52) as f64;

/// An array of integers, each with one of `values` values from `low` up.
#[derive(Clone)]
pub struct Unknown {
    /// The node of given values that stands for it, and where those start.
    pub leaf: NodeId,
    pub offset: usize,
    pub len: usize,
    pub low: i64,
    pub values: usize,
    pub declared: Arc<Declared>,
}

/// What an unknown needs if it is to be sampled.
#[derive(Default)]
pub struct Declared {
    pub name: String,
    /// For the missing values of data, each one's own name. Empty otherwise.
    pub element_names: Vec<String>,
    pub shape: Vec<usize>,
    pub prior: Option<Draw>,
}

/// Draws all elements at a point, with the given values.
pub type Draw =
    Box<dyn Fn(&Arena, &[f64], &mut [f64], &mut dyn Rng) -> Vec<f64> + Send + Sync + UnwindSafe + RefUnwindSafe>;

/// One number of one unknown. They are counted through all unknowns in turn.
pub type Element = u32;

/// In the place of an element that a row does not read.
pub const NONE: Element = Element::MAX;

impl Unknown {
    pub fn ends(&self) -> [f64; 2] {
        [self.low as f64, self.low as f64 + (self.values - 1) as f64]
    }
}

pub struct Unknowns<'a> {
    pub all: &'a [Unknown],
    /// The first element of each, and at the end their number.
    starts: Vec<usize>,
}

impl<'a> Unknowns<'a> {
    pub fn new(all: &'a [Unknown]) -> Self {
        let ends = all.iter().scan(0, |end, unknown| {
            *end += unknown.len;
            Some(*end)
        });
        Self { all, starts: [0].into_iter().chain(ends).collect() }
    }

    pub fn element_count(&self) -> usize {
        self.starts[self.all.len()]
    }

    pub fn elements_of(&self, unknown: usize) -> std::ops::Range<Element> {
        self.starts[unknown] as Element..self.starts[unknown + 1] as Element
    }

    pub fn owner(&self, element: Element) -> usize {
        self.starts.partition_point(|&start| start <= element as usize) - 1
    }

    pub fn values(&self, element: Element) -> usize {
        self.all[self.owner(element)].values
    }
}

/// A sum past the limits, and the terms of the density that make it so.
#[derive(Debug)]
pub struct TooLarge {
    pub terms: Vec<usize>,
}

pub fn joint_values(sizes: impl IntoIterator<Item = usize>) -> usize {
    sizes.into_iter().fold(1, usize::saturating_mul)
}

/// The index along each axis of one entry of a table, whose last axis runs fastest.
pub fn indices_of(mut entry: usize, sizes: &[usize]) -> Vec<usize> {
    let mut indices = vec![0; sizes.len()];
    for (index, size) in indices.iter_mut().zip(sizes).rev() {
        (entry, *index) = (entry / size, entry % size);
    }
    indices
}
