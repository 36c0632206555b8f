//! Symbolic differentiation in reverse mode, from graph to graph.
//!
//! A node's adjoint is the derivative of the result in each of its elements. Elements that play no part must leave
//! the gradient finite, whatever they hold, and two rules see to that. An adjoint of 0 stays 0 under any slope. A root or
//! power of exactly 0 has slope 0: either the data hold it there, as in `sqrt(rate * time)` at time 0, or the point is
//! one of measure zero.

use rustc_hash::{FxHashMap, FxHashSet};

use super::solve::Entry;
use super::{Binary, Carry, Graph, Index, MatrixOp, Method, NodeId, Op, Scan, Signature, SparseOp, Term, Unary};
use crate::graph::special::Special;

/// The derivatives of the scalar `result` in each of `inputs`.
pub fn gradient<'g>(result: Term<'g>, inputs: &[Term<'g>]) -> Vec<Term<'g>> {
    let graph = result.graph;
    let arena = graph.arena();
    let order = arena.order(&[result.id], |id| arena[id].known);
    drop(arena);
    let mut adjoints = Adjoints::new(graph);
    adjoints.add(result, graph.number(1.0), 1);
    for &id in order.iter().rev() {
        let term = graph.term(id);
        match term.op() {
            // A state's adjoint waits for its scan, which comes later in this order.
            Op::Input(_) | Op::State(_) => {}
            Op::Scan(scan) if !term.is_known() => {
                let scan = graph.arena().scan(scan).clone();
                adjoints.pull_back_scan(&scan);
            }
            _ => adjoints.pull_back(term),
        }
    }
    inputs.iter().map(|&input| adjoints.take(input).unwrap_or(graph.number(0.0))).collect()
}

/// The adjoint of a gather, on its way to the gather's source.
struct Piece<'g> {
    adjoint: Term<'g>,
    index: Index,
    rows: usize,
}

struct Adjoints<'g> {
    graph: &'g Graph,
    whole: FxHashMap<NodeId, Term<'g>>,
    pieces: FxHashMap<NodeId, Vec<Piece<'g>>>,
    in_scan: bool,
}

impl<'g> Adjoints<'g> {
    fn new(graph: &'g Graph) -> Self {
        Self { graph, whole: FxHashMap::default(), pieces: FxHashMap::default(), in_scan: false }
    }

    /// Adds what `to` gains from a use in a node of `rows` elements.
    fn add(&mut self, to: Term<'g>, adjoint: Term<'g>, rows: usize) {
        if to.is_known() || adjoint.is(0.0) {
            return;
        }
        let adjoint = if to.len() == 1 { adjoint.sum_of(rows) } else { adjoint };
        self.whole.entry(to.id).and_modify(|total| *total = *total + adjoint).or_insert(adjoint);
    }

    fn take(&mut self, of: Term<'g>) -> Option<Term<'g>> {
        let pieces = self.pieces.remove(&of.id).unwrap_or_default();
        // Short pieces share one scatter: one each would cost the square of the length.
        let (long, mut short): (Vec<_>, Vec<_>) =
            pieces.into_iter().partition(|piece| piece.rows >= (of.len() / 8).max(16));
        for piece in long {
            self.add(of, piece.adjoint.scatter_by(piece.index, piece.rows, of.len()), of.len());
        }
        if !short.is_empty() {
            let arena = self.graph.arena();
            short.sort_by_key(|piece| arena.position(piece.index, 0));
            let rows = short.iter().flat_map(|piece| (0..piece.rows).map(|row| (piece.index, row)));
            let positions: Vec<_> = rows.map(|(index, row)| arena.position(index, row) as u32).collect();
            drop(arena);
            let parts: Vec<_> = short.iter().map(|piece| piece.adjoint.spread(piece.rows)).collect();
            self.add(of, self.graph.concat(&parts).scatter(&positions, of.len()), of.len());
        }
        self.whole.remove(&of.id)
    }

    /// Whether an adjoint may pass by `node` to its argument. A scan hands back adjoints only to what it reads.
    fn skips(&self, node: Term<'g>) -> bool {
        !self.in_scan && !node.is_known()
    }

    fn pull_back(&mut self, term: Term<'g>) {
        let Some(adjoint) = self.take(term) else { return };
        let (arguments, rows) = (term.arguments(), term.len());
        match term.op() {
            Op::Gather(Index::Strided { step: 0, .. }) if arguments[0].len() == 1 => {
                self.add(arguments[0], adjoint, rows)
            }
            Op::Gather(index) => self.pieces.entry(arguments[0].id).or_default().push(Piece { adjoint, index, rows }),
            Op::Scatter(index) => self.add(arguments[0], adjoint.gather_by(index, arguments[0].len()), 1),
            Op::Sum => self.add(arguments[0], adjoint, 1),
            // A product with a reciprocal is a quotient, whose rule needs neither a square nor the dividend.
            Op::Binary(Binary::Multiply)
                if let Some(divisor) = arguments[1].as_unary(Unary::Reciprocal)
                    && self.skips(arguments[1]) =>
            {
                self.add(arguments[0], adjoint.times_or_zero(arguments[1]), rows);
                self.add(divisor, -adjoint.times_or_zero(term).times_or_zero(arguments[1]), rows);
            }
            // The two halves of a multivariate normal go straight to its covariance, for a quarter of the work that
            // the general adjoint of a Cholesky factor takes.
            Op::Unary(Unary::Log)
                if adjoint.len() == 1
                    && let Some((factor, size)) = arguments[0].as_diagonal_of_factor() =>
            {
                let inverse = Term::matrix(MatrixOp::InverseFromFactor { size: size as u32 }, &[factor]);
                self.add(factor.argument(0), (0.5 * adjoint).times_or_zero(inverse), 1);
            }
            Op::Matrix(MatrixOp::SolveLower { size, rows, transposed: false })
                if matches!(arguments[0].op(), Op::Matrix(MatrixOp::Cholesky { .. }))
                    && let Some(weight) = multiple_of(term, adjoint) =>
            {
                let solved = Term::matrix(MatrixOp::SolveLower { size, rows, transposed: true }, &[arguments[0], term]);
                let (size, rows) = (size as usize, rows as usize);
                let outer = solved.transpose(rows, size).product(solved, size, rows, size);
                self.add(arguments[0].argument(0), (-0.5 * weight).times_or_zero(outer), 1);
                self.add(arguments[1], weight.times_or_zero(solved), 1);
            }
            Op::Solution(equation) => self.pull_back_solution(term, equation, adjoint),
            Op::Concat => {
                let mut start = 0;
                for part in arguments {
                    self.add(part, adjoint.slice(start, part.len()), 1);
                    start += part.len();
                }
            }
            op => {
                for (which, &argument) in arguments.iter().enumerate().filter(|(_, argument)| !argument.is_known()) {
                    match op {
                        Op::Matrix(op) => self.add(argument, matrix_adjoint(op, term, which, adjoint), 1),
                        Op::Sparse(op, pattern) => {
                            self.add(argument, sparse_adjoint(op, pattern, term, which, adjoint), 1)
                        }
                        _ => self.add(argument, elementwise_adjoint(term, which, adjoint), rows),
                    }
                }
            }
        }
    }

    /// The solver gives the solution's derivatives in each argument, so an adjoint is a product with those, unless they are many.
    fn pull_back_solution(&mut self, solution: Term<'g>, equation: u32, adjoint: Term<'g>) {
        let signature = self.graph.arena().equation(equation).signature.clone();
        let (arguments, len) = (solution.arguments(), solution.len());
        // Known weights pick out the rows of a Jacobian, which would each need an adjoint of their own.
        if signature.suits_adjoint() && !adjoint.is_known() {
            let varying = arguments.iter().zip(&signature.operands).filter(|(_, operand)| operand.varies);
            let all = self.graph.node(
                Op::PulledBack(equation),
                &[&[solution, adjoint.spread(len)], &arguments[..]].concat(),
                varying.clone().map(|(_, operand)| operand.len).sum(),
            );
            let mut start = 0;
            for (&argument, operand) in varying {
                self.add(argument, all.slice(start, operand.len), 1);
                start += operand.len;
            }
            return;
        }
        let all = self.graph.node(
            Op::Sensitivities(equation),
            &[&[solution], &arguments[..]].concat(),
            signature.len_with_sensitivities(),
        );
        if let Method::Rows { rows, carried } = signature.method {
            return self.pull_back_rows(&signature, [rows, carried], all, adjoint);
        }
        // The derivatives of a single element are there already.
        let weights = if adjoint.is_known() && adjoint.len() == len { adjoint.values() } else { Default::default() };
        let used: Vec<_> = (0..weights.len()).filter(|&at| weights[at] != 0.0).collect();
        let mut start = len;
        for (argument, operand) in arguments.into_iter().zip(signature.operands).filter(|(_, operand)| operand.varies) {
            let slopes = all.slice(start, operand.columns() * len);
            start += operand.columns() * len;
            let pulled = match operand.columns() {
                columns if let (&[at], true) = (&used[..], columns == operand.len) => {
                    weights[at] * slopes.strided(at, len as isize, columns)
                }
                1 => {
                    let owners: Vec<_> = (0..len).map(|at| (at / (len / operand.len)) as u32).collect();
                    adjoint.times_or_zero(slopes).scatter(&owners, operand.len)
                }
                columns => slopes.product(adjoint, columns, len, 1),
            };
            self.add(argument, pulled, 1);
        }
    }

    /// Each step's own derivatives are there, in `all`. What the steps hand on makes a recurrence of their adjoints.
    fn pull_back_rows(&mut self, signature: &Signature, [rows, carried]: [usize; 2], all: Term<'g>, adjoint: Term<'g>) {
        let (graph, sparsity, arguments) = (self.graph, &signature.anatomy.sparsity, all.argument(0).arguments());
        let arrays: Vec<_> = (0..sparsity.len()).map(|which| all.slice(which * rows, rows)).collect();
        let [_, jacobian, direct] = sparsity.split(&arrays);
        let later: Vec<_> = (0..carried).map(|_| graph.pending(rows)).collect();
        let mut totals: Vec<_> = (0..sparsity.rows()).map(|which| adjoint.slice(which * rows, rows)).collect();
        totals.iter_mut().zip(&later).for_each(|(total, &later)| *total = *total + later);
        let pulled = |entries: &[Entry], slopes: &[Term<'g>], columns: usize| {
            let mut sums = vec![graph.number(0.0); columns];
            for ((row, column), &slope) in entries.iter().map(|entry| entry.place()).zip(slopes) {
                sums[column] = sums[column] + totals[row].times_or_zero(slope);
            }
            sums
        };
        if carried > 0 {
            let earlier = pulled(&sparsity.jacobian, jacobian, carried);
            let carry = |(&state, &next)| Carry { state, initial: graph.number(0.0), next };
            graph.make_scan(later[0].id, &later.iter().zip(&earlier).map(carry).collect::<Vec<_>>(), true);
            let of_first: Vec<_> = earlier.iter().map(|adjoint| adjoint.element(0)).collect();
            self.add(arguments[0], graph.concat(&of_first), 1);
        }
        let mut columns = pulled(&sparsity.direct, direct, signature.read_columns()).into_iter();
        for (&argument, operand) in
            arguments.iter().zip(&signature.operands).skip(1).filter(|(_, operand)| operand.varies)
        {
            let own = columns.by_ref().take(operand.columns());
            let own: Vec<_> = own.map(|column| if operand.is_paired { column } else { column.sum_of(rows) }).collect();
            self.add(argument, graph.concat(&own), 1);
        }
    }

    /// The adjoint of a recurrence is a linear recurrence that runs the other way.
    fn pull_back_scan(&mut self, scan: &Scan) {
        let graph = self.graph;
        let terms = |ids: &[NodeId]| ids.iter().map(|&id| graph.term(id)).collect::<Vec<_>>();
        let states = terms(&scan.states);
        let from_outside: Vec<_> = states.iter().map(|&state| self.take(state)).collect();
        // The adjoint of each state's next value: nothing after the last step reads it.
        let later: Vec<_> = states.iter().map(|_| graph.pending(scan.steps)).collect();
        let mut within = Adjoints { in_scan: true, ..Adjoints::new(graph) };
        for (next, &adjoint) in terms(&scan.next).into_iter().zip(&later) {
            within.add(next, adjoint, scan.steps);
        }
        for &id in scan.body.iter().rev() {
            within.pull_back(graph.term(id));
        }
        let zero = graph.number(0.0);
        let carry = |((&state, outside), &later): ((&Term<'g>, &Option<Term<'g>>), _)| {
            let next = outside.unwrap_or(zero) + within.take(state).unwrap_or(zero);
            Carry { state: later, initial: zero, next }
        };
        let carries: Vec<_> = states.iter().zip(&from_outside).zip(&later).map(carry).collect();
        graph.make_scan(later[0].id, &carries, !scan.backwards);
        let first_step = if scan.backwards { scan.steps - 1 } else { 0 };
        for (initial, carry) in terms(&scan.initial).into_iter().zip(&carries) {
            self.add(initial, carry.next.element(first_step), 1);
        }
        let mut seen = FxHashSet::default();
        let read = scan.body.iter().flat_map(|&id| graph.term(id).arguments()).chain(terms(&scan.next));
        for term in read.filter(|term| seen.insert(term.id)) {
            if let Some(adjoint) = within.take(term) {
                self.add(term, adjoint, 1);
            }
        }
    }
}

/// The slope of each element of `result` in its element of one argument.
pub fn elementwise_slope(result: Term<'_>, which: usize) -> Term<'_> {
    elementwise_adjoint(result, which, result.number(1.0))
}

fn elementwise_adjoint<'g>(result: Term<'g>, which: usize, adjoint: Term<'g>) -> Term<'g> {
    let zero = result.number(0.0);
    let x = result.argument(which);
    let chain = |slope| adjoint.times_or_zero(slope);
    match result.op() {
        Op::Unary(op) => unary_slope(op, x, result).map_or(zero, chain),
        Op::Binary(op) => {
            let (a, b, other) = (result.argument(0), result.argument(1), result.argument(1 - which));
            let first_if = |condition: Term<'g>| {
                if which == 0 { condition.select(adjoint, zero) } else { condition.select(zero, adjoint) }
            };
            match (op, which) {
                (Binary::Add, _) | (Binary::Subtract, 0) => adjoint,
                (Binary::Subtract, _) => -adjoint,
                (Binary::Multiply | Binary::TimesOrZero, _) => chain(other),
                (Binary::Divide, 0) => chain(b.recip()),
                (Binary::Divide, _) => -chain(result).times_or_zero(b.recip()),
                (Binary::Power, 0) => chain(b.times_or_zero(finite(a.pow(b - 1.0)))),
                (Binary::Power, _) => chain(result.times_or_zero(a.ln())),
                (Binary::Min, _) => first_if(a.at_most(b)),
                (Binary::Max, _) => first_if(a.at_least(b)),
                (Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual, _) => zero,
            }
        }
        Op::Select if which == 1 => result.argument(0).select(adjoint, zero),
        Op::Select if which == 2 => result.argument(0).select(zero, adjoint),
        Op::Special(Special::Lgamma, None) => chain(Term::special(Special::Digamma, &[x])),
        Op::Special(Special::Tanh, None) => chain(4.0 * (2.0 * x).inv_logit() * (-2.0 * x).inv_logit()),
        Op::Special(Special::Kepler, None) => {
            let in_mean_anomaly = chain((1.0 - result.argument(1) * result.cos()).recip());
            if which == 0 { in_mean_anomaly } else { in_mean_anomaly.times_or_zero(result.sin()) }
        }
        Op::Special(function, _) => {
            chain(result.graph.elementwise(Op::Special(function, Some(which as u8)), &result.arguments()))
        }
        _ => zero,
    }
}

/// The scalar by which `product` is `base`, if there is one.
fn multiple_of<'g>(base: Term<'g>, product: Term<'g>) -> Option<Term<'g>> {
    match product.op() {
        _ if product == base => Some(base.number(1.0)),
        Op::Unary(Unary::Negate) => Some(-multiple_of(base, product.argument(0))?),
        Op::Binary(Binary::Multiply | Binary::TimesOrZero) if product.argument(0).len() == 1 => {
            Some(product.argument(0) * multiple_of(base, product.argument(1))?)
        }
        _ => None,
    }
}

/// `term`, with 0 for each element that is infinite or NaN.
fn finite(term: Term<'_>) -> Term<'_> {
    let is_finite = term.is_known() && term.range().low.is_finite() && term.range().high.is_finite();
    if is_finite { term } else { term.unary(Unary::Finite) }
}

/// `None` for a step function.
fn unary_slope<'g>(op: Unary, x: Term<'g>, result: Term<'g>) -> Option<Term<'g>> {
    Some(match op {
        Unary::Identity | Unary::Finite => x.number(1.0),
        Unary::Negate => x.number(-1.0),
        Unary::Exp => result,
        Unary::Log => x.recip(),
        Unary::Log1p => (1.0 + x).recip(),
        Unary::Expm1 => x.exp(),
        Unary::Sqrt => 0.5 * finite(result.recip()),
        Unary::Square => 2.0 * x,
        Unary::Reciprocal => -result.square(),
        Unary::Abs => x.sign(),
        Unary::Sin => x.cos(),
        Unary::Cos => -x.sin(),
        Unary::InvLogit => result * (-x).inv_logit(),
        Unary::Log1pExp => x.inv_logit(),
        Unary::Log1mExp => -(-x).exp_m1().recip(),
        Unary::Sign | Unary::Floor | Unary::Shift => return None,
    })
}

fn matrix_adjoint<'g>(op: MatrixOp, result: Term<'g>, which: usize, adjoint: Term<'g>) -> Term<'g> {
    let graph = result.graph;
    let a = result.argument(0);
    let triangle = |size: usize, diagonal: f64| {
        let entry = |at: usize| if at / size == at % size { diagonal } else { f64::from(at / size > at % size) };
        graph.table((0..size * size).map(entry).collect())
    };
    // In a branch not taken the adjoint is 0, and the matrices may hold NaN.
    let unless_unused = |pulled: Term<'g>| adjoint.abs().sum_of(result.len()).select(pulled, 0.0);
    match op {
        MatrixOp::Product { rows, inner, columns } => {
            let (rows, inner, columns) = (rows as usize, inner as usize, columns as usize);
            // An infinity in the other factor spoils its whole row or column of the result, whose adjoint is then 0.
            let other = finite(result.argument(1 - which));
            match which {
                0 if rows == 1 => other.product(adjoint, inner, columns, 1),
                0 => adjoint.product(other.transpose(inner, columns), rows, columns, inner),
                _ => adjoint.transpose(rows, columns).product(other, columns, rows, inner).transpose(columns, inner),
            }
        }
        MatrixOp::Transpose { rows, columns } => adjoint.transpose(columns as usize, rows as usize),
        MatrixOp::Cholesky { size } => {
            // With Φ the lower triangle with a halved diagonal: S = L⁻ᵀ Φ(Lᵀ L̄) L⁻¹, and Ā = Φ(S + Sᵀ).
            let n = size as usize;
            let halved = triangle(n, 0.5);
            let over_factor =
                |x| Term::matrix(MatrixOp::SolveLower { size, rows: size, transposed: true }, &[result, x]);
            let inner = halved * result.transpose(n, n).product(adjoint, n, n, n);
            let s = over_factor(over_factor(inner).transpose(n, n));
            unless_unused(halved * (s + s.transpose(n, n)))
        }
        MatrixOp::SolveLower { size, rows, transposed } => {
            let right = Term::matrix(MatrixOp::SolveLower { size, rows, transposed: !transposed }, &[a, adjoint]);
            if which == 1 {
                return unless_unused(right);
            }
            let (n, rows) = (size as usize, rows as usize);
            let (first, second) = if transposed { (finite(result), right) } else { (right, finite(result)) };
            unless_unused(-(triangle(n, 1.0) * first.transpose(rows, n).product(second, n, rows, n)))
        }
        MatrixOp::Solve { size, columns } => {
            let (n, columns) = (size as usize, columns as usize);
            let right = Term::matrix(op, &[a.transpose(n, n), adjoint]);
            unless_unused(if which == 1 {
                right
            } else {
                -right.product(finite(result).transpose(n, columns), n, columns, n)
            })
        }
        MatrixOp::LogDet { size } => {
            let n = size as usize;
            let identity = triangle(n, 1.0) - triangle(n, 0.0);
            adjoint.times_or_zero(Term::matrix(MatrixOp::Solve { size, columns: size }, &[a.transpose(n, n), identity]))
        }
        MatrixOp::Cumsum { rows, width, backwards } => {
            Term::matrix(MatrixOp::Cumsum { rows, width, backwards: !backwards }, &[adjoint])
        }
        MatrixOp::RowMax { rows, width } => {
            // Of equal elements the first counts as the largest.
            let row_of: Vec<_> = (0..rows * width).map(|position| position / width).collect();
            let is_largest = a.equals(result.gather(&row_of));
            let so_far = Term::matrix(MatrixOp::Cumsum { rows, width, backwards: false }, &[is_largest]);
            (is_largest * so_far).equals(1.0).select(adjoint.gather(&row_of), 0.0)
        }
        MatrixOp::Eigen { size } => {
            // Ā = V (diag(λ̄) + (Vᵀ V̄) / (λⱼ - λᵢ) off the diagonal) Vᵀ, made symmetric.
            let n = size as usize;
            let (rows, columns): (Vec<_>, Vec<_>) = (0..size * size).map(|at| (at / size, at % size)).unzip();
            let vectors = result.slice(n, n * n);
            let turns = vectors.transpose(n, n).product(adjoint.slice(n, n * n), n, n, n);
            let turns = (turns - turns.transpose(n, n)) * 0.5;
            let off_diagonal = turns.times_or_zero((result.gather(&columns) - result.gather(&rows)).recip());
            let inner = (triangle(n, 1.0) - triangle(n, 0.0)).select(adjoint.gather(&rows), off_diagonal);
            unless_unused(vectors.product(inner, n, n, n).product(vectors.transpose(n, n), n, n, n))
        }
        MatrixOp::Exp { size } => {
            // The upper right block of exp([Aᵀ, Ē; 0, Aᵀ]). Ē is scaled down so as to add no squarings.
            let (n, area) = (size as usize, size * size);
            let scale = adjoint.abs().sum_of(n * n);
            let parts = [a.transpose(n, n).spread(n * n), (adjoint / scale).spread(n * n), graph.number(0.0)];
            let source = |at: u32| {
                let (row, column) = (at / (2 * size), at % (2 * size));
                let block = (column / size).checked_sub(row / size);
                block.map_or(2 * area, |block| block * area + row % size * size + column % size)
            };
            let blocks = graph.concat(&parts).gather(&(0..4 * area).map(source).collect::<Vec<_>>());
            let corner: Vec<_> = (0..area).map(|at| at / size * 2 * size + size + at % size).collect();
            scale.times_or_zero(Term::matrix(MatrixOp::Exp { size: 2 * size }, &[blocks]).gather(&corner))
        }
        MatrixOp::Pick { len, count } if which == 0 => {
            Term::matrix(MatrixOp::Deposit { len, count }, &[adjoint, result.argument(1)])
        }
        MatrixOp::Deposit { len, count } if which == 0 => {
            Term::matrix(MatrixOp::Pick { len, count }, &[adjoint, result.argument(1)])
        }
        // Second derivatives come from dual numbers.
        MatrixOp::InverseFromFactor { .. } => graph.number(f64::NAN),
        MatrixOp::Rank { .. } | MatrixOp::Pick { .. } | MatrixOp::Deposit { .. } => graph.number(0.0),
        MatrixOp::SortBy { .. } if which == 0 => graph.number(0.0),
        MatrixOp::SortBy { rows, width, undo } => {
            Term::matrix(MatrixOp::SortBy { rows, width, undo: !undo }, &[a, adjoint])
        }
    }
}

fn sparse_adjoint<'g>(op: SparseOp, pattern: u32, result: Term<'g>, which: usize, adjoint: Term<'g>) -> Term<'g> {
    let sparse = |op, arguments: [Term<'g>; 2]| Term::sparse(op, pattern, &arguments);
    match op {
        SparseOp::Factor => sparse(SparseOp::FactorAdjoint, [result, adjoint]),
        SparseOp::Solve { transposed } => {
            let right = sparse(SparseOp::Solve { transposed: !transposed }, [result.argument(0), adjoint]);
            let pair = if transposed { [result, right] } else { [right, result] };
            if which == 1 { right } else { sparse(SparseOp::Outer, pair) }
        }
        // No density holds these.
        SparseOp::TimesTransposed | SparseOp::FactorAdjoint | SparseOp::Outer => result.number(f64::NAN),
    }
}
