//! An equation for each step of a loop, as one node. Each step may hand values on to the next.
//!
//! The body is one step, with its equations inside it. Its first results are the values that it hands on. The derivatives
//! are those of each step in its own inputs, so that the work and the memory grow only as the number of steps.

use super::{Body, Part, Signature, Unsolved};
use crate::graph::Real;

/// `out` gets an array of all steps for each of the body's results, and for each of its derivatives if there is room.
pub fn solve_in_turn<T: Real>(
    signature: &Signature,
    [rows, carried]: [usize; 2],
    body: &mut dyn Body<T>,
    inputs: &mut Vec<T>,
    arguments: &[&[T]],
    out: &mut [T],
) -> Result<(), Unsolved> {
    let (part, short_part) = if out.len() > signature.len {
        (Part::Derivatives, Part::StepWithDerivatives)
    } else {
        (Part::Value, Part::Step)
    };
    let (results, mut outcome) = (signature.len / rows, Ok(()));
    inputs.clear();
    inputs.extend_from_slice(&arguments[0][..carried]);
    let mut paired = Vec::new();
    for (operand, &values) in signature.operands.iter().zip(arguments).skip(1) {
        paired.extend(operand.is_paired.then_some((inputs.len(), values)));
        inputs.extend_from_slice(if operand.is_paired { &values[..1] } else { values });
    }
    for row in 0..rows {
        paired.iter().for_each(|&(at, values)| inputs[at] = values[row]);
        let mut keep = |step: &[T], inputs: &mut [T]| {
            step.iter().enumerate().for_each(|(which, &value)| out[which * rows + row] = value);
            inputs.iter_mut().zip(&step[..carried]).for_each(|(input, &value)| *input = value);
        };
        if signature.anatomy.has_short_steps
            && let [step @ .., is_short] = body.run(short_part, inputs)
            && is_short.real() != 0.0
        {
            keep(step, inputs);
            continue;
        }
        let step = body.run(part, inputs);
        keep(step, inputs);
        if step[..results].iter().any(|value| value.real().is_nan())
            && let Some(what) = body.failure(part)
        {
            outcome = outcome.and(Err(Unsolved { what, element: row }));
            // Otherwise the bound on one step's work would be no bound on the loop's.
            if Unsolved::is_exhaustion(what) {
                out.fill(0.0.into());
                out[..signature.len].fill(f64::NAN.into());
                return Err(Unsolved { what, element: row });
            }
        }
    }
    outcome
}
