//! How a distribution of one number is described. Each is written once, and its derivatives come for free.

use rand::Rng;

use crate::graph::Term;

/// The values that an argument may take. Infinities and NaN are never among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Real,
    Positive,
    NonNegative,
    /// From 0 to 1, both included.
    Probability,
    /// A whole number, 0 or more, known from data.
    Count,
}

/// A formula in a value and the arguments, element by element.
pub type Formula = for<'g> fn(Term<'g>, &[Term<'g>]) -> Term<'g>;

/// A formula in the arguments alone.
pub type Property = for<'g> fn(&[Term<'g>]) -> Term<'g>;

/// The lowest and highest value, which may be infinite.
pub type Support = for<'g> fn(&[Term<'g>]) -> (Term<'g>, Term<'g>);

/// The formulas may assume valid arguments and a value in the support, whose finite ends are included.
/// The compiler deals with everything else.
pub struct Family {
    pub name: &'static str,
    pub parameters: &'static [(&'static str, Domain)],
    /// What the arguments must satisfy together, in words ("`low` must be below `high`") and as 0 or 1.
    pub requirement: Option<(&'static str, Property)>,
    pub discrete: bool,
    pub support: Support,
    pub log_density: Formula,
    /// log P(X <= x); `x` is whole for a discrete family.
    pub log_cdf: Formula,
    /// log P(X > x).
    pub log_ccdf: Formula,
    pub draw: fn(&[f64], &mut dyn Rng) -> f64,
}

impl Domain {
    pub fn holds(self, value: f64) -> bool {
        value.is_finite()
            && match self {
                Domain::Real => true,
                Domain::Positive => value > 0.0,
                Domain::NonNegative | Domain::Count => value >= 0.0,
                Domain::Probability => (0.0..=1.0).contains(&value),
            }
    }
}
