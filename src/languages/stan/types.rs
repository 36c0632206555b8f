//! Stan's types, without their sizes and constraints.

use std::fmt::{self, Display};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    Int,
    Real,
    Vector,
    Row,
    Matrix,
}

/// An array with this many dimensions, or with none the element itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    pub dimensions: usize,
    pub element: Element,
}

pub const INT: Type = Type { dimensions: 0, element: Element::Int };
pub const REAL: Type = Type { dimensions: 0, element: Element::Real };
pub const VECTOR: Type = Type { dimensions: 0, element: Element::Vector };
pub const ROW: Type = Type { dimensions: 0, element: Element::Row };
pub const MATRIX: Type = Type { dimensions: 0, element: Element::Matrix };

const NAMES: [(&str, Type); 5] =
    [("int", INT), ("real", REAL), ("vector", VECTOR), ("row_vector", ROW), ("matrix", MATRIX)];

impl Type {
    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    pub fn in_array(self, dimensions: usize) -> Self {
        Self { dimensions: self.dimensions + dimensions, ..self }
    }

    /// How many indices it takes.
    pub fn rank(self) -> usize {
        self.dimensions
            + match self.element {
                Element::Int | Element::Real => 0,
                Element::Vector | Element::Row => 1,
                Element::Matrix => 2,
            }
    }

    pub fn is_scalar(self) -> bool {
        self.rank() == 0
    }

    /// Whether it is a vector, a row vector or a matrix.
    pub fn is_dense(self) -> bool {
        self.dimensions == 0 && !self.is_scalar()
    }

    pub fn holds_integers(self) -> bool {
        self.element == Element::Int
    }

    pub fn of_reals(self) -> Self {
        if self.holds_integers() { Self { element: Element::Real, ..self } } else { self }
    }

    /// Whether a value of this type may stand where one of `wanted` is needed.
    pub fn serves_as(self, wanted: Self) -> bool {
        self == wanted || self.of_reals() == wanted
    }

    /// The type that both serve as.
    pub fn common(self, other: Self) -> Option<Self> {
        [self, other].into_iter().find(|&wanted| self.serves_as(wanted) && other.serves_as(wanted))
    }

    /// What is left once each index has picked one element, or with `false` several. `None` if they are too many.
    pub fn indexed(self, picks_one: &[bool]) -> Option<Self> {
        let (outer, inner) = picks_one.split_at(picks_one.len().min(self.dimensions));
        let element = match (self.element, inner) {
            _ if picks_one.len() > self.rank() => return None,
            (Element::Matrix, [true] | [true, false]) => Element::Row,
            (Element::Matrix, [false, true]) => Element::Vector,
            (_, [true, ..]) => Element::Real,
            (element, _) => element,
        };
        Some(Self { dimensions: self.dimensions - outer.iter().filter(|&&one| one).count(), element })
    }
}

impl Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.dimensions > 0 {
            write!(out, "array[{}] ", ",".repeat(self.dimensions - 1))?;
        }
        out.write_str(NAMES[self.element as usize].0)
    }
}

/// "(real, vector)".
pub fn listed(types: impl IntoIterator<Item = impl Display>) -> String {
    format!("({})", types.into_iter().map(|ty| ty.to_string()).collect::<Vec<_>>().join(", "))
}
