//! Finds the observations in a `target +=`, such as censored ones.
//!
//! Each log probability of known values is *marked*: put behind a node that the simplifier does not look into. A term
//! counts as observations if its graph is a sum, with whole weights, of rows that are each made from one such value.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Binary, NodeId, Op, Term, Unary};
use crate::languages::lower::observation::Observation;
use crate::languages::lower::replay::trace::moved_from;

/// One row may have this many data: the two ends of an interval, or a time and that of its entry into the study.
const MOST_DATA_IN_ROW: usize = 2;
/// A row of weight 3 is three observations, up to so many in all.
const MOST_OBSERVATIONS: f64 = 1e7;
/// A longer sum is not opened, so that the stack is safe.
const DEEPEST: usize = 2000;

/// What each marked node would be as an observation of its own.
#[derive(Default)]
pub struct Marks(FxHashMap<NodeId, Observation>);

/// Some rows of a term, how often each counts, and the marks that they are made from, the observed one first.
struct Part<'g> {
    rows: Term<'g>,
    weights: Vec<f64>,
    marks: Vec<NodeId>,
}

impl Marks {
    /// Gives the node that takes the place of the observation's log density.
    pub fn add<'g>(&mut self, log_density: Term<'g>, observation: Observation) -> Term<'g> {
        let mark = log_density.graph.pending(log_density.len());
        log_density.graph.define(mark, log_density);
        self.0.insert(mark.id, observation);
        mark
    }

    pub fn are_in(&self, term: Term) -> bool {
        term.graph.unknown_nodes(&[term]).iter().any(|node| self.0.contains_key(&node.id))
    }

    /// The observations that all rows of `term` add up to, if they are nothing else.
    pub fn observations(&self, term: Term) -> Option<Vec<Observation>> {
        let parts = self.parts(term, vec![1.0; term.len()], 0)?;
        let observation = |Part { rows, weights, marks }: Part| Observation {
            count: rows.len(),
            active: Some(rows.graph.table(weights).id),
            log_density: rows.id,
            ..self.0[&marks[0]].without_generators()
        };
        Some(parts.into_iter().map(observation).collect())
    }

    fn parts<'g>(&self, term: Term<'g>, weights: Vec<f64>, depth: usize) -> Option<Vec<Part<'g>>> {
        if weights.iter().all(|&weight| weight == 0.0) || term.is(0.0) {
            return Some(Vec::new());
        }
        let is_opened = !term.is_known() && !self.0.contains_key(&term.id) && depth < DEEPEST;
        let opened = is_opened.then(|| summands(term, &weights)).flatten().and_then(|summands| {
            let each = summands.into_iter().map(|(summand, weights)| self.parts(summand, weights, depth + 1));
            joined(each.collect::<Option<Vec<_>>>()?.into_iter().flatten())
        });
        // A scaled probability is not one, though a sum may be: `log(share) + logpdf(...)`.
        let is_scaled = is_opened && summands(term, &weights).is_some_and(|summands| summands.len() == 1);
        opened.or_else(|| self.as_rows(term, weights).filter(|_| !is_scaled).map(|part| vec![part]))
    }

    fn as_rows<'g>(&self, rows: Term<'g>, weights: Vec<f64>) -> Option<Part<'g>> {
        let (arena, mut marks, mut above) = (rows.graph.arena(), Vec::new(), FxHashSet::default());
        for node in arena.order(&[rows.id], |node| arena[node].known || self.0.contains_key(&node)) {
            if self.0.contains_key(&node) {
                marks.push(node);
            } else if !arena[node].arguments.iter().any(|argument| above.contains(argument)) {
                continue;
            } else if !arena[node].op.is_elementwise() {
                return None;
            }
            above.insert(node);
        }
        marks.sort_by_key(|mark| (arena[*mark].len != rows.len(), self.0[mark].source.is_none(), *mark));
        let of_data = marks.iter().map(|mark| &self.0[mark]).filter(|mark| mark.source.is_some());
        let has_few = of_data.map(|mark| mark.value).collect::<FxHashSet<_>>().len() <= MOST_DATA_IN_ROW;
        let are_counts = weights.iter().all(|weight| *weight >= 0.0 && weight.fract() == 0.0);
        let is_counted = are_counts && weights.iter().sum::<f64>() <= MOST_OBSERVATIONS.max(rows.len() as f64);
        (has_few && is_counted && arena[*marks.first()?].len == rows.len()).then_some(Part { rows, weights, marks })
    }
}

/// The parts with those of one node added up, unless two others share a mark and so are pieces of one row.
fn joined<'g>(all: impl Iterator<Item = Part<'g>>) -> Option<Vec<Part<'g>>> {
    let (mut parts, mut owners) = (Vec::<Part>::new(), FxHashMap::<NodeId, usize>::default());
    for part in all {
        match part.marks.iter().find_map(|mark| owners.get(mark)) {
            Some(&owner) if parts[owner].rows == part.rows => {
                parts[owner].weights.iter_mut().zip(part.weights).for_each(|(weight, more)| *weight += more);
            }
            Some(_) => return None,
            None => {
                owners.extend(part.marks.iter().map(|&mark| (mark, parts.len())));
                parts.push(part);
            }
        }
    }
    Some(parts)
}

/// The arguments of a linear operation, with the weights for which their rows add up to what its own rows do.
fn summands<'g>(term: Term<'g>, weights: &[f64]) -> Option<Vec<(Term<'g>, Vec<f64>)>> {
    let arguments = term.arguments();
    let scaled = |which: usize, factor: &dyn Fn(usize) -> f64| {
        let mut own = vec![0.0; arguments[which].len()];
        let len = own.len();
        weights
            .iter()
            .enumerate()
            .filter(|(_, weight)| **weight != 0.0)
            .for_each(|(row, weight)| own[row % len] += weight * factor(row));
        (arguments[which], own)
    };
    let known = |which: usize| {
        let values = arguments[which].values();
        move |row: usize| values[row % values.len()]
    };
    Some(match term.op() {
        Op::Unary(Unary::Identity) => vec![scaled(0, &|_| 1.0)],
        Op::Unary(Unary::Negate) => vec![scaled(0, &|_| -1.0)],
        Op::Binary(Binary::Add) => vec![scaled(0, &|_| 1.0), scaled(1, &|_| 1.0)],
        Op::Binary(Binary::Subtract) => vec![scaled(0, &|_| 1.0), scaled(1, &|_| -1.0)],
        Op::Binary(Binary::Multiply | Binary::TimesOrZero) => {
            let factor = arguments.iter().position(|argument| argument.is_known())?;
            vec![scaled(1 - factor, &known(factor))]
        }
        Op::Binary(Binary::Divide) if arguments[1].is_known() => {
            let divisor = known(1);
            vec![scaled(0, &|row| divisor(row).recip())]
        }
        Op::Select if arguments[0].is_known() => {
            let holds = known(0);
            let branches =
                [scaled(1, &|row| f64::from(holds(row) != 0.0)), scaled(2, &|row| f64::from(holds(row) == 0.0))];
            branches.into_iter().filter(|(branch, _)| !branch.is(0.0)).collect()
        }
        Op::Sum => vec![(arguments[0], vec![weights[0]; arguments[0].len()])],
        Op::Scatter(index) => {
            let weight = |row| weights[term.graph.arena().position(index, row)];
            vec![(arguments[0], (0..arguments[0].len()).map(weight).collect())]
        }
        Op::Concat => {
            let mut rest = weights;
            arguments.iter().map(|&part| Some((part, rest.split_off(..part.len())?.to_vec()))).collect::<Option<_>>()?
        }
        _ => {
            let mut own = vec![0.0; arguments.first()?.len()];
            for (row, weight) in weights.iter().enumerate() {
                own[moved_from(&term.graph.arena(), term.id, row)?.1] += weight;
            }
            vec![(arguments[0], own)]
        }
    })
}
