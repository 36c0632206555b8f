//! Where the elements of a `var` are: in one value, or each in a piece of some term.

use jams_engine::target::element_name;
use rustc_hash::FxHashMap;

use crate::graph::{Graph, NodeId, Term};
use crate::languages::resolve::tree::Name;
use crate::languages::value::{Abort, Cells, Context, Labels, Outcome, Shape, Value, afford, describe};
use crate::problem::{Problem, Span};

/// Where one element's value is: at a position of a term, or, in a loop's own variable, all steps of one.
#[derive(Clone, Copy)]
struct Piece {
    term: NodeId,
    position: u32,
}

const ALL_STEPS: u32 = u32::MAX;
const UNSET: u32 = u32::MAX - 1;

#[derive(Clone)]
enum Content<'g> {
    Unset,
    Whole(Value<'g>),
    Pieces(Vec<Piece>),
}

#[derive(Clone)]
pub struct Var<'g> {
    graph: &'g Graph,
    name: &'g Name,
    pub shape: Shape,
    pub integer: bool,
    /// Those of its axes, which its declaration fixes.
    pub labels: Labels,
    declared_integer: bool,
    content: Content<'g>,
    /// The mask under which a loop declared it.
    pub born_under: Option<Term<'g>>,
    /// How many `if`s on discrete unknowns lie around its declaration.
    pub outer_branches: usize,
    /// The elements that have a value only in some steps, and those steps.
    pub partly_set: FxHashMap<u32, Term<'g>>,
}

impl<'g> Var<'g> {
    /// One with no value yet. `integer` is what its type says, if it has one.
    pub fn new(context: &Context<'g>, name: &'g Name, shape: Shape, integer: Option<bool>) -> Self {
        Self {
            graph: context.graph,
            name,
            shape,
            integer: integer.unwrap_or(true),
            labels: Labels::default(),
            declared_integer: integer == Some(true),
            content: Content::Unset,
            born_under: context.mask(),
            outer_branches: context.discrete.branches.len(),
            partly_set: FxHashMap::default(),
        }
    }

    /// Its value, if it was last set as a whole.
    pub fn whole(&self) -> Option<&Value<'g>> {
        if let Content::Whole(value) = &self.content { Some(value) } else { None }
    }

    pub fn set_whole(&mut self, value: Value<'g>) {
        self.content = Content::Whole(value);
    }

    pub fn is_set(&self, position: u32) -> bool {
        match &self.content {
            Content::Unset => false,
            Content::Whole(_) => true,
            Content::Pieces(pieces) => pieces[position as usize].position != UNSET,
        }
    }

    pub fn unset(&self, position: u32, span: Span, when: &str) -> Abort {
        let element = element_name(&self.name.text, &self.shape, position as usize);
        Problem::error(format!("`{element}` is read before it is set{when}"))
            .label(span, "read here")
            .label(self.name.span, "declared here, without a value")
            .with_help(format!("set it first, or start from a value, as in `var {} = fill(0.0, ...)`", self.name.text))
            .into()
    }

    fn pieces(&mut self) -> &mut [Piece] {
        let size = self.shape.iter().product();
        let whole = |term: &Term| Piece { term: term.id, position: ALL_STEPS };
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

    pub fn set(&mut self, positions: &[u32], value: &Value<'g>) {
        let pieces = self.pieces();
        for (row, &position) in positions.iter().enumerate() {
            pieces[position as usize] = match value.cells {
                Cells::Packed(term) => Piece { term: term.id, position: row as u32 },
                _ => Piece { term: value.element(row).id, position: ALL_STEPS },
            };
        }
    }

    /// Elements that are set, and the same in every step.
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
    pub fn elements(&self, shape: &[usize], positions: &[u32]) -> Value<'g> {
        let span = self.name.span;
        let pieces = match &self.content {
            Content::Whole(value) => return value.take(shape, positions),
            Content::Pieces(pieces) => positions.iter().map(|&position| pieces[position as usize]),
            Content::Unset => return Value::uniform(shape, self.graph.number(0.0), span),
        };
        let has_steps = |piece: Piece| piece.position == ALL_STEPS && self.graph.term(piece.term).len() > 1;
        if positions.len() > 8 && !pieces.clone().any(has_steps) {
            return Value::packed(shape, self.gather(positions), span);
        }
        let term = |piece: Piece| match self.graph.term(piece.term) {
            term if piece.position == ALL_STEPS => term,
            term => term.element(piece.position as usize),
        };
        Value::of_elements(self.graph, shape, pieces.map(term).collect(), span)
    }

    /// `value`, ready to be stored in a part of this shape.
    pub fn fitted(&self, value: Value<'g>, shape: &[usize], target: Span) -> Outcome<Value<'g>> {
        let name = &self.name.text;
        if self.declared_integer && !value.integer {
            let problem =
                Problem::error(format!("`{name}` holds integers, but this value is real")).label(value.span, "real");
            return Err(problem
                .label(self.name.span, "declared as `int` here")
                .with_help("declare it as `real`")
                .into());
        }
        if shape.ends_with(&value.shape) {
            return value.tiled(shape);
        }
        Err(Problem::error(format!("{} does not fit in {}", value.described(), describe(shape)))
            .label(value.span, value.described())
            .label(target, describe(shape))
            .with_help(format!("`{name}` keeps the shape that it was declared with"))
            .into())
    }

    /// What masked steps keep at `positions`. An element that had no value gains one only in the active steps.
    pub fn kept(&mut self, positions: &[u32], mask: Term<'g>) -> Outcome<Vec<Term<'g>>> {
        afford(positions.len(), mask.len())?;
        let keep = |&position: &u32| {
            if let Some(steps) = self.partly_set.get_mut(&position) {
                *steps = steps.max(mask);
            } else if !self.is_set(position) {
                self.partly_set.insert(position, mask);
                return mask.number(0.0);
            }
            self.elements(&[], &[position]).element(0)
        };
        Ok(positions.iter().map(keep).collect())
    }
}
