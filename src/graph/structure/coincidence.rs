//! Tells labels, which a posterior switches, from effects that can be exchanged only because their data are equal.
//!
//! Such effects have one hill between them, so their exchange saves nothing and says nothing of the model.

use std::collections::BTreeMap;

use jams_engine::target::Exchange;

use super::form::Form;
use super::written::{Kind, Written};
use crate::graph::{Op, Point, evaluate};

/// The share by which rounding may change an observation's log density.
const SAME_ROW: f64 = 1e-9;
/// Labels with other priors are few, so an exchange of less than one in this many of an array's rows is of effects.
const FEW_OF_MANY: usize = 3;

/// `probe` is a point of `form`.
pub fn is_coincidence(exchange: &Exchange, form: &Form<'_>, written: &Written<'_>, probe: &[f64]) -> bool {
    is_among_many(exchange, form, written) || moves_observations(exchange, form, written, probe)
}

fn is_among_many(exchange: &Exchange, form: &Form<'_>, written: &Written<'_>) -> bool {
    let (parameters, mut moved) = (form.roles().map(|(at, _)| at).collect::<Vec<_>>(), BTreeMap::<usize, usize>::new());
    exchange.coordinates().for_each(|coordinate| *moved.entry(parameters[coordinate]).or_default() += 1);
    moved.into_iter().all(|(at, moved)| {
        // A vector of which a component has several elements holds parameters of all kinds, and no effects.
        let is_of_effects = written.parameters[at].shape.len() > 1 || moved == exchange.components.len();
        let elements = written.parameters[at].range.len() + usize::from(written.parameters[at].kind == Kind::Simplex);
        is_of_effects && FEW_OF_MANY * moved < elements
    })
}

/// Other labels leave each observation as likely as it was, where other effects give it another's likelihood.
fn moves_observations(exchange: &Exchange, form: &Form<'_>, written: &Written<'_>, probe: &[f64]) -> bool {
    let (mut image, mut sources) = (probe.to_vec(), (0..exchange.components.len()).collect::<Vec<_>>());
    sources.swap(0, 1);
    exchange.permute(&sources, &mut image);
    let arena = written.arena;
    let needed = arena.order(&written.observations, |id| arena[id].known);
    if needed.iter().any(|&id| matches!(arena[id].op, Op::Given(_))) {
        return false;
    }
    let lift: Vec<_> = form.charts.iter().map(|chart| chart.written).collect();
    let [here, there] = [probe, &image].map(|point| {
        let inputs = &form.values(&lift, point, &vec![0.0; form.noise]);
        let rows = evaluate(&form.graph().arena(), &written.observations, Point { inputs, given: &[] });
        rows.iter().flat_map(|rows| rows.iter().copied()).collect::<Vec<f64>>()
    });
    let differ = |a: f64, b: f64| (a - b).abs() > SAME_ROW * (1.0 + a.abs());
    let (mut before, mut after): (Vec<f64>, Vec<f64>) =
        here.into_iter().zip(there).filter(|&(a, b)| differ(a, b)).unzip();
    before.sort_unstable_by(f64::total_cmp);
    after.sort_unstable_by(f64::total_cmp);
    !before.is_empty() && before.into_iter().zip(after).all(|(a, b)| !differ(a, b))
}
