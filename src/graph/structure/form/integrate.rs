//! Integrates a normal block out of a density, and says how to draw it back.
//!
//! Given the other coordinates, the log density is `rest - |r + A b|² / 2`. Gram-Schmidt takes each column of A out of
//! the later ones and of r, which leaves the least sum of squares and the determinant. It keeps the accuracy of the
//! residuals, which the normal equations lose in the neck of a funnel. It is written as a graph, so that its exact
//! gradient, and the precomputing of all that the data fix, come from the compiler.

use std::f64::consts::TAU;

use jams_engine::symmetry::Probes;
use rustc_hash::FxHashMap;

use super::coordinates::Form;
use super::normal_block::{Column, NormalBlock};
use crate::graph::structure::analysis::{Linearity, linearity};
use crate::graph::{Binary, NodeId, Op, Substitution, Term, gradient};

/// How far the density at a draw may be from what a normal one has there. Rounding stays far below this, while a
/// direction that no residual holds gives draws so large that nothing is left of the density's digits.
const TOLERANCE: f64 = 1e-4;

/// `None` if the block has no proper normal distribution. `starts` are points of the written form.
pub fn integrated<'g>(form: &Form<'g>, block: &NormalBlock<'g>, starts: &[Vec<f64>]) -> Option<Form<'g>> {
    let (graph, mut is_kept) = (form.graph(), vec![true; form.dimension()]);
    block.coordinates().for_each(|coordinate| is_kept[coordinate] = false);
    let kept_of = |range: std::ops::Range<usize>| {
        (0..).zip(&is_kept[range]).filter_map(|(at, &kept)| kept.then_some(at)).collect()
    };
    let kept: Vec<Vec<u32>> = form.charts.iter().map(|chart| kept_of(chart.range())).collect();
    let inputs = form.new_inputs(kept.iter().map(Vec::len));
    let at_zero = |at: usize| inputs[at].scatter(&kept[at], form.charts[at].input.len());
    let problem = LeastSquares::new(form, block, &(0..inputs.len()).map(at_zero).collect::<Vec<_>>())?;
    let (density, log_volume, draws) = problem.solve(&block.columns, form.sites);

    let order = (0..is_kept.len()).filter(|&coordinate| is_kept[coordinate]).chain(block.coordinates());
    let mut places = vec![0; is_kept.len()];
    order.zip(0..).for_each(|(coordinate, place)| places[coordinate] = place);
    let all = graph.concat(&[&inputs[..], &draws].concat());
    let old: Vec<_> = form.charts.iter().map(|chart| all.gather(&places[chart.range()])).collect();
    let new: Vec<_> = form.charts.iter().zip(&kept).map(|(chart, kept)| chart.input.gather(kept)).collect();
    let log_jacobian = log_volume + 0.5 * graph.given(form.sites, block.size()).square().sum_of(block.size());
    let mut marginal = Form { noise: block.size(), ..form.changed([density, log_jacobian], &inputs, &old, &new) };
    for (chart, kept) in marginal.charts.iter_mut().zip(&kept) {
        chart.roles = kept.iter().map(|&at| chart.roles[at as usize]).collect();
    }
    is_normal_given_rest(form, &marginal, &old, starts).then_some(marginal)
}

/// Whether the density of `form` falls as a normal's does, where `old` takes the noise of `marginal`.
pub fn is_normal_given_rest<'g>(form: &Form<'g>, marginal: &Form<'g>, old: &[Term<'g>], starts: &[Vec<f64>]) -> bool {
    let noise: Vec<f64> = (1..=marginal.noise).map(|at| (at as f64).sin()).collect();
    let is_normal_at = |point: &Vec<f64>| {
        let height = |noise: &[f64]| form.log_density(&marginal.values(old, point, noise));
        let fall = height(&vec![0.0; noise.len()]) - height(&noise);
        (fall - 0.5 * noise.iter().map(|z| z * z).sum::<f64>()).abs() < TOLERANCE
    };
    let probes = Probes::choose(&marginal.project(starts), |point| marginal.log_density(point));
    probes.is_some_and(|probes| probes.points.iter().any(is_normal_at))
}

/// The log density as `rest - |offsets + Σ columns × coefficients|² / 2`.
struct LeastSquares<'g> {
    rest: Term<'g>,
    offsets: Term<'g>,
    columns: Vec<Term<'g>>,
    rows: usize,
}

impl<'g> LeastSquares<'g> {
    /// `at_zero` has each parameter's coordinates, with those of the block at 0. Fails unless every square is sure to
    /// lower the density.
    fn new(form: &Form<'g>, block: &NormalBlock<'g>, at_zero: &[Term<'g>]) -> Option<Self> {
        let (graph, zero) = (form.graph(), form.graph().number(0.0));
        // The density is linear in the squares, so its slopes in placeholders for them are their weights.
        let placeholders = form.spare_inputs(block.squares.iter().map(|(square, _)| square.len()));
        let mask = |rows: &[bool]| graph.table(rows.iter().map(|&row| f64::from(row)).collect());
        let squares: FxHashMap<_, _> = block
            .squares
            .iter()
            .zip(&placeholders)
            .map(|((square, rows), &to)| (square.id, (mask(rows), to)))
            .collect();
        let inputs: FxHashMap<_, _> = form.inputs().iter().map(|input| input.id).zip(at_zero).collect();
        let emptied = graph.substitution(&[block.density], |term, arguments| match term.op() {
            Op::Input(_) => inputs.get(&term.id).map(|&&input| input),
            Op::Binary(Binary::Multiply) => {
                (0..2).any(|which| arguments[which] == zero && !term.argument(which).is_known()).then_some(zero)
            }
            _ => squares.get(&term.id).map(|&(mask, placeholder)| mask.select(placeholder, arguments[0].square())),
        });
        let mut parts = gradient(emptied.of(block.density), &placeholders);
        parts.push(emptied.of(block.density));
        let mut weights = graph.replaced(&parts, &placeholders.iter().map(|&term| (term, zero)).collect::<Vec<_>>());
        let rest = weights.pop()?;
        let root = |&weight: &Term<'g>| (weight.range().high <= 0.0).then(|| (-2.0 * weight).sqrt());
        let roots = weights.iter().map(root).collect::<Option<Vec<_>>>()?;

        let residuals: Vec<_> = block.squares.iter().map(|(square, _)| square.argument(0)).collect();
        let stacked = |each: &dyn Fn(Term<'g>) -> Term<'g>| {
            let weighted = |(&residual, root): (&Term<'g>, &Term<'g>)| match each(residual) {
                entries if entries == zero => zero.spread(residual.len()),
                entries => root.times_or_zero(entries).spread(residual.len()),
            };
            graph.concat(&residuals.iter().zip(&roots).map(weighted).collect::<Vec<_>>())
        };
        let nodes = graph.unknown_nodes(&residuals);
        let column = |column: &Column| {
            let slopes = slopes_along(&column.coordinates, &nodes, &emptied);
            stacked(&|residual| slopes.get(&residual.id).copied().unwrap_or(zero))
        };
        let columns = block.columns.iter().map(column).collect();
        Some(Self { rest, offsets: stacked(&|residual| emptied.of(residual)), columns, rows: block.rows() })
    }

    /// The log of the integral, by how much that exceeds the log density's peak, and each column's coefficients from
    /// standard normal given values, the first at `noise`.
    fn solve(self, plan: &[Column], mut noise: usize) -> (Term<'g>, Term<'g>, Vec<Term<'g>>) {
        let (graph, mut terms) = (self.rest.graph, vec![self.rest]);
        let mut vectors = [&self.columns[..], &[self.offsets]].concat();
        let listed = |groups: &[Option<u32>]| groups.iter().map(|group| group.unwrap_or(0)).collect::<Vec<_>>();
        // Each column's squared length, and its share in each later vector.
        let mut triangle = Vec::new();
        for (at, column) in plan.iter().enumerate() {
            let (own, count, groups) = (vectors[at], column.coordinates.len(), column.groups.as_deref().map(listed));
            let total = |x: Term<'g>| groups.as_ref().map_or_else(|| x.sum_of(self.rows), |to| x.scatter(to, count));
            let length = total(own.square());
            let take_out = |later: &mut Term<'g>| {
                let share = total(own * *later) / length;
                *later = *later - own * groups.as_ref().map_or(share, |from| share.gather(from));
                share
            };
            triangle.push((length, vectors[at + 1..].iter_mut().map(take_out).collect::<Vec<_>>()));
            terms.push(0.5 * (count as f64 * TAU.ln() - length.ln().sum_of(count)));
        }
        terms.push(-0.5 * vectors[plan.len()].square().sum_of(self.rows));

        let mut draws = Vec::<Term<'g>>::new();
        for (at, (length, shares)) in triangle.into_iter().enumerate().rev() {
            let count = plan[at].coordinates.len();
            let mut draw = graph.given(noise, count) / length.sqrt() - shares[draws.len()];
            for ((later, &value), &share) in plan[at + 1..].iter().zip(draws.iter().rev()).zip(&shares) {
                let parents = later.groups.as_ref().and_then(|groups| plan[at].parents(groups));
                draw = draw - share * parents.map_or(value, |parents| value.gather(&listed(&parents)));
            }
            draws.push(draw);
            noise += count;
        }
        draws.reverse();
        (graph.total(&terms), graph.total(&terms[1..=plan.len()]), draws)
    }
}

/// How each of `nodes` changes as all of `coordinates` rise by 1, where it is linear in them and the change is not 0.
fn slopes_along<'g>(
    coordinates: &[usize],
    nodes: &[Term<'g>],
    at_zero: &Substitution<'g>,
) -> FxHashMap<NodeId, Term<'g>> {
    let mut slopes = FxHashMap::<_, Term<'g>>::default();
    for &term in nodes {
        let (op, zero, arguments) = (term.op(), term.number(0.0), term.arguments());
        let moved =
            |which: usize| slopes.get(&arguments[which].id).filter(|_| linearity(op, which) != Linearity::Nonlinear);
        let held = |which: usize| at_zero.of(arguments[which]);
        let slope = match op {
            Op::Input(offset) => {
                let is_moved = |at: usize| f64::from(coordinates.binary_search(&(offset as usize + at)).is_ok());
                term.graph.table((0..term.len()).map(is_moved).collect())
            }
            _ if (0..arguments.len()).all(|which| moved(which).is_none()) => continue,
            _ if linearity(op, 0) == Linearity::Factor => {
                let first = moved(0).map_or(zero, |&slope| term.with_arguments(&[slope, held(1)]));
                first + moved(1).map_or(zero, |&slope| term.with_arguments(&[held(0), slope]))
            }
            _ => {
                let argument = |which| match linearity(op, which) {
                    Linearity::Summand => moved(which).copied().unwrap_or(zero),
                    _ => held(which),
                };
                term.with_arguments(&(0..arguments.len()).map(argument).collect::<Vec<_>>())
            }
        };
        if !slope.never() {
            slopes.insert(term.id, slope);
        }
    }
    slopes
}
