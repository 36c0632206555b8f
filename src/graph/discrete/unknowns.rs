//! Discrete unknowns, their elements, and the limits on a sum over them.

use crate::graph::NodeId;

/// The most values that the elements in one table may take together: 16 binary ones, or two of 256 values. Each
/// costs nodes of the graph, so this many compile in a few seconds.
pub const MOST_JOINT_VALUES: usize = 65_536;

/// The most summands in one evaluation, over all rows. At this many a gradient takes about a second.
pub const MOST_SUMMANDS: usize = 200_000_000;

/// An array of integers, each with one of `values` values from `low` up.
#[derive(Clone, Debug)]
pub struct Unknown {
    /// The node of given values that stands for it, and where those start.
    pub leaf: NodeId,
    pub offset: usize,
    pub len: usize,
    pub low: i64,
    pub values: usize,
}

/// One number of one unknown. They are counted through all unknowns in turn.
pub type Element = u32;

/// In the place of an element that a row does not read.
pub const NONE: Element = Element::MAX;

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
    /// Whether one table is past [`MOST_JOINT_VALUES`]; if not, all together are past [`MOST_SUMMANDS`].
    pub in_one_table: bool,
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
