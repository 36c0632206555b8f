//! How a distribution of one number is described. Each is written once, and its derivatives come for free.

use rand::Rng;

use crate::graph::Term;
use crate::languages::value::Domain;

/// A formula in a value and the arguments, element by element.
pub type Formula = for<'g> fn(Term<'g>, &[Term<'g>]) -> Term<'g>;

/// A formula in the arguments alone.
pub type Property = for<'g> fn(&[Term<'g>]) -> Term<'g>;

/// The lowest and highest value, which may be infinite.
pub type Ends = for<'g> fn(&[Term<'g>]) -> (Term<'g>, Term<'g>);

/// The formulas may assume valid arguments and a value in the support, whose finite ends are included.
/// The compiler deals with everything else.
pub struct Family {
    pub name: &'static str,
    pub parameters: &'static [(&'static str, Domain)],
    /// What the arguments must satisfy together, in words ("`low` must be below `high`") and as 0 or 1.
    pub requirement: Option<(&'static str, Property)>,
    pub discrete: bool,
    pub support: Ends,
    pub log_density: Formula,
    /// log P(X <= x); `x` is whole for a discrete family.
    pub log_cdf: Formula,
    /// log P(X > x).
    pub log_ccdf: Formula,
    pub draw: fn(&[f64], &mut dyn Rng) -> f64,
}
