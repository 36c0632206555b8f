//! Gives each missing value its part, now that the whole model is known.
//!
//! One that the density reads becomes a parameter or a discrete unknown. One that only has a distribution integrates to
//! 1, so it leaves the density and is drawn as a prediction. One with neither is passed over.

use jams_engine::target::{Variable, element_name};
use rand::RngExt;

use super::discrete::value_count;
use super::liveness::readers;
use crate::graph::discrete::Unknown;
use crate::graph::{Graph, NodeId, Term};
use crate::languages::library::constraints::{Coupling, REAL, Support};
use crate::languages::library::distributions::Generator;
use crate::languages::lower::built::{Built, Fill, GapStatement, GappedData, Parameter, Site};
use crate::languages::value::{Outcome, Value};
use crate::problem::{Problem, Span};

/// What the model says about one gap.
#[derive(Clone)]
struct Standing {
    /// The statements that have it on their left.
    statements: Vec<usize>,
    ends: [f64; 2],
    is_discrete: bool,
    /// Whether it has to stay in the density.
    is_unknown: bool,
}

pub fn settle_gaps(graph: &Graph, built: &mut Built) -> Outcome<()> {
    let (all_data, statements) = (std::mem::take(&mut built.latent.data), std::mem::take(&mut built.latent.statements));
    let standings = standings(graph, built, &all_data, &statements)?;
    let (mut replacements, mut rest, mut places) = (Vec::new(), &standings[..], Vec::new());
    for data in &all_data {
        let own = rest.split_off(..data.positions.len()).unwrap_or_default();
        replacements.push((graph.term(data.leaf), in_density(graph, built, data, own, &statements)?));
        built.latent.fillers.push((data.offset..data.offset + own.len(), data.filler));
        places.extend(data.offset..data.offset + own.len());
        for (rank, standing) in own.iter().enumerate().filter(|(_, standing)| !standing.statements.is_empty()) {
            let variable = match (standing.is_discrete, standing.is_unknown) {
                (true, _) => Variable::discrete,
                (false, true) => Variable::parameter,
                (false, false) => Variable::output,
            };
            built.reported.push((
                variable(name_of(data, rank), &[]),
                graph.term(data.leaf).element(rank).id,
                data.span,
            ));
        }
    }
    for GapStatement { span, gaps, own, .. } in statements {
        let Some(own) = own else { continue };
        let is_kept = |gap: &u32| standings[*gap as usize].is_unknown;
        let kept: Vec<_> = (0..).zip(&gaps).filter(|(_, gap)| is_kept(gap)).map(|(row, _)| row).collect();
        if !kept.is_empty() {
            let rows = graph.term(own.rows).gather(&kept);
            built.sites.push(Site::of(span, rows, rows.sum_of(kept.len())));
        }
        if kept.len() < gaps.len() {
            let places = gaps.iter().map(|gap| (!is_kept(gap)).then(|| places[*gap as usize])).collect();
            built.latent.fills.push(Fill { generator: own.generator, applies: Some(own.applies), places });
        }
    }
    let nodes = built
        .sites
        .iter_mut()
        .flat_map(|site| [&mut site.total, &mut site.rows].into_iter().chain(site.datum.as_mut().map(|(id, _)| id)));
    let nodes: Vec<&mut NodeId> = nodes.collect();
    let replaced = graph.replaced(&nodes.iter().map(|id| graph.term(**id)).collect::<Vec<_>>(), &replacements);
    nodes.into_iter().zip(replaced).for_each(|(id, new)| *id = new.id);
    Ok(())
}

fn name_of(data: &GappedData, rank: usize) -> String {
    element_name(&data.name, &data.shape, data.positions[rank])
}

fn standings(
    graph: &Graph,
    built: &Built,
    all_data: &[GappedData],
    statements: &[GapStatement],
) -> Result<Vec<Standing>, Problem> {
    let leaves: Vec<_> = all_data.iter().map(|data| data.leaf).collect();
    let arguments =
        statements.iter().flat_map(|one| one.own.iter().flat_map(|own| &own.reads).map(|&id| (id, one.span)));
    let roots: Vec<_> = built.sites.iter().map(|site| (site.total, site.span)).chain(arguments).collect();
    let by_density = readers(graph, &roots, &leaves);
    let outputs = built.reported.iter().map(|(_, node, span)| (*node, *span));
    let by_outputs =
        readers(graph, &outputs.chain(built.latent.read_by_predictions.iter().copied()).collect::<Vec<_>>(), &leaves);

    let nothing = Standing {
        statements: Vec::new(),
        ends: [f64::INFINITY, f64::NEG_INFINITY],
        is_discrete: true,
        is_unknown: false,
    };
    let mut standings: Vec<_> =
        by_density.iter().map(|reader| Standing { is_unknown: reader.is_some(), ..nothing.clone() }).collect();
    for (which, statement) in statements.iter().enumerate() {
        for (&gap, [low, high]) in statement.gaps.iter().zip(statement.ends.iter().cycle()) {
            let standing = &mut standings[gap as usize];
            // Two densities of one value do not integrate to 1, unless an `if` keeps them apart.
            let excludes = |other: &usize| {
                statement.branches.iter().any(|&(holds, taken)| statements[*other].branches.contains(&(holds, !taken)))
            };
            standing.is_unknown |= !standing.statements.iter().all(excludes);
            standing.statements.push(which);
            standing.ends = [standing.ends[0].min(*low), standing.ends[1].max(*high)];
            standing.is_discrete &= statement.is_discrete;
        }
    }
    let cells = all_data.iter().flat_map(|data| (0..data.positions.len()).map(move |rank| (data, rank)));
    for (gap, (data, rank)) in cells.enumerate() {
        let standing = &mut standings[gap];
        standing.ends = [standing.ends[0].max(data.ends[0]), standing.ends[1].min(data.ends[1])];
        standing.is_discrete |= data.integer && standing.is_unknown;
        if let Some(reader) = by_density[gap].or(by_outputs[gap]).filter(|_| standing.statements.is_empty()) {
            return Err(no_distribution(data, rank, reader));
        }
    }
    Ok(standings)
}

fn no_distribution(data: &GappedData, rank: usize, reader: Span) -> Problem {
    let example = if data.integer { "categorical(...)" } else { "normal(...)" };
    Problem::error(format!("`{}` is missing, and has no distribution", name_of(data, rank)))
        .label(reader, "it is read here")
        .label(data.span, "declared here")
        .with_help(format!(
            "give it one with `{} ~ {example}`, or pass over it with `if not is_missing(...)`",
            data.name
        ))
}

/// What takes the place of the leaf of one `data` name in the density.
fn in_density<'g>(
    graph: &'g Graph,
    built: &mut Built,
    data: &GappedData,
    standings: &[Standing],
    statements: &[GapStatement],
) -> Outcome<Term<'g>> {
    let (mut parts, mut sources) = (vec![graph.number(data.filler)], vec![0; standings.len()]);
    for is_discrete in [false, true] {
        let ranks: Vec<_> = (0..standings.len())
            .filter(|&rank| standings[rank].is_unknown && standings[rank].is_discrete == is_discrete)
            .collect();
        if ranks.is_empty() {
            continue;
        }
        let ends = [0, 1].map(|side| ranks.iter().map(|&rank| standings[rank].ends[side]).collect::<Vec<_>>());
        let part = if is_discrete {
            let (least, most) = (
                ends[0].iter().fold(f64::INFINITY, |a, &b| a.min(b)).ceil(),
                ends[1].iter().fold(f64::NEG_INFINITY, |a, &b| a.max(b)).floor(),
            );
            let cause = statements[standings[ranks[0]].statements[0]].span;
            let values = value_count(&name_of(data, ranks[0]), [least, most], data.span, Some(cause))?;
            let (offset, leaf) = set_aside(graph, built, ranks.len());
            built
                .latent
                .unknowns
                .push((Unknown { leaf: leaf.id, offset, len: ranks.len(), low: least as i64, values }, data.span));
            leaf.assuming(least, most)
        } else {
            add_parameter(graph, built, data, &ranks, ends)?
        };
        let start: usize = parts.iter().map(|part| part.len()).sum();
        (start as u32..).zip(&ranks).for_each(|(source, &rank)| sources[rank] = source);
        let node = part.id;
        built.latent.fills.push(Fill {
            generator: Box::new(move |drawing, _| drawing.values(&[node])[0].to_vec()),
            applies: None,
            places: ranks.iter().map(|rank| Some(data.offset + rank)).collect(),
        });
        parts.push(part);
    }
    Ok(graph.concat(&parts).gather(&sources))
}

fn set_aside<'g>(graph: &'g Graph, built: &mut Built, len: usize) -> (usize, Term<'g>) {
    built.given += len;
    (built.given - len, graph.given(built.given - len, len))
}

/// One parameter for these gaps, each between its `ends`.
fn add_parameter<'g>(
    graph: &'g Graph,
    built: &mut Built,
    data: &GappedData,
    ranks: &[usize],
    ends: [Vec<f64>; 2],
) -> Outcome<Term<'g>> {
    let (len, offset) = (ranks.len(), built.dimension);
    let is_bounded = ends.each_ref().map(|side| side.iter().all(|end| end.is_finite()));
    let [low, high] = ends.map(|side| {
        let shared = side.iter().all(|&end| end == side[0]);
        Value::packed(&[len], graph.table(side[..if shared { 1 } else { len }].to_vec()), data.span)
    });
    let (support, input) = (Support { low, high }, graph.input(offset, len));
    let (value, jacobian) = (REAL.constrain)(&Value::packed(&[len], input, data.span), &[len], &support)?;
    let (declared, given) = set_aside(graph, built, len);
    let inverse = (REAL.unconstrain)(&Value::packed(&[len], given, data.span), &support)?.whole()?;
    let (value, examples) = (value.whole()?, data.examples.clone());
    value.name(&format!("missing_{}", data.name), &[len]);
    input.name(&format!("u_missing_{}", data.name), &[len]);
    // The known values show where the missing ones may lie.
    let start = (!examples.is_empty()).then(|| -> Generator {
        Box::new(move |drawing, len| (0..len).map(|_| examples[drawing.rng.random_range(0..examples.len())]).collect())
    });
    built.dimension += len;
    built.jacobians.push(jacobian.sum().element(0).id);
    built.parameters.push(Parameter {
        name: data.name.clone(),
        element_names: ranks.iter().map(|&rank| name_of(data, rank)).collect(),
        span: data.span,
        shape: [len][..].into(),
        coupling: Coupling::Free,
        valid_values: REAL.valid_values,
        coordinates: vec![len],
        offset,
        input: input.id,
        value: value.id,
        inverse: inverse.id,
        declared,
        start,
        flat: false,
        open_ended: is_bounded != [true; 2],
        logarithmic: is_bounded != [false; 2],
    });
    Ok(value)
}
