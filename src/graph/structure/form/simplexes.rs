//! Gives a simplex coordinates that treat its elements alike, so that relabelling it only permutes them.
//!
//! They are the logs of K positive amounts, whose shares of their total are the simplex. The density says nothing of
//! the total, so it gets a gamma density of its own, which keeps the evidence. If its shape is that of the posterior's
//! Dirichlet distribution, the amounts are independent; the number of rows of data stands in for that.

use super::coordinates::{Form, Role};
use crate::graph::structure::analysis::summands;
use crate::graph::structure::written::Written;
use crate::graph::{Term, Unary};

/// `chosen` are parameters that are simplexes, and that `form` has in their written coordinates.
pub fn with_even_simplexes<'g>(form: &Form<'g>, written: &Written<'_>, chosen: &[usize]) -> Form<'g> {
    let rows_of =
        |at: usize| if chosen.contains(&at) { form.charts[at].input.len() / written.parameters[at].width() } else { 0 };
    let inputs = form.new_inputs(form.charts.iter().enumerate().map(|(at, chart)| chart.input.len() + rows_of(at)));
    let (mut old, mut new, mut totals) = (inputs.clone(), form.inputs(), Vec::new());
    let data_rows = data_rows(form.density);
    for &at in chosen {
        let (free, rows, amounts) = (written.parameters[at].width(), rows_of(at), inputs[at]);
        let width = free + 1;
        let positions = |count: usize, position: &dyn Fn(usize) -> usize| -> Vec<u32> {
            (0..count).map(|at| position(at) as u32).collect()
        };
        let leading = positions(rows * free, &|at| at / free * width + at % free);
        let last = positions(rows * free, &|at| at / free * width + free);
        let row_of = positions(rows * width, &|at| at / width);
        old[at] = amounts.gather(&leading) - amounts.gather(&last);

        let ratios = new[at].scatter(&leading, rows * width);
        let columns: Vec<_> = (0..width).map(|column| ratios.strided(column, width as isize, rows)).collect();
        new[at] = ratios - Term::log_sum_exp(&columns).gather(&row_of);

        let (total, shape) = (amounts.exp().scatter(&row_of, rows), width as f64 + data_rows / rows as f64);
        totals.push((shape * (total.ln() - total) + (shape * shape.ln() - libm::lgamma(shape))).sum_of(rows));
    }
    let of_totals = totals.len();
    totals.extend(form.at(&[form.density], &old));
    let terms = [&totals[..], &totals[..of_totals]].map(|terms| form.graph().total(terms));
    let mut changed = form.changed(terms, &inputs, &old, &new);
    for &at in chosen {
        let role = |position| Role { position, is_log_share: true, ..Role::default() };
        changed.charts[at].roles = (0..inputs[at].len()).map(role).collect();
    }
    changed
}

/// The length of the longest summand, or the number of logarithms if a loop over the rows was written out.
fn data_rows(density: Term<'_>) -> f64 {
    let summands = summands(density);
    let logs = summands.iter().filter(|summand| summand.term.as_unary(Unary::Log).is_some()).count();
    summands.iter().map(|summand| summand.weights.len()).fold(logs, usize::max) as f64
}
