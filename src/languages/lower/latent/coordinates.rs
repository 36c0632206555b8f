//! The parameters and the discrete unknowns that stand for missing values in the density.

use rand::RngExt;
use rand_distr::Exp1;

use super::discrete::value_count;
use super::sampled::as_draw;
use super::standing::Standing;
use crate::graph::discrete::{Declared, Unknown};
use crate::graph::{Graph, Term};
use crate::languages::library::constraints::{Coupling, REAL, SIMPLEX, Support};
use crate::languages::library::distributions::Generator;
use crate::languages::lower::built::{Built, Parameter, Site};
use crate::languages::value::{Outcome, Value};

/// One discrete unknown for these gaps, which are of one name.
pub fn add_discrete<'g>(graph: &'g Graph, built: &mut Built, gaps: &[&Standing]) -> Outcome<Term<'g>> {
    let least = gaps.iter().map(|gap| gap.ends()[0]).fold(f64::INFINITY, f64::min).ceil();
    let most = gaps.iter().map(|gap| gap.ends()[1]).fold(f64::NEG_INFINITY, f64::max).floor();
    let (span, cause) = (gaps[0].data.span, gaps[0].uses[0].0.span);
    let (low, values) = value_count(&gaps[0].name(), [least, most], span, Some(cause))?;
    let (offset, leaf) = set_aside(graph, built, gaps.len());
    let (data, len) = (gaps[0].data, gaps.len());
    let declared = Declared {
        name: data.name.clone(),
        element_names: gaps.iter().map(|gap| gap.name()).collect(),
        shape: vec![len],
        prior: like(data.examples.clone()).map(|start| as_draw(start, len)),
    };
    built.latent.unknowns.push((Unknown { leaf: leaf.id, offset, len, low, values, declared: declared.into() }, span));
    Ok(leaf.assuming(least, most))
}

/// The known values show where the missing ones may lie.
fn like(examples: Vec<f64>) -> Option<Generator> {
    (!examples.is_empty()).then(|| -> Generator {
        Box::new(move |drawing, len| (0..len).map(|_| examples[drawing.rng.random_range(0..examples.len())]).collect())
    })
}

/// One parameter for these gaps, which are of one name, each between its ends.
pub fn add_reals<'g>(graph: &'g Graph, built: &mut Built, gaps: &[&Standing]) -> Outcome<Term<'g>> {
    let (data, len, offset) = (gaps[0].data, gaps.len(), built.dimension);
    let ends: Vec<_> = gaps.iter().map(|gap| gap.ends()).collect();
    let is_bounded = [0, 1].map(|side| ends.iter().all(|ends| ends[side].is_finite()));
    let [low, high] = [0, 1].map(|side| {
        let side: Vec<_> = ends.iter().map(|ends| ends[side]).collect();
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
    let start = like(examples);
    built.dimension += len;
    built.jacobians.push(jacobian.sum().element(0).id);
    built.parameters.push(Parameter {
        name: data.name.clone(),
        element_names: gaps.iter().map(|gap| gap.name()).collect(),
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

/// One parameter for rows of equally many gaps, each row a simplex times its total. The last gap of a row is what the
/// others leave, and so is no element of the parameter.
pub fn add_shares<'g>(graph: &'g Graph, built: &mut Built, gaps: &[&Standing], totals: Vec<f64>) -> Outcome<Term<'g>> {
    let (data, rows, width, offset) = (gaps[0].data, totals.len(), gaps.len() / totals.len(), built.dimension);
    let (shape, len) = ([rows, width - 1], rows * (width - 1));
    let (input, total) = (graph.input(offset, len), Value::packed(&[rows], graph.table(totals.clone()), data.span));
    let support = Support { low: total.number(0.0), high: total.number(1.0) };
    let (shares, jacobian) = (SIMPLEX.constrain)(&Value::packed(&shape, input, data.span), &[rows, width], &support)?;
    let shares = shares.zip(&total.widened(width)?, |share, total| share * total)?;
    let stretch = (width - 1) as f64 * totals.iter().map(|total| total.ln()).sum::<f64>();

    let (declared, given) = set_aside(graph, built, len);
    let given = Value::packed(&shape, given, data.span);
    let last = total.zip(&given.row_sums(), |total, others| total - others)?.widened(width - 1)?;
    let inverse = given.zip(&last, |share, last| share.ln() - last.ln())?.whole()?;
    let start: Generator = Box::new(move |drawing, _| {
        let spread_evenly = |total: &f64| {
            let amounts: Vec<f64> = (0..width).map(|_| drawing.rng.sample(Exp1)).collect();
            let scale = total / amounts.iter().sum::<f64>();
            amounts.into_iter().skip(1).map(move |amount| amount * scale)
        };
        totals.iter().flat_map(spread_evenly).collect()
    });

    let value = shares.whole()?;
    value.name(&format!("missing_{width}_shares"), &[rows, width]);
    input.name(&format!("u_missing_{width}_shares"), &shape);
    if gaps.iter().any(|gap| gap.ends() != [0.0, 1.0]) {
        let [low, high] = [0, 1].map(|side| graph.table(gaps.iter().map(|gap| gap.ends()[side]).collect()));
        let within = (value.at_least(low) * value.at_most(high)).select(0.0, f64::NEG_INFINITY);
        built.sites.push(Site::of(data.span, within, within.sum_of(gaps.len())));
    }
    built.dimension += len;
    built.jacobians.push((jacobian.sum().element(0) + stretch).id);
    built.parameters.push(Parameter {
        name: data.name.clone(),
        element_names: gaps.chunks(width).flat_map(|row| &row[..width - 1]).map(|gap| gap.name()).collect(),
        span: data.span,
        shape: shape[..].into(),
        coupling: Coupling::Shares,
        valid_values: "give positive values that leave something for the last gap of their row",
        coordinates: shape.to_vec(),
        offset,
        input: input.id,
        value: shares.columns(0, width - 1)?.whole()?.id,
        inverse: inverse.id,
        declared,
        start: Some(start),
        flat: false,
        open_ended: false,
        logarithmic: true,
    });
    Ok(value)
}

fn set_aside<'g>(graph: &'g Graph, built: &mut Built, len: usize) -> (usize, Term<'g>) {
    built.given += len;
    (built.given - len, graph.given(built.given - len, len))
}
