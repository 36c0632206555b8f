//! Sufficient statistics for sums of squares.
//!
//! If a residual is linear in a few coefficients c, it is A c for a matrix A of data, and its sum of squares is that of
//! R c, where R is the small triangle of A's QR factorisation. So a normal regression costs nothing per row.
//!
//! The factorisation errs by a rounding of each whole column. Where columns nearly cancel, as time stamps do against
//! their mean, that is far more than the rows themselves would, so the sum is then left as it was written.

use super::Term;
use super::design::{Basis, Design, Part};
use crate::graph::{Binary, Index, MatrixOp, Op, Unary};

/// With fewer rows there is little to gain, and the formula is easier to read as it was written.
const FEWEST_ROWS: usize = 200;
const ROWS_PER_COLUMN: usize = 4;
const MOST_COLUMNS: usize = 200;
/// One grouping of any size is projected out; others become columns of 0s and 1s if they have this few groups.
const FEW_GROUPS: usize = 24;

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
    let mut parts = split(residual, &mut (4 * MOST_COLUMNS))?;
    parts.sort_by_key(|part| part.is_summand);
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

/// Writes `term` as a sum of parts. Fails if it is not linear.
fn split<'g>(term: Term<'g>, budget: &mut usize) -> Option<Vec<Part<'g>>> {
    *budget = budget.checked_sub(1)?;
    let one = term.number(1.0);
    let (weights, basis, coefficients) = match (term.op(), &term.arguments()[..]) {
        _ if term.len() == 1 => (one, Basis::Ones, term),
        _ if term.is_known() => (term, Basis::Ones, one),
        (Op::Unary(Unary::Negate), &[x]) => return Some(scaled(split(x, budget)?, Binary::Multiply, -one)),
        (Op::Binary(op @ (Binary::Add | Binary::Subtract)), &[a, b]) => {
            let mut summand = |of: Term<'g>| {
                let mut parts = split(of, budget)?;
                parts[0].is_summand |= of.is_known() && of.len() > 1;
                Some(parts)
            };
            let mut parts = summand(a)?;
            let sign = if op == Binary::Add { one } else { -one };
            scaled(summand(b)?, Binary::Multiply, sign).into_iter().for_each(|part| add(&mut parts, part));
            return Some(parts);
        }
        (Op::Binary(op @ (Binary::Multiply | Binary::Divide)), &[a, b]) => {
            let is_plain = |operand: Term| operand.len() == 1 || operand.is_known();
            let (rest, by) =
                if op == Binary::Multiply && is_plain(a) { (b, a) } else { is_plain(b).then_some((a, b))? };
            return Some(scaled(split(rest, budget)?, op, by));
        }
        (Op::Matrix(MatrixOp::Product { columns: 1, .. }), &[matrix, vector]) if matrix.is_known() => {
            (one, Basis::Matrix(matrix), vector)
        }
        (Op::Gather(index), &[source]) if source.len() < term.len() => {
            let (index, used) = used_groups(index, term.len(), source);
            (one, Basis::Groups(index), used)
        }
        _ => return None,
    };
    Some(vec![Part { weights, basis, coefficients, is_summand: false }])
}

/// Multiplies or divides by a scalar or by data.
fn scaled<'g>(mut parts: Vec<Part<'g>>, op: Binary, by: Term<'g>) -> Vec<Part<'g>> {
    for part in &mut parts {
        let scaled = if by.len() == 1 { &mut part.coefficients } else { &mut part.weights };
        *scaled = scaled.binary(op, by);
    }
    parts
}

/// Adds a part. Coefficients whose columns would cancel meet each other first, as they do in the rows.
fn add<'g>(parts: &mut Vec<Part<'g>>, mut part: Part<'g>) {
    let is_level = |part: &Part| !matches!(part.basis, Basis::Matrix(_));
    let like = |other: &Part<'g>| {
        (other.weights, other.basis, other.coefficients.len()) == (part.weights, part.basis, part.coefficients.len())
    };
    let akin = |other: &Part<'g>| other.weights == part.weights && is_level(other) && is_level(&part);
    let Some(place) = parts.iter().position(like).or_else(|| parts.iter().position(akin)) else {
        return parts.push(part);
    };
    let host = &mut parts[place];
    if part.coefficients.len() > host.coefficients.len() {
        std::mem::swap(host, &mut part);
    }
    let shared = if part.basis == host.basis { part.coefficients } else { part.coefficients.element(0) };
    host.coefficients = (host.coefficients + shared).spread(host.coefficients.len());
    // A second grouping hands over its first level, and keeps its differences from that.
    if shared != part.coefficients {
        parts.push(Part { coefficients: part.coefficients - shared, ..part });
    }
}

/// A gather without the groups that have no rows, whose coefficients may be anything, infinities included.
fn used_groups(index: Index, rows: usize, source: Term<'_>) -> (Index, Term<'_>) {
    let graph = source.graph;
    let groups: Vec<_> = (0..rows).map(|row| graph.arena().position(index, row) as u32).collect();
    let mut is_used = vec![false; source.len()];
    groups.iter().for_each(|&group| is_used[group as usize] = true);
    let used: Vec<_> = (0..source.len() as u32).filter(|&group| is_used[group as usize]).collect();
    if used.len() == source.len() {
        return (index, source);
    }
    let ranks: Vec<_> = groups.iter().map(|&group| used.partition_point(|&other| other < group) as u32).collect();
    let index = graph.arena_mut().index_of(&ranks);
    (index, source.gather(&used).spread(used.len()))
}
