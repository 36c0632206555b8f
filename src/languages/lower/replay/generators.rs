//! What is kept of the distribution of an observation: a way to draw all its rows, or any one.

use std::cell::{Cell, RefCell};

use crate::graph::{NodeId, Term};
use crate::languages::library::distributions::{Distribution, Generator, generator};
use crate::languages::lower::observation::RowGenerator;
use crate::languages::value::{Context, Outcome, Value};

/// One term with an element for each row: for each step of a vectorised loop, or else for each element.
pub fn flat<'g>(value: &Value<'g>) -> Outcome<Term<'g>> {
    if value.is_scalar() { Ok(value.element(0)) } else { value.whole() }
}

/// Draws the whole left side: an array of `shape`, or in a vectorised loop a number for each step.
pub fn whole_generator<'g>(
    context: &mut Context<'g>,
    distribution: &Distribution<'g>,
    shape: &[usize],
) -> Outcome<Generator> {
    let Some(count) = context.vector_loop.as_ref().map(|vector_loop| vector_loop.count) else {
        return generator(context, distribution, shape);
    };
    let by_steps = distribution.rearranged(&|value, _| {
        if value.steps().is_none() {
            return Ok(value.clone());
        }
        let columns: Vec<_> = value.elements().into_iter().map(|column| column.spread(count)).collect();
        let columns = Value::packed(&[value.size(), count], value.graph().concat(&columns), value.span);
        Ok(if value.is_scalar() { columns.reshaped(&[count]) } else { columns.transposed()? })
    })?;
    outside_loop(context, |context| generator(context, &by_steps, &[count]))
}

/// Draws one number, from arguments that are handed to it among the given values.
pub fn row_generator<'g>(context: &mut Context<'g>, distribution: &Distribution<'g>) -> Outcome<RowGenerator> {
    let (graph, next) = (context.graph, Cell::new(context.given));
    let arguments = RefCell::new(Vec::<(NodeId, usize)>::new());
    let one_row = distribution.rearranged(&|value, own_axes| {
        let shape = &value.shape[value.shape.len() - own_axes..];
        let width: usize = shape.iter().product();
        let columns = match value.shape.len() == own_axes {
            true => value.elements(),
            false => {
                let whole = value.whole()?.spread(value.size());
                (0..width).map(|column| whole.strided(column, width as isize, value.size() / width)).collect()
            }
        };
        let first = next.replace(next.get() + width);
        arguments.borrow_mut().extend(columns.iter().map(|column| column.id).zip(first..));
        Ok(Value::packed(shape, graph.given(first, width), value.span))
    })?;
    context.given = next.get();
    let generator = outside_loop(context, |context| generator(context, &one_row, &[]))?;
    Ok(RowGenerator { arguments: arguments.into_inner(), generator })
}

fn outside_loop<'g, T>(context: &mut Context<'g>, work: impl FnOnce(&mut Context<'g>) -> T) -> T {
    let vector_loop = context.vector_loop.take();
    let result = work(context);
    context.vector_loop = vector_loop;
    result
}
