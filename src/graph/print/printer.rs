//! Writes nodes as formulas, in plain text or LaTeX. Arrays are written whole: operations go element by element.

use jams_engine::target::element_name;
use rustc_hash::{FxHashMap, FxHashSet};

use super::notation::{Formula, Notation};
use crate::graph::{Arena, Binary, Index, MatrixOp, NodeId, Op, SparseOp, Unary};

/// A formula with more operations than this has its parts named, so that lines stay short.
const LONGEST: usize = 14;

/// Of a list of positions.
const POSITIONS_SHOWN: usize = 6;

/// Gives formulas for nodes, and collects the definitions of the names that they use.
pub struct Printer<'a> {
    arena: &'a Arena,
    notation: Notation,
    uses: FxHashMap<NodeId, usize>,
    /// How each node is written where it is used, and how many operations that shows.
    written: FxHashMap<NodeId, (Formula, usize)>,
    taken: FxHashSet<String>,
    definitions: Vec<(String, String)>,
    unnamed: usize,
    /// The lists of positions that are written by a name, in the order of their numbers.
    hidden_lists: Vec<Index>,
}

impl<'a> Printer<'a> {
    /// `roots` are all the nodes that will be asked for.
    pub fn new(arena: &'a Arena, roots: &[NodeId], notation: Notation) -> Self {
        let mut uses = FxHashMap::default();
        let order = arena.order(roots, |id| is_data(arena, id));
        order
            .iter()
            .flat_map(|&id| &arena[id].arguments)
            .chain(roots)
            .for_each(|&id| *uses.entry(id).or_default() += 1);
        let (written, taken) = Default::default();
        Self { arena, notation, uses, written, taken, definitions: Vec::new(), unnamed: 0, hidden_lists: Vec::new() }
    }

    /// Writes each long list of positions that `roots` use as `places1`, `places2` and so on.
    pub fn hide_lists(&mut self, roots: &[NodeId]) {
        for id in self.arena.order(roots, |id| is_data(self.arena, id)) {
            if let Op::Gather(index @ Index::Listed(list)) | Op::Scatter(index @ Index::Listed(list)) =
                self.arena[id].op
                && self.arena.list(list).len() > POSITIONS_SHOWN
                && !self.arena.index_labels.contains_key(&index)
                && !self.hidden_lists.contains(&index)
            {
                self.hidden_lists.push(index);
            }
        }
    }

    /// The names, and what they stand for, that formulas have used since this was last called.
    pub fn take_definitions(&mut self) -> Vec<(String, String)> {
        std::mem::take(&mut self.definitions)
    }

    pub fn formula(&mut self, root: NodeId) -> String {
        let arena = self.arena;
        for id in arena.order(&[root], |id| is_data(arena, id) || self.written.contains_key(&id)) {
            match arena[id].op {
                _ if self.written.contains_key(&id) => {}
                Op::Scan(scan) => self.define_scan(id, scan),
                _ => self.write(id, id == root),
            }
        }
        self.written[&root].0.text.clone()
    }

    fn fresh_name(&mut self, id: NodeId, stem: &str) -> String {
        let mut name = self.arena.labels.get(&id).map(|label| label.name.clone());
        while name.as_ref().is_none_or(|name| self.taken.contains(name)) {
            self.unnamed += usize::from(name.is_none());
            name = Some(name.map_or_else(|| format!("{stem}{}", self.unnamed), |name| name + "'"));
        }
        self.taken.extend(name.clone());
        name.unwrap_or_default()
    }

    fn write(&mut self, id: NodeId, is_root: bool) {
        let node = &self.arena[id];
        let is_labelled = self.arena.labels.contains_key(&id);
        if is_data(self.arena, id) || matches!(node.op, Op::Input(_) | Op::Given(_)) {
            let name = self.fresh_name(id, "data");
            self.written.insert(id, (self.notation.name(&name), 0));
            return;
        }
        let formula = self.spell(id, |argument| self.written[&argument].0.clone());
        let own = usize::from(!matches!(
            node.op,
            Op::Number(_) | Op::Gather(_) | Op::Unary(Unary::Shift | Unary::Identity | Unary::Finite)
        ));
        let size = node.arguments.iter().map(|argument| self.written[argument].1).sum::<usize>() + own;
        let is_shared = self.uses.get(&id).is_some_and(|&uses| uses > 1) && size > 1;
        let entry = if is_labelled || is_shared || (size > LONGEST && !is_root) {
            let name = self.fresh_name(id, "t");
            let name = self.notation.name(&name);
            self.definitions.push((name.text.clone(), formula.text));
            (name, 0)
        } else {
            (formula, size)
        };
        self.written.insert(id, entry);
    }

    fn define_scan(&mut self, id: NodeId, scan: u32) {
        let (scan, notation) = (self.arena.scan(scan), self.notation);
        let stem = if scan.backwards { "λ" } else { "s" };
        let at = |name: &Formula, step: &str| notation.subscript(name, step);
        let mut current = FxHashMap::default();
        for &read in &self.arena[id].arguments {
            let formula = &self.written[&read].0;
            current.insert(read, if self.arena[read].len == 1 { formula.clone() } else { at(formula, "j") });
        }
        for &state in &scan.states {
            let name = self.fresh_name(state, stem);
            current.insert(state, at(&notation.name(&name), "j"));
            self.written.insert(state, (notation.name(&name), 0));
        }
        for &step in &scan.body {
            let mut formula = self.spell(step, |argument| current[&argument].clone());
            if formula.text.len() > 6 * LONGEST {
                self.unnamed += 1;
                let name = at(&notation.name(&format!("t{}", self.unnamed)), "j");
                self.definitions.push((name.text.clone(), std::mem::replace(&mut formula, name).text));
            }
            current.insert(step, formula);
        }
        let (first, following) =
            if scan.backwards { (scan.steps.to_string(), "j - 1") } else { ("1".to_owned(), "j + 1") };
        for ((state, initial), next) in scan.states.iter().zip(&scan.initial).zip(&scan.next) {
            let name = &self.written[state].0;
            self.definitions.push((at(name, &first).text, current[initial].text.clone()));
            self.definitions.push((at(name, following).text, current[next].text.clone()));
        }
        self.written.insert(id, (notation.name("recurrence"), 0));
    }

    fn spell(&self, id: NodeId, of: impl Fn(NodeId) -> Formula) -> Formula {
        let (node, notation) = (&self.arena[id], self.notation);
        let parts: Vec<_> = node.arguments.iter().map(|&argument| of(argument)).collect();
        let call = |name: &str| notation.call(name, &parts);
        match node.op {
            Op::Number(bits) => notation.number(f64::from_bits(bits)),
            Op::Count => {
                notation.list(&[notation.number(0.0), notation.name("…"), notation.number(node.len as f64 - 1.0)])
            }
            Op::Table(_) => {
                notation.list(&self.arena.values(id).iter().map(|&x| notation.number(x)).collect::<Vec<_>>())
            }
            Op::Unary(op) => notation.unary(op, &parts[0]),
            Op::Binary(Binary::Add) if self.arena[node.arguments[0]].op == Op::Count => {
                let first = self.arena.values(id)[0];
                notation.list(&[
                    notation.number(first),
                    notation.name("…"),
                    notation.number(first + node.len as f64 - 1.0),
                ])
            }
            Op::Binary(op) => notation.binary(op, &parts[0], &parts[1]),
            Op::Select => call("where"),
            Op::Special(function, None) => call(function.name()),
            Op::Special(function, Some(which)) => notation.partial(function.name(), which + 1, &parts),
            Op::Gather(_) if self.arena[node.arguments[0]].len == 1 => parts[0].clone(),
            Op::Gather(index) => notation.subscript(&parts[0], &self.subscript(index, node.len, node.arguments[0])),
            Op::Scatter(index) => {
                let places = notation.name(&self.subscript(index, self.arena[node.arguments[0]].len, id));
                notation.call("sum_into", &[places, parts[0].clone()])
            }
            Op::Sum => notation.sum(&parts[0]),
            Op::Concat => notation.list(&parts),
            Op::Matrix(op) => match op {
                MatrixOp::Product { .. } => notation.matrix_product(&parts[0], &parts[1]),
                MatrixOp::Transpose { .. } => call("transpose"),
                MatrixOp::Cholesky { .. } => call("cholesky"),
                MatrixOp::InverseFromFactor { .. } => call("inverse_from_factor"),
                MatrixOp::SolveLower { transposed, .. } => call(if transposed { "solve_transposed" } else { "solve" }),
                MatrixOp::Solve { .. } => call("solve"),
                MatrixOp::LogDet { .. } => call("log_det"),
                MatrixOp::Cumsum { backwards, .. } => call(if backwards { "cumsum_from_end" } else { "cumsum" }),
                MatrixOp::RowMax { .. } => call("max"),
                MatrixOp::Eigen { .. } => call("eigenvalues_and_vectors"),
                MatrixOp::Exp { .. } => call("matrix_exp"),
                MatrixOp::Rank { .. } => call("count_at_most"),
                MatrixOp::Pick { .. } => call("pick_from_0"),
                MatrixOp::Deposit { .. } => call("sum_into_from_0"),
                MatrixOp::SortBy { .. } if node.arguments[0] == node.arguments[1] => notation.call("sort", &parts[..1]),
                MatrixOp::SortBy { undo, .. } => call(if undo { "unsort_by" } else { "sort_by" }),
            },
            Op::Sparse(op, _) => call(match op {
                SparseOp::Factor => "sparse_factor",
                SparseOp::FactorAdjoint => "sparse_factor_adjoint",
                SparseOp::Solve { transposed: false } => "solve",
                SparseOp::Solve { transposed: true } => "solve_transposed",
                SparseOp::TimesTransposed => "times_transposed",
                SparseOp::Outer => "sparse_outer",
            }),
            Op::Solution(equation) => {
                let method = self.arena.equation(equation).signature.method;
                let (own, read) = parts.split_at(method.own_arguments());
                let function = if read.is_empty() {
                    notation.name("f")
                } else {
                    notation.call("f", &[&[notation.name("…")], read].concat())
                };
                notation.call(method.name(), &[&[function], own].concat())
            }
            Op::Sensitivities(_) => notation.call("with_sensitivities", &parts[..1]),
            Op::PulledBack(_) => notation.call("pull_back", &parts[..2]),
            Op::Input(_) | Op::Given(_) | Op::Pending | Op::Scan(_) | Op::State(_) => notation.name("?"),
        }
    }

    /// The positions that `rows` rows visit in `array`, from 1.
    fn subscript(&self, index: Index, rows: usize, array: NodeId) -> String {
        let at = |row| self.arena.position(index, row);
        let shape = self.arena.labels.get(&array).map_or(&[][..], |label| &label.shape);
        let unbracketed =
            |text: &str| text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text).to_owned();
        let labelled = self.arena.labels.get(&array).filter(|array| !array.labels.is_empty());
        match (index, shape) {
            _ if let (Some(array), 1) = (labelled, rows) => {
                unbracketed(&array.element_caption(at(0))[array.name.len()..])
            }
            (_, [_, _, ..]) if rows == 1 => unbracketed(&element_name("", shape, at(0))),
            _ if rows == 1 => (at(0) + 1).to_string(),
            (Index::Strided { step, .. }, &[height, width]) if step as usize == width && rows == height => {
                format!(":, {}", at(0) + 1)
            }
            (Index::Strided { step: 1, .. }, &[_, width]) if rows == width && at(0) % width == 0 => {
                (at(0) / width + 1).to_string()
            }
            (Index::Strided { step: 1, .. }, _) => format!("{}:{}", at(0) + 1, at(rows - 1) + 1),
            _ if let Some(label) = self.arena.index_labels.get(&index) => unbracketed(label),
            _ if let Some(rank) = self.hidden_lists.iter().position(|&hidden| hidden == index) => {
                format!("places{}", rank + 1)
            }
            _ => {
                let listed: Vec<_> = (0..rows.min(POSITIONS_SHOWN)).map(|row| (at(row) + 1).to_string()).collect();
                format!("[{}{}]", listed.join(", "), if rows > listed.len() { ", …" } else { "" })
            }
        }
    }
}

/// Whether it is written by name alone.
fn is_data(arena: &Arena, id: NodeId) -> bool {
    matches!(arena[id].op, Op::Table(_)) && (arena[id].len > 9 || arena.labels.contains_key(&id))
}
