//! What a solver is given, and how its results are laid out.

use std::sync::Arc;

use super::ode::Anatomy;

#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// Its own arguments are the first state, the first time and the times. Its function takes the time and the state.
    /// With a reset, the rates are followed by a condition, and by the state to go on from when that comes to hold.
    Ode { states: usize, tolerance: f64, has_reset: bool },
    /// Its own argument is the first state. Its function is the same, but does not read the time.
    Rest { states: usize, tolerance: f64 },
    /// Its own arguments are the two bounds. Its function takes one number.
    Root,
    /// Likewise.
    Integral,
    /// Its own argument is a guess. Its function takes as many numbers, and gives as many.
    Roots,
    /// The steps of a loop that has equations in it. Its own argument is what the first step is handed, and its function
    /// takes so many `carried` numbers.
    Rows { rows: usize, carried: usize },
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Method::Ode { .. } => "ode",
            Method::Rest { .. } => "steady_state",
            Method::Root | Method::Roots => "root",
            Method::Integral => "integral",
            Method::Rows { .. } => "solve_in_turn",
        }
    }

    /// What to try when it fails.
    pub fn advice(self) -> &'static str {
        match self {
            Method::Ode { .. } | Method::Rows { .. } => {
                "check the signs and units of the rates, and that the solution exists up to the last time"
            }
            Method::Rest { .. } => "check that the system settles, and neither grows nor swings for ever",
            Method::Root => "choose bounds where the function is defined, below 0 at one and above 0 at the other",
            Method::Roots => "give a guess that is nearer to the root, and as many independent equations as unknowns",
            Method::Integral => "check that the integral is finite, and split it at any singularity between the limits",
        }
    }

    /// How many arguments come before those that its function reads.
    pub fn own_arguments(self) -> usize {
        match self {
            Method::Ode { .. } => 3,
            Method::Root | Method::Integral => 2,
            Method::Rest { .. } | Method::Roots | Method::Rows { .. } => 1,
        }
    }

    pub fn has_reset(self) -> bool {
        matches!(self, Method::Ode { has_reset: true, .. })
    }
}

/// An argument of an equation.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub len: usize,
    /// Whether each row of the solution depends on its own element alone.
    pub is_paired: bool,
    /// Whether the parameters move it.
    pub varies: bool,
}

impl Operand {
    /// How many sensitivities each element of the solution has to it.
    pub fn columns(self) -> usize {
        match (self.varies, self.is_paired) {
            (false, _) => 0,
            (true, true) => 1,
            (true, false) => self.len,
        }
    }
}

/// What a function may do at a switch, the most abrupt first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Jump,
    /// A corner, or the centre of a peak or a step that is smooth and may be narrow.
    Bend,
    /// A corner between two straight lines of a table.
    Knot,
}

/// The switches that the formula of a function shows.
#[derive(Clone, Debug, Default)]
pub struct Switches {
    pub changes: Vec<Change>,
    /// How many depend on the solver's variable alone. The rest, which come last, depend on the state of an `ode`.
    pub in_variable: usize,
}

#[derive(Clone, Debug)]
pub struct Signature {
    pub method: Method,
    /// The method's own arguments, and then what its function reads.
    pub operands: Vec<Operand>,
    /// Of the solution.
    pub len: usize,
    pub switches: Switches,
    /// Of a differential equation. That of a loop has only its sparsity.
    pub anatomy: Arc<Anatomy>,
}

impl Signature {
    /// Of the solution, followed by an array as long for each column of sensitivities. A loop has only the derivatives of
    /// each step that its sparsity lists.
    pub fn len_with_sensitivities(&self) -> usize {
        if let Method::Rows { rows, .. } = self.method {
            return rows * self.anatomy.sparsity.len();
        }
        self.len * (1 + self.operands.iter().map(|operand| operand.columns()).sum::<usize>())
    }

    /// The columns of sensitivities that belong to what the function reads. They come last.
    pub fn read_columns(&self) -> usize {
        self.operands[self.method.own_arguments()..].iter().map(|operand| operand.columns()).sum()
    }
}

/// The formulas of an equation's body. Their inputs are the solver's variables, and then what the function reads.
#[derive(Clone, Copy)]
pub enum Part {
    Value,
    /// A row for each element of the value: that element, its derivatives in the unknown (the state, or the number
    /// whose root is sought), and its derivatives in what the function reads that varies. A differential equation
    /// and a loop have these in the order of their [`Sparsity`](super::Sparsity).
    Derivatives,
    /// About how far rounding may have moved each element of the value.
    Rounding,
    /// It also takes the far end of a stretch that starts at the variable. It gives the least side that each switch has
    /// there, and then the greatest. A side is a whole number that changes at the switch.
    Sides,
    /// It also takes the number of a switch. It gives a gap that passes through 0 at that switch, and the gap's
    /// derivatives in the variable, in the state, and in what the function reads that varies.
    Gap,
    /// An explicit step of a differential equation. It also takes the step's length, and the state and its rates. It
    /// gives the state at the end, its errors, how far the last two stages differ in state and in rates, and the last rates.
    Step,
    /// The same with the derivatives at each stage after the first, in place of the last rates.
    StepWithDerivatives,
    /// Those two by the pair of order 8.
    LongStep,
    LongStepWithDerivatives,
    /// Of linear rates: a row for each, with its coefficients and then what is added; and those numbers' derivatives.
    Linear,
    /// The condition of a reset. Then for each element of the new state, a row as that of a gap.
    Reset,
}

/// Evaluates an equation's function.
pub trait Body<T> {
    fn run(&mut self, part: Part, inputs: &[T]) -> &[T];

    /// What a part gave when it last ran.
    fn results(&self, part: Part) -> &[T];

    /// Why an equation within a part had no solution when that last ran, if that is known.
    fn failure(&self, _part: Part) -> Option<&'static str> {
        None
    }

    fn value(&mut self, inputs: &[T]) -> &[T] {
        self.run(Part::Value, inputs)
    }

    fn derivatives(&mut self, inputs: &[T]) -> &[T] {
        self.run(Part::Derivatives, inputs)
    }
}

/// Why a solver gave up, and on which element.
#[derive(Clone, Copy, Debug)]
pub struct Unsolved {
    pub what: &'static str,
    pub element: usize,
}

pub const OUT_OF_STEPS: &str = "`ode` ran out of steps";
pub const OUT_OF_PANELS: &str = "`integral` did not converge";
pub const TOO_MANY_SWITCHES: &str = "the function of an equation switched too often";

impl Unsolved {
    /// Whether a clause that starts with what failed is of a solver that had reached the bound on its work, so that there
    /// may well be a solution.
    pub fn is_exhaustion(clause: &str) -> bool {
        [OUT_OF_STEPS, OUT_OF_PANELS, TOO_MANY_SWITCHES].iter().any(|what| clause.starts_with(what))
    }
}
