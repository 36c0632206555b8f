//! Discrete unknowns that are not summed out become the last coordinates of a point, as they are.

use std::sync::Arc;

use rand::RngExt;

use crate::graph::discrete::{Declared, Draw, FARTHEST};
use crate::graph::{Graph, NodeId};
use crate::languages::library::constraints::Coupling;
use crate::languages::library::distributions::{Drawing, Generator};
use crate::languages::lower::built::{Built, Parameter};

/// A start with no prior and no end lies up to this far from its other end, or from 0.
const WIDEST_START: f64 = 1000.0;

pub fn as_draw(generator: Generator, len: usize) -> Draw {
    Box::new(move |arena, point, given, rng| Drawing { arena, point, given, rng }.draw(&generator, len))
}

pub fn give_coordinates(graph: &Graph, built: &mut Built, are_sampled: &[bool]) {
    let mut replacements = Vec::new();
    for ((unknown, span), _) in built.latent.unknowns.iter().zip(are_sampled).filter(|(_, is_sampled)| **is_sampled) {
        let declared = &unknown.declared;
        let ([low, high], input) = (unknown.ends(), graph.input(built.dimension, unknown.len));
        input.name(&declared.name, &declared.shape);
        replacements.push((graph.term(unknown.leaf), input.assuming(low, high)));
        built.latent.conditional.sampled.push(unknown.clone());
        built.jacobians.push(graph.number(0.0).id);
        built.parameters.push(Parameter {
            name: declared.name.clone(),
            element_names: declared.element_names.clone(),
            span: *span,
            coordinates: declared.shape.to_vec(),
            shape: declared.shape[..].into(),
            coupling: Coupling::Free,
            valid_values: "give whole numbers within its bounds",
            offset: built.dimension,
            input: input.id,
            value: input.id,
            inverse: unknown.leaf,
            declared: unknown.offset,
            start: Some(within(declared.clone(), [low, high])),
            flat: false,
            open_ended: false,
            logarithmic: false,
        });
        built.dimension += unknown.len;
    }
    if replacements.is_empty() {
        return;
    }
    let of_sites = built.sites.iter_mut().flat_map(|site| {
        [&mut site.total, &mut site.rows].into_iter().chain(site.datum.as_mut().map(|(datum, _)| datum))
    });
    let nodes: Vec<&mut NodeId> = of_sites.chain(&mut built.latent.conditional.nodes).collect();
    let replaced = graph.replaced(&nodes.iter().map(|id| graph.term(**id)).collect::<Vec<_>>(), &replacements);
    nodes.into_iter().zip(replaced).for_each(|(id, new)| *id = new.id);
}

/// Draws from the prior if there is one, and wherever that fails any value between the ends.
fn within(declared: Arc<Declared>, [low, high]: [f64; 2]) -> Generator {
    Box::new(move |drawing, len| {
        let draw = |prior: &Draw| prior(drawing.arena, drawing.point, drawing.given, drawing.rng);
        let mut values = declared.prior.as_ref().map_or_else(|| vec![f64::NAN; len], draw);
        for value in values.iter_mut().filter(|value| !(low..=high).contains(*value)) {
            let away = WIDEST_START.powf(drawing.rng.random()).floor() - 1.0;
            *value = match (low > -FARTHEST, high < FARTHEST) {
                (true, true) => drawing.rng.random_range(low as i64..=high as i64) as f64,
                (true, false) => low + away,
                (false, true) => high - away,
                (false, false) if drawing.rng.random() => away,
                (false, false) => -away,
            };
        }
        values
    })
}
