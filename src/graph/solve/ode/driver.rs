//! Leads a path through the times that are asked for and the switches between them.

use super::path::Path;
use super::system::System;
use crate::graph::Real;
use crate::graph::solve::switches::Crossing;
use crate::graph::solve::{Body, Change, Signature, Unsolved};

/// The bound on the work: this many tries at an explicit step, and some more for each time and each switch in time.
const MOST_STEPS: usize = 100_000;
const STEPS_FOR_EACH_STOP: usize = 200;
const MOST_SWITCHES: usize = 20_000;

/// `inputs` are those of `body`. The rest is as for [`Signature::solve`].
pub fn solve<T: Real>(
    signature: &Signature,
    tolerance: f64,
    body: &mut dyn Body<T>,
    inputs: Vec<T>,
    arguments: &[&[T]],
    out: &mut [T],
) -> Result<(), Unsolved> {
    let (first, first_time, times) = (arguments[0], arguments[1][0], arguments[2]);
    let columns = |wanted: usize| if out.len() > signature.len { wanted } else { 0 };
    let [in_first, in_first_time, in_times] = [0, 1, 2].map(|which| columns(signature.operands[which].columns()));
    let read_columns = columns(signature.read_columns());
    let (states, width) = (first.len(), 1 + columns(signature.ode_width() - 1));
    let mut matrix = vec![T::from(0.0); states * width];
    for (state, row) in matrix.chunks_exact_mut(width).enumerate() {
        row[0] = first[state];
        if in_first > 0 {
            row[1 + state] = 1.0.into();
        }
    }
    let mut system =
        System::new(body, &signature.switches, inputs, first_time, [states, width, read_columns], tolerance);
    if in_first_time > 0 {
        // To start later is to start further back along the path.
        for (state, row) in system.linearise(0.0.into(), &matrix).enumerate() {
            matrix[state * width + 1 + in_first] = -row[0];
        }
    }
    let span = (times[times.len() - 1] - first_time).real();
    let mut crossings = crossings(&mut system, span).map_err(|what| Unsolved { what, element: 0 })?;
    let mut path = Path::new(system, matrix, span, MOST_STEPS + STEPS_FOR_EACH_STOP * (times.len() + crossings.len()));
    let mut reached = 0.0;
    for (row, &time) in times.iter().enumerate() {
        let end = time - first_time;
        let rises = (std::mem::replace(&mut reached, end.real())..=span).contains(&end.real()) && span.is_finite();
        let outcome =
            if rises { advance(&mut path, &mut crossings, end) } else { Err("the times of `ode` did not rise") };
        outcome.map_err(|what| Unsolved { what, element: row * states })?;
        for state in 0..states {
            let (own, read) = path.here.matrix[state * width..][..width].split_at(width - read_columns);
            let in_time = &path.here.rates[state * width..][..in_times];
            let places = out[row * states + state..].iter_mut().step_by(signature.len);
            places.zip(own.iter().chain(in_time).chain(read)).for_each(|(place, &entry)| *place = entry);
        }
    }
    Ok(())
}

/// The switches in time, the last first, and counted from the start.
fn crossings<T: Real>(system: &mut System<T>, span: f64) -> Result<Vec<Crossing>, &'static str> {
    /// A switch within this share of the span from time 0 needs no more digits for being so near.
    const EARLY: f64 = 1e-6;
    if system.switches.in_variable == 0 || !(span > 0.0 && span.is_finite()) {
        return Ok(Vec::new());
    }
    let start = system.first_time.real();
    let mut found = system.survey().crossings([start, start + span], start.abs().max(EARLY * span), MOST_SWITCHES)?;
    found.iter_mut().for_each(|crossing| crossing.edges = crossing.edges.map(|edge| edge - start));
    found.retain(|crossing| crossing.edges[0] > 0.0 || crossing.change == Change::Jump);
    found.reverse();
    Ok(found)
}

fn advance<T: Real>(path: &mut Path<T>, crossings: &mut Vec<Crossing>, end: T) -> Result<(), &'static str> {
    while let Some(crossing) = crossings.pop_if(|next| next.edges[1] < end.real()) {
        path.step_to(crossing.edges[0].into())?;
        path.cross(crossing);
    }
    // A time that rounding cannot tell from a switch comes before it.
    let next_switch = crossings.last().map_or(f64::INFINITY, |next| next.edges[0]);
    path.step_to(if next_switch < end.real() { next_switch.into() } else { end })?;
    path.move_with(end);
    Ok(())
}
