//! Hands each equation to its solver, and lays out what comes back.

use super::integral::Quadrature;
use super::root::find_root;
use super::roots::find_roots;
use super::rows::solve_in_turn;
use super::{Body, Method, Signature, Unsolved, ode};
use crate::graph::{Binary, Real};

/// What the solver of one equation keeps from one solve to the next. No solution depends on it.
pub struct Memory<T> {
    stores: ode::Stores<T>,
    room: ode::Room<T>,
}

impl<T: Real> Default for Memory<T> {
    fn default() -> Self {
        Self { stores: ode::Stores::default(), room: ode::Room::default() }
    }
}

impl Memory<f64> {
    /// For an `ode` that is solved with no sensitivities, and then [pulled back](Signature::pull_back).
    pub fn with_trail() -> Self {
        let mut memory = Self::default();
        memory.stores.trail = Some(ode::Trail::default());
        memory
    }
}

impl Signature {
    /// Writes the gradient of the last solution times its `weights`, in each argument that varies, end to end.
    pub fn pull_back(
        &self,
        body: &mut dyn Body<f64>,
        memory: &Memory<f64>,
        [solution, weights]: [&[f64]; 2],
        arguments: &[&[f64]],
        out: &mut [f64],
    ) {
        if has_nan(solution) {
            out.fill(0.0);
        } else if !memory.stores.trail.as_ref().is_some_and(|trail| ode::go_back(self, trail, weights, out)) {
            self.weigh_sensitivities(body, weights, arguments, out);
        }
    }

    /// The same with no trail, by solving again with all of the sensitivities.
    pub fn weigh_sensitivities<T: Real>(
        &self,
        body: &mut dyn Body<T>,
        weights: &[T],
        arguments: &[&[T]],
        out: &mut [T],
    ) {
        let mut all = vec![T::from(0.0); self.len_with_sensitivities()];
        // A failure leaves sensitivities of 0, and is the solution's to report.
        let _ = self.solve(body, &mut Memory::default(), arguments, &mut all);
        // A column of a paired argument has a stretch for each of that argument's elements.
        let varying = self.operands.iter().filter(|operand| operand.varies);
        let stretches = varying.flat_map(|operand| {
            std::iter::repeat_n(if operand.is_paired { self.len / operand.len } else { self.len }, operand.len)
        });
        let mut slopes = all[self.len..].iter().zip(weights.iter().cycle());
        for (out, stretch) in out.iter_mut().zip(stretches) {
            let terms = slopes.by_ref().take(stretch);
            *out =
                terms.fold(T::from(0.0), |sum, (&slope, &weight)| sum + T::binary(Binary::TimesOrZero, weight, slope));
        }
    }

    /// Writes the solution to `out`, and its sensitivities too if that has room for them.
    ///
    /// Where there is no solution it is NaN, with sensitivities of 0. That is a failure unless an argument is NaN, which
    /// marks a point of zero density, or a step that a loop leaves out.
    pub fn solve<T: Real>(
        &self,
        body: &mut dyn Body<T>,
        Memory { stores, room }: &mut Memory<T>,
        arguments: &[&[T]],
        out: &mut [T],
    ) -> Result<(), Unsolved> {
        stores.trail.iter_mut().for_each(ode::Trail::restart);
        let (first, inputs) = (arguments[0], &mut stores.inputs);
        let outcome = match self.method {
            Method::Root | Method::Integral => return self.solve_rows(body, arguments, out),
            Method::Rows { rows, carried } => {
                return solve_in_turn(self, [rows, carried], body, inputs, arguments, out);
            }
            _ if has_nan(first) => Err(Unsolved { what: "", element: 0 }),
            Method::Roots => {
                *inputs = first.to_vec();
                self.read(arguments, 0, inputs);
                find_roots(body, inputs, self.len, out).map_err(|what| Unsolved { what, element: 0 })
            }
            Method::Ode { states, tolerance, .. } | Method::Rest { states, tolerance } => {
                inputs.resize(1 + states, 0.0.into());
                self.read(arguments, 0, inputs);
                match self.method {
                    Method::Ode { .. } => ode::solve(self, tolerance, body, (stores, room), arguments, out),
                    _ => ode::settle(self, tolerance, body, (stores, room), first, out),
                }
            }
        };
        outcome.or_else(|unsolved| {
            out.fill(T::from(0.0));
            out[..self.len].fill(T::from(f64::NAN));
            if arguments.iter().any(|argument| has_nan(argument)) { Ok(()) } else { Err(unsolved) }
        })
    }

    /// Appends what the function reads in `row`.
    #[inline(always)]
    fn read<T: Real>(&self, arguments: &[&[T]], row: usize, inputs: &mut Vec<T>) {
        for (operand, values) in self.operands.iter().zip(arguments).skip(self.method.own_arguments()) {
            match operand.is_paired || operand.len == 1 {
                true => inputs.push(values[row.min(operand.len - 1)]),
                false => inputs.extend_from_slice(values),
            }
        }
    }

    fn solve_rows<T: Real>(&self, body: &mut dyn Body<T>, arguments: &[&[T]], out: &mut [T]) -> Result<(), Unsolved> {
        out.fill(T::from(0.0));
        let (solution, sensitivities) = out.split_at_mut(self.len);
        let wanted = |which: usize| !sensitivities.is_empty() && self.operands[which].varies;
        let moving = [wanted(0), wanted(1)];
        let mut slopes = vec![T::from(0.0); sensitivities.len() / self.len];
        let (mut inputs, mut quadrature, mut outcome) = (Vec::new(), Quadrature::default(), Ok(()));
        for (row, solved) in solution.iter_mut().enumerate() {
            let bounds = [0, 1].map(|which| arguments[which][row.min(arguments[which].len() - 1)]);
            inputs.clear();
            inputs.push(T::from(0.0));
            self.read(arguments, row, &mut inputs);
            slopes.fill(T::from(0.0));
            let (in_bounds, in_read) = slopes.split_at_mut(moving.iter().filter(|&&moves| moves).count());
            let result = match self.method {
                _ if has_nan(&bounds) => Ok(T::from(f64::NAN)),
                Method::Root => find_root(body, &mut inputs, bounds.map(T::real), in_read),
                _ => quadrature.integrate(body, &self.switches, &mut inputs, bounds, in_read).map(
                    |(integral, in_limits)| {
                        let moved = in_limits.into_iter().zip(moving).filter(|&(_, moves)| moves);
                        in_bounds.iter_mut().zip(moved).for_each(|(slope, (in_limit, _))| *slope = in_limit);
                        integral
                    },
                ),
            };
            *solved = result.unwrap_or(T::from(f64::NAN));
            match result {
                Ok(_) => sensitivities
                    .chunks_exact_mut(self.len)
                    .zip(&slopes)
                    .for_each(|(column, &slope)| column[row] = slope),
                Err(_) if has_nan(&inputs[1..]) => {}
                Err(what) => outcome = outcome.and(Err(Unsolved { what, element: row })),
            }
        }
        outcome
    }
}

fn has_nan<T: Real>(values: &[T]) -> bool {
    values.iter().any(|value| value.real().is_nan())
}
