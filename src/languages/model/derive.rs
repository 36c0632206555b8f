//! The log density and its gradient as formulas, under the model's own names: the graph that runs, or its plain form.

use super::Model;
use crate::graph::{Graph, Notation, Printer, gradient};
use crate::languages::lower::Parameter;

/// A model that was written out step by step has more lines than anyone would read.
const MOST_LINES: usize = 2_000;

const LEGEND: &str = "\
Operations go element by element, Σ adds all elements, and @ multiplies matrices.
u_NAME is the unconstrained value of NAME. The log density includes the Jacobian.";

/// The legend's line for each word, if the formulas use it.
const GLOSSES: &[(&str, &str)] = &[
    ("sum_into", "sum_into(places, x) adds each element of x to its place in an array of zeros."),
    ("places1", "places1, places2 and so on are lists of positions that the data fix."),
    (
        "qr_factor",
        "qr_factor stands for all rows of a residual that is linear in the vector it multiplies: it is the triangle of their QR factorisation.",
    ),
    ("row_counts", "row_counts says how often each distinct row of the data occurs. The sum is over those rows."),
    ("group_means", "group_means holds each group's mean row, which is taken off the rows before they are factorised."),
    ("inverse_from_factor", "inverse_from_factor(L) is the inverse of L @ transpose(L)."),
    ("f(…", "f(…, a, b) is an equation's function, which reads a and b."),
    ("with_sensitivities", "with_sensitivities(x) is the solution x, followed by its derivatives in each argument."),
];

impl Model {
    /// In `full`, the formulas are the very ones that run.
    pub fn derive(&self, latex: bool, full: bool) -> String {
        let notation = if latex { Notation::Latex } else { Notation::Text };
        let is_real =
            |parameter: &&Parameter| !parameter.range().is_empty() && parameter.offset < self.real_dimension();
        let parameters: Vec<_> = self.built.parameters.iter().filter(is_real).collect();
        let graph = Graph::reopen(&self.arena);
        let inputs: Vec<_> = parameters.iter().map(|parameter| graph.term(parameter.input)).collect();
        let written = parameters.iter().map(|parameter| parameter.value).chain([self.density]);
        let written: Vec<_> = written.map(|id| graph.term(id)).collect();
        let shown = if full { written.clone() } else { graph.plain(&written) };
        let (values, log_density) = (&shown[..parameters.len()], shown[parameters.len()]);
        let log_density = if full { log_density.streamlined() } else { log_density };
        let slopes: Vec<_> = gradient(log_density, &inputs).iter().map(|slope| slope.id).collect();
        let (arena, roots) = (graph.arena(), [&[log_density.id], &slopes[..]].concat());
        let mut printer = Printer::new(&arena, &roots, notation);
        if !full {
            printer.hide_lists(&roots);
        }
        values.iter().for_each(|value| drop(printer.formula(value.id)));
        let transforms = printer.take_definitions();
        let formula = printer.formula(log_density.id);
        let mut density = printer.take_definitions();
        density.push((notation.pick("log p", "\\log p").to_owned(), formula));
        let mut gradient = Vec::new();
        for (parameter, slope) in parameters.iter().zip(slopes) {
            let (coordinate, formula) = (printer.formula(parameter.input), printer.formula(slope));
            gradient.extend(printer.take_definitions());
            let text = format!("∂ log p / ∂ {coordinate}");
            gradient
                .push((notation.pick(text, format!("\\frac{{\\partial \\log p}}{{\\partial {coordinate}}}")), formula));
        }
        let sections = [("Parameters", transforms), ("Log density", density), ("Gradient", gradient)];
        let sections = sections
            .iter()
            .filter(|(_, lines)| !lines.is_empty())
            .map(|(title, lines)| section(title, lines, notation));
        let body = sections.collect::<Vec<_>>().join("\n");
        let glosses = GLOSSES.iter().filter(|(word, _)| body.contains(word)).map(|(_, gloss)| *gloss);
        let notes = [
            (
                !self.built.latent.unknowns.is_empty() && self.sampled().is_empty(),
                "The discrete unknowns are summed out.",
            ),
            (
                !self.sampled().is_empty(),
                "The discrete unknowns that appear are sampled, and any others are summed out.",
            ),
            (
                shown != written,
                "Guards against invalid arguments, overflow and lost digits are left out; --full shows them.",
            ),
        ];
        let legend =
            LEGEND.lines().chain(glosses).chain(notes.into_iter().filter_map(|(is_due, note)| is_due.then_some(note)));
        notation.pick(format!("{body}\n{}\n", legend.collect::<Vec<_>>().join("\n")), body.clone())
    }
}

fn section(title: &str, lines: &[(String, String)], notation: Notation) -> String {
    let line = |(name, formula): &(String, String)| {
        notation.pick(format!("  {name} = {formula}"), format!("  {name} &= {formula}"))
    };
    let shown = lines.iter().take(MOST_LINES).map(line).collect::<Vec<_>>().join(notation.pick("\n", " \\\\\n"));
    let mut text = notation
        .pick(format!("{title}\n{shown}\n"), format!("% {title}\n\\begin{{align*}}\n{shown}\n\\end{{align*}}\n"));
    if lines.len() > MOST_LINES {
        text += &format!("{} and {} more lines\n", notation.pick("  …", "%"), lines.len() - MOST_LINES);
    }
    text
}
