//! Gives hierarchical effects coordinates in which they have no funnel, whether or not the data pin them down.
//!
//! Let the data act on each effect like one normal measurement, of some precision and value: its *site*. Given its
//! prior's location and scale the effect is then normal, and its coordinate is its standard score in that normal. At
//! precision 0 this is the non-centred form, and as the precision grows it becomes the centred one. Gorinova, Moore and
//! Hoffman (2020) fit one such degree for each effect; here it also follows the scale, from the neck to the mouth.
//!
//! Any sites give the same posterior. They are given values, so they can be fitted without compiling anything again.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::coordinates::Form;
use super::hierarchy::Effects;
use super::site::{Change, Site};
use crate::graph::{NodeId, Op, gradient};

/// Each set of effects takes a pass over the graph, so their number is bounded to keep the work linear.
const MOST_SETS: usize = 32;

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
        let with = |part| inputs[at].with_elements(&effects.positions, part);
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
        let mut is_own = vec![false; inputs[at].len()];
        effects.positions.iter().for_each(|&position| is_own[position as usize] = true);
        let is_kept = |index, row| !is_own[graph.arena().position(index, row)];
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
    let slopes = gradient(form.density.streamlined(), &displacements).into_iter().zip(&inputs);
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
