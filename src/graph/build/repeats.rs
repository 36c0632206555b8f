//! Sums over rows that repeat, as those of surveys and counts do. Each distinct row is worked out once, times its count.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Term;
use crate::graph::{Index, MatrixOp, NodeId, Op};

/// Fewer rows than this cost little more than the dispatch of their instructions.
const FEWEST_ROWS: usize = 96;

/// The mean count from which it pays: a weighted sum of logarithms is no longer the logarithm of one product.
const LEAST_REPEATS: usize = 3;

pub fn without_repeats(density: Term<'_>) -> Term<'_> {
    let graph = density.graph;
    let mut by_len = BTreeMap::<usize, Vec<Term>>::new();
    for sum in graph.unknown_nodes(&[density]).into_iter().filter(|term| term.op() == Op::Sum) {
        by_len.entry(sum.argument(0).len()).or_default().push(sum.argument(0));
    }
    let long = by_len.split_off(&FEWEST_ROWS).into_iter();
    let mut distinct: FxHashMap<_, _> =
        long.filter_map(|(len, rows)| Some((len, Distinct::among(&rows, len)?))).collect();
    if distinct.is_empty() {
        return density;
    }
    let counted = graph.substitution(&[density], |old, new| {
        let rows = Some(old).filter(|old| old.op() == Op::Sum)?.argument(0);
        Some(distinct.get_mut(&rows.len()).filter(|distinct| distinct.repeating.contains(&rows.id))?.sum(new[0]))
    });
    counted.of(density)
}

/// The distinct rows of all the sums of one length, which often share most of their work.
struct Distinct<'g> {
    /// The nodes whose rows the data alone tell apart.
    repeating: FxHashSet<NodeId>,
    /// The first row of each kind, and how many there are of it.
    firsts: Vec<u32>,
    counts: Term<'g>,
    shortened: FxHashMap<NodeId, Term<'g>>,
}

impl<'g> Distinct<'g> {
    fn among(summed: &[Term<'g>], len: usize) -> Option<Self> {
        let mut repeating = FxHashSet::default();
        for term in by_rows(summed, |_| false) {
            let repeats = match term.op() {
                _ if term.len() == 1 || term.is_known() => true,
                Op::Gather(index) => !matches!(index, Index::Strided { step, .. } if step != 0),
                op if op.is_elementwise() => term.arguments().iter().all(|argument| repeating.contains(&argument.id)),
                _ => design_of(term).is_some(),
            };
            repeating.extend(repeats.then_some(term.id));
        }
        let summed: Vec<_> = summed.iter().copied().filter(|rows| repeating.contains(&rows.id)).collect();
        let (graph, mut kinds) = (summed.first()?.graph, vec![0; len]);
        for term in by_rows(&summed, |_| false).into_iter().filter(|term| term.len() > 1) {
            let (arena, data) = (graph.arena(), if term.is_known() { Some(term) } else { design_of(term) });
            if let Some(data) = data {
                let (values, width) = (arena.passing_values(data.id), data.len() / len);
                (0..width).try_for_each(|column| refine(&mut kinds, |row| values[row * width + column].to_bits()))?;
            } else if let Op::Gather(index) = term.op() {
                refine(&mut kinds, |row| arena.position(index, row) as u64)?;
            }
        }
        let (mut firsts, mut counts) = (Vec::new(), Vec::new());
        for (row, kind) in (0..).zip(kinds) {
            if kind == firsts.len() {
                firsts.push(row);
                counts.push(0.0);
            }
            counts[kind] += 1.0;
        }
        let counts = graph.table(counts);
        counts.name("row_counts", &[firsts.len()]);
        Some(Self { repeating, firsts, counts, shortened: FxHashMap::default() })
    }

    fn sum(&mut self, rows: Term<'g>) -> Term<'g> {
        let count = self.firsts.len();
        for term in by_rows(&[rows], |id| self.shortened.contains_key(&id)) {
            let short = match design_of(term) {
                _ if self.shortened.contains_key(&term.id) => continue,
                _ if goes_by_rows(term) => {
                    let arguments: Vec<_> =
                        term.arguments().iter().map(|argument| self.shortened[&argument.id]).collect();
                    term.with_arguments(&arguments)
                }
                Some(design) => {
                    let width = term.argument(1).len() as u32;
                    let entries: Vec<_> = self.firsts.iter().flat_map(|row| row * width..(row + 1) * width).collect();
                    design.gather(&entries).product(term.argument(1), count, width as usize, 1)
                }
                None => term.gather(&self.firsts),
            };
            self.shortened.insert(term.id, short);
        }
        (self.counts * self.shortened[&rows.id]).sum_of(count)
    }
}

/// Splits the kinds of row by one more key, and numbers them as they first appear. `None` if they become too many.
fn refine(kinds: &mut [usize], key: impl Fn(usize) -> u64) -> Option<()> {
    let (mut numbers, most) = (FxHashMap::default(), kinds.len() / LEAST_REPEATS);
    for (row, kind) in kinds.iter_mut().enumerate() {
        let next = numbers.len();
        // The low bits of a whole number's float are all 0, and would all hash alike.
        *kind = *numbers.entry((*kind, key(row) ^ (key(row) >> 32))).or_insert(next);
        (numbers.len() <= most).then_some(())?;
    }
    Some(())
}

fn goes_by_rows(term: Term<'_>) -> bool {
    term.len() > 1 && !term.is_known() && term.op().is_elementwise()
}

/// The elementwise arrays that `roots` are made of, and what those read, arguments first.
fn by_rows<'g>(roots: &[Term<'g>], is_done: impl Fn(NodeId) -> bool) -> Vec<Term<'g>> {
    let (graph, ids) = (roots[0].graph, roots.iter().map(|root| root.id).collect::<Vec<_>>());
    let order = graph.arena().order(&ids, |id| is_done(id) || !goes_by_rows(graph.term(id)));
    order.into_iter().map(|id| graph.term(id)).collect()
}

/// The matrix, if this is a matrix of data times a vector.
fn design_of(term: Term<'_>) -> Option<Term<'_>> {
    let is_product = matches!(term.op(), Op::Matrix(MatrixOp::Product { columns: 1, .. })) && !term.is_known();
    is_product.then(|| term.argument(0)).filter(|matrix| matrix.is_known())
}
