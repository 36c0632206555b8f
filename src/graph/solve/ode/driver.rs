//! Leads a path through the times that are asked for and the switches between them.

use super::lanes::LANES;
use super::path::{Path, Room};
use super::place::Place;
use super::system::{Stores, System};
use super::trail::Leg;
use crate::graph::Real;
use crate::graph::solve::switches::Crossing;
use crate::graph::solve::{Body, Change, Signature, Unsolved};

/// The bound on the work: this many tries at an explicit step, and some more for each time and each switch in time.
const MOST_STEPS: usize = 100_000;
const STEPS_FOR_EACH_STOP: usize = 200;
const MOST_SWITCHES: usize = 20_000;

/// Where the sensitivities to each argument are among a path's columns, after those to what the function reads.
#[derive(Clone, Copy)]
pub struct Columns {
    pub read: usize,
    pub of_first: usize,
}

impl Columns {
    /// None, unless `out` has room for them.
    #[inline(always)]
    pub fn new<T>(signature: &Signature, out: &[T]) -> Self {
        match out.len() > signature.len {
            true => Self { read: signature.read_columns(), of_first: signature.operands[0].columns() },
            false => Self { read: 0, of_first: 0 },
        }
    }

    /// Each element of the first state moves itself.
    #[inline(always)]
    pub fn seed<T: Real>(self, first: &mut Place<T>) {
        (0..self.of_first).for_each(|state| *first.slope(state, self.read + state) = 1.0.into());
    }
}

/// The stores have the inputs of `body`. The rest is as for [`Signature::solve`].
pub fn solve<T: Real>(
    signature: &Signature,
    tolerance: f64,
    body: &mut dyn Body<T>,
    (stores, room): (&mut Stores<T>, &mut Room<T>),
    arguments: &[&[T]],
    out: &mut [T],
) -> Result<(), Unsolved> {
    let (first, first_time, times) = (arguments[0], arguments[1][0], arguments[2]);
    let (states, columns) = (first.len(), Columns::new(signature, out));
    let [in_first_time, in_times] = [1, 2].map(|which| out.len() > signature.len && signature.operands[which].varies);
    let own = columns.of_first + usize::from(in_first_time);
    let mut system = System::new(signature, body, stores, first_time, columns.read + own, tolerance);
    let span = (times[times.len() - 1] - first_time).real();
    system.move_to(0.0.into(), first);
    let mut crossings = crossings(&mut system, span).map_err(|what| Unsolved { what, element: 0 })?;
    let mut path =
        Path::new(system, room, first, span, MOST_STEPS + STEPS_FOR_EACH_STOP * (times.len() + crossings.len()));
    columns.seed(path.here);
    if let Some(trail) = &mut path.system.trail {
        trail.mark(Leg::Start, path.here.rates().iter().copied());
        (0..signature.operands[0].columns()).for_each(|state| *path.here.slope(state, state % LANES) = 1.0.into());
    }
    // To start later is to start further back along the path.
    for state in (0..states).filter(|_| in_first_time) {
        *path.here.slope(state, columns.read + columns.of_first) = -path.here.derivatives[state];
    }
    let mut reached = 0.0;
    for (row, &time) in times.iter().enumerate() {
        let end = time - first_time;
        let rises = (std::mem::replace(&mut reached, end.real())..=span).contains(&end.real()) && span.is_finite();
        let outcome =
            if rises { advance(&mut path, &mut crossings, end) } else { Err("the times of `ode` did not rise") };
        outcome.map_err(|what| Unsolved { what, element: row * states })?;
        if let Some(trail) = &mut path.system.trail {
            trail.mark(Leg::Stop, path.here.rates().iter().copied());
        }
        for state in 0..states {
            let mut at = row * states + state;
            let mut write = |entry: T| {
                out[at] = entry;
                at += signature.len;
            };
            write(path.here.state[state]);
            (0..own).for_each(|column| write(*path.here.slope(state, columns.read + column)));
            if in_times {
                write(path.here.derivatives[state]);
            }
            (0..columns.read).for_each(|column| write(*path.here.slope(state, column)));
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
        path.cross(crossing)?;
    }
    // A time that rounding cannot tell from a switch comes before it.
    let next_switch = crossings.last().map_or(f64::INFINITY, |next| next.edges[0]);
    path.step_to(if next_switch < end.real() { next_switch.into() } else { end })?;
    path.move_with(end);
    Ok(())
}
