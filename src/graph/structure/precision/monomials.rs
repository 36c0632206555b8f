//! The slopes of a field's residuals, each as a number times a product of powers of unknown elements.
//!
//! Most rows of a model have the same few products, such as 1 / σ², so that their numbers can be added up once for all.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::{Binary, Graph, NodeId, Op, Term, Unary};

/// Products are opened to this depth. What lies below is an element like any other.
const REACH: u32 = 8;
/// A longer product comes of a recurrence that was written out, whose slopes are dense.
const MOST_FACTORS: usize = 12;

/// A number times the monomial with this index. The first monomial is 1.
#[derive(Clone, Copy)]
pub struct Multiple {
    pub number: f64,
    pub monomial: u32,
}

impl Multiple {
    pub const ONE: Self = Self { number: 1.0, monomial: 0 };

    pub fn by(self, number: f64) -> Self {
        Self { number: self.number * number, ..self }
    }
}

/// An element of a node, or its reciprocal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Atom {
    node: NodeId,
    is_inverse: bool,
    element: u32,
}

type Atoms = SmallVec<[Atom; 2]>;

pub struct Monomials<'g> {
    graph: &'g Graph,
    all: Vec<Atoms>,
    indices: FxHashMap<Atoms, u32>,
    products: FxHashMap<(u32, u32), u32>,
    data: FxHashMap<NodeId, Arc<Vec<f64>>>,
}

impl<'g> Monomials<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let (indices, products, data) = Default::default();
        let mut monomials = Self { graph, all: Vec::new(), indices, products, data };
        monomials.index_of(Atoms::new());
        monomials
    }

    /// `None` if it has too many factors.
    pub fn times(&mut self, a: Multiple, b: Multiple) -> Option<Multiple> {
        let (number, pair) = (a.number * b.number, (a.monomial.min(b.monomial), a.monomial.max(b.monomial)));
        if pair.0 == 0 {
            return Some(Multiple { number, monomial: pair.1 });
        } else if let Some(&monomial) = self.products.get(&pair) {
            return Some(Multiple { number, monomial });
        }
        let mut atoms = self.all[pair.0 as usize].clone();
        for &atom in &self.all[pair.1 as usize] {
            match atoms.iter().position(|&other| other == Atom { is_inverse: !atom.is_inverse, ..atom }) {
                Some(opposite) => _ = atoms.remove(opposite),
                None => atoms.push(atom),
            }
        }
        atoms.sort_unstable();
        let monomial = (atoms.len() <= MOST_FACTORS).then(|| self.index_of(atoms))?;
        self.products.insert(pair, monomial);
        Some(Multiple { number, monomial })
    }

    /// One element of `term`, or its reciprocal.
    pub fn element(&mut self, term: Term<'g>, element: usize, is_inverse: bool) -> Option<Multiple> {
        self.opened(term, element, is_inverse, REACH)
    }

    pub fn data(&mut self, term: Term<'g>) -> &Arc<Vec<f64>> {
        self.data.entry(term.id).or_insert_with(|| term.graph.arena().passing_values(term.id))
    }

    fn opened(&mut self, term: Term<'g>, element: usize, is_inverse: bool, reach: u32) -> Option<Multiple> {
        let element = element.min(term.len() - 1);
        if term.is_known() {
            let value = self.data(term)[element];
            return Some(Multiple::ONE.by(if is_inverse { value.recip() } else { value }));
        }
        let mut part = |which, at, flips: bool| self.opened(term.argument(which), at, is_inverse != flips, reach - 1);
        let [a, b] = match Some(term.op()).filter(|_| reach > 0) {
            Some(Op::Unary(Unary::Negate)) => return Some(part(0, element, false)?.by(-1.0)),
            Some(Op::Unary(Unary::Reciprocal)) => return part(0, element, true),
            Some(Op::Gather(index)) => {
                let position = term.graph.arena().position(index, element);
                return part(0, position, false);
            }
            Some(Op::Unary(Unary::Square)) => [part(0, element, false)?; 2],
            Some(Op::Binary(op @ (Binary::Multiply | Binary::TimesOrZero | Binary::Divide))) => {
                match part(0, element, false)? {
                    first if first.number == 0.0 => return Some(first),
                    first => [first, part(1, element, op == Binary::Divide)?],
                }
            }
            _ => {
                let atom = Atom { node: term.id, is_inverse, element: element as u32 };
                return Some(Multiple { number: 1.0, monomial: self.index_of([atom].into_iter().collect()) });
            }
        };
        self.times(a, b)
    }

    fn index_of(&mut self, atoms: Atoms) -> u32 {
        *self.indices.entry(atoms).or_insert_with_key(|atoms| {
            self.all.push(atoms.clone());
            self.all.len() as u32 - 1
        })
    }

    /// The values of `multiples`, as a node that works out each monomial once.
    pub fn term(&self, multiples: &[Multiple]) -> Term<'g> {
        let (graph, mut used) = (self.graph, multiples.iter().map(|multiple| multiple.monomial).collect::<Vec<_>>());
        used.sort_unstable();
        used.dedup();
        let atoms_of = |monomial: &u32| &self.all[*monomial as usize];
        let mut sources = BTreeMap::new();
        used.iter().flat_map(atoms_of).for_each(|atom| _ = sources.insert((atom.node, atom.is_inverse), 0));
        let (mut parts, mut end) = (vec![graph.number(1.0)], 1);
        for (&(node, is_inverse), start) in &mut sources {
            let source = graph.term(node);
            parts.push(if is_inverse { source.recip().spread(source.len()) } else { source });
            *start = end;
            end += source.len() as u32;
        }
        let (atoms, place) =
            (graph.concat(&parts), |atom: &Atom| sources[&(atom.node, atom.is_inverse)] + atom.element);
        let factor = |nth: usize| {
            atoms.gather(&used.iter().map(|monomial| atoms_of(monomial).get(nth).map_or(0, place)).collect::<Vec<_>>())
        };
        let longest = used.iter().map(|monomial| atoms_of(monomial).len()).max().unwrap_or(0);
        let values = (0..longest).map(factor).reduce(|a, b| a * b).unwrap_or(parts[0]);
        let rank = |multiple: &Multiple| used.partition_point(|&other| other < multiple.monomial) as u32;
        let numbers = graph.table(multiples.iter().map(|multiple| multiple.number).collect());
        numbers * values.gather(&multiples.iter().map(rank).collect::<Vec<_>>())
    }
}
