//! A model as it was written, as far as the search for structure needs to know it.

use std::ops::Range;

use jams_engine::target::{Target, element_name};

use crate::graph::{Arena, NodeId};

#[derive(Clone)]
pub struct Written<'m> {
    pub target: &'m dyn Target,
    /// The part of the target's cost that its equations take, in any coordinates.
    pub cost_of_solving: f64,
    pub arena: &'m Arena,
    pub density: NodeId,
    /// What each statement adds to the density. The rest is the parameters' Jacobians.
    pub statements: Vec<NodeId>,
    pub source: &'m dyn Source,
    /// The log densities of the rows of each `~` statement that has data on its left.
    pub observations: Vec<NodeId>,
    /// In the order of their coordinates.
    pub parameters: Vec<Declared<'m>>,
}

pub trait Source: Sync {
    /// One of the statements, as a reader would know it.
    fn quote(&self, statement: usize) -> String;
}

#[derive(Clone)]
pub struct Declared<'m> {
    pub name: &'m str,
    /// The names of its coordinates, if they are not those of an array's elements.
    pub element_names: &'m [String],
    pub kind: Kind,
    /// The shape of its unconstrained coordinates, and where they lie in a point.
    pub shape: Vec<usize>,
    pub range: Range<usize>,
    pub input: NodeId,
    pub value: NodeId,
    pub jacobian: NodeId,
    /// Whether its declaration has a prior, or a `start` says where it lies.
    pub has_starts: bool,
}

/// What a parameter's coordinates are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The log odds of each element's place between its two bounds.
    Interval,
    /// In each row, the logs of the ratios of a simplex's elements to its last.
    Simplex,
    /// The logs of the gaps between rising elements; with two bounds, as ratios to the last gap.
    Ordered {
        is_bounded: bool,
    },
    Other,
}

impl Declared<'_> {
    pub fn width(&self) -> usize {
        self.shape.last().copied().unwrap_or(1)
    }

    pub fn coordinate_name(&self, position: usize) -> String {
        self.element_names.get(position).cloned().unwrap_or_else(|| element_name(self.name, &self.shape, position))
    }
}
