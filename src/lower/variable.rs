//! `var`: values that change, whole or in part.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::indexing::{Place, Selection};
use super::mentions::added_to_itself;
use super::scope::Space;
use super::state::{Binding, Compiler};
use super::value::{Cells, Outcome, Shape, Stop, Value, afford, checked_size, describe};
use crate::graph::{Graph, NodeId, Term};
use crate::problem::{Problem, Span};
use crate::syntax::tree::{Expr, Name, Operator, Subscript, Type};
use crate::target::element_name;

/// Where one element's value is: at a position of a term, or, in a loop's own variable, all lanes of one.
#[derive(Clone, Copy)]
struct Piece {
    term: NodeId,
    position: u32,
}

const ALL_LANES: u32 = u32::MAX;
const UNSET: u32 = u32::MAX - 1;

#[derive(Clone)]
enum Content<'g> {
    Unset,
    Whole(Value<'g>),
    Pieces(Vec<Piece>),
}

#[derive(Clone)]
pub struct Variable<'g> {
    graph: &'g Graph,
    name: &'g Name,
    pub shape: Shape,
    pub integer: bool,
    declared_integer: bool,
    content: Content<'g>,
    /// The mask under which a loop declared it.
    born_under: Option<Term<'g>>,
    /// The elements that have a value only in some lanes, and those lanes.
    partly_set: FxHashMap<u32, Term<'g>>,
}

impl<'g> Variable<'g> {
    pub fn is_set(&self, position: u32) -> bool {
        match &self.content {
            Content::Unset => false,
            Content::Whole(_) => true,
            Content::Pieces(pieces) => pieces[position as usize].position != UNSET,
        }
    }

    pub fn unset(&self, position: u32, span: Span, when: &str) -> Stop {
        let element = element_name(&self.name.text, &self.shape, position as usize);
        Problem::error(format!("`{element}` is read before it is set{when}"))
            .label(span, "read here")
            .label(self.name.span, "declared here, without a value")
            .with_help(format!("set it first, or start from a value, as in `var {} = fill(0.0, ...)`", self.name.text))
            .into()
    }

    fn pieces(&mut self) -> &mut [Piece] {
        let size = self.shape.iter().product();
        let whole = |term: &Term| Piece { term: term.id, position: ALL_LANES };
        match &self.content {
            Content::Pieces(_) => {}
            Content::Unset => {
                self.content = Content::Pieces(vec![Piece { term: self.graph.count(0).id, position: UNSET }; size])
            }
            Content::Whole(value) => {
                self.content = Content::Pieces(match &value.cells {
                    Cells::Uniform(term) => vec![whole(term); size],
                    Cells::Packed(term) => (0..size as u32).map(|position| Piece { term: term.id, position }).collect(),
                    Cells::Apart(terms) => terms.iter().map(whole).collect(),
                });
            }
        }
        let Content::Pieces(pieces) = &mut self.content else { return &mut [] };
        pieces
    }

    /// Sets an element to one row of `term`.
    pub fn set_from(&mut self, position: u32, term: Term<'g>, row: usize) {
        self.pieces()[position as usize] = Piece { term: term.id, position: row as u32 };
    }

    fn set(&mut self, positions: &[u32], value: &Value<'g>) {
        let pieces = self.pieces();
        for (row, &position) in positions.iter().enumerate() {
            pieces[position as usize] = match value.cells {
                Cells::Packed(term) => Piece { term: term.id, position: row as u32 },
                _ => Piece { term: value.element(row).id, position: ALL_LANES },
            };
        }
    }

    /// Elements that are set, and the same in every lane.
    pub fn gather(&self, positions: &[u32]) -> Term<'g> {
        let Content::Pieces(pieces) = &self.content else {
            let value = self.elements(&[positions.len()], positions);
            return value.whole().unwrap_or(value.terms()[0]);
        };
        let mut sources: Vec<(NodeId, Vec<u32>)> = Vec::new();
        let mut ranks = FxHashMap::default();
        let mut found = Vec::with_capacity(positions.len());
        for piece in positions.iter().map(|&position| pieces[position as usize]) {
            let rank = *ranks.entry(piece.term).or_insert_with(|| {
                sources.push((piece.term, Vec::new()));
                sources.len() - 1
            });
            found.push((rank as u32, sources[rank].1.len() as u32));
            sources[rank].1.push(piece.position);
        }
        let parts: Vec<_> = sources.iter().map(|(term, rows)| self.graph.term(*term).gather(rows)).collect();
        let starts: Vec<_> =
            parts.iter().scan(0, |end, part| Some(std::mem::replace(end, *end + part.len() as u32))).collect();
        let position =
            |&(rank, row): &(u32, u32)| starts[rank as usize] + row.min(parts[rank as usize].len() as u32 - 1);
        self.graph.concat(&parts).gather(&found.iter().map(position).collect::<Vec<_>>())
    }

    /// Elements that are set.
    fn elements(&self, shape: &[usize], positions: &[u32]) -> Value<'g> {
        let span = self.name.span;
        let pieces = match &self.content {
            Content::Whole(value) => return value.take(shape, positions),
            Content::Pieces(pieces) => positions.iter().map(|&position| pieces[position as usize]),
            Content::Unset => return Value::uniform(shape, self.graph.number(0.0), span),
        };
        let has_lanes = |piece: Piece| piece.position == ALL_LANES && self.graph.term(piece.term).len() > 1;
        if positions.len() > 8 && !pieces.clone().any(has_lanes) {
            return Value::packed(shape, self.gather(positions), span);
        }
        let term = |piece: Piece| match self.graph.term(piece.term) {
            term if piece.position == ALL_LANES => term,
            term => term.element(piece.position as usize),
        };
        Value::of_elements(self.graph, shape, pieces.map(term).collect(), span)
    }

    /// `value`, ready to be stored in a part of this shape.
    fn fitted(&self, value: Value<'g>, shape: &[usize], target: Span) -> Outcome<Value<'g>> {
        let name = &self.name.text;
        if self.declared_integer && !value.integer {
            let problem =
                Problem::error(format!("`{name}` holds integers, but this value is real")).label(value.span, "real");
            return Err(problem
                .label(self.name.span, "declared as `int` here")
                .with_help("declare it as `real`")
                .into());
        }
        if value.is_scalar() || value.shape[..] == *shape {
            return value.tiled(shape);
        }
        Err(Problem::error(format!("{} does not fit in {}", value.described(), describe(shape)))
            .label(value.span, value.described())
            .label(target, describe(shape))
            .with_help(format!("`{name}` keeps the shape that it was declared with"))
            .into())
    }

    /// What masked lanes keep at `positions`. An element that had no value gains one only in the active lanes.
    fn kept(&mut self, positions: &[u32], mask: Term<'g>) -> Outcome<Vec<Term<'g>>> {
        afford(positions.len(), mask.len())?;
        let keep = |&position: &u32| {
            if let Some(lanes) = self.partly_set.get_mut(&position) {
                *lanes = lanes.max(mask);
            } else if !self.is_set(position) {
                self.partly_set.insert(position, mask);
                return mask.number(0.0);
            }
            self.elements(&[], &[position]).element(0)
        };
        Ok(positions.iter().map(keep).collect())
    }
}

impl<'g> Compiler<'g> {
    pub fn declare_variable(&mut self, name: &'g Name, ty: Option<&'g Type>, value: Option<&'g Expr>) -> Outcome<()> {
        let declared = ty.map(|ty| self.sizes(ty)).transpose()?;
        let value = value.map(|value| self.expression(value)).transpose()?;
        let shape = declared.or(value.as_ref().map(|value| value.shape.clone())).unwrap_or_default();
        self.lanes.as_ref().map_or(Ok(()), |lanes| afford(shape.iter().product(), lanes.count))?;
        let declared_integer = ty.is_some_and(|ty| ty.name.text == "int");
        let integer = declared_integer || ty.is_none();
        let mut variable = Variable {
            graph: self.graph,
            name,
            shape,
            integer,
            declared_integer,
            content: Content::Unset,
            born_under: self.mask(),
            partly_set: FxHashMap::default(),
        };
        if let Some(value) = value {
            variable.integer &= value.integer;
            variable.content = Content::Whole(variable.fitted(value, &variable.shape, name.span)?);
        }
        self.scope.declare((Space::Variable, &name.text), Binding::Variable(self.variables.len()));
        self.variables.push(Rc::new(variable));
        Ok(())
    }

    pub fn sizes(&mut self, ty: &'g Type) -> Outcome<Shape> {
        let sizes = ty.sizes.iter().map(|size| self.expression(size).and_then(|size| self.size(&size)));
        let shape = sizes.collect::<Outcome<Shape>>()?;
        checked_size(&shape, ty.span)?;
        Ok(shape)
    }

    /// Reads part of a variable. `place` is `None` for a snapshot.
    pub fn read_variable(
        &mut self,
        variable: &Variable<'g>,
        place: Option<usize>,
        selection: &Selection,
        span: Span,
    ) -> Outcome<Value<'g>> {
        let like = self.number(0.0, span);
        if let Some(place) = place.filter(|&place| self.is_tracked(place))
            && let Some(lanes) = &mut self.lanes
        {
            let terms = selection.places(lanes.count)?.iter().map(|at| lanes.read(place, at, &like)).collect();
            return Ok(
                Value::of_elements(self.graph, &selection.shape, terms, span).with_integer(lanes.holds_integers(place))
            );
        }
        let is_read = |position: &u32| selection.fixed().is_none_or(|positions| positions.contains(position));
        if variable.partly_set.iter().any(|(position, &lanes)| is_read(position) && !self.masked(lanes, 1.0).always()) {
            return Err(Stop::Unroll);
        }
        let value = match (&variable.content, selection.fixed()) {
            (Content::Whole(value), _) => self.select(value, selection)?,
            (_, Some(positions)) => {
                if let Some(&position) = positions.iter().find(|&&position| !variable.is_set(position)) {
                    return Err(if self.mask().is_some() {
                        Stop::Unroll
                    } else {
                        variable.unset(position, span, &self.when(0))
                    });
                }
                variable.elements(&selection.shape, positions)
            }
            (_, None) => self.read_moving(variable, selection, span)?,
        };
        Ok(value.with_integer(variable.integer).at(span))
    }

    fn read_moving(&self, variable: &Variable<'g>, selection: &Selection, span: Span) -> Outcome<Value<'g>> {
        let (count, mask) = (self.lanes.as_ref().map_or(1, |lanes| lanes.count), self.mask().map(Term::values));
        let is_active = |lane: usize| mask.as_ref().is_none_or(|mask| mask[lane] != 0.0);
        let read = |place: &Place| {
            let any = place.at((0..count).find(|&lane| is_active(lane)).unwrap_or(0));
            let positions: Vec<_> = (0..count).map(|lane| if is_active(lane) { place.at(lane) } else { any }).collect();
            if let Some(lane) = (0..count).find(|&lane| is_active(lane) && !variable.is_set(positions[lane])) {
                return Err(variable.unset(positions[lane], span, &self.when(lane)));
            }
            variable.elements(&[count], &positions).whole()
        };
        let terms = selection.places(count)?.iter().map(read).collect::<Outcome<_>>()?;
        Ok(Value::of_elements(self.graph, &selection.shape, terms, span))
    }

    pub fn assign(
        &mut self,
        name: &'g Name,
        subscripts: &'g [Vec<Subscript>],
        adds: bool,
        value: &'g Expr,
    ) -> Outcome<()> {
        let Some(&Binding::Variable(place)) = self.scope.get((Space::Variable, &name.text)) else {
            return Err(Stop::Poisoned);
        };
        let tracked = self.is_tracked(place);
        let accumulates = tracked && self.lanes.as_mut().is_some_and(|lanes| lanes.accumulates(place));
        let value = match added_to_itself(name, subscripts, adds, value).filter(|_| accumulates) {
            Some(summands) => self.chain(self.integer(0, value.span), summands)?,
            None => self.expression(value)?,
        };
        let variable = self.variables[place].clone();
        let lists: Vec<_> = subscripts.iter().map(Vec::as_slice).collect();
        let selection = self.selection(&variable.shape, &lists, name.span)?;
        let mut value = variable.fitted(value, &selection.shape, name.span)?;
        if adds && !accumulates {
            // `total[groups] += x` adds every element, also where a group comes twice.
            if selection.repeats() {
                drop(variable);
                return self.add_each(place, &selection, &value);
            }
            let old = self.read_variable(&variable, Some(place), &selection, name.span)?;
            value = self.operate(Operator::Add, &old, &value)?;
        }
        drop(variable);
        if accumulates && let Some(lanes) = &mut self.lanes {
            let places = selection.places(lanes.count)?;
            places
                .iter()
                .enumerate()
                .for_each(|(row, at)| lanes.add(place, at, value.element(row), &value.clone().at(name.span)));
            return Ok(());
        }
        self.store(place, &selection, value)
    }

    fn add_each(&mut self, place: usize, selection: &Selection, value: &Value<'g>) -> Outcome<()> {
        let positions = selection.fixed().ok_or(Stop::Unroll)?;
        let mut distinct = positions.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        let ranks: Vec<_> =
            positions.iter().map(|position| distinct.partition_point(|other| other < position) as u32).collect();
        let totals = Value::packed(&[distinct.len()], value.whole()?.scatter(&ranks, distinct.len()), value.span);
        let selection = Selection::of_positions(distinct);
        let old = self.read_variable(&self.variables[place].clone(), Some(place), &selection, value.span)?;
        let new = self.operate(Operator::Add, &old, &totals.with_integer(value.integer))?;
        self.store(place, &selection, new)
    }

    fn store(&mut self, place: usize, selection: &Selection, mut value: Value<'g>) -> Outcome<()> {
        if self.is_tracked(place)
            && let Some(lanes) = &mut self.lanes
        {
            let places = selection.places(lanes.count)?;
            places.iter().enumerate().for_each(|(row, at)| lanes.write(place, at, value.element(row), &value));
            return Ok(());
        }
        let positions = selection.fixed().ok_or(Stop::Unroll)?;
        let mask = self.mask();
        let variable = Rc::make_mut(&mut self.variables[place]);
        variable.integer &= value.integer;
        // In a loop's own variable, lanes that are masked keep what they had.
        if let Some(mask) = mask.filter(|&mask| Some(mask) != variable.born_under) {
            let kept = variable.kept(positions, mask)?;
            let old = Value::of_elements(self.graph, &selection.shape, kept, value.span);
            value = Value::combine(&[&Value::scalar(mask, value.span), &value, &old], |t| t[0].select(t[1], t[2]))?;
        } else {
            variable.partly_set.retain(|position, _| !positions.contains(position));
        }
        if selection.is_whole(&variable.shape) {
            variable.content = Content::Whole(value);
        } else {
            variable.set(positions, &value);
        }
        Ok(())
    }
}
