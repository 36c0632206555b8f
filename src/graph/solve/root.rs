//! The root of a function between two bounds: Newton's method, with bisection whenever that strays or stalls.
//!
//! If that meets a pole or a jump, or the function has no sign at a bound, the range is scanned for a change of sign.

use super::{Body, Part};
use crate::graph::{Binary, Real, Unary};

/// Bisection alone ends within 128 steps, since every other one halves the floats between.
const MOST_STEPS: usize = 600;

/// A function is larger this far from a root than at it, as a share of the root's size. At a pole or a jump it is not.
const NEARBY: f64 = 1e-5;

/// A scan visits this many even parts of the range, and nears each bound by as many halvings.
const SCANNED: i32 = 64;

const NO_CHANGE_OF_SIGN: &str = "the function of `root` did not change sign between the bounds";
const DISCONTINUITY: &str = "the function of `root` changed sign only at a pole or a jump";

/// `inputs[0]` is the function's argument. `slopes` gets the root's derivatives in what the function reads.
pub fn find_root<T: Real>(
    body: &mut dyn Body<T>,
    inputs: &mut [T],
    bounds: [f64; 2],
    slopes: &mut [T],
) -> Result<T, &'static str> {
    let root = Function { body, inputs, bounds: [bounds[0].min(bounds[1]), bounds[0].max(bounds[1])] }.root()?;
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

/// Where a function changes sign.
enum Passage {
    Root(f64),
    Discontinuity(f64),
}

/// A place, and the function's value there.
type Sample = (f64, f64);

struct Function<'a, T> {
    body: &'a mut dyn Body<T>,
    inputs: &'a mut [T],
    /// The lower first.
    bounds: [f64; 2],
}

impl<T: Real> Function<'_, T> {
    fn run(&mut self, part: Part, x: f64) -> &[T] {
        self.inputs[0] = x.into();
        self.body.run(part, self.inputs)
    }

    fn sample(&mut self, x: f64) -> Sample {
        (x, self.run(Part::Value, x)[0].real())
    }

    /// Whether a sample has a sign that is not rounding's doing.
    fn has_sign(&mut self, (x, value): Sample) -> bool {
        value.abs() > Unary::Finite.apply(self.run(Part::Rounding, x)[0].real())
    }

    fn root(&mut self) -> Result<f64, &'static str> {
        let ends = self.bounds.map(|bound| self.sample(bound));
        if are_opposite(ends[0], ends[1]) {
            return match self.narrow(ends)? {
                Passage::Root(root) => Ok(root),
                Passage::Discontinuity(place) => self.scan(ends.to_vec(), vec![place])?.ok_or(DISCONTINUITY),
            };
        }
        let (signed, zeros): (Vec<_>, Vec<_>) = ends.into_iter().partition(|&end| self.has_sign(end));
        if zeros.is_empty() {
            return Err(NO_CHANGE_OF_SIGN);
        } else if let Some(root) = self.scan(signed, Vec::new())? {
            return Ok(root);
        }
        if zeros.iter().any(|(_, value)| value.is_nan()) {
            return Err("the function of `root` was not a number at a bound");
        }
        // A function that is still 0 further in has only underflowed.
        let [low, high] = self.bounds;
        let is_root = |&(bound, _): &Sample| {
            let inside = self.beside(bound)[usize::from(bound == low)];
            low == high || (bound.is_finite() && self.sample(inside).1 != 0.0)
        };
        zeros.iter().copied().find(is_root).map(|(bound, _)| bound).ok_or(NO_CHANGE_OF_SIGN)
    }

    /// The places that are nearby on both sides, within the bounds.
    fn beside(&self, x: f64) -> [f64; 2] {
        let [low, high] = self.bounds;
        let distance = NEARBY * x.abs().max((high - low).min(1.0));
        [(x - distance).max(low), (x + distance).min(high)]
    }

    /// Samples the range ever more finely until two neighbours hold a root. `samples` rise, and all have a sign.
    fn scan(&mut self, mut samples: Vec<Sample>, mut discontinuities: Vec<f64>) -> Result<Option<f64>, &'static str> {
        let mut places = scanned(self.bounds);
        let mut urgent: Vec<_> = discontinuities.iter().flat_map(|&place| self.beside(place)).collect();
        while let Some(x) = urgent.pop().or_else(|| places.next()) {
            let sample = self.sample(x);
            if !self.has_sign(sample) {
                continue;
            }
            let at = samples.partition_point(|&(other, _)| other < x);
            samples.insert(at, sample);
            for pair in samples[at.saturating_sub(1)..].windows(2).take(2) {
                let is_explained = discontinuities.iter().any(|place| (pair[0].0..=pair[1].0).contains(place));
                if are_opposite(pair[0], pair[1]) && !is_explained && discontinuities.len() < SCANNED as usize {
                    match self.narrow([pair[0], pair[1]])? {
                        Passage::Root(root) => return Ok(Some(root)),
                        Passage::Discontinuity(place) => {
                            discontinuities.push(place);
                            urgent.extend(self.beside(place));
                        }
                    }
                }
            }
        }
        if discontinuities.is_empty() { Ok(None) } else { Err(DISCONTINUITY) }
    }

    /// Closes in on a change of sign between two samples.
    fn narrow(&mut self, [first, second]: [Sample; 2]) -> Result<Passage, &'static str> {
        // The function is negative at the first end, and positive at the second.
        let mut ends = if first.1 < 0.0 { [first, second] } else { [second, first] };
        let rises = first.1 < 0.0;
        let (mut x, mut last_step, mut bisections) = (middle([first.0, second.0], 0), f64::INFINITY, 0);
        for _ in 0..MOST_STEPS {
            let row = self.run(Part::Derivatives, x);
            let (value, slope) = (row[0].real(), row[1].real());
            if value.is_nan() {
                return Err("the function of `root` was not a number between the bounds");
            } else if value == 0.0 {
                return Ok(Passage::Root(x));
            }
            ends[usize::from(value > 0.0)] = (x, value);
            let (step, (low, high)) = (-value / slope, (ends[0].0.min(ends[1].0), ends[0].0.max(ends[1].0)));
            // Beside a pole the steps are short too, but the slope is against the change of sign.
            let is_inward = (slope > 0.0) == rises && (low..=high).contains(&(x + step));
            let is_useful = is_inward && step != 0.0 && step.abs() < 0.5 * last_step;
            // Newton's steps shrink as squares, which foretells the next one.
            let foretold =
                step.abs() * if last_step.is_finite() { (1e3 * (step / last_step).powi(2)).min(1.0) } else { 1.0 };
            if is_useful && foretold <= f64::EPSILON * x.abs() {
                return Ok(Passage::Root(x + step));
            } else if low.next_up() >= high {
                let nearby = self.beside(x).map(|place| self.sample(place).1.abs());
                let at_ends = if rises { [-ends[0].1, ends[1].1] } else { [ends[1].1, -ends[0].1] };
                let is_root = (0..2).any(|side| at_ends[side] < 0.5 * nearby[side]);
                return Ok(if is_root { Passage::Root(x) } else { Passage::Discontinuity(x) });
            }
            (x, last_step) =
                if is_useful { (x + step, step.abs()) } else { (middle([low, high], bisections), f64::INFINITY) };
            bisections += usize::from(!is_useful);
        }
        Err("`root` did not converge")
    }
}

fn are_opposite((_, a): Sample, (_, b): Sample) -> bool {
    (a < 0.0 && b > 0.0) || (a > 0.0 && b < 0.0)
}

/// Places between two bounds, the coarsest first: evenly spread, near each bound, and of every size about 1.
fn scanned([low, high]: [f64; 2]) -> impl Iterator<Item = f64> {
    let at_depth = move |depth: i32| {
        let even = f64::from((depth as u32).reverse_bits()) / 2.0_f64.powi(32);
        let (near, sizes) =
            ((high - low) * 0.5_f64.powi(depth + 1), [depth - 1, -depth].map(|power| 2.0_f64.powi(power)));
        let origin = 0.0_f64.clamp(low, high);
        let about = sizes.into_iter().flat_map(move |size| [origin + size, origin - size]);
        [low + even * (high - low), low + near, high - near].into_iter().chain(about)
    };
    (1..=SCANNED).flat_map(at_depth).filter(move |&x| low < x && x < high)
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
