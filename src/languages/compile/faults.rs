//! Errors and lints that show only in the finished graph.

use jams_engine::random::stream;
use jams_engine::target::element_name;
use rand::RngExt;
use rand_distr::StandardNormal;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Arena, Binary, Graph, MatrixOp, NodeId, Op, Point, evaluate};
use crate::languages::lower::{Built, Parameter, Site};
use crate::languages::value::{Concern, Domain, Guard, excerpt};
use crate::problem::{Problem, Source};

/// A block may shadow a name, but the summary has one row for it.
pub fn reported_twice(built: &Built) -> impl Iterator<Item = Problem> {
    let mut seen = FxHashMap::default();
    built.reported.iter().filter_map(move |(variable, _, span)| {
        let first = seen.insert(&variable.name, *span)?;
        let problem = Problem::error(format!("two things would be reported as `{}`", variable.name));
        Some(problem.label(*span, "this one").label(first, "and this one").with_help("rename one of them"))
    })
}

pub fn prediction_in_density(graph: &Graph, built: &Built) -> Option<Problem> {
    let arena = graph.arena();
    let declarations = built
        .parameters
        .iter()
        .zip(&built.jacobians)
        .flat_map(|(parameter, &jacobian)| [parameter.value, jacobian].map(|id| (id, parameter.span)));
    let mut seen = FxHashSet::default();
    built.predictions.first()?;
    built.sites.iter().map(|site| (site.total, site.span)).chain(declarations).find_map(|(root, span)| {
        let nodes = arena.order(&[root], |id| arena[id].known || seen.contains(&id));
        let drawn = |&id: &NodeId| {
            built.predictions.iter().find(|prediction| arena[id].op == Op::Given(prediction.offset as u32))
        };
        let culprit = nodes.iter().find_map(drawn);
        seen.extend(nodes);
        let problem = Problem::error("a predictive draw cannot feed the density")
            .label(span, "used here")
            .label(culprit?.span, "drawn here");
        Some(problem.with_help("declare it with `param` if it is an unknown of the model"))
    })
}

/// Errors for statements that use a NaN computed from data alone, such as the log of a negative number.
pub fn undefined_data(arena: &Arena, built: &Built) -> Vec<Problem> {
    // These may leave an argument, or some of its elements, unused.
    let may_ignore = |id: NodeId| match arena[id].op {
        Op::Binary(op) => !matches!(op, Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide),
        Op::Unary(_) | Op::Special(..) | Op::Sum | Op::Matrix(MatrixOp::Product { .. }) => false,
        _ => true,
    };
    let mut seen = FxHashSet::default();
    let fault = |site: &Site| {
        let nodes = arena.order(&[site.rows], |id| arena[id].known || may_ignore(id) || seen.contains(&id));
        let mut data = nodes.into_iter().filter(|&id| seen.insert(id) && arena[id].known);
        let (row, len) =
            data.find_map(|id| Some((arena.passing_values(id).iter().position(|x| x.is_nan())?, arena[id].len)))?;
        let place = match &site.steps {
            _ if len == 1 || len != arena[site.rows].len => String::new(),
            Some((variable, first)) => format!(" when {variable} = {}", first + row as i64),
            None => format!(" in element {}", element_name("", &site.shape, row)),
        };
        let problem = Problem::error("the data make part of this statement undefined")
            .label(site.span, format!("not a number{place}"));
        Some(problem.with_help("look for the log or square root of a negative number, or for 0 / 0"))
    };
    built.sites.iter().filter_map(fault).take(crate::languages::resolve::MOST_PROBLEMS).collect()
}

/// Lints for guards that can fail. Each is confirmed at a real point, so that a loose bound raises none.
pub fn guard_lints(arena: &Arena, built: &Built, source: &Source) -> Vec<Problem> {
    /// Bounds the work, in array elements, and so the number of points that a large model is tried at.
    const BUDGET: usize = 4_000_000;
    let mut rng = stream(0, "lint", 0);
    let (mut lints, mut spent) = (Vec::<Problem>::new(), 0);
    let (totals, given): (Vec<_>, _) = (built.sites.iter().map(|site| site.total).collect(), vec![0.0; built.given]);
    for guard in &built.guards {
        let wanted = guard.concern != Concern::Other;
        if !wanted || spent > BUDGET || lints.iter().any(|lint| lint.span() == Some(guard.span)) {
            continue;
        }
        let nodes = arena.order(&[guard.holds], |id| arena[id].known);
        // What a recurrence does at wild points says little about where the posterior lies.
        if nodes.iter().any(|&id| matches!(arena[id].op, Op::Given(_) | Op::Pending | Op::Scan(_))) {
            continue;
        }
        let work = built.dimension + nodes.iter().map(|&id| arena[id].len + 30).sum::<usize>();
        let tries = (BUDGET / 4 / work).clamp(2, 32);
        spent += work * tries;
        let is_real = |value: f64| guard.concern == Concern::Edge || value < 0.0 || (value > 1.0 && value.is_finite());
        let fails = |_| {
            let point: Vec<_> = (0..built.dimension).map(|_| 3.0 * rng.sample::<f64, _>(StandardNormal)).collect();
            Some((guard.breach(arena, &point).filter(|&value| is_real(value))?, point))
        };
        if let Some((value, point)) = (0..tries).find_map(fails) {
            // A density in an expression or a function may lie in a branch that is not taken, or feed only an output.
            if !guard.in_statement && guard.concern != Concern::Edge {
                spent += arena.order(&totals, |id| arena[id].known).iter().map(|&id| arena[id].len + 30).sum::<usize>();
                let terms = evaluate(arena, &totals, Point { inputs: &point, given: &given });
                let is_spoilt = |(site, term): (&Site, &std::sync::Arc<Vec<f64>>)| {
                    term[0].is_nan() && arena.order(&[site.total], |id| arena[id].known).contains(&guard.holds)
                };
                if !built.sites.iter().zip(&terms).any(is_spoilt) {
                    continue;
                }
            }
            let mut involved = built.parameters.iter().filter(|parameter| nodes.contains(&parameter.input));
            let culprit = involved.next().filter(|_| involved.next().is_none());
            lints.push(guard_lint(guard, value, culprit, source));
        }
    }
    lints
}

fn guard_lint(guard: &Guard, value: f64, parameter: Option<&Parameter>, source: &Source) -> Problem {
    let Concern::Domain(domain) = guard.concern else {
        return Problem::lint(format!("a bound that depends on parameters cuts the density to zero wherever it passes `{}`", guard.message))
            .label(guard.span, "the support of this moves with the parameters")
            .with_help("samplers cope badly with such a cliff; bound the parameter by the data, as in `param top in (max(y), inf)`");
    };
    let text = excerpt(source, guard.span);
    let (bounds, function) = if domain == Domain::Probability { ("(0, 1)", "inv_logit") } else { ("(0, inf)", "exp") };
    let lint = Problem::lint(format!(
        "`{text}` can be {}, but {}",
        if value < 0.0 { "negative" } else { "above 1" },
        guard.message
    ))
    .label(guard.span, "used here");
    match parameter {
        Some(parameter) => lint
            .label(parameter.span, "declared here")
            .with_help(format!("bound the parameter, as in `param {} in {bounds}`", parameter.name)),
        None => {
            lint.with_help(format!("the density is zero there; bound the parameters in it, or wrap it in `{function}`"))
        }
    }
}
