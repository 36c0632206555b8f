//! Cuts a term of the log density into factors: batches of rows, each of which reads a few discrete elements.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::dependence::{Dependence, Dependences};
use super::specialise::Specialiser;
use super::unknowns::{Element, NONE, indices_of, joint_values};
use crate::graph::{Binary, Op, Term, Unary};

/// Which elements some rows of a term read. Each row is a table with an axis for each of its elements.
pub struct Scope {
    pub rows: Vec<u32>,
    /// How many values each axis has.
    pub sizes: Vec<usize>,
    /// For each row in turn, the element of each axis.
    pub elements: Vec<Element>,
}

impl Scope {
    /// The elements of the `which`-th of its rows.
    pub fn of_row(&self, which: usize) -> &[Element] {
        &self.elements[which * self.sizes.len()..][..self.sizes.len()]
    }

    pub fn entries(&self) -> usize {
        joint_values(self.sizes.iter().copied())
    }
}

pub struct Factor<'g> {
    pub scope: Scope,
    /// Which term of the density it is part of.
    pub origin: usize,
    term: Term<'g>,
    axis_of_slot: Vec<Option<usize>>,
}

impl<'g> Factor<'g> {
    /// Its term at one joint value of its axes.
    pub fn entry(&self, specialiser: &mut Specialiser<'_, 'g>, entry: usize) -> Term<'g> {
        let indices = indices_of(entry, &self.scope.sizes);
        specialiser.log_density(self.term, self.axis_of_slot.iter().map(|axis| axis.map_or(0, |axis| indices[axis])))
    }
}

/// An operation that is linear in a hole, with its other operand.
#[derive(Clone, Copy)]
enum Around {
    Before(Binary),
    After(Binary),
    Where,
    Unless,
}

/// Stands for the sum over `rows` rows of `term` within the operations around it, the outermost first.
#[derive(Clone)]
struct Piece<'g> {
    term: Term<'g>,
    rows: usize,
    around: Vec<(Around, Term<'g>)>,
}

impl<'g> Piece<'g> {
    fn whole(&self) -> Term<'g> {
        self.around.iter().rev().fold(self.term, |inner, &(around, other)| match around {
            Around::Before(op) => other.binary(op, inner),
            Around::After(op) => inner.binary(op, other),
            Around::Where => other.select(inner, 0.0),
            Around::Unless => other.select(0.0, inner),
        })
    }

    fn part(&self, which: usize, around: Option<(Around, Term<'g>)>) -> Self {
        let around = self.around.iter().copied().chain(around).collect();
        Self { term: self.term.argument(which), rows: self.rows, around }
    }

    /// An argument with rows of its own, and the operands around it moved to match.
    fn regrouped(&self, which: usize, moved: impl Fn(Term<'g>) -> Term<'g>) -> Self {
        let term = self.term.argument(which);
        Self {
            term,
            rows: term.len(),
            around: self.around.iter().map(|&(around, other)| (around, moved(other))).collect(),
        }
    }

    /// Smaller pieces that add up to this one.
    fn opened(&self, is_wide: impl Fn(Term) -> bool) -> Option<Vec<Self>> {
        let (term, arguments) = (self.term, self.term.arguments());
        let times = |factor: f64| (Around::Before(Binary::Multiply), term.number(factor));
        let only_wide = |which: usize| is_wide(arguments[which]) && !is_wide(arguments[1 - which]);
        Some(match term.op() {
            Op::Unary(Unary::Identity) => vec![self.part(0, None)],
            Op::Unary(Unary::Negate) => vec![self.part(0, Some(times(-1.0)))],
            Op::Binary(Binary::Add) => vec![self.part(0, None), self.part(1, None)],
            Op::Binary(Binary::Subtract) => vec![self.part(0, None), self.part(1, Some(times(-1.0)))],
            Op::Binary(op @ (Binary::Multiply | Binary::TimesOrZero | Binary::Divide)) if only_wide(0) => {
                vec![self.part(0, Some((Around::After(op), arguments[1])))]
            }
            Op::Binary(op @ (Binary::Multiply | Binary::TimesOrZero)) if only_wide(1) => {
                vec![self.part(1, Some((Around::Before(op), arguments[0])))]
            }
            Op::Select if is_wide(arguments[1]) || is_wide(arguments[2]) => {
                vec![
                    self.part(1, Some((Around::Where, arguments[0]))),
                    self.part(2, Some((Around::Unless, arguments[0]))),
                ]
            }
            Op::Sum if self.around.iter().all(|(_, other)| other.len() == 1) => {
                let mut summands = self.regrouped(0, |other| other);
                summands.around.push(times(self.rows as f64));
                vec![summands]
            }
            Op::Scatter(index) => {
                let targets: Vec<_> =
                    (0..arguments[0].len()).map(|row| term.graph.arena().position(index, row) as u32).collect();
                vec![self.regrouped(0, |other| other.gather(&targets))]
            }
            Op::Concat => {
                let mut end = 0;
                let part = |(which, part): (usize, &Term)| {
                    end += part.len();
                    self.regrouped(which, |other| other.slice(end - part.len(), part.len()))
                };
                arguments.iter().enumerate().map(part).collect()
            }
            _ => return None,
        })
    }
}

/// The factors of the sum of `term`'s `rows` rows, or `None` if part of it reads too many elements at once.
///
/// A term with one slot is left whole, so that it keeps the form that it would have in a mixture.
pub fn factors<'g>(
    dependences: &mut Dependences,
    term: Term<'g>,
    rows: usize,
    origin: usize,
) -> Option<Vec<Factor<'g>>> {
    let (mut pending, mut factors) = (vec![Piece { term, rows, around: Vec::new() }], Vec::new());
    dependences.analyse(term);
    // Shared sums can unfold to far more pieces than the graph has nodes.
    let mut budget = 4 * term.graph.arena().size();
    while let Some(piece) = pending.pop() {
        let is_wide = |term: Term| dependences.get(term).is_some_and(|own| own.is_tangled || own.slots.len() > 1);
        budget = budget.checked_sub(1)?;
        if let Some(parts) = is_wide(piece.term).then(|| piece.opened(is_wide)).flatten() {
            pending.extend(parts.into_iter().rev());
            continue;
        }
        let term = piece.whole();
        let dependence = dependences.analyse(term).unwrap_or_default();
        if dependence.is_tangled {
            return None;
        } else if !term.is(0.0) {
            factors.extend(by_pattern(dependences, &dependence, term, piece.rows, origin));
        }
    }
    Some(factors)
}

/// A factor for each set of rows in which the same slots are empty, and the same ones share an element.
fn by_pattern<'g>(
    dependences: &Dependences,
    dependence: &Dependence,
    term: Term<'g>,
    rows: usize,
    origin: usize,
) -> Vec<Factor<'g>> {
    let (mut factors, mut places) = (Vec::new(), FxHashMap::default());
    for row in 0..rows {
        let mut elements = SmallVec::<[Element; 4]>::new();
        let mut axis_of = |element| {
            elements.iter().position(|&earlier| earlier == element).unwrap_or_else(|| {
                elements.push(element);
                elements.len() - 1
            })
        };
        let pattern: SmallVec<[Option<usize>; 4]> = dependence
            .slots
            .iter()
            .map(|slot| Some(slot.at(row)).filter(|&element| element != NONE).map(&mut axis_of))
            .collect();
        let place = *places.entry(pattern).or_insert_with_key(|pattern| {
            let sizes = elements.iter().map(|&element| dependences.unknowns.values(element)).collect();
            let scope = Scope { rows: Vec::new(), sizes, elements: Vec::new() };
            factors.push(Factor { scope, origin, term, axis_of_slot: pattern.to_vec() });
            factors.len() - 1
        });
        factors[place].scope.rows.push(row as u32);
        factors[place].scope.elements.extend(elements);
    }
    factors
}
