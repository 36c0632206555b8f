//! Takes a model from its written form to its working form, step by step, and finds what holds there.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::analysis::{Invariance, oscillating};
use super::form::{Form, NormalBlock, integrated, with_circles, with_even_simplexes};
use super::mixtures::{CompiledMixture, mixtures};
use super::probes::{Probes, starts};
use super::working::{Rewritten, Working};
use super::written::{Kind, Written};
use super::{notes, symmetry};
use crate::graph::Graph;
use crate::target::{Circle, Opaque, Structure, Symmetry};

/// How many times dearer a gradient may become if all coordinates were integrated out; for fewer, in proportion.
/// Trajectories in what is left are about this much shorter where coefficients are correlated.
const WORTHWHILE_SLOWDOWN: f64 = 25.0;
/// The same where a coordinate is to be scanned, which finds nothing unless the amplitudes follow it.
const WORTHWHILE_SLOWDOWN_FOR_SCANS: f64 = 200.0;

pub fn working_form<'m>(written: Written<'m>) -> Box<dyn Structure + 'm> {
    let (graph, starts) = (Graph::reopen(written.arena), starts(written.target));
    let mut form = Form::written(&graph, &written);
    form = with_circles(&form, &written, &starts).unwrap_or(form);
    form = without_normal_block(&form, &written, &starts).unwrap_or(form);
    let Studied { form, rewritten, symmetry } = with_symmetry(form, &written, &starts);

    let unguided = written.target.unguided();
    let is_unguided = |parameter: usize| unguided[written.parameters[parameter].range.clone()].contains(&true);
    let charts = form.charts.iter().enumerate();
    let unguided = charts.flat_map(|(parameter, chart)| vec![is_unguided(parameter); chart.roles.len()]).collect();
    let (names, mut notes) = (notes::coordinate_names(&form, &written), notes::of_form(&form, &written, &symmetry));
    let (oscillating, mixtures) = (oscillating(form.density, form.dimension()), mixtures(&form));
    drop(form);
    let arena = Arc::new(graph.finish());
    arena.forget_unused_values();
    let mixtures: Vec<_> = mixtures.into_iter().map(|nodes| CompiledMixture::new(arena.clone(), nodes)).collect();
    notes.extend(mixtures.iter().map(|mixture| notes::of_mixture(mixture)));
    let written = Opaque::new(written.target);
    Box::new(Working { written, arena, rewritten, symmetry, oscillating, mixtures, names, unguided, notes })
}

fn without_normal_block<'g>(form: &Form<'g>, written: &Written<'_>, starts: &[Vec<f64>]) -> Option<Form<'g>> {
    let block = NormalBlock::find(form, written)?;
    let is_scanned = !oscillating(form.density, form.dimension()).is_empty();
    let worthwhile = if is_scanned { WORTHWHILE_SLOWDOWN_FOR_SCANS } else { WORTHWHILE_SLOWDOWN };
    let share = block.size() as f64 / form.dimension() as f64;
    (1.0 + block.cost() / written.target.cost() <= worthwhile * share).then(|| integrated(form, &block, starts))?
}

struct Studied<'g> {
    form: Form<'g>,
    rewritten: Option<Rewritten>,
    symmetry: Symmetry,
}

/// A simplex keeps its even coordinates only if a symmetry moves them.
fn with_symmetry<'g>(form: Form<'g>, written: &Written<'_>, starts: &[Vec<f64>]) -> Studied<'g> {
    let is_simplex = |&at: &usize| {
        let (parameter, len) = (&written.parameters[at], form.charts[at].input.len());
        parameter.kind == Kind::Simplex && len > 0 && len == parameter.range.len()
    };
    let mut simplexes: Vec<_> = (0..form.charts.len()).filter(is_simplex).collect();
    while !simplexes.is_empty() {
        let (even, before) = (study(with_even_simplexes(&form, written, &simplexes), written, starts), simplexes.len());
        let parameters: Vec<_> = even.form.roles().map(|(parameter, _)| parameter).collect();
        simplexes.retain(|&simplex| even.symmetry.moved().any(|coordinate| parameters[coordinate] == simplex));
        if simplexes.len() == before {
            return even;
        }
    }
    study(form, written, starts)
}

fn study<'g>(form: Form<'g>, written: &Written<'_>, starts: &[Vec<f64>]) -> Studied<'g> {
    let rewritten = (!form.is_written).then(|| Rewritten::new(&form));
    let mut evaluator = match &rewritten {
        Some(rewritten) => Box::new(rewritten.tapes.evaluator(Vec::new())),
        None => written.target.evaluator(),
    };
    let angles = form.roles().enumerate().filter(|(_, (_, role))| role.is_angle);
    let circles = angles.map(|(coordinate, _)| Circle { coordinate, period: TAU }).collect();
    let symmetry = match Probes::choose(&form.project(starts), |point| evaluator.log_density(point)) {
        Some(probes) => {
            let invariance = std::cell::LazyCell::new(|| Invariance::new(form.density, &probes.points));
            symmetry::find(&mut *evaluator, &probes, circles, &mut |map| invariance.holds(map))
        }
        None => Symmetry { circles, ..Symmetry::default() },
    };
    drop(evaluator);
    Studied { form, rewritten, symmetry }
}
