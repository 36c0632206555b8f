//! How a parameter's type is described: a map from the whole real line onto its values, with its Jacobian and inverse.

use crate::languages::value::{Outcome, Value, greater, lesser};

/// What ties a parameter's elements to each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coupling {
    Free,
    Sorted,
    Shares,
    /// Each row sums to 0.
    Centred,
    /// A square matrix, whose type gives one size for both its axes.
    Matrix,
    /// Tied in some other way.
    Joint,
}

pub struct Constraint {
    /// The name of the type.
    pub name: &'static str,
    pub coupling: Coupling,
    /// The least value of an element, which cuts the prior as a bound would.
    pub floor: Option<f64>,
    /// What its values must be like, for one who gives others.
    pub valid_values: &'static str,
    /// The shape of the unconstrained coordinates, or `None` if no value of this type has the given shape.
    pub coordinates: fn(&[usize]) -> Option<Vec<usize>>,
    /// From the coordinates to the declared value of a given shape, and the terms of the log Jacobian.
    pub constrain: Constrain,
    /// The coordinates of a declared value; not finite if it is outside the support.
    pub unconstrain: for<'g> fn(&Value<'g>, &Support<'g>) -> Outcome<Value<'g>>,
    /// From the coordinates to the Cholesky factor of the value, if that is built from one.
    pub factor: Option<Factor>,
}

type Factor = for<'g> fn(&Value<'g>, &[usize]) -> Outcome<Value<'g>>;

type Constrain = for<'g> fn(&Value<'g>, &[usize], &Support<'g>) -> Outcome<(Value<'g>, Value<'g>)>;

impl PartialEq for Constraint {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Constraint {
    pub fn takes_bounds(&self) -> bool {
        matches!(self.coupling, Coupling::Free | Coupling::Sorted)
    }
}

/// The lowest and highest value of each element. Either may be infinite.
#[derive(Clone)]
pub struct Support<'g> {
    pub low: Value<'g>,
    pub high: Value<'g>,
}

impl<'g> Support<'g> {
    pub fn cut_by(&self, other: &Self) -> Outcome<Self> {
        Ok(Self { low: self.low.zip(&other.low, greater)?, high: self.high.zip(&other.high, lesser)? })
    }

    pub fn is(&self, other: &Self) -> bool {
        let same = |a: &Value<'g>, b: &Value<'g>| {
            a.zip(b, |a, b| if a == b { a.number(1.0) } else { a.equals(b) }).is_ok_and(|same| same.is(1.0))
        };
        same(&self.low, &other.low) && same(&self.high, &other.high)
    }
}
