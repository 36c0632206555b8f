//! An equation for each step of a loop, as one node. Each step may hand values on to the next.
//!
//! The body is one step, with its equations inside it. Its first results are the values that it hands on. The derivatives
//! are those of each step in its own inputs, so that the work and the memory grow only as the number of steps.

use super::{Abreast, Body, Part, Signature, Unsolved};
use crate::graph::Real;

/// `out` gets an array of all steps for each of the body's results, and for each of its derivatives if there is room.
///
/// The inputs of one step are followed by an array over the lanes for each that is carried, and then each that is paired.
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
    let (short_steps, single_file) = (signature.anatomy.short_steps.as_ref(), Abreast::in_single_file(rows));
    let (&Abreast { ref lanes, width }, mut outcome) = (short_steps.unwrap_or(&single_file), Ok(()));
    inputs.clear();
    inputs.extend_from_slice(&arguments[0][..carried]);
    let (mut places, mut paired) = (Vec::from_iter(0..carried), Vec::new());
    for (operand, &values) in signature.operands.iter().zip(arguments).skip(1) {
        places.extend(operand.is_paired.then_some(inputs.len()));
        paired.extend(operand.is_paired.then_some(values));
        inputs.extend_from_slice(if operand.is_paired { &values[..1] } else { values });
    }
    let (taken, mut unsolved) = (inputs.len(), Vec::new());
    places.iter().for_each(|&place| inputs.resize(inputs.len() + width, inputs[place]));
    for turn in 0..lanes[0].len() {
        let lanes = &lanes[..lanes.partition_point(|lane| lane.len() > turn)];
        let own_rows = || lanes.iter().map(|lane| lane.start + turn);
        for (array, values) in inputs[taken + carried * width..].chunks_exact_mut(width).zip(&paired) {
            array.iter_mut().zip(own_rows()).for_each(|(to, row)| *to = values[row]);
        }
        unsolved.clear();
        if short_steps.is_some() {
            let step = body.run(short_part, inputs);
            let (step, is_short) = step.split_at(step.len() - width);
            for (array, all) in step.chunks_exact(width).zip(out.chunks_exact_mut(rows)) {
                array.iter().zip(own_rows()).for_each(|(&value, row)| all[row] = value);
            }
            unsolved.extend((0..lanes.len()).filter(|&lane| is_short[lane].real() == 0.0));
        } else {
            unsolved.push(0);
        }
        for &lane in &unsolved {
            (0..places.len()).for_each(|which| inputs[places[which]] = inputs[taken + which * width + lane]);
            let (step, row) = (body.run(part, &inputs[..taken]), lanes[lane].start + turn);
            step.iter().enumerate().for_each(|(which, &value)| out[which * rows + row] = value);
            if step[..signature.len / rows].iter().any(|value| value.real().is_nan())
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
        for (array, all) in inputs[taken..][..carried * width].chunks_exact_mut(width).zip(out.chunks_exact(rows)) {
            array.iter_mut().zip(own_rows()).for_each(|(to, row)| *to = all[row]);
        }
    }
    outcome
}
