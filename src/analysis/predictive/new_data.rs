//! The outputs and simulated observations of each saved draw.

use std::sync::Arc;

use jams_engine::posterior::{Known, Record};
use jams_engine::random::stream;
use jams_engine::target::Variable;
use rayon::prelude::*;

use crate::languages::model::Replay;
use crate::problem::Problem;

/// The most numbers that the predictions may hold together: two gigabytes.
const MOST_VALUES: usize = 1 << 28;

/// The record with these in place of its own values. Each draw keeps its chain and its explanation.
pub fn predict(replay: &Replay, mut record: Record, seed: u64) -> Result<Record, Problem> {
    let variables = replay.variables();
    let width: usize = variables.iter().map(Variable::size).sum();
    let draws: usize = record.chains.iter().map(|chain| chain.draws.marks.len()).sum();
    if width == 0 {
        return Err(Problem::error("there is nothing to predict: the model has no outputs, and the data lack nothing")
            .with_help("leave the observed column out of the new data, and it will be simulated"));
    }
    if width * draws > MOST_VALUES {
        return Err(Problem::error(format!("{width} predictions for each of {draws} draws are too many to hold"))
            .with_help(format!("predict at most {} at a time", MOST_VALUES / draws)));
    }
    let at = |given: &mut Vec<f64>, draw: &[f64], number: usize| {
        replay.predict(draw, given, &mut stream(seed, "predict", number as u64))
    };
    let mut first = 0;
    for chain in &mut record.chains {
        let draws = Arc::make_mut(&mut chain.draws);
        for table in [&mut draws.values].into_iter().chain(&mut draws.aligned) {
            let mut predicted = vec![0.0; width * draws.marks.len()];
            let rows = predicted.par_chunks_mut(width).zip(table.par_chunks(draws.width)).enumerate();
            rows.for_each_init(
                || replay.given(),
                |given, (number, (row, draw))| row.copy_from_slice(&at(given, draw, first + number)),
            );
            *table = predicted;
        }
        (draws.width, first) = (width, first + draws.marks.len());
    }
    let given = &mut replay.given();
    for mode in &mut record.modes {
        mode.values = at(given, &mode.values, 0);
        mode.other_images.iter_mut().for_each(|(_, values)| values.clone_from(&mode.values));
    }
    Ok(Record { variables, known: Known::default(), ..record })
}
