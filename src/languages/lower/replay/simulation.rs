//! Turns observations into predictive outputs, each under the name of the data that it stands for.

use jams_engine::target::Variable;

use super::trace::{Trace, trace};
use crate::graph::{Arena, Graph, NodeId, Op};
use crate::languages::library::distributions::Generator;
use crate::languages::lower::built::{Built, Prediction};
use crate::languages::lower::observation::Observation;
use crate::problem::{Problem, Span};

/// Given values that take the place of an array on the left of `~`.
pub struct Placeholder {
    pub variable: Variable,
    pub offset: usize,
    pub span: Span,
    /// Whether the data lack it, wholly or in part, so that the rest of the model reads what is simulated.
    pub is_lacking: bool,
    /// The values that are at hand, with NaN for the others.
    pub values: Vec<f64>,
    /// The bounds of its declaration.
    pub ends: [f64; 2],
}

pub const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

impl Placeholder {
    pub fn holds(&self, given: usize) -> bool {
        (self.offset..self.offset + self.variable.size()).contains(&given)
    }
}

/// The draws of one statement, and where each goes.
struct Part {
    generator: Generator,
    gate: Option<NodeId>,
    destinations: Vec<Option<Destination>>,
}

enum Destination {
    Traced(Trace),
    Given(usize),
}

/// With `replaces_data`, values that are at hand are simulated too.
pub fn simulate(
    graph: &Graph,
    built: &mut Built,
    mut arrays: Vec<Placeholder>,
    replaces_data: bool,
) -> Result<(), Problem> {
    let mut parts: Vec<(usize, Vec<Part>)> = Vec::new();
    for mut observation in std::mem::take(&mut built.observations) {
        let Some(generator) = observation.generator.take() else { continue };
        let (array, mut destinations) = destinations(&graph.arena(), &observation, &mut arrays, &mut built.given)?;
        let Placeholder { offset, values, .. } = &arrays[array];
        let is_at_hand = |place: &mut Destination| !replaces_data && !values[place.given() - offset].is_nan();
        destinations.iter_mut().for_each(|place| drop(place.take_if(is_at_hand)));
        let place = parts.iter().position(|(earlier, _)| *earlier == array).unwrap_or(parts.len());
        require_drawn_first(&graph.arena(), &observation, &arrays, &parts[..place])?;
        parts.extend((place == parts.len()).then(|| (array, Vec::new())));
        parts[place].1.push(Part { generator, gate: observation.gate, destinations });
    }
    let unobserved =
        (0..arrays.len()).filter(|&array| arrays[array].is_lacking && parts.iter().all(|(own, _)| *own != array));
    let unobserved: Vec<_> = unobserved.map(|array| (array, Vec::new())).collect();
    let mut predictions = Vec::new();
    for (array, parts) in unobserved.into_iter().chain(parts) {
        let Placeholder { variable, offset, span, values, .. } = &arrays[array];
        let (offset, len, values) = (*offset, variable.size(), values.clone());
        built.reported.extend((!parts.is_empty()).then(|| (variable.clone(), graph.given(offset, len).id, *span)));
        let generator: Generator = Box::new(move |drawing, _| {
            let mut values = values.clone();
            for Part { generator, gate, destinations } in &parts {
                let (draws, gate) = (drawing.draw(generator, destinations.len()), drawing.values(gate.as_slice()));
                let is_open = |at: usize| gate.iter().all(|gate| gate[at * gate.len() / draws.len()] != 0.0);
                for (at, place) in destinations.iter().enumerate().filter(|&(at, _)| is_open(at)) {
                    place.iter().for_each(|place| values[place.given() - offset] = place.value(draws[at]));
                }
            }
            values
        });
        predictions.push(Prediction { offset, len, generator, span: *span });
    }
    built.predictions.splice(..0, predictions);
    Ok(())
}

/// The array that an observation belongs to. If its left side cannot be undone, that is reported as an array of its own.
fn destinations(
    arena: &Arena,
    observation: &Observation,
    arrays: &mut Vec<Placeholder>,
    given: &mut usize,
) -> Result<(usize, Vec<Option<Destination>>), Problem> {
    let rows = observation.rows(arena);
    let elements =
        || rows.iter().flat_map(|&row| (0..observation.width).map(move |at| row as usize * observation.width + at));
    let mut destinations: Vec<_> = (0..observation.count * observation.width).map(|_| None).collect();
    let traces: Option<Vec<Trace>> = elements().map(|at| trace(arena, observation.subject?, at)).collect();
    let array =
        traces.iter().flatten().next().and_then(|first| arrays.iter().position(|array| array.holds(first.given)));
    if let (Some(array), Some(traces)) = (array, traces)
        && traces.iter().all(|trace| trace.can_be_undone() && arrays[array].holds(trace.given))
    {
        elements().zip(traces).for_each(|(at, trace)| destinations[at] = Some(Destination::Traced(trace)));
        return Ok((array, destinations));
    }
    if !arena[observation.value].known {
        return Err(Problem::error(format!("the data in `{}` cannot be simulated from it", observation.text))
            .label(observation.span, "this cannot be solved for them")
            .with_help("put the name alone on the left of `~`, or give its values in the data"));
    }
    let name = format!("{}{}", observation.text, observation.when);
    let shape = [rows.len(), observation.width].into_iter().filter(|&size| size != 1).collect::<Vec<_>>();
    let variable = Variable::output(name, &shape);
    elements().zip(*given..).for_each(|(at, given)| destinations[at] = Some(Destination::Given(given)));
    let (offset, values) = (*given, vec![f64::NAN; variable.size()]);
    *given += variable.size();
    arrays.push(Placeholder { variable, offset, span: observation.span, is_lacking: false, values, ends: UNBOUNDED });
    Ok((arrays.len() - 1, destinations))
}

/// Each array is drawn whole, so a distribution can read only the simulated arrays before its own.
fn require_drawn_first(
    arena: &Arena,
    observation: &Observation,
    arrays: &[Placeholder],
    earlier: &[(usize, Vec<Part>)],
) -> Result<(), Problem> {
    if !arrays.iter().any(|array| array.is_lacking) {
        return Ok(());
    }
    for node in arena.order(&[observation.log_density], |node| arena[node].known) {
        let Op::Given(offset) = arena[node].op else { continue };
        let array = arrays.iter().position(|array| array.is_lacking && array.holds(offset as usize));
        if let Some(array) = array.filter(|array| earlier.iter().all(|(drawn, _)| drawn != array)) {
            let name = &arrays[array].variable.name;
            return Err(Problem::error(format!(
                "`{}` cannot be simulated without the values of `{name}`",
                observation.text
            ))
            .label(observation.span, format!("its distribution reads `{name}`"))
            .with_help(format!("give `{name}` in the data; `output next ~ ...` then predicts one step ahead")));
        }
    }
    Ok(())
}

impl Destination {
    fn given(&self) -> usize {
        match self {
            Self::Traced(trace) => trace.given,
            Self::Given(given) => *given,
        }
    }

    fn value(&self, draw: f64) -> f64 {
        if let Self::Traced(trace) = self { trace.undo(draw) } else { draw }
    }
}
