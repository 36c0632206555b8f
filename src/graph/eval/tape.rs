//! A laid-out graph: a list of steps over one block of memory. All threads share it.

use std::ops::Range;
use std::sync::Arc;

use super::kernel::instructions::Kernel;
use super::scalar::{LinearRecurrence, Routine};
use crate::graph::{MatrixOp, NodeId, Pattern, Signature, SparseOp};

pub enum Step {
    /// Runs this one of the tape's routines.
    Scalars(usize),
    Kernel(Kernel),
    Linear(LinearRecurrence),
    Copy {
        from: Range<usize>,
        to: usize,
    },
    /// The result, and scratch after it, lie beyond both arguments.
    Matrix {
        node: NodeId,
        op: MatrixOp,
        arguments: [usize; 2],
        to: usize,
    },
    Sparse(Sparse),
    /// Solves this one of the tape's equations.
    Solve(usize),
    /// Takes the `weights` of that one's solution back to its arguments. The result lies beyond all of those.
    PullBack {
        equation: usize,
        weights: usize,
        to: Range<usize>,
    },
}

/// The result, and scratch after it, lie beyond both arguments.
pub struct Sparse {
    pub node: NodeId,
    pub op: SparseOp,
    pub pattern: Arc<Pattern>,
    /// The first argument, if the data fix it. All threads then share it, and it has no place in memory.
    pub fixed: Option<Arc<Vec<f64>>>,
    pub arguments: [Range<usize>; 2],
    pub to: Range<usize>,
}

pub struct Solve {
    pub node: NodeId,
    pub signature: Signature,
    /// For each part of the body.
    pub body: Vec<Tape>,
    pub arguments: Vec<Range<usize>>,
    /// Lies beyond the arguments, and has room for the sensitivities if they are needed.
    pub to: Range<usize>,
    /// Whether it leaves a trail for an adjoint, in place of those.
    pub has_trail: bool,
}

/// Memory starts with the inputs, and then the given values.
pub struct Tape {
    pub(super) steps: Vec<Step>,
    pub(super) routines: Vec<Routine>,
    pub(super) equations: Vec<Solve>,
    pub(super) memory_len: usize,
    pub(super) constants: Vec<(usize, Arc<Vec<f64>>)>,
    pub(super) results: Vec<Range<usize>>,
    /// Whether the results lie end to end.
    pub(super) are_results_joined: bool,
    pub(super) cost: f64,
}

impl Tape {
    /// How many numbers a workspace holds.
    pub fn memory_len(&self) -> usize {
        self.memory_len
    }

    /// Roughly how many arithmetic operations a run is worth; ten thousand take about a microsecond. What its equations
    /// take is left out, since only a [run](super::Workspace::cost_of_solving) shows that.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    pub fn has_equations(&self) -> bool {
        !self.equations.is_empty()
    }
}
