//! Takes a model from its written form to its working form, step by step, and finds what holds there.

use std::f64::consts::TAU;
use std::sync::Arc;

use jams_engine::symmetry::{self, Probes, starts};
use jams_engine::target::{Circle, Evaluator, Exchange, Opaque, Retracted, Structure, Symmetry};
use rustc_hash::FxHashSet;

use super::analysis::{Invariance, oscillating};
use super::coincidence::is_coincidence;
use super::concavity::{Likelihood, concave_given};
use super::field::{Anchor, Candidate, Integral, integrated_field};
use super::first_sites::with_first_sites;
use super::form::{
    Form, NormalBlock, Sites, hierarchical_priors, integrated, with_circles, with_even_simplexes, with_free_order,
    with_sites,
};
use super::mixtures::{CompiledMixture, mixtures};
use super::notes;
use super::rotations::in_one_orientation;
use super::separate_priors::separate_priors;
use super::working::{Found, Kept, Rewritten, Working, keeps_symmetry};
use super::written::{Kind, Written};
use crate::graph::Graph;

/// How many times as much a gradient may cost if all coordinates were integrated out; for fewer, in proportion.
/// Trajectories in what is left are about this much shorter where coefficients are correlated.
const WORTHWHILE_SLOWDOWN: f64 = 25.0;
/// The same where a coordinate is to be scanned, which finds nothing unless the amplitudes follow it.
const WORTHWHILE_SLOWDOWN_FOR_SCANS: f64 = 200.0;
/// The same for a few coefficients and one scale. Their posterior is nearly normal, which a dense metric deals with:
/// integrating out posteriordb's regressions halves their evaluations, and makes them up to five times slower.
const WORTHWHILE_SLOWDOWN_FOR_REGRESSION: f64 = 4.0;
/// No block is worthwhile if it leaves this many normal effects behind, since trajectories then hardly shorten.
const MANY_LEFT_OUT: usize = 100;

pub fn working_form<'m>(written: Written<'m>) -> Box<dyn Structure + 'm> {
    Box::new(find(&written, &Retracted::default(), None))
}

/// A field is whitened about `anchor`, if that is known already.
fn find<'m>(written: &Written<'m>, retracted: &Retracted, anchor: Option<&Anchor>) -> Working<'m> {
    let (graph, starts) = (Graph::reopen(written.arena), starts(written.target));
    let form = Form::written(&graph, written);
    let (Studied { form, rewritten, symmetry, .. }, fitted) = if retracted.coordinates {
        (study(form, written, &starts), Fitted::default())
    } else {
        let names = notes::coordinate_names(&form, written);
        let barred: Vec<_> = (0..names.len()).filter(|&at| retracted.angles.contains(&names[at])).collect();
        let form = with_circles(&form, written, &starts, &barred).unwrap_or(form);
        let freed = with_free_order(&form, written, &starts, |form| study(form, written, &starts).symmetry);
        transformed(freed.unwrap_or(form), written, &starts, anchor)
    };
    let symmetry = retracted.symmetry.clone().unwrap_or(symmetry);

    let unguided = written.target.unguided();
    let is_unguided = |parameter: usize| unguided[written.parameters[parameter].range.clone()].contains(&true);
    let charts = form.charts.iter().enumerate();
    let mut unguided: Vec<_> =
        charts.flat_map(|(parameter, chart)| vec![is_unguided(parameter); chart.roles.len()]).collect();
    let scores: Vec<_> = form.roles().enumerate().filter(|(_, (_, role))| role.is_score).map(|(at, _)| at).collect();
    scores.iter().for_each(|&score| unguided[score] = false);
    let effects = written_effects(&form, written);
    let (names, mut notes) = (notes::coordinate_names(&form, written), notes::of_form(&form, written, &symmetry));
    let impropriety = notes::of_singular_field(&fitted.singular, written);
    notes.extend(impropriety.clone());
    let oscillating = oscillating(form.density, form.dimension());
    let mixtures = if retracted.mixtures { Vec::new() } else { mixtures(&form) };
    let priors = separate_priors(&form, written, &oscillating);
    priors.iter().for_each(|prior| unguided[prior.coordinate] = false);
    let rewritten = rewritten.or_else(|| (!priors.is_empty()).then(|| Rewritten::new(&form)));
    let concave_given = concave_given(&Form::written(&graph, written), &form);
    let likelihood = (concave_given.is_none() && scores.is_empty()).then(|| Likelihood::of(&form)).flatten();
    let unfitted = vec![0.0; form.sites];
    drop(form);
    let arena = Arc::new(graph.finish());
    arena.forget_unused_values();
    let compiled = |nodes| CompiledMixture::new(arena.clone(), nodes, unfitted.clone());
    let mixtures: Vec<_> = mixtures.into_iter().map(compiled).collect();
    notes.extend(mixtures.iter().map(|mixture| notes::of_mixture(mixture)));
    let is_field_concave = fitted.anchor.as_ref().is_none_or(|anchor| anchor.is_concave);
    let pinner = fitted.anchor.filter(|anchor| anchor.is_worth_pinning && anchor.pin.is_none()).map(|anchor| {
        let (model, retracted) = (written.clone(), retracted.clone());
        Kept::new(move |pin: &Vec<f64>| find(&model, &retracted, Some(&anchor.pinned_at(pin))))
    });
    let cost = rewritten.as_ref().map_or(written.target.cost(), |own| own.cost() + written.cost_of_solving);
    let (model, written) = (written.clone(), Opaque::new(written.target));
    let plainer = Kept::new(move |retracted| find(&model, retracted, None));
    let found = Found {
        written,
        cost,
        arena,
        rewritten,
        symmetry,
        oscillating,
        concave_given,
        likelihood,
        priors,
        sites: fitted.sites,
        scores,
        is_field_concave,
        effects,
        names,
        unguided,
        notes,
        impropriety,
        plainer,
        pinner,
    };
    let working = Working { found: Arc::new(found), sites: unfitted, mixtures };
    with_first_sites(&working).unwrap_or(working)
}

fn written_effects(form: &Form<'_>, written: &Written<'_>) -> Vec<Option<usize>> {
    let each = form.roles();
    each.map(|(parameter, role)| role.has_site.then(|| written.parameters[parameter].range.start + role.position))
        .collect()
}

/// What it takes to fit a form to the posterior.
#[derive(Default)]
struct Fitted {
    sites: Option<Sites>,
    anchor: Option<Anchor>,
    /// The parameters of a field whose integral is infinite.
    singular: Vec<usize>,
}

/// Effects are integrated out if they can be, whitened if they make a field, and otherwise given sites.
fn transformed<'g>(
    form: Form<'g>,
    written: &Written<'_>,
    starts: &[Vec<f64>],
    anchor: Option<&Anchor>,
) -> (Studied<'g>, Fitted) {
    let mut is_taken: Vec<_> = form.roles().map(|(_, role)| role.is_angle).collect();
    let (marginal, gone) = match best_integral(&form, written, starts) {
        Some(Integral::Marginal(marginal, gone)) => (Some(marginal), Some(gone)),
        Some(Integral::Infinite(singular)) => {
            return (study(form, written, starts), Fitted { singular, ..Fitted::default() });
        }
        None => (None, None),
    };
    if let Some(turned) = in_one_orientation(marginal.as_ref().unwrap_or(&form), written, starts) {
        return (with_symmetry(turned, written, starts), Fitted::default());
    }
    if let Some((studied, anchor)) = whitened(&form, written, starts, gone.as_deref().unwrap_or_default(), anchor) {
        return (studied, Fitted { anchor: Some(anchor), ..Fitted::default() });
    }
    gone.into_iter().flatten().for_each(|coordinate| is_taken[coordinate] = true);
    let mut priors = hierarchical_priors(&form, is_taken);
    while let Some((sited, sites)) = with_sites(&form, priors.clone()) {
        // The mean of effects that are not normal now reaches the data through them, and is no longer normal itself.
        let smaller = match best_integral(&sited, written, starts) {
            Some(Integral::Marginal(marginal, _)) => marginal,
            _ => sited,
        };
        let Some(studied) = Some(with_symmetry(smaller, written, starts)).filter(|it| it.is_sound) else {
            break;
        };
        // Components with a scale each would have to share one site, which suits neither full ones nor empty ones.
        let (effects, before) = (written_effects(&studied.form, written), priors.len());
        let exchanged: FxHashSet<_> =
            studied.symmetry.exchanges.iter().flat_map(Exchange::coordinates).filter_map(|at| effects[at]).collect();
        priors.retain(|prior| {
            let first = written.parameters[prior.parameter].range.start + prior.positions[0] as usize;
            !exchanged.contains(&first)
                || (prior.positions.len() > 1 && (prior.scale.len() == 1 || prior.width.is_some()))
        });
        if priors.len() == before {
            return (studied, Fitted { sites: Some(sites), ..Fitted::default() });
        }
    }
    (with_symmetry(marginal.unwrap_or(form), written, starts), Fitted::default())
}

/// `None` too if scores would hide a symmetry, which saves more than they do, or if components can change places: the
/// curvature of a mixture at one point says little, and fitted sites serve it better.
fn whitened<'g>(
    form: &Form<'g>,
    written: &Written<'_>,
    starts: &[Vec<f64>],
    integrated: &[usize],
    anchor: Option<&Anchor>,
) -> Option<(Studied<'g>, Anchor)> {
    let symmetry = std::cell::LazyCell::new(|| study(form.clone(), written, starts).symmetry);
    Candidate::each(form, written, starts, integrated).find_map(|candidate| {
        (symmetry.exchanges.is_empty() && symmetry.flips.iter().all(|flip| flip.swapped.is_empty())).then_some(())?;
        let mut anchor = anchor.cloned().or_else(|| candidate.anchor())?;
        let form = candidate.whitened(&anchor)?;
        let (rewritten, symmetry) = (Rewritten::new(&form), (*symmetry).clone());
        if symmetry.moved().next().is_some() {
            let mut evaluator = rewritten.tapes.evaluator(Vec::new());
            let probes = Probes::choose(&form.project(starts), |point| evaluator.log_density(point))?;
            keeps_symmetry(&mut evaluator, &symmetry, probes.points).then_some(())?;
            // A pin would break it.
            anchor.is_worth_pinning = false;
        }
        Some((Studied { form, rewritten: Some(rewritten), symmetry, is_sound: true }, anchor))
    })
}

/// The integral over as many normal coordinates as it pays to integrate out. Gram-Schmidt keeps more digits than a sparse
/// factor, and is preferred where it takes as many, unless it is dear and the factor is cheaper.
fn best_integral<'g>(form: &Form<'g>, written: &Written<'_>, starts: &[Vec<f64>]) -> Option<Integral<'g>> {
    let is_scanned = std::cell::LazyCell::new(|| !oscillating(form.density, form.dimension()).is_empty());
    let slowdown = |size: usize, is_regression: bool| {
        let worthwhile = match (*is_scanned, is_regression) {
            (true, _) => WORTHWHILE_SLOWDOWN_FOR_SCANS,
            (false, true) => WORTHWHILE_SLOWDOWN_FOR_REGRESSION,
            (false, false) => WORTHWHILE_SLOWDOWN,
        };
        worthwhile * size as f64 / form.dimension() as f64
    };
    let has_one_scale = |size: usize| size + 1 == form.dimension();
    let plain = written.target.cost();
    let block =
        NormalBlock::find(form, written, || (slowdown(form.dimension(), false) - 1.0) * plain).filter(|block| {
            let is_regression =
                has_one_scale(block.size()) && block.columns.iter().all(|column| column.groups.is_none());
            (*is_scanned || block.left_out < MANY_LEFT_OUT)
                && 1.0 + block.cost() / plain <= slowdown(block.size(), is_regression)
        });
    let by_columns = || {
        let block = block.as_ref()?;
        Some(Integral::Marginal(integrated(form, block, starts)?, block.coordinates().collect()))
    };
    let (size, own) = block.as_ref().map_or((0, 0.0), |block| (block.size(), block.cost() / plain));
    let is_dear = own > WORTHWHILE_SLOWDOWN;
    let allowed = |taken: usize| if taken == size { own } else { slowdown(taken, has_one_scale(taken)) };
    match integrated_field(form, written, starts, size + usize::from(!is_dear), allowed) {
        // It may be only the factor's rounding that is singular.
        Some(infinite @ Integral::Infinite(_)) if is_dear => by_columns().or(Some(infinite)),
        field => field.or_else(by_columns),
    }
}

struct Studied<'g> {
    form: Form<'g>,
    rewritten: Option<Rewritten>,
    symmetry: Symmetry,
    /// Whether the density is positive at some probe.
    is_sound: bool,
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
        Some(rewritten) => Box::new(rewritten.tapes.evaluator(vec![0.0; form.sites])),
        None => written.target.evaluator(),
    };
    let angles = form.roles().enumerate().filter(|(_, (_, role))| role.is_angle);
    let circles = angles.map(|(coordinate, _)| Circle { coordinate, period: TAU }).collect();
    let probes = Probes::choose(&form.project(starts), |point| evaluator.log_density(point));
    let symmetry = match &probes {
        Some(probes) => {
            let invariance =
                std::cell::LazyCell::new(|| Invariance::new(form.density, vec![0.0; form.sites], &probes.points));
            let mut symmetry = symmetry::find(&mut *evaluator, probes, circles, &mut |map| invariance.holds(map));
            symmetry.exchanges.retain(|exchange| !is_coincidence(exchange, &form, written, probes.best()));
            let is_sorted: Vec<bool> = form.roles().map(|(_, role)| role.is_sorted).collect();
            for exchange in &mut symmetry.exchanges {
                exchange.is_sorted_away = exchange.components[0].iter().any(|&coordinate| is_sorted[coordinate]);
            }
            symmetry
        }
        None => Symmetry { circles, ..Symmetry::default() },
    };
    drop(evaluator);
    Studied { form, rewritten, symmetry, is_sound: probes.is_some() }
}
