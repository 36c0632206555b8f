//! Subscripts: which elements they pick, checked against the array's sizes.

use std::rc::Rc;

use super::scope::Space;
use super::state::{Binding, Compiler};
use super::value::{FEW, Outcome, Shape, Stop, Value, afford, checked_size, describe, shown};
use crate::graph::Term;
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Expr, ExprKind, Subscript};

/// The position, in a masked lane, of an index that is out of range.
pub const NOWHERE: u32 = u32::MAX;

/// The position of one element.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Place {
    Fixed(u32),
    PerLane(Rc<[u32]>),
}

impl Place {
    pub fn at(&self, lane: usize) -> u32 {
        match self {
            Place::Fixed(position) => *position,
            Place::PerLane(positions) => positions[lane],
        }
    }
}

enum Picks {
    Fixed(Vec<u32>),
    Moving(Vec<Place>),
}

/// The elements that subscripts pick, in the order of the result.
pub struct Selection {
    pub shape: Shape,
    picks: Picks,
}

impl Selection {
    pub fn of_positions(positions: Vec<u32>) -> Self {
        Self { shape: [positions.len()][..].into(), picks: Picks::Fixed(positions) }
    }

    fn everything(shape: &[usize]) -> Self {
        Self { shape: shape.into(), picks: Picks::Fixed((0..shape.iter().product::<usize>() as u32).collect()) }
    }

    /// The positions, if they are the same in every lane.
    pub fn fixed(&self) -> Option<&[u32]> {
        match &self.picks {
            Picks::Fixed(positions) => Some(positions),
            Picks::Moving(_) => None,
        }
    }

    pub fn places(&self, lanes: usize) -> Outcome<Vec<Place>> {
        afford(self.shape.iter().product(), lanes)?;
        Ok(match &self.picks {
            Picks::Fixed(positions) => positions.iter().copied().map(Place::Fixed).collect(),
            Picks::Moving(places) => places.clone(),
        })
    }

    pub fn is_whole(&self, shape: &[usize]) -> bool {
        self.shape[..] == *shape
            && self.fixed().is_some_and(|positions| positions.iter().copied().eq(0..positions.len() as u32))
    }

    /// Whether it may pick an element twice.
    pub fn repeats(&self) -> bool {
        match &self.picks {
            Picks::Fixed(positions) => !positions.is_sorted_by(|a, b| a < b),
            Picks::Moving(places) => places.windows(2).any(|pair| match (&pair[0], &pair[1]) {
                (Place::PerLane(positions), _) | (_, Place::PerLane(positions)) => {
                    (0..positions.len()).any(|lane| pair[0].at(lane) >= pair[1].at(lane) && pair[0].at(lane) != NOWHERE)
                }
                (first, second) => first.at(0) >= second.at(0),
            }),
        }
    }

    /// Picks `inner` within each of these, where each stands for `size` elements.
    fn then(self, inner: Selection, size: usize, lanes: usize, span: Span) -> Outcome<Selection> {
        let shape: Shape = self.shape.iter().chain(&inner.shape).copied().collect();
        let count = checked_size(&shape, span)?;
        let nest = |outer: u32, inner: u32| {
            if outer == NOWHERE || inner == NOWHERE { NOWHERE } else { outer * size as u32 + inner }
        };
        if let (Some(outer), Some(inner)) = (self.fixed(), inner.fixed()) {
            let positions = outer.iter().flat_map(|&outer| inner.iter().map(move |&inner| nest(outer, inner)));
            return Ok(Selection { shape, picks: Picks::Fixed(positions.collect()) });
        }
        afford(count, lanes)?;
        let (outer, inner) = (self.places(lanes)?, inner.places(lanes)?);
        let place = |outer: &Place, inner: &Place| match (outer, inner) {
            (Place::Fixed(outer), Place::Fixed(inner)) => Place::Fixed(nest(*outer, *inner)),
            (Place::Fixed(0), _) => inner.clone(),
            _ => Place::PerLane((0..lanes).map(|lane| nest(outer.at(lane), inner.at(lane))).collect()),
        };
        let places = outer.iter().flat_map(|outer| inner.iter().map(move |inner| place(outer, inner)));
        Ok(Selection { shape, picks: Picks::Moving(places.collect()) })
    }
}

impl<'g> Compiler<'g> {
    /// A name, or any expression with subscripts.
    pub fn indexed(&mut self, expr: &'g Expr) -> Outcome<Value<'g>> {
        let (mut base, mut lists) = (expr, Vec::new());
        while let ExprKind::Index { array, subscripts } = &base.kind {
            lists.insert(0, subscripts.as_slice());
            base = array;
        }
        let binding = match &base.kind {
            ExprKind::Name(name) => {
                self.scope.get((Space::Variable, name)).cloned().or_else(|| self.constant(name, base.span))
            }
            _ => Some(Binding::Value(self.expression(base)?)),
        };
        let (variable, place) = match binding {
            Some(Binding::Value(value)) if lists.is_empty() => return Ok(value),
            Some(Binding::Value(value)) => {
                let selection = self.selection(&value.shape, &lists, base.span)?;
                let picked = self.select(&value, &selection)?;
                picked.terms()[0].name_subscript(|| self.text(Span::new(base.span.end, expr.span.end)));
                return Ok(picked);
            }
            Some(Binding::Variable(place)) => (self.variables[place].clone(), Some(place)),
            Some(Binding::Snapshot(variable)) => (variable, None),
            _ => return Err(Stop::Poisoned),
        };
        let selection = self.selection(&variable.shape, &lists, base.span)?;
        let value = self.read_variable(&variable, place, &selection, expr.span)?;
        if lists.is_empty() || (self.lanes.is_some() && value.is_scalar()) {
            self.label(&self.text(expr.span), &value);
        }
        Ok(value)
    }

    fn constant(&self, name: &str, span: Span) -> Option<Binding<'g>> {
        let (_, value) = super::builtins::CONSTANTS.iter().find(|(constant, _)| *constant == name)?;
        Some(Binding::Value(self.number(*value, span)))
    }

    fn lane_count(&self) -> usize {
        self.lanes.as_ref().map_or(1, |lanes| lanes.count)
    }

    /// What `array[a, b][c]` picks from an array of `shape`, whose expression is at `array`.
    pub fn selection(&mut self, shape: &[usize], lists: &[&'g [Subscript]], array: Span) -> Outcome<Selection> {
        let lanes = self.lane_count();
        let mut selection = Selection::everything(&[]);
        let mut rest = shape;
        let mut lists = lists.iter();
        // While single elements are picked, `x[i][j]` is `x[i, j]`.
        while selection.shape.is_empty()
            && let Some(list) = lists.next()
        {
            if let Some(surplus) = list.get(rest.len()) {
                return Err(self.too_many_subscripts(surplus, shape, array));
            }
            for (subscript, &size) in list.iter().zip(rest) {
                selection = selection.then(self.along_axis(subscript, size, shape, array)?, size, lanes, array)?;
            }
            rest = &rest[list.len()..];
        }
        if !rest.is_empty() {
            selection = selection.then(Selection::everything(rest), rest.iter().product(), lanes, array)?;
        }
        if lists.len() == 0 {
            return Ok(selection);
        }
        let inner = self.selection(&selection.shape, lists.as_slice(), array)?;
        let (outer, within) = selection.fixed().zip(inner.fixed()).ok_or(Stop::Unroll)?;
        let positions = within.iter().map(|&position| outer[position as usize]).collect();
        Ok(Selection { shape: inner.shape, picks: Picks::Fixed(positions) })
    }

    fn too_many_subscripts(&self, surplus: &Subscript, shape: &[usize], array: Span) -> Stop {
        let (Subscript::At(Expr { span, .. }) | Subscript::Slice { span, .. }) = surplus;
        let allowed = match shape.len() {
            0 => "no index".to_owned(),
            1 => "one index".to_owned(),
            rank => format!("at most {rank} indices"),
        };
        Problem::error(format!("`{}` is {}, so it takes {allowed}", self.text(array), describe(shape)))
            .label(*span, "one index too many")
            .label(array, describe(shape))
            .into()
    }

    fn along_axis(
        &mut self,
        subscript: &'g Subscript,
        size: usize,
        shape: &[usize],
        array: Span,
    ) -> Outcome<Selection> {
        let (first, last, span) = match subscript {
            Subscript::Slice { first, last, span } => (first, last, *span),
            Subscript::At(index) => {
                let index = self.expression(index)?;
                let help = "sum over the possible indices with `mixture` or `log_sum_exp`, or choose with `where`";
                self.require_known(&index, "an index", help)?;
                self.require_integers(&index, "an index")?;
                self.check_range(&index, size, shape, array)?;
                return self.picks_of(&index, size);
            }
        };
        let mut end = |expr: &'g Option<Expr>, default: usize| {
            let value = expr.as_ref().map_or(Ok(self.integer(default as i64, span)), |expr| self.expression(expr))?;
            self.known_integer(&value, "the end of a slice").map(|term| (value, term))
        };
        let ((first, from), (last, to)) = (end(first, 1)?, end(last, size)?);
        let counts = (to - from + 1.0).max(0.0);
        let count = self.masked(counts, 0.0).range().high;
        if self.masked(counts, count).range().low < count {
            return Err(Stop::Unroll);
        }
        if count > 0.0 {
            [&first, &last].into_iter().try_for_each(|end| self.check_range(end, size, shape, array))?;
        }
        let offsets = Value::packed(&[count as usize], self.graph.count(count as usize), span);
        match from.as_number() {
            Some(from) => {
                Ok(Selection::of_positions((0..count as u32).map(|offset| from as u32 - 1 + offset).collect()))
            }
            None => self.picks_of(&first.zip(&offsets, |from, offset| from + offset)?, size),
        }
    }

    fn check_range(&self, index: &Value<'g>, size: usize, shape: &[usize], array: Span) -> Outcome<()> {
        let inside = |term: &Term| term.range().low >= 1.0 && term.range().high <= size as f64;
        if index.terms().iter().all(inside) {
            return Ok(());
        }
        let Some(fault) = self.first_fault(&index.map(|at| at.at_least(1.0) * at.at_most(size as f64))) else {
            return Ok(());
        };
        let (number, name) = (fault.number_in(index), self.text(array));
        let help = match number {
            0.0 => "indices start at 1; add 1 to an index that counts from 0".to_owned(),
            ..0.0 => format!("indices start at 1; the last element is at index {size}"),
            _ => format!("indices go from 1 to {size} here, and a range includes both its ends"),
        };
        Err(Problem::error(format!("index {} is outside `{name}`, which is {}", shown(number), describe(shape)))
            .label(index.span, self.witness(index, &fault))
            .with_help(help)
            .into())
    }

    /// Indices from 1, which are in range in every active lane.
    fn picks_of(&self, index: &Value<'g>, size: usize) -> Outcome<Selection> {
        let position = |&at: &f64| if at >= 1.0 && at <= size as f64 { at as u32 - 1 } else { NOWHERE };
        let picks = match index.lanes() {
            None => Picks::Fixed(index.whole()?.spread(index.size()).values().iter().map(position).collect()),
            Some(lanes) => {
                afford(index.size(), lanes)?;
                let place = |term: Term| match &term.values()[..] {
                    [only] => Place::Fixed(position(only)),
                    each => Place::PerLane(each.iter().map(position).collect()),
                };
                Picks::Moving(index.elements().into_iter().map(place).collect())
            }
        };
        Ok(Selection { shape: index.shape.clone(), picks })
    }

    pub fn select(&self, value: &Value<'g>, selection: &Selection) -> Outcome<Value<'g>> {
        let places = match &selection.picks {
            Picks::Fixed(positions) => return Ok(value.take(&selection.shape, positions)),
            Picks::Moving(places) => places,
        };
        let read = |place: &Place| match place {
            Place::Fixed(position) => Ok(value.element(*position as usize)),
            Place::PerLane(positions) if value.lanes().is_none() => Ok(value
                .whole()?
                .gather(&positions.iter().map(|&at| if at == NOWHERE { 0 } else { at }).collect::<Vec<_>>())),
            Place::PerLane(_) if value.size() > FEW => Err(Stop::Unroll),
            Place::PerLane(positions) => {
                let choices = self.graph.table(positions.iter().map(|&at| at.into()).collect());
                Ok(value.flattened().pick(&Value::scalar(choices, value.span))?.element(0))
            }
        };
        let terms = places.iter().map(read).collect::<Outcome<_>>()?;
        Ok(Value::of_elements(self.graph, &selection.shape, terms, value.span).with_integer(value.integer))
    }
}
