//! Gives hierarchical effects coordinates in which they have no funnel, whether or not the data pin them down.
//!
//! Let the data act on each effect like one normal measurement, of some precision and value: its *site*. Given its
//! prior's location and scale the effect is then normal, and its coordinate is its standard score in that normal. At
//! precision 0 this is the non-centred form, and as the precision grows it becomes the centred one. Gorinova, Moore and
//! Hoffman (2020) fit one such degree for each effect; here it also follows the scale, from the neck to the mouth.
//!
//! Any sites give the same posterior. They are given values, so they can be fitted without compiling anything again.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use super::coordinates::Form;
use super::hierarchy::Effects;
use super::walk::Walk;
use crate::graph::{Carry, MatrixOp, NodeId, Op, Term, gradient};

/// Each set of effects takes a pass over the graph, so their number is bounded to keep the work linear.
const MOST_SETS: usize = 32;
/// Sites on a multivariate prior cost a factorisation of this size; a larger one stays non-centred.
const WIDEST_FITTED: usize = 100;

/// What it takes to fit the sites, as nodes.
pub struct Sites {
    /// The written coordinates of each set of effects, and the effects as the data see them, from those coordinates.
    pub sets: Vec<(Vec<usize>, NodeId)>,
    /// The coordinates of the form that has just been given its sites, from the written ones.
    pub from_written: Vec<NodeId>,
    /// That form's slopes in displacements of the written coordinates that leave their own priors unchanged. The
    /// displacements follow the form's coordinates in a point.
    pub slopes: Vec<NodeId>,
}

/// `form` has as many coordinates as the written one. The given values are a precision for each, then a value for each.
pub fn with_sites<'g>(form: &Form<'g>, priors: Vec<Effects<'g>>) -> Option<(Form<'g>, Sites)> {
    let (graph, inputs, mut sets) = (form.graph(), form.inputs(), Vec::new());
    let displacements = form.spare_inputs(inputs.iter().map(|input| input.len()));
    let (mut left, first_form, mut form) = (by_parameter(form, priors), form, form.clone());
    let seen = |effects: &Effects<'g>| {
        let own = inputs[effects.parameter].gather(&effects.positions);
        effects.outer.map_or(own, |[offset, multiplier]| offset + multiplier * own)
    };
    let from_written: Vec<_> = first_form.charts.iter().map(|chart| chart.from_written).collect();
    let mut seen = first_form.at(&left.iter().map(seen).collect::<Vec<_>>(), &from_written);
    while let Some((effects, seen)) = left.pop().zip(seen.pop()) {
        let (at, start) = (effects.parameter, form.charts[effects.parameter].range().start);
        let given = |offset| graph.given(offset + start, inputs[at].len()).gather(&effects.positions);
        let [offset, multiplier] = effects.outer.unwrap_or([graph.number(0.0), graph.number(1.0)]);
        let weight = given(0).times_or_zero(multiplier);
        let site = Site {
            precision: weight.times_or_zero(multiplier),
            pull: weight.times_or_zero(given(form.dimension()) - offset),
        };
        let Some(change) = Change::new(&form, &effects, site) else { continue };
        let mut places: Vec<u32> = (0..inputs[at].len() as u32).collect();
        effects.positions.iter().zip(places.len() as u32..).for_each(|(&position, to)| places[position as usize] = to);
        let with = |part: Term<'g>| match effects.positions.iter().copied().eq(0..places.len() as u32) {
            true => part.spread(places.len()),
            false => graph.concat(&[inputs[at], part.spread(effects.positions.len())]).gather(&places),
        };
        let (mut old, mut new) = (inputs.clone(), inputs.clone());
        (old[at], new[at]) = (
            with(change.effects + displacements[at].gather(&effects.positions).times_or_zero(multiplier.recip())),
            with(change.scores),
        );
        // The prior reads the residuals themselves, which the effects round away deep in the neck.
        let mut replacements = FxHashMap::from_iter([(inputs[at].id, old[at])]);
        for kernel in &effects.kernels {
            let residuals = change.residuals.slice(kernel.first, kernel.node.len());
            replacements.insert(kernel.node.id, kernel.node.with_arguments(&[residuals * kernel.unit]));
        }
        let roots: Vec<_> = left.iter_mut().flat_map(Effects::terms).map(|term| *term).chain([form.density]).collect();
        let is_kept = |index, row| places[graph.arena().position(index, row)] < places.len() as u32;
        let done = graph.substitution(&roots, |term, _| match term.op() {
            Op::Gather(index) if term.argument(0) == inputs[at] => {
                (0..term.len()).all(|row| is_kept(index, row)).then_some(term)
            }
            _ => replacements.get(&term.id).copied(),
        });
        left.iter_mut().flat_map(Effects::terms).for_each(|term| *term = done.of(*term).spread(term.len()));
        let density = graph.total(&[done.of(form.density), change.log_jacobian]);
        form = form.changed([density, change.log_jacobian], &inputs, &old, &new);
        effects.positions.iter().for_each(|&position| form.charts[at].roles[position as usize].has_site = true);
        sets.push((effects.positions.iter().map(|&position| start + position as usize).collect(), seen.id));
    }
    sets.first()?;
    let slopes = gradient(form.density, &displacements).into_iter().zip(&inputs);
    let slopes = slopes.map(|(slope, input)| slope.spread(input.len()).id).collect();
    let at_rest: Vec<_> = displacements.iter().map(|&displacement| (displacement, graph.number(0.0))).collect();
    let charts = form.charts.iter_mut().flat_map(|chart| [&mut chart.written, &mut chart.from_written]);
    let mut terms: Vec<_> = charts.chain([&mut form.density, &mut form.log_jacobian]).collect();
    let rested = graph.replaced(&terms.iter().map(|term| **term).collect::<Vec<_>>(), &at_rest);
    terms.iter_mut().zip(rested).for_each(|(term, rested)| **term = rested);
    form.sites = 2 * form.dimension();
    let from_written = form.charts.iter().map(|chart| chart.from_written.id).collect();
    Some((form, Sites { sets, from_written, slopes }))
}

/// Joins the parts of one parameter's prior, as a loop that was written out leaves them, unless they read each other.
fn by_parameter<'g>(form: &Form<'g>, priors: Vec<Effects<'g>>) -> Vec<Effects<'g>> {
    let (mut parts, mut sets) = (BTreeMap::<usize, Vec<Effects<'g>>>::new(), Vec::new());
    priors.into_iter().for_each(|effects| parts.entry(effects.parameter).or_default().push(effects));
    for parts in parts.into_values().take(MOST_SETS) {
        let joined = (parts.len() > 1 && parts.iter().all(|part| part.width.is_none() && part.basis.is_none()))
            .then(|| Effects::joined(&parts));
        match joined.filter(|all| !all.are_read_by(form, &[all.location, all.scale])) {
            Some(all) => sets.push(all),
            None if sets.len() + parts.len() <= MOST_SETS => sets.extend(parts),
            None => {}
        }
    }
    sets
}

/// A measurement, as its precision and that times its value.
#[derive(Clone, Copy)]
struct Site<'g> {
    precision: Term<'g>,
    pull: Term<'g>,
}

impl<'g> Site<'g> {
    /// The slope of its log density at `location`.
    fn slope(self, location: Term<'g>) -> Term<'g> {
        self.pull - self.precision.times_or_zero(location)
    }

    /// The mean and the precision of the standard residual, given the site.
    fn posterior(self, location: Term<'g>, scale: Term<'g>) -> (Term<'g>, Term<'g>) {
        let precision = 1.0 + self.precision.times_or_zero(scale.square());
        (self.slope(location).times_or_zero(scale) / precision, precision)
    }

    /// What all sites from each step on say of that step, in a walk whose location is `slope` times the step before plus
    /// `drift`: the backward pass of a Kalman smoother. With it, normal data leave the new coordinates independent.
    fn with_later_steps(self, [slope, drift, scale]: [Term<'g>; 3]) -> Self {
        let (graph, count) = (slope.graph, self.precision.len());
        let reversed = |term: Term<'g>| term.strided(count - 1, -1, count);
        let [slope, drift, variance] = [slope, drift, scale.square()].map(reversed);
        let (later, initial) = (graph.pending(count), graph.number(0.0));
        let precision = reversed(self.precision) + later;
        let passed = slope / (1.0 + precision.times_or_zero(variance));
        graph.close_loop(later, &[Carry { state: later, initial, next: precision * passed * slope }]);
        let later = graph.pending(count);
        let pull = reversed(self.pull) + later;
        graph.close_loop(
            later,
            &[Carry { state: later, initial, next: passed * (pull - precision.times_or_zero(drift)) }],
        );
        Self { precision: reversed(precision), pull: reversed(pull) }
    }
}

/// The change of coordinates for one set of effects.
struct Change<'g> {
    /// The effects, their standard residuals, and the log of the Jacobian, from the new coordinates.
    effects: Term<'g>,
    residuals: Term<'g>,
    log_jacobian: Term<'g>,
    /// The new coordinates, from the old.
    scores: Term<'g>,
}

impl<'g> Change<'g> {
    /// `None` if the prior reads its own effects, other than as a linear random walk does.
    fn new(form: &Form<'g>, effects: &Effects<'g>, site: Site<'g>) -> Option<Self> {
        let (input, location, scale) = (form.charts[effects.parameter].input, effects.location, effects.scale);
        let (own, count) = (input.gather(&effects.positions), effects.positions.len());
        let is_walk = effects.are_read_by(form, &[location]);
        if effects.are_read_by(form, &effects.outer.into_iter().flatten().chain([scale]).collect::<Vec<_>>()) {
            return None;
        }
        if let Some(width) = effects.width {
            return (!is_walk).then(|| Self::multivariate(own, location, scale, width, site));
        }
        if let Some(basis) = effects.basis {
            return Self::rotated(own, location, scale, basis, site).filter(|_| !is_walk);
        }
        let walk = if is_walk { Some(Walk::new(form, effects)?) } else { None };
        let line = walk.as_ref().and_then(Walk::line);
        let site = line.map_or(site, |[slope, drift]| site.with_later_steps([slope, drift, scale]));
        let (mean, precision) = site.posterior(location, scale);
        let scores = ((own - location) / scale - mean) * precision.sqrt();
        let log_jacobian = scale.ln().sum_of(count) - 0.5 * precision.ln().sum_of(count);
        let step = |location| {
            let residuals = site.posterior(location, scale).0 + own / precision.sqrt();
            (location + scale * residuals, residuals)
        };
        let (effects, residuals) = walk.map_or_else(|| step(location), |walk| walk.run(step));
        Some(Self { effects, residuals, log_jacobian, scores })
    }

    /// Each direction of the basis takes the site that the effects' own add up to along it.
    fn rotated(own: Term<'g>, location: Term<'g>, scale: Term<'g>, basis: Term<'g>, site: Site<'g>) -> Option<Self> {
        let (count, width) = (own.len(), basis.len().isqrt());
        let factors = DMatrix::from_row_slice(width, width, &basis.values()).lu();
        let inverse = own.graph.table(factors.try_inverse()?.transpose().as_slice().to_vec());
        let log_stretch =
            (count / width) as f64 * factors.u().diagonal().iter().map(|pivot| pivot.abs().ln()).sum::<f64>();
        let times = |x: Term<'g>, matrix| x.product(matrix, count / width, width, width);
        let precision = times(site.precision, inverse.square().transpose(width, width));
        let pull = times(site.slope(location), inverse.transpose(width, width));
        let (mean, precision) = Site { precision, pull }.posterior(own.number(0.0), scale);
        let residuals = mean + own / precision.sqrt();
        Some(Self {
            effects: location + times(scale * residuals, inverse),
            residuals,
            log_jacobian: scale.ln().sum_of(count) - 0.5 * precision.ln().sum_of(count) - log_stretch,
            scores: (times(own - location, basis) / scale - mean) * precision.sqrt(),
        })
    }

    /// All rows share the mean precisions of their sites, so that one factorisation serves. Their values stay their own.
    fn multivariate(own: Term<'g>, location: Term<'g>, factor: Term<'g>, width: usize, site: Site<'g>) -> Self {
        let (graph, rows, size) = (own.graph, own.len() / width, width as u32);
        let square = |entry: &dyn Fn(usize, usize) -> bool| {
            graph.table((0..width * width).map(|at| f64::from(entry(at / width, at % width))).collect())
        };
        let log_volume =
            |matrix: Term<'g>| rows as f64 * matrix.strided(0, width as isize + 1, width).ln().sum_of(width);
        let over = |matrix, x, transposed| {
            Term::matrix(MatrixOp::SolveLower { size, rows: rows as u32, transposed }, &[matrix, x])
        };
        let times = |x: Term<'g>, matrix| x.product(matrix, rows, width, width);
        let lower = square(&|row, column| row >= column).times_or_zero(factor);
        let (mut residuals, mut scores, mut log_jacobian) =
            (own, over(factor, own - location, false), log_volume(factor));
        if width <= WIDEST_FITTED {
            let columns: Vec<_> = (0..own.len()).map(|at| (at % width) as u32).collect();
            let precision = site.precision.scatter(&columns, width) * (rows as f64).recip();
            let weighted =
                precision.gather(&(0..size * size).map(|at| at / size).collect::<Vec<_>>()).times_or_zero(lower);
            let information = lower.transpose(width, width).product(weighted, width, width, width);
            let root = Term::matrix(MatrixOp::Cholesky { size }, &[square(&|row, column| row == column) + information]);
            let value = site.pull.times_or_zero(site.precision.recip());
            let slopes = site.precision.greater(0.0).select(value - location, 0.0);
            let shift = over(root, times(slopes, weighted), false);
            (residuals, scores) = (over(root, own + shift, true), times(scores, root) - shift);
            log_jacobian = log_jacobian - log_volume(root);
        }
        Self { effects: location + times(residuals, lower.transpose(width, width)), residuals, log_jacobian, scores }
    }
}
