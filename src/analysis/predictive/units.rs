//! What is left out together: all the rows of all statements that observe one datum.
//!
//! Each branch of an `if` on a discrete unknown has a row for it, and so has each part of a hurdle model.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::languages::lower::Observation;
use crate::languages::model::Replay;

/// A statement, and a row of it.
pub type At = (usize, u32);

/// The first of its rows is the one that it is named after.
pub type Unit = SmallVec<[At; 2]>;

#[derive(PartialEq, Eq, Hash)]
enum Datum<'a> {
    /// The number of its array, and its position there.
    Element(usize, usize),
    /// One that cannot be traced is told by its value, and the steps of the loops that are written out around it.
    Value(u64, &'a str),
}

/// In the order of their first rows.
pub fn units(replay: &Replay) -> Vec<Unit> {
    let observations = &replay.built.observations;
    let rows_of =
        |(statement, one): (usize, &Observation)| one.rows(&replay.arena).into_iter().map(move |row| (statement, row));
    let rows: Vec<At> = observations.iter().enumerate().flat_map(rows_of).collect();
    let mut firsts: Vec<usize> = (0..rows.len()).collect();
    if observations.len() > 1 || observations.iter().any(|observation| observation.gate.is_some()) {
        join(replay, &rows, &mut firsts);
    }
    let mut units = vec![Unit::new(); rows.len()];
    (0..rows.len()).for_each(|row| units[first_of(&mut firsts, row)].push(rows[row]));
    units.retain(|unit| !unit.is_empty());
    for unit in units.iter_mut().filter(|unit| unit.len() > 1) {
        unit.sort_by_key(|&(statement, row)| !replay.is_datum(&observations[statement], row as usize));
    }
    units
}

/// Points each row to an earlier one that observes the same datum, if there is one.
fn join(replay: &Replay, rows: &[At], firsts: &mut [usize]) {
    let observations = &replay.built.observations;
    let data = |&(statement, row): &At| {
        let (observation, row) = (&observations[statement], row as usize);
        let datum = move |at: usize| match observation.source.zip(replay.position(observation, at)) {
            Some((source, position)) => Some(Datum::Element(source.0, position)),
            None => {
                observation.gate.map(|_| Datum::Value(replay.observed(observation, at).to_bits(), &observation.when))
            }
        };
        (row * observation.width..(row + 1) * observation.width).filter_map(datum)
    };
    // A statement that comes to one element again and again reads a table of values, and each row is a datum.
    let (mut seen, mut tables) = (FxHashSet::default(), FxHashSet::default());
    for (at, observation) in rows.iter().map(|at| (at, &observations[at.0])).filter(|(_, one)| one.gate.is_none()) {
        tables.extend(data(at).any(|datum| !seen.insert((observation.span, datum))).then_some(observation.span));
    }
    let (mut times, mut earlier) = (FxHashMap::default(), FxHashMap::default());
    for (number, at) in rows.iter().enumerate().filter(|(_, at)| !tables.contains(&observations[at.0].span)) {
        // The steps of a loop over an unknown's values are branches too.
        let is_in_each_step = replay.arena[observations[at.0].value].len == 1;
        for (datum, again) in data(at).zip(data(at)) {
            let time: &mut usize = times.entry((at.0, again)).or_default();
            let other = *earlier.entry((datum, *time)).or_insert(number);
            *time += usize::from(!is_in_each_step);
            let [one, other] = [number, other].map(|row| first_of(firsts, row));
            firsts[one.max(other)] = one.min(other);
        }
    }
}

fn first_of(firsts: &mut [usize], mut row: usize) -> usize {
    while firsts[row] != row {
        firsts[row] = firsts[firsts[row]];
        row = firsts[row];
    }
    row
}
