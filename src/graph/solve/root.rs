//! The root of a function between two bounds: Newton's method, with bisection whenever that strays or stalls.

use super::Body;
use crate::graph::{Binary, Real};

/// Bisection alone ends within 128 steps, since every other one halves the floats between.
const MOST_STEPS: usize = 600;

/// `inputs[0]` is the function's argument. `slopes` gets the root's derivatives in what the function reads.
pub fn find_root<T: Real>(
    body: &mut dyn Body<T>,
    inputs: &mut [T],
    bounds: [f64; 2],
    slopes: &mut [T],
) -> Result<T, &'static str> {
    let at_bounds = bounds.map(|bound| {
        inputs[0] = bound.into();
        body.value(inputs)[0].real()
    });
    let root = match at_bounds {
        [0.0, _] => bounds[0],
        [_, 0.0] => bounds[1],
        [a, b] if a.is_nan() || b.is_nan() => return Err("the function of `root` was not a number at a bound"),
        [a, b] if (a < 0.0) == (b < 0.0) => {
            return Err("the function of `root` did not change sign between the bounds");
        }
        [a, b] => {
            let bracket = if a < 0.0 { bounds } else { [bounds[1], bounds[0]] };
            narrow(bracket, a.abs().max(b.abs()), |x| {
                inputs[0] = x.into();
                let row = body.derivatives(inputs);
                (row[0].real(), row[1].real())
            })?
        }
    };
    // The implicit function theorem: for the derivative that a dual number carries, and then for the sensitivities.
    inputs[0] = root.into();
    let mut row = body.derivatives(inputs);
    let movement = (row[0] - row[0].real().into()) / row[1].real().into();
    if T::CARRIES_DERIVATIVE && movement.real() == 0.0 {
        inputs[0] = inputs[0] - movement;
        row = body.derivatives(inputs);
    }
    slopes
        .iter_mut()
        .zip(&row[2..])
        .for_each(|(slope, &partial)| *slope = T::binary(Binary::TimesOrZero, -partial, T::from(1.0) / row[1]));
    Ok(inputs[0])
}

/// The function is negative at the first end of `bracket` and positive at the second, and there at most `height` in size.
fn narrow(
    mut bracket: [f64; 2],
    height: f64,
    mut value_and_slope: impl FnMut(f64) -> (f64, f64),
) -> Result<f64, &'static str> {
    let (mut x, mut last_step, mut bisections) = (middle(bracket, 0), f64::INFINITY, 0);
    for _ in 0..MOST_STEPS {
        let (value, slope) = value_and_slope(x);
        if value.is_nan() {
            return Err("the function of `root` was not a number between the bounds");
        } else if value == 0.0 {
            return Ok(x);
        }
        bracket[usize::from(value > 0.0)] = x;
        let (step, (low, high)) = (-value / slope, (bracket[0].min(bracket[1]), bracket[0].max(bracket[1])));
        let is_useful = (low..=high).contains(&(x + step)) && step != 0.0 && step.abs() < 0.5 * last_step;
        // Newton's steps shrink as squares, which foretells the next one.
        let foretold =
            step.abs() * if last_step.is_finite() { (1e3 * (step / last_step).powi(2)).min(1.0) } else { 1.0 };
        if is_useful && foretold <= f64::EPSILON * x.abs() {
            return Ok(x + step);
        } else if low.next_up() >= high {
            return if value.abs() <= height { Ok(x) } else { Err("the function of `root` changed sign at a pole") };
        }
        (x, last_step) = if is_useful { (x + step, step.abs()) } else { (middle(bracket, bisections), f64::INFINITY) };
        bisections += usize::from(!is_useful);
    }
    Err("`root` did not converge")
}

/// Halves the bracket: by length and by the number of floats in turn, so that a root of any size is soon reached.
fn middle([a, b]: [f64; 2], turn: usize) -> f64 {
    let by_length = 0.5 * a + 0.5 * b;
    if turn.is_multiple_of(2) && by_length.is_finite() {
        return by_length;
    }
    let rank = |x: f64| if x < 0.0 { -(x.abs().to_bits() as i64) } else { x.abs().to_bits() as i64 };
    let between = rank(a).midpoint(rank(b));
    f64::from_bits(between.unsigned_abs()).copysign(between as f64)
}
