//! Sufficient statistics for sums of squares.
//!
//! If a residual is linear in a few coefficients c, it is A c for a matrix A of data, and its sum of squares is that of
//! R c, where R is the small triangle of A's QR factorisation. So a normal regression costs nothing per row.
//! QR keeps the accuracy of the residuals themselves, which the normal equations would not.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::Term;
use crate::graph::{Binary, Index, MatrixOp, Op, Unary};

/// With fewer rows there is little to gain, and the formula is easier to read as it was written.
const FEWEST_ROWS: usize = 200;
const ROWS_PER_COLUMN: usize = 4;
const MOST_COLUMNS: usize = 200;
/// One grouping of any size is projected out; others become columns of 0s and 1s if they have this few groups.
const FEW_GROUPS: usize = 24;
const ROWS_AT_ONCE: usize = 512;

/// Part of a residual: each row of `basis`, times `weights`, applied to `coefficients`.
#[derive(Clone, Copy)]
struct Part<'g> {
    weights: Term<'g>,
    basis: Basis<'g>,
    coefficients: Term<'g>,
}

#[derive(Clone, Copy, PartialEq)]
enum Basis<'g> {
    Ones,
    Matrix(Term<'g>),
    Groups(Index),
}

/// The sum of the squares of `residual`, from sufficient statistics if it has them.
pub fn sum_of_squares(residual: Term<'_>) -> Option<Term<'_>> {
    let (graph, rows) = (residual.graph, residual.len());
    if rows < FEWEST_ROWS {
        return None;
    }
    if let Some(&known) = graph.squares.borrow().get(&residual.id) {
        return known.map(|id| graph.term(id));
    }
    let sum = compress(residual);
    graph.squares.borrow_mut().insert(residual.id, sum.map(|sum| sum.id));
    sum
}

fn compress(scaled: Term<'_>) -> Option<Term<'_>> {
    let (graph, rows, one) = (scaled.graph, scaled.len(), scaled.number(1.0));
    let (residual, scale) =
        scaled.as_binary(Binary::Multiply).filter(|(_, scale)| scale.len() == 1).unwrap_or((scaled, one));
    let mut parts = Vec::new();
    split(residual, one, one, &mut parts, &mut (4 * MOST_COLUMNS))?;
    let groupings = (0..parts.len()).filter(|&at| matches!(parts[at].basis, Basis::Groups(_)));
    let grouping = groupings.max_by_key(|&at| parts[at].coefficients.len()).map(|at| parts.remove(at));
    let width: usize = parts.iter().map(|part| part.coefficients.len()).sum();
    let too_many = |part: &Part| matches!(part.basis, Basis::Groups(_)) && part.coefficients.len() > FEW_GROUPS;
    let groups = grouping.map_or(0, |part| part.coefficients.len());
    if !(1..=MOST_COLUMNS).contains(&width) || (width + groups) * ROWS_PER_COLUMN > rows || parts.iter().any(too_many) {
        return None;
    }
    let design = Design::new(&parts, grouping, rows, width);
    let (triangle, means) = design.factorise()?;
    let coefficients = graph.concat(&parts.iter().map(|part| part.coefficients).collect::<Vec<_>>());
    let times = |entries: Vec<f64>, name: &str| {
        let matrix = graph.table(entries);
        matrix.name(name, &[matrix.len() / width, width]);
        matrix.product(coefficients, matrix.len() / width, width, 1)
    };
    let sum = |rows: Term<'_>| graph.node(Op::Sum, &[graph.term((rows * scale).square().id)], 1);
    let within = sum(times(triangle, "qr_factor"));
    let Some(grouping) = grouping else { return Some(within) };
    let sizes = graph.table(design.group_sizes.iter().map(|size| size.sqrt()).collect());
    sizes.name("root_group_size", &[groups]);
    Some(within + sum(sizes.times_or_zero(grouping.coefficients + times(means, "group_means"))))
}

/// Adds the parts of `term` times `weights`, which are data, and `factor`, a scalar. Fails if it is not linear.
fn split<'g>(
    term: Term<'g>,
    weights: Term<'g>,
    factor: Term<'g>,
    parts: &mut Vec<Part<'g>>,
    budget: &mut usize,
) -> Option<()> {
    *budget = budget.checked_sub(1)?;
    let one = term.number(1.0);
    let (weights, basis, coefficients) = match (term.op(), &term.arguments()[..]) {
        _ if term.len() == 1 => (weights, Basis::Ones, term),
        _ if term.is_known() => (weights * term, Basis::Ones, one),
        (Op::Unary(Unary::Negate), &[x]) => return split(x, weights, -factor, parts, budget),
        (Op::Binary(op @ (Binary::Add | Binary::Subtract)), &[a, b]) => {
            split(a, weights, factor, parts, budget)?;
            return split(b, weights, if op == Binary::Add { factor } else { -factor }, parts, budget);
        }
        (Op::Binary(op @ (Binary::Multiply | Binary::Divide)), &[a, b]) => {
            let is_plain = |operand: Term| operand.len() == 1 || operand.is_known();
            let (rest, by) =
                if op == Binary::Multiply && is_plain(a) { (b, a) } else { is_plain(b).then_some((a, b))? };
            return match by.len() {
                1 => split(rest, weights, factor.binary(op, by), parts, budget),
                _ => split(rest, weights.binary(op, by), factor, parts, budget),
            };
        }
        (Op::Matrix(MatrixOp::Product { columns: 1, .. }), &[matrix, vector]) if matrix.is_known() => {
            (weights, Basis::Matrix(matrix), vector)
        }
        (Op::Gather(index), &[source]) if source.len() < term.len() => (weights, Basis::Groups(index), source),
        _ => return None,
    };
    let coefficients = factor * coefficients;
    let is_like = |part: &&mut Part<'g>| {
        (part.weights, part.basis, part.coefficients.len()) == (weights, basis, coefficients.len())
    };
    match parts.iter_mut().find(is_like) {
        Some(part) => part.coefficients = (part.coefficients + coefficients).spread(coefficients.len()),
        None => parts.push(Part { weights, basis, coefficients }),
    }
    Some(())
}

/// The numbers of one part.
struct Columns {
    weights: Arc<Vec<f64>>,
    width: usize,
    entries: Entries,
}

enum Entries {
    Ones,
    ByRows(Arc<Vec<f64>>),
    Groups(Vec<u32>),
}

impl Columns {
    fn of(part: &Part, rows: usize) -> Self {
        let arena = part.weights.graph.arena();
        let entries = match part.basis {
            Basis::Ones => Entries::Ones,
            Basis::Matrix(matrix) => Entries::ByRows(arena.passing_values(matrix.id)),
            Basis::Groups(index) => Entries::Groups((0..rows).map(|row| arena.position(index, row) as u32).collect()),
        };
        Self { weights: arena.passing_values(part.weights.id), width: part.coefficients.len(), entries }
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights[row.min(self.weights.len() - 1)]
    }

    fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        (0..self.width).map(move |column| match &self.entries {
            Entries::Ones => self.weight(row),
            Entries::ByRows(entries) => self.weight(row) * entries[row * self.width + column],
            Entries::Groups(groups) => self.weight(row) * f64::from(groups[row] as usize == column),
        })
    }
}

/// The matrix A, with the grouping that is projected out of it.
struct Design {
    parts: Vec<Columns>,
    grouping: Option<Columns>,
    /// Each group's sum of squared weights.
    group_sizes: Vec<f64>,
    rows: usize,
    width: usize,
}

impl Design {
    fn new(parts: &[Part], grouping: Option<Part>, rows: usize, width: usize) -> Self {
        let grouping = grouping.map(|part| Columns::of(&part, rows));
        let parts = parts.iter().map(|part| Columns::of(part, rows)).collect();
        let mut design = Self { group_sizes: Vec::new(), parts, grouping, rows, width };
        let mut sizes = vec![0.0; design.grouping.as_ref().map_or(0, |grouping| grouping.width)];
        (0..rows).filter_map(|row| design.group(row)).for_each(|(group, weight)| sizes[group] += weight * weight);
        design.group_sizes = sizes;
        design
    }

    fn group(&self, row: usize) -> Option<(usize, f64)> {
        let grouping = self.grouping.as_ref()?;
        let Entries::Groups(groups) = &grouping.entries else { return None };
        Some((groups[row] as usize, grouping.weight(row)))
    }

    fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.parts.iter().flat_map(move |part| part.row(row))
    }

    /// The triangle of what the groups' means leave, and those means, by rows. Fails on data of extreme size.
    fn factorise(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        let width = self.width;
        let mut means = vec![0.0; self.group_sizes.len() * width];
        for (row, (group, weight)) in
            (0..self.rows).filter_map(|row| Some((row, self.group(row)?))).filter(|(_, (_, weight))| *weight != 0.0)
        {
            let share = weight / self.group_sizes[group];
            means[group * width..].iter_mut().zip(self.row(row)).for_each(|(mean, entry)| *mean += share * entry);
        }
        let mut triangle = DMatrix::zeros(width, width);
        let mut moderate = true;
        for first in (0..self.rows).step_by(ROWS_AT_ONCE) {
            let count = ROWS_AT_ONCE.min(self.rows - first);
            let mut stacked = triangle.resize_vertically(width + count, 0.0);
            for row in first..first + count {
                let group = self.group(row);
                for (column, entry) in self.row(row).enumerate() {
                    moderate &= entry == 0.0 || (1e-100..1e100).contains(&entry.abs());
                    stacked[(width + row - first, column)] =
                        entry - group.map_or(0.0, |(group, weight)| weight * means[group * width + column]);
                }
            }
            triangle = stacked.qr().r();
        }
        (moderate && triangle.iter().all(|entry| entry.is_finite()))
            .then(|| (triangle.transpose().as_slice().to_vec(), means))
    }
}
