//! The log density and its gradient as formulas: the very graph that runs, under the model's own names.

use super::Model;
use crate::graph::{Notation, Printer};

/// A model that was written out step by step has more lines than anyone would read.
const MOST_LINES: usize = 2_000;

const LEGEND: &str = "\
Operations go element by element, Σ adds all elements, and @ multiplies matrices.
u_NAME is the unconstrained value of NAME. The log density includes the Jacobian.
sum_into(places, x) adds each element of x to its place in an array of zeros.
qr_factor stands for all rows of a residual that is linear in the vector it multiplies: it is the triangle of their QR factorisation.
group_means holds each group's mean row, which is taken off the rows before they are factorised.";

impl Model {
    pub fn derive(&self, latex: bool) -> String {
        let notation = if latex { Notation::Latex } else { Notation::Text };
        let parameters: Vec<_> = self
            .built
            .parameters
            .iter()
            .zip(&self.gradient)
            .filter(|(parameter, _)| !parameter.range().is_empty())
            .collect();
        let roots: Vec<_> = [self.density].into_iter().chain(self.gradient.iter().copied()).collect();
        let mut printer = Printer::new(&self.arena, &roots, notation);
        for (parameter, _) in &parameters {
            printer.formula(parameter.value);
        }
        let transforms = printer.take_definitions();
        let formula = printer.formula(self.density);
        let mut density = printer.take_definitions();
        density.push((notation.pick("log p", "\\log p").to_owned(), formula));
        let mut gradient = Vec::new();
        for (parameter, &slope) in parameters {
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
        let is_needed = |line: &str| {
            ["sum_into", "qr_factor", "group_means"].iter().all(|word| !line.starts_with(word) || body.contains(word))
        };
        let legend = LEGEND.lines().filter(|line| is_needed(line));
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
