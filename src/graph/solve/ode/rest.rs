//! The state at which a system comes to rest, found by following it there.
//!
//! Implicit steps grow tenfold as it settles, so this is quick. Unlike a root of the rates, it keeps whatever the system
//! conserves, finds the rest point that the first state leads to, and finds none that is unstable.

use super::driver::Columns;
use super::lanes::{Lanes, Linear, larger};
use super::path::{Path, Room};
use super::place::Place;
use super::system::{Stores, System};
use crate::graph::solve::signature::OUT_OF_STEPS;
use crate::graph::solve::{Body, Signature, Unsolved};
use crate::graph::{Real, Unary};

pub const NO_REST: &str = "`steady_state` found no rest point";

/// The bounds on the work. The time grows by the factor for each look.
const MOST_STEPS: usize = 30_000;
const MOST_LOOKS: usize = 60;
const LONGER: f64 = 4.0;

/// An element that has fallen to this share of its peak is on its way to 0.
const VANISHED: f64 = 1e-14;

/// A rate is taken for 0 within this many times its rounding, and that of a sensitivity within this share of its terms.
const ROUNDINGS: f64 = 16.0;
const SLOPE_BALANCE: f64 = 1e-12;

/// The stores have the inputs of `body`. The rest is as for [`Signature::solve`].
pub fn settle<T: Real>(
    signature: &Signature,
    tolerance: f64,
    body: &mut dyn Body<T>,
    (stores, room): (&mut Stores<T>, &mut Room<T>),
    first: &[T],
    out: &mut [T],
) -> Result<(), Unsolved> {
    let (states, columns) = (first.len(), Columns::new(signature, out));
    let system = System::new(signature, body, stores, 0.0.into(), columns.read + columns.of_first, tolerance);
    let mut path = Path::new(system, room, first, 1.0, MOST_STEPS);
    columns.seed(path.here);
    let mut time = Some(path.system.fastest_rate.recip()).filter(|time| time.is_normal()).unwrap_or(1.0);
    let mut peaks = vec![0.0; states];
    for _ in 0..MOST_LOOKS {
        let before = path.here.clone();
        path.look_ahead(time);
        let outcome = path.step_to(time.into());
        outcome.map_err(|what| Unsolved { what: if what == OUT_OF_STEPS { NO_REST } else { what }, element: 0 })?;
        for (state, peak) in peaks.iter_mut().enumerate() {
            *peak = larger(larger(*peak, before.state[state].real().abs()), path.here.state[state].real().abs());
        }
        if is_at_rest(&mut path, &before, &peaks) && are_slopes_at_rest(&path) {
            let order = (columns.read..columns.read + columns.of_first).chain(0..columns.read);
            out[..states].copy_from_slice(&path.here.state);
            for (column, out) in order.zip(out[states..].chunks_exact_mut(states)) {
                out.iter_mut().enumerate().for_each(|(state, out)| *out = *path.here.slope(state, column));
            }
            return Ok(());
        }
        time *= LONGER;
    }
    Err(Unsolved { what: NO_REST, element: 0 })
}

/// A state that has hardly moved may yet have a slow process to come, so its rates must also be lost in rounding. Those
/// that only a vanished element drives are so once that is 0.
fn is_at_rest<T: Real>(Path { system, here, .. }: &mut Path<T>, before: &Place<T>, peaks: &[f64]) -> bool {
    system.measure_rounding(here);
    let (mut cleared, time) = (here.clone(), here.elapsed.real());
    for ((now, element), peak) in cleared.state.iter_mut().zip(&system.scales.elements).zip(peaks) {
        let noise = ROUNDINGS * element.rounding / larger(time.recip(), element.forgetting);
        if now.real().abs() <= larger(VANISHED * peak, noise) {
            *now = 0.0.into();
        }
    }
    system.update(&mut cleared);
    let scales = &*system.scales;
    (0..system.states).all(|state| {
        let (now, change) = (here.state[state].real(), here.state[state] - before.state[state]);
        let rate = here.derivatives[state].real().abs().min(cleared.derivatives[state].real().abs());
        let is_still =
            change.real().abs() <= scales.tolerance * now.abs() && rate <= ROUNDINGS * scales.elements[state].rounding;
        let has_vanished = now != 0.0 && cleared.state[state].real() == 0.0;
        (is_still || has_vanished) && change.derivative().abs() <= scales.tolerance * scales.derivative_peak
    })
}

/// A state that starts at rest still has to give its sensitivities time. They are judged in the same way.
fn are_slopes_at_rest<T: Real>(Path { system, here, .. }: &Path<T>) -> bool {
    let size = |x: T| T::unary(Unary::Abs, x);
    let sizes: Vec<T> = here.derivatives.iter().map(|&x| size(x)).collect();
    here.slopes.chunks_exact(system.states).zip(&here.peaks).enumerate().all(|(block, (slopes, &peaks))| {
        let rates_of = |derivatives: &[T], altered: &dyn Fn(T, f64) -> T| {
            let slopes: Vec<_> = slopes.iter().map(|lanes| lanes.zip(peaks, altered)).collect();
            let mut rates = slopes.clone();
            system.anatomy.slope_rates(derivatives, system.direct_of(block), &slopes, &mut rates);
            rates
        };
        let rates = rates_of(&here.derivatives, &|slope, _| slope);
        let cleared = rates_of(&here.derivatives, &|slope, peak| {
            if slope.real().abs() > SLOPE_BALANCE * peak { slope } else { 0.0.into() }
        });
        rates.iter().zip(cleared).zip(rates_of(&sizes, &|slope, _| size(slope))).all(|((&rates, cleared), terms)| {
            let least = Lanes::<f64>::zero().or_size_of(rates).zip(cleared, |rate, other| rate.min(other.real().abs()));
            least.largest_share_of(peaks.zip(terms, |peak, terms| peak / here.elapsed.real() + terms.real()))
                <= SLOPE_BALANCE
        })
    })
}
