//! Random graphs, evaluated and differentiated in every way that there is.

use jams_engine::random::{Stream, stream};
use num_dual::Dual64;
use pulp::Arch;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::kernel::block::BLOCK;
use super::{Tape, Workspace};
use crate::graph::special::Special;
use crate::graph::{Arena, Carry, Graph, MatrixOp, NodeId, Point, Term, Unary, evaluate, gradient};

const LENGTHS: [usize; 12] = [0, 1, 2, 4, 5, 24, 25, 33, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK + 3];
/// Two scalars, and a vector for gathers and matrices to read.
const SHORT_VECTOR: usize = 6;
const DIMENSION: usize = 2 + SHORT_VECTOR;

fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets
}

/// Grows a graph whose values stay moderate and whose kinks lie where the data put them.
struct Grower<'g> {
    graph: &'g Graph,
    rng: Stream,
    rows: usize,
    vector: Term<'g>,
    terms: Vec<Term<'g>>,
}

impl<'g> Grower<'g> {
    fn data(&mut self, len: usize) -> Term<'g> {
        self.graph.table((0..len).map(|_| self.rng.random_range(-1.0..1.0)).collect())
    }

    fn positions(&mut self, below: usize) -> Vec<u32> {
        (0..self.rows).map(|_| self.rng.random_range(0..below as u32)).collect()
    }

    fn any(&mut self) -> Term<'g> {
        let recent = self.terms.len().saturating_sub(if self.rng.random() { 3 } else { 100 });
        *self.terms[recent..].choose(&mut self.rng).unwrap()
    }

    fn elementwise(&mut self) -> Term<'g> {
        let (a, b) = (self.any(), self.any());
        let positive = 1.5 + a.sin();
        match self.rng.random_range(0..20) {
            0 => a + b,
            1 => a - b,
            2 if self.rng.random() => a * b + self.any(),
            2 => (a - b) * positive.recip() + (-0.5 * a.sin().square() - self.vector.element(2) + 1.0),
            3 => b / positive,
            4 => a.cos().exp(),
            5 => positive.ln(),
            6 => positive.sqrt() - b.inv_logit().ln(),
            7 => positive.pow(b.sin()),
            8 => a.log1p_exp() * -0.5,
            9 => (-positive).log1m_exp() + positive.ln_1p(),
            10 => a.sin().exp_m1().square(),
            11 => Term::log_sum_exp(&[a, b, self.any()]),
            12 => Term::special(Special::Lgamma, &[positive]) + Term::special(Special::Tanh, &[b]),
            13 => Term::special(Special::LogRising, &[positive, 2.0 + b.cos()]),
            14 => positive.abs() * positive.max(b.sin() - 1.0) + positive.min(b.cos() + 4.0),
            15 => (1.0 - a.inv_logit()).times_or_zero(b) + positive.recip(),
            16 => a.sin() * self.data(self.rows),
            17 => a.sin().exp() / (1.0 + a.sin().exp()),
            // Each branch is NaN where it is not taken.
            _ => {
                let side = self.data(self.rows);
                side.greater(0.0).select((side.sign() * positive).ln(), (-side.sign() * positive).sqrt() * b)
            }
        }
    }

    fn structural(&mut self) -> Term<'g> {
        let (rows, a, b) = (self.rows, self.any(), self.any());
        let mean = 1.0 / rows.max(1) as f64;
        match self.rng.random_range(0..11) {
            0 => a.sum_of(rows) * mean,
            1 => (a * b).sum_of(rows) * mean,
            2 => self.vector.exp().gather(&self.positions(SHORT_VECTOR)),
            3 => (a.scatter(&self.positions(7), 7) * mean).gather(&self.positions(7)),
            4 => self.data(rows * SHORT_VECTOR).product(
                self.vector * (a.sum_of(rows) * mean).sin(),
                rows,
                SHORT_VECTOR,
                1,
            ),
            5 => self.graph.concat(&[a.spread(rows), self.vector, b.spread(rows)]).strided(2 * rows + 1, -2, rows),
            6 => {
                Term::matrix(MatrixOp::Cumsum { rows: 1, width: rows as u32, backwards: self.rng.random() }, &[a])
                    * mean
            }
            7 if rows > 1 => self.recurrence(a, b),
            8 if rows > 1 => self.linear_recurrence(a, b),
            9 if rows > 1 => self.filter(a, b),
            _ => self.factorisation((a.sum_of(rows) * mean).sin()),
        }
    }

    fn recurrence(&mut self, a: Term<'g>, b: Term<'g>) -> Term<'g> {
        let (last, before) = (self.graph.pending(self.rows), self.graph.pending(self.rows));
        let next = 0.5 * (last + a).sin() + 0.3 * before * b.cos();
        let carries = [
            Carry { state: last, initial: self.vector.element(0), next },
            Carry { state: before, initial: a.element(0), next: last },
        ];
        self.graph.close_loop(last, &carries);
        next + before
    }

    fn linear_recurrence(&mut self, a: Term<'g>, b: Term<'g>) -> Term<'g> {
        let state = self.graph.pending(self.rows);
        let next = a - (b.sin() * state + a.cos()) / 2.0 + state * 0.1;
        self.graph.close_loop(state, &[Carry { state, initial: self.vector.element(1), next }]);
        next
    }

    /// One state reads the other and is not read back, so the adjoint is two linear recurrences.
    fn filter(&mut self, a: Term<'g>, b: Term<'g>) -> Term<'g> {
        let (level, spread) = (self.graph.pending(self.rows), self.graph.pending(self.rows));
        let gain = (spread + b.sin()).inv_logit();
        let carries = [
            Carry { state: level, initial: self.vector.element(0), next: level + gain * (a.sin() - level) },
            Carry { state: spread, initial: self.vector.element(1), next: gain },
        ];
        self.graph.close_loop(level, &carries);
        level * spread
    }

    fn factorisation(&mut self, scale: Term<'g>) -> Term<'g> {
        let tall = self.vector * scale + self.data(SHORT_VECTOR);
        let identity = self.graph.table((0..9).map(|at| f64::from(at % 4 == 0)).collect());
        let definite = tall.product(tall.transpose(3, 2), 3, 2, 3) + identity;
        let general = definite + 0.3 * self.data(9);
        let factor = Term::matrix(MatrixOp::Cholesky { size: 3 }, &[definite]);
        let transposed = self.rng.random();
        let solved = Term::matrix(MatrixOp::SolveLower { size: 3, rows: 2, transposed }, &[factor, tall]);
        let solved = Term::matrix(MatrixOp::Solve { size: 3, columns: 2 }, &[general, solved]);
        let keys = self.vector + self.graph.table(vec![30.0, 0.0, 15.0, 0.0, 30.0, 15.0]);
        let sorted = Term::matrix(MatrixOp::SortBy { rows: 2, width: 3, undo: false }, &[keys, solved]);
        let largest = Term::matrix(MatrixOp::RowMax { rows: 2, width: 3 }, &[keys]).sin().sum_of(2);
        let spaced =
            definite + self.graph.table((0..9).map(|at| f64::from(at % 4 == 0) * f64::from(10 * at)).collect());
        let eigen = Term::matrix(MatrixOp::Eigen { size: 3 }, &[spaced]).square() * self.data(12);
        let exponential = Term::matrix(MatrixOp::Exp { size: 3 }, &[-general]);
        let ranks = Term::matrix(MatrixOp::Rank { len: 2, count: 6 }, &[self.graph.table(vec![7.0, 22.0]), keys]);
        let picked = Term::matrix(MatrixOp::Pick { len: 9, count: 6 }, &[exponential, ranks]);
        let largest = largest + 1e-4 * eigen.sum_of(12);
        ((sorted + picked) * self.data(6)).sum_of(6) + Term::matrix(MatrixOp::LogDet { size: 3 }, &[general]) + largest
    }
}

struct Case {
    arena: Arena,
    /// The value, and then its gradient.
    roots: Vec<NodeId>,
    point: Vec<f64>,
}

impl Case {
    fn random(seed: u64, rows: usize) -> Self {
        let graph = Graph::default();
        let inputs = [graph.input(0, 1), graph.input(1, 1), graph.input(2, SHORT_VECTOR)];
        let rng = stream(seed, "random graph", rows as u64);
        let mut grower = Grower { graph: &graph, rng, rows, vector: inputs[2], terms: inputs[..2].to_vec() };
        let varied = inputs[2].gather(&grower.positions(SHORT_VECTOR)) * grower.data(rows);
        grower.terms.push(varied);
        for _ in 0..14 {
            let term = if grower.rng.random_bool(0.65) { grower.elementwise() } else { grower.structural() };
            grower.terms.push(term);
        }
        let summands: Vec<_> =
            grower.terms.iter().map(|term| term.sin().sum_of(term.len()) / term.len().max(1) as f64).collect();
        let value = graph.total(&summands);
        let slopes =
            gradient(value, &inputs).into_iter().zip(inputs).map(|(slope, input)| slope.spread(input.len()).id);
        let roots = [value.id].into_iter().chain(slopes).collect();
        let point = (0..DIMENSION).map(|_| grower.rng.random_range(-1.0..1.0)).collect();
        Self { arena: graph.finish(), roots, point }
    }

    fn interpreted<T: crate::graph::Real>(&self, inputs: &[T]) -> Vec<T> {
        evaluate(&self.arena, &self.roots, Point { inputs, given: &[] })
            .iter()
            .flat_map(|values| values.to_vec())
            .collect()
    }

    /// The value's and the gradient's derivatives in one coordinate, from dual numbers.
    fn dual_slopes(&self, coordinate: usize) -> Vec<f64> {
        let duals: Vec<_> =
            self.point.iter().enumerate().map(|(at, &x)| Dual64::new(x, f64::from(at == coordinate))).collect();
        self.interpreted(&duals).iter().map(|dual| dual.eps).collect()
    }

    /// The same from central differences of the fourth order.
    fn differenced_slopes(&self, coordinate: usize) -> Vec<f64> {
        const STEP: f64 = 1e-5;
        let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|steps| {
            let mut moved = self.point.clone();
            moved[coordinate] += steps * STEP;
            self.interpreted(&moved)
        });
        (0..=DIMENSION).map(|at| (a[at] - 8.0 * b[at] + 8.0 * c[at] - d[at]) / (12.0 * STEP)).collect()
    }
}

fn cases() -> impl Iterator<Item = (String, Case)> {
    let each = |seed| LENGTHS.map(|rows| (seed, rows));
    (0..25).flat_map(each).map(|(seed, rows)| (format!("seed {seed}, {rows} rows"), Case::random(seed, rows)))
}

#[track_caller]
fn assert_close(got: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    let scale = expected.iter().fold(1.0_f64, |scale, x| scale.max(x.abs()));
    let close =
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * scale);
    assert!(close, "{what}:\n{got:?}\n{expected:?}");
}

#[test]
fn every_instruction_set_agrees_with_the_interpreter() {
    for (name, case) in cases() {
        let [tape] = Tape::lay_out(&case.arena, [&case.roots], DIMENSION, 0);
        for arch in instruction_sets() {
            let (mut workspace, mut results) = (Workspace::with_arch(&tape, arch), [0.0; DIMENSION + 1]);
            // A run must leave nothing behind that changes the next.
            workspace.run(&[f64::NAN; DIMENSION], &[]);
            workspace.run(&case.point, &[]);
            workspace.results(0, &mut results);
            assert_close(&results, &case.interpreted(&case.point), 1e-11, &format!("{name}, {arch:?}"));
        }
    }
}

#[test]
fn machine_code_gives_the_bits_that_interpreting_does() {
    let mut compiled = 0;
    for (name, case) in cases() {
        let [tape] = Tape::lay_out(&case.arena, [&case.roots], DIMENSION, 0);
        let bits = || {
            let (mut workspace, mut results) = (Workspace::new(&tape), [0.0; DIMENSION + 1]);
            workspace.run(&case.point, &[]);
            workspace.results(0, &mut results);
            results.map(f64::to_bits)
        };
        let interpreted = bits();
        compiled += tape.routines.iter().filter(|routine| routine.compile()).count();
        assert_eq!(bits(), interpreted, "{name}");
    }
    assert!(compiled > 0);
}

#[test]
fn symbolic_dual_and_differenced_derivatives_agree_and_hessians_are_symmetric() {
    for (name, case) in cases() {
        let duals: Vec<_> = (0..DIMENSION).map(|coordinate| case.dual_slopes(coordinate)).collect();
        let dual_gradient: Vec<_> = duals.iter().map(|slopes| slopes[0]).collect();
        assert_close(&case.interpreted(&case.point)[1..], &dual_gradient, 1e-11, &format!("gradient, {name}"));
        for (coordinate, slopes) in duals.iter().enumerate() {
            assert_close(&case.differenced_slopes(coordinate), slopes, 1e-7, &format!("differences, {name}"));
            let column: Vec<_> = duals.iter().map(|row| row[1 + coordinate]).collect();
            assert_close(&slopes[1..], &column, 1e-9, &format!("symmetry, {name}"));
        }
    }
}

#[test]
fn sums_of_logarithms_keep_their_digits_at_any_size() {
    let mut rng = stream(1, "sums of logarithms", 0);
    let ranges = [
        (1.0, 3.0),
        (0.1, 0.2),
        (1e-30, 1e-29),
        (1e-5, 1e40),
        (1.0, 1e300),
        (1e-300, 1e-299),
        (-700.0, -600.0),
        (-30.0, 30.0),
        (700.0, 900.0),
    ];
    for (op, (low, high)) in [Unary::Log, Unary::Log1pExp].into_iter().flat_map(|op| ranges.map(|range| (op, range))) {
        for (rows, odd_one) in
            LENGTHS[4..].iter().flat_map(|&rows| [low, 0.0, f64::INFINITY, f64::NAN].map(|x| (rows, x)))
        {
            let mut arguments: Vec<f64> = (0..rows).map(|_| rng.random_range(low..high)).collect();
            arguments[rng.random_range(0..rows)] = odd_one;
            let expected: f64 = arguments.iter().map(|&x| op.apply(x)).sum();
            let graph = Graph::default();
            let root = graph.input(0, rows).unary(op).sum_of(rows).id;
            let [tape] = Tape::lay_out(&graph.finish(), [&[root]], rows, 0);
            for arch in instruction_sets() {
                let mut workspace = Workspace::with_arch(&tape, arch);
                workspace.run(&arguments, &[]);
                let got = workspace.first_result();
                let close =
                    got == expected || (got.is_nan() && expected.is_nan()) || (got / expected - 1.0).abs() < 1e-13;
                assert!(close, "{op:?} of {rows} in {low}..{high} and {odd_one}: {got}, not {expected}, on {arch:?}");
            }
        }
    }
}

#[test]
fn vector_functions_are_within_four_units_in_the_last_place() {
    use Unary::{Cos, Exp, Expm1, InvLogit, Log, Log1mExp, Log1p, Log1pExp, Sin};
    let mut rng = stream(1, "vector functions", 0);
    let ends = [0.0, 1.0, 5e-324, f64::MIN_POSITIVE, 709.78, 709.79, 745.13, 745.14, f64::MAX, f64::INFINITY, f64::NAN];
    let mut magnitudes: Vec<_> = (0..20_000).map(|_| 10_f64.powf(rng.random_range(-3.0..3.0))).collect();
    magnitudes.extend((0..20_000).map(|_| 10_f64.powf(rng.random_range(-20.0..6.0))));
    magnitudes.extend((1..2_000).map(|quarter| f64::from(quarter) * std::f64::consts::FRAC_PI_2));
    magnitudes.extend((0..20_000).map(|_| 10_f64.powf(rng.random_range(-323.0..308.0))).chain(ends));
    let arguments: Vec<_> = magnitudes.iter().flat_map(|&x| [x, -x]).collect();
    for op in [Exp, Expm1, Log, Log1p, InvLogit, Log1pExp, Log1mExp, Sin, Cos] {
        let graph = Graph::default();
        let root = graph.input(0, arguments.len()).unary(op).id;
        let [tape] = Tape::lay_out(&graph.finish(), [&[root]], arguments.len(), 0);
        for arch in instruction_sets() {
            let (mut workspace, mut results) = (Workspace::with_arch(&tape, arch), vec![0.0; arguments.len()]);
            workspace.run(&arguments, &[]);
            workspace.results(0, &mut results);
            for (&x, got) in arguments.iter().zip(results) {
                let expected = op.apply(x);
                let unit = expected.abs().next_up() - expected.abs();
                let close =
                    got == expected || (got.is_nan() && expected.is_nan()) || (got - expected).abs() <= 4.0 * unit;
                assert!(close, "{op:?}({x:e}) = {got:e}, not {expected:e}, on {arch:?}");
            }
        }
    }
}
