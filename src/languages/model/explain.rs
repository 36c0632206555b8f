//! Faults that only evaluating a model shows: points outside the support, and densities that are zero.

use jams_engine::random::stream;
use jams_engine::target::element_name;

use super::Model;
use crate::graph::eval::Workspace;
use crate::languages::lower::{Coupling, Parameter, Site};
use crate::languages::value::{Concern, Guard, describe, excerpt, shown, subject};
use crate::problem::{Problem, closest};

/// How many starts are looked at to find the statement to blame.
const STARTS: u64 = 20;

impl Model {
    /// The point at which each parameter has its declared value. One number stands for all elements.
    pub fn point_at(&self, values: &[(String, Vec<f64>)]) -> Result<Vec<f64>, Problem> {
        let names = || self.built.parameters.iter().map(|parameter| parameter.name.as_str());
        let is_gap =
            |name: &String| self.built.parameters.iter().any(|parameter| parameter.element_names.contains(name));
        if let Some((unknown, _)) = values.iter().find(|(name, _)| !names().any(|known| known == name) && !is_gap(name))
        {
            if self.built.reported.iter().any(|(variable, ..)| variable.is_discrete && variable.name == *unknown) {
                let problem = Problem::error(format!("`{unknown}` is summed out, so a point has no value for it"));
                return Err(problem.with_help(format!("leave `--at {unknown}` out")));
            }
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
            let value_of =
                |name: &String| values.iter().rfind(|(given, _)| given == name).map(|(_, values)| &values[..]);
            let by_gap: Option<Vec<f64>> =
                parameter.element_names.iter().map(|gap| value_of(gap)?.first().copied()).collect();
            let declared = match value_of(name).or(by_gap.as_deref().filter(|each| !each.is_empty())) {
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
                return Err(refuse(
                    format!("the value given for `{name}` is outside its support"),
                    parameter.valid_values,
                ));
            }
        }
        Ok(point)
    }

    /// The inverse of a simplex or a factor normalises what it is given, which would hide a mistake.
    fn gives_back(&self, parameter: &Parameter, declared: &[f64], point: &[f64]) -> bool {
        let largest = declared.iter().fold(1.0_f64, |most, given| most.max(given.abs()));
        matches!(parameter.coupling, Coupling::Free | Coupling::Sorted)
            || self.at(&[parameter.value], point)[0]
                .iter()
                .zip(declared)
                .all(|(back, given)| (back - given).abs() < 1e-6 * largest)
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
        let mut workspace = Workspace::new(&self.tapes[0]);
        workspace.run(&point, &[]);
        if let Some((node, what)) = workspace.failure() {
            let advice = self.arena.equation_of(node).map_or(help, |equation| equation.signature.method.advice());
            let problem = problem.label(self.arena.origin(node).unwrap_or(site.span), format!("at one start, {what}"));
            return problem.with_help(advice).within(&self.source);
        }
        let inside = |guard: &&Guard| guard.concern != Concern::Edge && site.span.to(guard.span) == site.span;
        let broken =
            self.built.guards.iter().filter(inside).find_map(|guard| Some((guard, guard.breach(&self.arena, &point)?)));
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
