//! What an expression compiles to: a shaped array of graph terms.
//!
//! Inside a vectorised loop a term has one element for each step, and an array that changes from step to step keeps a
//! term for each of its elements.

use std::rc::Rc;

use smallvec::SmallVec;

use super::abort::{Abort, Outcome};
use super::labels::Labels;
use super::limits;
use super::words::describe;
use crate::graph::{Graph, Term};
use crate::problem::{Problem, Span};

pub type Shape = SmallVec<[usize; 2]>;

/// This many elements may be picked one by one.
pub const FEW: usize = 64;

/// An array this short is kept as a term for each element, in a loop of however few steps or outside any.
const SHORT: usize = 8;

type Elementwise<'f, 'g> = dyn Fn(&[Term<'g>]) -> Outcome<Term<'g>> + 'f;

#[derive(Clone)]
pub enum Cells<'g> {
    /// Every element is this term.
    Uniform(Term<'g>),
    /// One term holds all the elements, which are the same in every step.
    Packed(Term<'g>),
    Apart(Rc<[Term<'g>]>),
}

#[derive(Clone)]
pub struct Value<'g> {
    pub shape: Shape,
    pub cells: Cells<'g>,
    pub integer: bool,
    pub labels: Labels,
    /// The expression that it came from, for messages.
    pub span: Span,
}

impl<'g> Value<'g> {
    pub fn scalar(term: Term<'g>, span: Span) -> Self {
        Self::uniform(&[], term, span)
    }

    pub fn uniform(shape: &[usize], term: Term<'g>, span: Span) -> Self {
        if shape.contains(&0) {
            return Self::packed(shape, term.graph.count(0), span);
        }
        Self { shape: shape.into(), cells: Cells::Uniform(term), integer: false, labels: Labels::default(), span }
    }

    pub fn packed(shape: &[usize], term: Term<'g>, span: Span) -> Self {
        if term.len() == 1 {
            return Self::uniform(shape, term, span);
        }
        Self { shape: shape.into(), cells: Cells::Packed(term), integer: false, labels: Labels::default(), span }
    }

    pub fn of_elements(graph: &'g Graph, shape: &[usize], terms: Vec<Term<'g>>, span: Span) -> Self {
        let invariant = terms.iter().all(|term| term.len() == 1);
        if !terms.is_empty() && terms.iter().all(|&term| term == terms[0]) {
            Self::uniform(shape, terms[0], span)
        } else if invariant && (terms.len() > SHORT || terms.iter().all(|term| term.is_known())) {
            Self::packed(shape, graph.concat(&terms), span)
        } else {
            Self {
                shape: shape.into(),
                cells: Cells::Apart(terms.into()),
                integer: false,
                labels: Labels::default(),
                span,
            }
        }
    }

    pub fn with_integer(self, integer: bool) -> Self {
        Self { integer, ..self }
    }

    pub fn at(self, span: Span) -> Self {
        Self { span, ..self }
    }

    /// The same elements in another shape of the same size.
    pub fn reshaped(self, shape: &[usize]) -> Self {
        let labels = if self.shape[..] == *shape { self.labels } else { Labels::new(Vec::new(), self.labels.role()) };
        Self { shape: shape.into(), labels, ..self }
    }

    /// A scalar number with this value's span.
    pub fn number(&self, value: f64) -> Self {
        Self::scalar(self.graph().number(value), self.span)
    }

    pub fn graph(&self) -> &'g Graph {
        self.terms()[0].graph
    }

    pub fn terms(&self) -> &[Term<'g>] {
        match &self.cells {
            Cells::Uniform(term) | Cells::Packed(term) => std::slice::from_ref(term),
            Cells::Apart(terms) => terms,
        }
    }

    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn is_scalar(&self) -> bool {
        self.shape.is_empty()
    }

    pub fn is_known(&self) -> bool {
        self.terms().iter().all(|term| term.is_known())
    }

    /// The number of steps of the vectorised loop, if it changes from one to the next.
    pub fn steps(&self) -> Option<usize> {
        match self.cells {
            Cells::Packed(_) => None,
            _ => self.terms().iter().map(|term| term.len()).find(|&len| len > 1),
        }
    }

    /// Whether the data show every element to be `number`.
    pub fn is(&self, number: f64) -> bool {
        self.terms().iter().all(|term| term.is_known() && term.range().low == number && term.range().high == number)
    }

    pub fn element(&self, position: usize) -> Term<'g> {
        match &self.cells {
            Cells::Uniform(term) => *term,
            Cells::Packed(term) => term.element(position),
            Cells::Apart(terms) => terms[position],
        }
    }

    pub fn elements(&self) -> Vec<Term<'g>> {
        (0..self.size()).map(|position| self.element(position)).collect()
    }

    /// One term for all elements, of length 1 if they are all the same. VectorLoop have no such form.
    pub fn whole(&self) -> Outcome<Term<'g>> {
        match &self.cells {
            _ if self.steps().is_some() => Err(Abort::Unroll),
            Cells::Uniform(term) | Cells::Packed(term) => Ok(*term),
            Cells::Apart(terms) => Ok(self.graph().concat(terms)),
        }
    }

    pub fn map(&self, function: impl Fn(Term<'g>) -> Term<'g>) -> Self {
        self.map_by(&function)
    }

    /// Not generic, like [`Value::combine_by`]: a copy for each of some hundred callers slows the build.
    fn map_by(&self, function: &dyn Fn(Term<'g>) -> Term<'g>) -> Self {
        let mapped = match &self.cells {
            Cells::Uniform(term) => Self::uniform(&self.shape, function(*term), self.span),
            Cells::Packed(term) => Self::packed(&self.shape, function(*term), self.span),
            Cells::Apart(terms) => Self::of_elements(
                self.graph(),
                &self.shape,
                terms.iter().map(|&term| function(term)).collect(),
                self.span,
            ),
        };
        Self { labels: Labels::paired([&self.labels].into_iter(), self.shape.len()), ..mapped }
    }

    pub fn zip(&self, other: &Self, function: impl Fn(Term<'g>, Term<'g>) -> Term<'g>) -> Outcome<Self> {
        Self::combine(&[self, other], |terms| function(terms[0], terms[1]))
    }

    /// Applies `function` element by element. An array pairs with one whose shape is its last axes.
    pub fn combine(operands: &[&Self], function: impl Fn(&[Term<'g>]) -> Term<'g>) -> Outcome<Self> {
        Self::try_combine(operands, |terms| Ok(function(terms)))
    }

    pub fn try_combine(operands: &[&Self], function: impl Fn(&[Term<'g>]) -> Outcome<Term<'g>>) -> Outcome<Self> {
        Self::combine_by(operands, &function)
    }

    fn combine_by(operands: &[&Self], function: &Elementwise<'_, 'g>) -> Outcome<Self> {
        let shape = paired_shape(operands)?;
        if let Some(aligned) = Self::in_one_order(operands, shape.len()) {
            return Self::combine_by(&aligned.iter().collect::<Vec<_>>(), function);
        }
        let labels = Labels::paired(operands.iter().map(|operand| &operand.labels), shape.len());
        let size: usize = shape.iter().product();
        let is_row = |operand: &&Self| operand.size() < size && !matches!(operand.cells, Cells::Uniform(_));
        if !operands.iter().any(is_row) {
            return Ok(Self { labels, ..Self::combine_in(shape, operands, function)? });
        }
        let tiled = operands.iter().map(|operand| operand.tiled(shape)).collect::<Outcome<Vec<_>>>()?;
        Ok(Self { labels, ..Self::combine_in(shape, &tiled.iter().collect::<Vec<_>>(), function)? })
    }

    /// The operands with one more axis matched by label, if two have the same labels along it in different orders.
    fn in_one_order(operands: &[&Self], rank: usize) -> Option<Vec<Self>> {
        let (which, axis, order, sources) = Labels::misordered(operands.iter().map(|operand| &operand.labels), rank)?;
        let (operand, mut aligned) = (operands[which], operands.iter().copied().cloned().collect::<Vec<_>>());
        let (axis, mut axes) = (axis + operand.shape.len() - rank, operand.labels.axes(operand.shape.len()));
        let (size, inner) = (operand.shape[axis], operand.shape[axis + 1..].iter().product::<usize>());
        let source = |at: usize| ((at / inner / size * size + sources[at / inner % size]) * inner + at % inner) as u32;
        let moved = operand.take(&operand.shape, &(0..operand.size()).map(source).collect::<Vec<_>>());
        axes[axis] = Some(order);
        aligned[which] = Self { labels: Labels::new(axes, operand.labels.role()), ..moved };
        Some(aligned)
    }

    /// Each operand has `shape`, or one term for all its elements.
    fn combine_in(shape: &[usize], operands: &[&Self], function: &Elementwise<'_, 'g>) -> Outcome<Self> {
        let span = operands.iter().fold(operands[0].span, |span, operand| span.to(operand.span));
        let firsts = || operands.iter().map(|operand| operand.terms()[0]).collect::<SmallVec<[_; 4]>>();
        if shape.contains(&0) {
            return Ok(Self::uniform(shape, operands[0].terms()[0], span));
        }
        if operands.iter().all(|operand| matches!(operand.cells, Cells::Uniform(_))) {
            return Ok(Self::uniform(shape, function(&firsts())?, span));
        }
        let (graph, size) = (operands[0].graph(), shape.iter().product());
        let steps = operands.iter().find_map(|operand| operand.steps());
        if steps.is_none() && !operands.iter().any(|operand| matches!(operand.cells, Cells::Apart(_))) {
            return Ok(Self::packed(shape, function(&firsts())?, span));
        }
        afford(size, steps.unwrap_or(size))?;
        let at = |position| {
            function(&operands.iter().map(|operand| operand.element(position)).collect::<SmallVec<[_; 4]>>())
        };
        Ok(Self::of_elements(graph, shape, (0..size).map(at).collect::<Outcome<_>>()?, span))
    }

    /// The elements at `positions`, in a new shape.
    pub fn take(&self, shape: &[usize], positions: &[u32]) -> Self {
        let taken = match &self.cells {
            Cells::Uniform(term) => Self::uniform(shape, *term, self.span),
            Cells::Packed(term) => Self::packed(shape, term.gather(positions), self.span),
            // As in `w[group]`: a term for each pick would make the graph grow with the data.
            Cells::Apart(terms) if positions.len() > terms.len().max(FEW) && self.steps().is_none() => {
                Self::packed(shape, self.graph().concat(terms).gather(positions), self.span)
            }
            Cells::Apart(terms) => Self::of_elements(
                self.graph(),
                shape,
                positions.iter().map(|&at| terms[at as usize]).collect(),
                self.span,
            ),
        };
        Self { labels: self.labels.of_some_elements(), ..taken.with_integer(self.integer) }
    }

    /// The array of `shape` whose element `at` is this one's element `position(at)`.
    pub fn take_each(&self, shape: &[usize], position: impl Fn(usize) -> usize) -> Outcome<Self> {
        let size = checked_size(shape, self.span)?;
        if let Cells::Uniform(_) = self.cells {
            return Ok(self.take(shape, &[]));
        }
        self.steps().map_or(Ok(()), |steps| afford(size, steps))?;
        Ok(self.take(shape, &(0..size).map(|at| position(at) as u32).collect::<Vec<_>>()))
    }

    /// Repeats the whole array to fill `shape`, which ends with its own.
    pub fn tiled(&self, shape: &[usize]) -> Outcome<Self> {
        if self.shape[..] == *shape {
            return Ok(self.clone());
        }
        let tiled = self.take_each(shape, |at| at % self.size())?;
        Ok(Self { labels: Labels::new(self.labels.axes(shape.len()), tiled.labels.role()), ..tiled })
    }

    /// "a vector of 3", for messages.
    pub fn described(&self) -> String {
        describe(&self.shape)
    }
}

/// Refuses a term for each of `count` things when a term for each step would be fewer.
pub fn afford(count: usize, steps: usize) -> Outcome<()> {
    if count > steps.max(if steps > 0 { SHORT } else { FEW }) { Err(Abort::Unroll) } else { Ok(()) }
}

/// The number of elements, if it is within the limit.
pub fn checked_size(shape: &[usize], span: Span) -> Outcome<usize> {
    let nonzero = shape.iter().try_fold(1_usize, |size, &axis| size.checked_mul(axis.max(1)));
    if nonzero.is_some_and(|size| size <= limits::ARRAY_ELEMENTS) {
        let size: usize = shape.iter().product();
        limits::require_memory(limits::COPIES_TO_BUILD * size, span).map_err(Abort::Fatal)?;
        return Ok(size);
    }
    Err(limits::exceeded(limits::ARRAY_ELEMENTS, "elements in one array", span, "check the sizes").into())
}

pub fn paired_shape<'a>(operands: &[&'a Value]) -> Outcome<&'a [usize]> {
    let Some(longest) = operands.iter().rev().max_by_key(|operand| operand.shape.len()) else { return Ok(&[]) };
    let Some(other) = operands.iter().find(|operand| !longest.shape.ends_with(&operand.shape)) else {
        return Ok(&longest.shape);
    };
    let help = if longest.shape.len() == other.shape.len() {
        "arrays pair element by element, so their sizes must be equal"
    } else if longest.shape.len() == 2 && longest.shape.starts_with(&other.shape) {
        "a vector pairs with each row of a matrix; to pair it with each column, write `transpose(transpose(X) * v)`"
    } else {
        "an array pairs with one whose shape is its last axes, as a vector does with each row; `@` is the matrix product"
    };
    let (first, second) = if longest.span <= other.span { (longest, other) } else { (other, longest) };
    Err(mismatch(first, second).with_help(help).into())
}

pub fn mismatch(first: &Value, second: &Value) -> Problem {
    Problem::error(format!("{} does not go with {}", first.described(), second.described()))
        .label(first.span, first.described())
        .label(second.span, second.described())
}
