//! The values of a routine, and the parts of them that subscripts pick.

use std::sync::Arc;

use crate::graph::Graph;
use crate::languages::value::{Abort, Outcome, Shape, Value, describe, shown};
use crate::problem::{Problem, Span};

/// Why a routine did not come to its end.
pub enum Halt {
    /// The program, or an invalid argument, rejects this draw.
    Rejected(Problem),
    /// A mistake in the program, which other draws are likely to meet too.
    Fault(Problem),
}

pub type Ran<T> = Result<T, Halt>;

impl From<Abort> for Halt {
    fn from(abort: Abort) -> Self {
        Self::Fault(match abort {
            Abort::Problem(problem) | Abort::Fatal(problem) => problem,
            Abort::Poisoned | Abort::Unroll => Problem::error("this cannot be worked out"),
        })
    }
}

#[derive(Clone)]
pub struct Numbers {
    cells: Cells,
    pub integer: bool,
}

#[derive(Clone)]
enum Cells {
    One(f64),
    /// Shared until it is changed.
    Many(Arc<(Shape, Vec<f64>)>),
}

impl Numbers {
    pub fn scalar(value: f64, integer: bool) -> Self {
        Self { cells: Cells::One(value), integer }
    }

    pub fn real(value: f64) -> Self {
        Self::scalar(value, false)
    }

    /// One value stands for all elements.
    pub fn new(shape: &[usize], mut values: Vec<f64>, integer: bool) -> Self {
        match (shape, &values[..]) {
            ([], _) => return Self::scalar(values[0], integer),
            (_, &[only]) => values.resize(shape.iter().product(), only),
            _ => {}
        }
        Self { cells: Cells::Many(Arc::new((shape.into(), values))), integer }
    }

    /// Of a value that is known.
    pub fn of(value: &Value) -> Outcome<Self> {
        Ok(Self::new(&value.shape, value.whole()?.values().to_vec(), value.integer))
    }

    pub fn known<'g>(&self, graph: &'g Graph, span: Span) -> Value<'g> {
        Value::packed(self.shape(), graph.table(self.values().to_vec()), span).with_integer(self.integer)
    }

    pub fn as_scalar(&self) -> Option<f64> {
        if let Cells::One(value) = self.cells { Some(value) } else { None }
    }

    pub fn shape(&self) -> &[usize] {
        if let Cells::Many(array) = &self.cells { &array.0 } else { &[] }
    }

    pub fn values(&self) -> &[f64] {
        match &self.cells {
            Cells::One(value) => std::slice::from_ref(value),
            Cells::Many(array) => &array.1,
        }
    }

    pub fn map(&self, integer: bool, function: impl Fn(f64) -> f64) -> Self {
        match self.cells {
            Cells::One(value) => Self::scalar(function(value), integer),
            Cells::Many(_) => Self::new(self.shape(), self.values().iter().map(|&x| function(x)).collect(), integer),
        }
    }

    pub fn read(&self, part: &Part) -> Self {
        if part.shape.is_empty() {
            return Self::scalar(self.values()[part.position(0)], self.integer);
        }
        Self::new(&part.shape, (0..part.len()).map(|at| self.values()[part.position(at)]).collect(), self.integer)
    }

    /// A single number goes into every element of the part.
    pub fn write(&mut self, part: &Part, new: &Self, adds: bool, span: Span) -> Ran<()> {
        if new.as_scalar().is_none() && new.shape() != &part.shape[..] {
            let message = format!("{} does not fit in {}", describe(new.shape()), describe(&part.shape));
            return Err(Halt::Fault(Problem::error(message).label(span, describe(new.shape()))));
        }
        let values = match &mut self.cells {
            Cells::One(value) => std::slice::from_mut(value),
            Cells::Many(array) => &mut Arc::make_mut(array).1,
        };
        for (at, &new) in new.values().iter().cycle().take(part.len()).enumerate() {
            let value = &mut values[part.position(at)];
            *value = if adds { *value + new } else { new };
        }
        Ok(())
    }
}

/// Some elements of an array, in a shape of their own.
pub struct Part {
    pub shape: Shape,
    /// They lie together from this place on: in `positions` if there are any, and else in the array.
    start: usize,
    positions: Option<Vec<usize>>,
}

impl Part {
    pub fn whole(shape: &[usize]) -> Self {
        Self { shape: Shape::from_slice(shape), start: 0, positions: None }
    }

    fn len(&self) -> usize {
        self.shape.iter().product()
    }

    fn position(&self, at: usize) -> usize {
        self.positions.as_ref().map_or(self.start + at, |positions| positions[self.start + at])
    }

    /// Keeps what `index` picks along one axis. A single number takes the axis away.
    pub fn narrow(&mut self, axis: usize, index: &Numbers, span: Span) -> Ran<()> {
        let (size, inner) = (self.shape[axis], self.shape[axis + 1..].iter().product::<usize>());
        if let Some(&outside) = index.values().iter().find(|&&at| !(at >= 1.0 && at <= size as f64)) {
            let message = format!("index {} is outside {}", shown(outside), describe(&self.shape));
            let help = format!("indices go from 1 to {size} here");
            return Err(Halt::Fault(Problem::error(message).label(span, "this index").with_help(help)));
        }
        match index.as_scalar() {
            Some(at) if axis == 0 => self.start += (at as usize - 1) * inner,
            _ => {
                let outer = 0..self.shape[..axis].iter().product();
                let rows =
                    outer.flat_map(|outer: usize| index.values().iter().map(move |&at| outer * size + at as usize - 1));
                let positions =
                    rows.flat_map(|row| row * inner..(row + 1) * inner).map(|at| self.position(at)).collect();
                (self.start, self.positions) = (0, Some(positions));
            }
        }
        match index.shape() {
            [] => drop(self.shape.remove(axis)),
            picked => self.shape[axis] = picked[0],
        }
        Ok(())
    }
}
