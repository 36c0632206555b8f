//! Gives each missing value its part, now that the whole model is known.
//!
//! One that the density reads becomes a parameter or a discrete unknown. One that only has a distribution integrates to
//! 1, so it leaves the density and is drawn as a prediction. One with neither is passed over.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use jams_engine::target::Variable;

use super::coordinates::{add_discrete, add_reals, add_shares};
use super::standing::{Standing, standings};
use crate::graph::{Graph, NodeId, Term};
use crate::languages::library::distributions::Generator;
use crate::languages::lower::built::{Built, Fill, GapStatement, GappedData, Site, Tie};
use crate::languages::value::Outcome;

/// The term and the row that stand for a gap in the density, if it stays there.
type Source<'g> = Option<(Term<'g>, usize)>;

pub fn settle_gaps(graph: &Graph, built: &mut Built) -> Outcome<()> {
    let (all_data, statements) = (std::mem::take(&mut built.latent.data), std::mem::take(&mut built.latent.statements));
    let standings = standings(graph, built, &all_data, &statements)?;
    let sources = sources(graph, built, &standings)?;
    let (mut replacements, mut rest) = (Vec::new(), &sources[..]);
    for data in &all_data {
        let own = rest.split_off(..data.positions.len()).unwrap_or_default();
        replacements.push((graph.term(data.leaf), in_density(graph, built, data, own)));
        built.latent.fillers.push((data.offset..data.offset + own.len(), data.filler));
    }
    // Each gap that is left to be drawn, with its place among the given values and the bounds of its declaration.
    let drawn: Vec<_> =
        standings.iter().map(|gap| (!gap.is_unknown).then_some((gap.data.offset + gap.rank, gap.data.ends))).collect();
    for GapStatement { span, gaps, own, has_angles, .. } in statements {
        let Some(own) = own else { continue };
        let drawn: Vec<_> = gaps.iter().map(|at| drawn[at.gap as usize]).collect();
        let kept: Vec<_> = (0..).zip(&drawn).filter(|(_, drawn)| drawn.is_none()).map(|(row, _)| row).collect();
        if !kept.is_empty() {
            let rows = graph.term(own.rows).gather(&kept);
            built.sites.push(Site::of(span, rows, rows.sum_of(kept.len())));
        }
        if kept.len() < gaps.len() {
            let (places, bounds) = drawn.into_iter().map(Option::unzip).unzip();
            let generator = if has_angles { turned_into(own.generator, bounds) } else { own.generator };
            built.latent.fills.push(Fill { generator, applies: Some(own.applies), places });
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

/// Adds the unknowns that the gaps need, and reports each gap. Those that are parameters are reported in their order.
fn sources<'g>(graph: &'g Graph, built: &mut Built, standings: &[Standing]) -> Outcome<Vec<Source<'g>>> {
    let mut sources = vec![None; standings.len()];
    let mut assign = |term: Term<'g>, gaps: &[usize]| {
        gaps.iter().enumerate().for_each(|(row, &gap)| sources[gap] = Some((term, row)));
    };
    let of = |gaps: &[usize]| gaps.iter().map(|&gap| &standings[gap]).collect::<Vec<_>>();
    let all: Vec<usize> = (0..standings.len()).collect();
    for name in all.chunk_by(|&a, &b| standings[a].data.leaf == standings[b].data.leaf) {
        let free = name.iter().filter(|&&gap| standings[gap].is_unknown && standings[gap].tie.is_none());
        let (discrete, reals): (Vec<usize>, Vec<usize>) = free.partition(|&&gap| standings[gap].is_discrete());
        if !reals.is_empty() {
            assign(add_reals(graph, built, &of(&reals))?, &reals);
        }
        if !discrete.is_empty() {
            assign(add_discrete(graph, built, &of(&discrete))?, &discrete);
        }
    }
    // The rows of shares, by how many gaps each has.
    let mut shares: BTreeMap<usize, (Vec<usize>, Vec<f64>)> = BTreeMap::new();
    let (mut fixed, mut numbers) = (Vec::new(), Vec::new());
    for (gap, standing) in standings.iter().enumerate() {
        match standing.tie {
            Some(Tie::Shares(row, total)) if row[0] as usize == gap => {
                let (gaps, totals) = shares.entry(row.len()).or_default();
                gaps.extend(row.iter().map(|&gap| gap as usize));
                totals.push(*total);
            }
            Some(Tie::Shares(..)) => {}
            _ if standing.uses.is_empty() => {}
            tie => {
                report(graph, built, standing, standing.is_unknown && tie.is_none());
                if let Some(&Tie::Fixed(_, number)) = tie {
                    fixed.push(gap);
                    numbers.push(number);
                }
            }
        }
    }
    if !fixed.is_empty() {
        assign(graph.table(numbers), &fixed);
    }
    for (width, (gaps, totals)) in shares {
        assign(add_shares(graph, built, &of(&gaps), totals)?, &gaps);
        gaps.iter().enumerate().for_each(|(at, &gap)| report(graph, built, &standings[gap], at % width < width - 1));
    }
    for standing in standings {
        if let Some(&Tie::Mirror(gap, twin)) = standing.tie {
            sources[gap as usize] = sources[twin as usize];
        }
    }
    Ok(sources)
}

fn report(graph: &Graph, built: &mut Built, gap: &Standing, is_free: bool) {
    let variable = match (gap.is_discrete(), is_free) {
        (true, _) => Variable::discrete,
        (false, true) => Variable::parameter,
        (false, false) => Variable::output,
    };
    let mut variable = variable(gap.name(), &[]);
    // The sampler finds the circle of one that is a parameter, if all that reads it goes round too.
    if let Some([low, high]) = gap.turn().filter(|_| !gap.is_unknown) {
        variable = variable.on_circle(low, high);
    }
    built.reported.push((variable, graph.term(gap.data.leaf).element(gap.rank).id, gap.data.span));
}

/// What takes the place of the leaf of one `data` name in the density. A report finds the same values in the leaf.
fn in_density<'g>(graph: &'g Graph, built: &mut Built, data: &GappedData, sources: &[Source<'g>]) -> Term<'g> {
    let mut parts = vec![graph.number(data.filler)];
    let position = |source: &Source<'g>| {
        let Some((term, row)) = *source else { return 0 };
        if !parts.contains(&term) {
            parts.push(term);
        }
        let start: usize = parts.iter().take_while(|&&part| part != term).map(|part| part.len()).sum();
        (start + row.min(term.len() - 1)) as u32
    };
    let positions: Vec<_> = sources.iter().map(position).collect();
    let whole = graph.concat(&parts).gather(&positions);
    if sources.iter().any(Option::is_some) {
        let node = whole.spread(sources.len()).id;
        built.latent.fills.push(Fill {
            generator: Box::new(move |drawing, _| drawing.values(&[node])[0].to_vec()),
            applies: None,
            places: (data.offset..).zip(sources).map(|(place, source)| source.map(|_| place)).collect(),
        });
    }
    whole
}

/// Moves each drawn angle by whole turns into its bounds, where it has any.
fn turned_into(angles: Generator, bounds: Vec<Option<[f64; 2]>>) -> Generator {
    Box::new(move |drawing, len| {
        let turned = |(angle, bounds): (f64, &Option<[f64; 2]>)| match *bounds {
            Some([low, _]) if angle < low => low + (angle - low).rem_euclid(TAU),
            Some([_, high]) if angle > high => high - (high - angle).rem_euclid(TAU),
            _ => angle,
        };
        angles(drawing, len).into_iter().zip(&bounds).map(turned).collect()
    })
}
