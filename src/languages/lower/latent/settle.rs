//! Leaves a density of coordinates alone: missing values get their parts, and discrete unknowns are summed out or sampled.

use rustc_hash::FxHashSet;

use super::missing::settle_gaps;
use super::sampled::give_coordinates;
use crate::graph::discrete::{Effort, Summed, sum_out, too_dear};
use crate::graph::{Graph, NodeId, Term};
use crate::languages::library::constraints::{Coupling, REAL};
use crate::languages::lower::built::{Built, Parameter, Site};
use crate::languages::value::Abort;
use crate::problem::{Problem, Span};

pub fn settle(graph: &Graph, built: &mut Built, effort: Effort) -> Result<(), Problem> {
    let latent = &built.latent;
    let leaves =
        latent.data.iter().map(|data| data.leaf).chain(latent.unknowns.iter().map(|(unknown, _)| unknown.leaf));
    let mut above: FxHashSet<NodeId> = leaves.collect();
    if above.is_empty() {
        if built.dimension == 0 && built.has_generated_quantities {
            add_placeholder(graph, built);
        }
        return Ok(());
    }
    let guarded = built.guards.iter().flat_map(|guard| [guard.holds, guard.value]);
    let roots: Vec<_> =
        guarded.chain(built.parameters.iter().map(|parameter| parameter.value)).map(|id| graph.term(id)).collect();
    for term in graph.unknown_nodes(&roots) {
        above.extend(term.arguments().iter().any(|argument| above.contains(&argument.id)).then_some(term.id));
    }
    if let Some(parameter) = built.parameters.iter().find(|parameter| above.contains(&parameter.value)) {
        return Err(Problem::error(format!(
            "the support of `{}` depends on a discrete unknown or a missing value",
            parameter.name
        ))
        .label(parameter.span, "declared here")
        .with_help(
            "give it bounds and a transform that are fixed, and write its prior as a `~` statement of its own",
        ));
    }
    built.guards.retain(|guard| !above.contains(&guard.holds) && !above.contains(&guard.value));
    if let Err(Abort::Problem(problem) | Abort::Fatal(problem)) = settle_gaps(graph, built) {
        return Err(problem);
    }
    if !built.latent.unknowns.is_empty() {
        sum_out_unknowns(graph, built, effort);
    }
    if built.dimension == 0 && built.latent.draws_any() {
        add_placeholder(graph, built);
    }
    Ok(())
}

/// One site takes the place of all that read a discrete unknown that is summed.
fn sum_out_unknowns(graph: &Graph, built: &mut Built, effort: Effort) {
    let unknowns: Vec<_> = built.latent.unknowns.iter().map(|(unknown, _)| unknown.clone()).collect();
    let are_sampled = too_dear(&unknowns, &terms(graph, built), effort);
    let summed = unknowns.into_iter().zip(&are_sampled).filter(|(_, is_sampled)| !**is_sampled);
    let summed: Vec<_> = summed.map(|(unknown, _)| unknown).collect();
    if !summed.is_empty() {
        let Summed { absorbed, total, conditional } =
            sum_out(graph, &summed, &terms(graph, built)).expect("what is too dear is sampled");
        let last = absorbed
            .iter()
            .rposition(|&absorbed| absorbed)
            .map_or(built.latent.unknowns[0].1, |site| built.sites[site].span);
        let mut absorbed = absorbed.into_iter();
        built.sites.retain(|_| absorbed.next() != Some(true));
        built.sites.push(Site::of(last, total, total));
        built.latent.conditional = conditional;
    }
    give_coordinates(graph, built, &are_sampled);
}

/// Each site, and the number of rows that it is summed over.
fn terms<'g>(graph: &'g Graph, built: &Built) -> Vec<(Term<'g>, usize)> {
    let by_rows = |site: &Site| {
        let rows = graph.term(site.rows);
        if rows.len() > 1 { (rows, rows.len()) } else { (graph.term(site.total), 1) }
    };
    built.sites.iter().map(by_rows).collect()
}

/// The sampler needs a coordinate, so a model with no continuous unknown gets a standard normal one that nothing reads.
fn add_placeholder(graph: &Graph, built: &mut Built) {
    let input = graph.input(0, 1);
    input.name("placeholder", &[]);
    built.dimension = 1;
    built.jacobians.push((-0.5 * input.square() - 0.5 * std::f64::consts::TAU.ln()).id);
    built.parameters.push(Parameter {
        name: "placeholder".to_owned(),
        element_names: Vec::new(),
        span: Span::default(),
        shape: [0][..].into(),
        coupling: Coupling::Free,
        valid_values: REAL.valid_values,
        coordinates: Vec::new(),
        offset: 0,
        input: input.id,
        value: input.id,
        inverse: graph.number(0.0).id,
        declared: 0,
        start: Some(Box::new(|_, _| Vec::new())),
        flat: false,
        open_ended: true,
        logarithmic: false,
    });
}
