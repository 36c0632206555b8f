//! Faults that only evaluating a model shows: points outside the support, and densities that are zero.

use rand::RngExt;
use rand_distr::StandardNormal;
use rustc_hash::FxHashSet;

use super::family::Domain;
use super::model::{Concern, Guard, Model, Order, Parameter, Site};
use super::state::Built;
use super::value::{describe, shown};
use crate::graph::{Arena, Binary, MatrixOp, NodeId, Op, Point, evaluate};
use crate::problem::{Problem, Source, Span, closest};
use crate::random::stream;
use crate::target::element_name;

/// How many starts are looked at to find the statement to blame.
const STARTS: u64 = 20;

/// The text of an expression, on one line and cut short.
pub fn excerpt(source: &Source, span: Span) -> String {
    let text = source.at(span).split_whitespace().take(40).collect::<Vec<_>>().join(" ");
    if text.chars().count() > 40 { text.chars().take(39).chain(['…']).collect() } else { text }
}

/// "`y[2]`" for an element of a name, and "element [2]" for one of a longer expression.
pub fn subject(text: &str, shape: &[usize], position: usize) -> String {
    if shape.is_empty() || text.chars().all(|c| c.is_alphanumeric() || c == '_') {
        format!("`{}`", element_name(text, shape, position))
    } else {
        format!("element {}", element_name("", shape, position))
    }
}

impl Model {
    /// The point at which each parameter has its declared value. One number stands for all elements.
    pub fn point_at(&self, values: &[(String, Vec<f64>)]) -> Result<Vec<f64>, Problem> {
        let names = || self.built.parameters.iter().map(|parameter| parameter.name.as_str());
        if let Some((unknown, _)) = values.iter().find(|(name, _)| !names().any(|known| known == name)) {
            let listed = || format!("the parameters are {}", names().take(20).collect::<Vec<_>>().join(", "));
            let help = closest(unknown, names()).map_or_else(listed, |name| format!("did you mean `{name}`?"));
            return Err(Problem::error(format!("`--at {unknown}` names no parameter")).with_help(help));
        }
        let (mut point, mut given) = (vec![0.0; self.built.dimension], vec![0.0; self.built.given]);
        for parameter in self.built.parameters.iter().filter(|parameter| parameter.size() > 0) {
            let name = &parameter.name;
            let refuse = |message: String, help: &str| {
                Problem::error(message).label(parameter.span, "declared here").with_help(help).within(&self.source)
            };
            let declared = match values.iter().rfind(|(given, _)| given == name).map(|(_, values)| &values[..]) {
                None => return Err(refuse(format!("`{name}` has no value"), &format!("add `--at {name}=VALUE`"))),
                Some(&[all]) => vec![all; parameter.size()],
                Some(each) if each.len() == parameter.size() => each.to_vec(),
                Some(each) => {
                    let message =
                        format!("`--at {name}` gives {} numbers for {}", each.len(), describe(&parameter.shape));
                    return Err(refuse(message, "give a number for each element, or one for all"));
                }
            };
            if !(self.place(parameter, &declared, &mut given, &mut point)
                && self.gives_back(parameter, &declared, &point))
            {
                let help = match parameter.order {
                    Order::Free => "give a value strictly inside its bounds",
                    Order::Sorted => "give increasing values, strictly inside its bounds",
                    Order::Shares => "give positive values that sum to 1",
                    Order::Factor => "give a lower triangular matrix with a positive diagonal and rows of length 1",
                };
                return Err(refuse(format!("the value given for `{name}` is outside its support"), help));
            }
        }
        Ok(point)
    }

    /// The inverse of a simplex or a factor normalises what it is given, which would hide a mistake.
    fn gives_back(&self, parameter: &Parameter, declared: &[f64], point: &[f64]) -> bool {
        matches!(parameter.order, Order::Free | Order::Sorted)
            || self.at(&[parameter.value], point)[0]
                .iter()
                .zip(declared)
                .all(|(back, given)| (back - given).abs() < 1e-6)
    }

    /// Names the statement, and the datum or argument in it, that most often makes the density zero at a start.
    pub fn explain_zero_density(&self, seed: u64) -> Problem {
        let sites = &self.built.sites;
        let totals: Vec<_> = sites.iter().map(|site| site.total).collect();
        let (mut point, mut given) = (vec![0.0; self.built.dimension], vec![0.0; self.built.given]);
        let mut failures = vec![0; sites.len()];
        for start in 0..STARTS {
            self.draw_start(&mut stream(seed, "explain", start), &mut given, &mut point);
            let values = self.at(&totals, &point);
            failures.iter_mut().zip(values).for_each(|(count, total)| *count += u64::from(!total[0].is_finite()));
        }
        let problem = Problem::error("the density is zero or undefined at every start");
        let help =
            "correct the data or the model; if only a small region is possible, say where with `start NAME ~ ...`";
        let worst = (0..sites.len()).rev().max_by_key(|&site| failures[site]).filter(|&site| failures[site] > 0);
        let Some(site) = worst.map(|site| &sites[site]) else { return problem.with_help(help).within(&self.source) };
        for start in 0..STARTS {
            self.draw_start(&mut stream(seed, "explain", start), &mut given, &mut point);
            if !self.at(&[site.total], &point)[0][0].is_finite() {
                break;
            }
        }
        let inside = |guard: &&Guard| guard.concern != Concern::Edge && site.span.to(guard.span) == site.span;
        let broken = self
            .built
            .guards
            .iter()
            .filter(inside)
            .find_map(|guard| Some((guard, breach(&self.arena, guard, &point)?)));
        match broken {
            Some((guard, value)) => {
                problem.label(guard.span, format!("{}; at one start it is {}", guard.message, shown(value)))
            }
            None => problem.label(site.span, self.blame(site, &point)),
        }
        .with_help(help)
        .within(&self.source)
    }

    fn blame(&self, site: &Site, point: &[f64]) -> String {
        let rows = self.at(&[site.rows], point).remove(0);
        let row = rows.iter().position(|term| !term.is_finite()).unwrap_or(0);
        let outcome = match rows.get(row) {
            Some(&f64::NEG_INFINITY) => "this has probability zero",
            Some(&f64::INFINITY) => "this is infinite",
            _ => "this is not a number",
        };
        let (when, shape) = match &site.steps {
            Some((variable, first)) => (format!(" when {variable} = {}", first + row as i64), &[][..]),
            None => (String::new(), if rows.len() > 1 { &site.shape[..] } else { &[] }),
        };
        match site.datum {
            Some((datum, span)) => {
                let values = self.at(&[datum], point).remove(0);
                let (name, value) =
                    (subject(&excerpt(&self.source, span), shape, row), shown(values[row.min(values.len() - 1)]));
                if name.trim_matches('`') == value {
                    format!("{outcome} for the value {value}{when}")
                } else {
                    format!("{outcome} for {name}, which is {value}{when}")
                }
            }
            None if shape.is_empty() => format!("{outcome}{when}"),
            None => format!("{outcome} in element {}", element_name("", shape, row)),
        }
    }
}

/// The guarded value in the first element where the guard fails.
fn breach(arena: &Arena, guard: &Guard, point: &[f64]) -> Option<f64> {
    let values = evaluate(arena, &[guard.holds, guard.value], Point { inputs: point, given: &[] });
    let row = values[0].iter().position(|&holds| holds == 0.0)?;
    values[1].get(row).or(values[1].first()).copied()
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
    built.sites.iter().filter_map(fault).take(super::MOST_PROBLEMS).collect()
}

/// Lints for guards that can fail. Each is confirmed at a real point, so that a loose bound raises none.
pub fn guard_lints(arena: &Arena, built: &Built, source: &Source) -> Vec<Problem> {
    /// Bounds the work, in array elements, and so the number of points that a large model is tried at.
    const BUDGET: usize = 4_000_000;
    let mut rng = stream(0, "lint", 0);
    let (mut lints, mut spent) = (Vec::<Problem>::new(), 0);
    for guard in &built.guards {
        let wanted = guard.concern == Concern::Edge || (guard.in_statement && guard.concern != Concern::Other);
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
            breach(arena, guard, &point).filter(|&value| is_real(value))
        };
        if let Some(value) = (0..tries).find_map(fails) {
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
