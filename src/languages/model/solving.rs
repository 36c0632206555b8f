//! Counts the work that a model's equations take, since no formula shows how many steps that will be.

use jams_engine::math::statistics::median;
use jams_engine::random::stream;
use jams_engine::target::Target;

use crate::graph::eval::{Tape, Workspace};

/// Enough for a median that a few absurd starts do not move.
const STARTS: usize = 9;

/// The median over some starts: over those with a density above zero, if there are any.
pub fn typical_cost(model: &dyn Target, tape: &Tape) -> f64 {
    if !tape.has_equations() {
        return 0.0;
    }
    let (mut evaluator, mut workspace) = (model.evaluator(), Workspace::new(tape));
    let (mut rng, mut point, mut costs) =
        (stream(0, "cost", 0), vec![0.0; model.dimension()], [Vec::new(), Vec::new()]);
    for _ in 0..STARTS {
        evaluator.draw_start(&mut rng, &mut point);
        let before = workspace.cost_of_solving();
        workspace.run(&point, &[]);
        costs[usize::from(!workspace.first_result().is_finite())].push(workspace.cost_of_solving() - before);
    }
    costs.into_iter().find_map(median).unwrap_or(0.0)
}
