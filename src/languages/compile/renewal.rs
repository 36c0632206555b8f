//! Tells which rows of new data are the fit's own, and makes some of those into new data for a rehearsal.

use rustc_hash::FxHashMap;

use super::supply::{Gaps, declarations};
use crate::languages::data::{Array, Arrays, Values};
use crate::languages::lower::replay::{Axis, Flow, Renewal, Rows};
use crate::languages::resolve::tree::{Name, Statement};

/// A rehearsal needs no more rows than this to show that they read one another.
const MOST_REHEARSED: usize = 100;
/// Its multiples fall into no pattern, as the groups of a design may.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// The `data` names whose first axis runs over these records.
fn columns(statements: &[Statement], record: Axis) -> Vec<&Name> {
    let all = declarations(statements).into_iter();
    all.filter(|(_, data)| data.sizes.axes.first().map(Axis::of) == Some(record)).map(|(name, _)| name).collect()
}

/// `fitted` and `new` have fillers in their gaps.
pub fn renewal(statements: &[Statement], flow: &Flow, fitted: (&Arrays, &Gaps), new: (&Arrays, &Gaps)) -> Renewal {
    let of_record = |&record: &Axis| {
        let (lacking, mut given): (Vec<&Name>, Vec<&Name>) = columns(statements, record)
            .into_iter()
            .partition(|name| new.1.get(&name.symbol).is_some_and(Vec::is_empty));
        given.retain(|name| new.0.contains_key(&name.text));
        let (Some(old_rows), Some(new_rows)) = (rows(&given, fitted), rows(&given, new)) else {
            return (!given.is_empty()).then_some((record, Rows::New));
        };
        // Rows that lack their observations can be told for the fit's only if they are all there, in their order.
        if !lacking.is_empty() {
            return (old_rows != new_rows).then_some((record, Rows::New));
        }
        let mut places = FxHashMap::<_, std::collections::VecDeque<usize>>::default();
        old_rows.iter().enumerate().for_each(|(place, row)| places.entry(row).or_default().push_back(place));
        let found = new_rows.iter().map(|row| {
            let alike = places.get_mut(row)?;
            alike.rotate_left(1);
            alike.back().copied()
        });
        Some((record, found.collect::<Option<_>>().map_or(Rows::New, |found| Rows::Again(found, old_rows.len()))))
    };
    flow.records.iter().filter_map(of_record).collect()
}

/// The numbers of each row, through all the columns.
fn rows(columns: &[&Name], (arrays, gaps): (&Arrays, &Gaps)) -> Option<Vec<Vec<u64>>> {
    let mut rows = vec![Vec::new(); *arrays.get(&columns.first()?.text)?.shape.first()?];
    for name in columns {
        let mut numbers: Vec<f64> = match &arrays.get(&name.text)?.values {
            Values::Reals(reals) => reals.clone(),
            Values::Ints(integers) => integers.iter().map(|&integer| integer as f64).collect(),
        };
        gaps.get(&name.symbol).into_iter().flatten().for_each(|&gap| numbers[gap] = f64::NAN);
        let width = (numbers.len() / rows.len().max(1)).max(1);
        rows.iter_mut().zip(numbers.chunks(width)).for_each(|(row, own)| row.extend(own.iter().map(|x| x.to_bits())));
    }
    Some(rows)
}

/// Two in three of the fit's complete rows, for each kind of record that the new data do not have as the fit had it.
pub fn rehearsal(statements: &[Statement], renewed: &Renewal, (fitted, gaps): (&Arrays, &Gaps)) -> (Arrays, Renewal) {
    let (mut arrays, mut renewal) = (fitted.clone(), Renewal::default());
    let is_changed = |rows: &Rows| !matches!(rows, Rows::Again(rows, all) if rows.iter().copied().eq(0..*all));
    for (&record, _) in renewed.iter().filter(|(_, rows)| is_changed(rows)) {
        let mut columns = columns(statements, record);
        columns.retain(|name| fitted.contains_key(&name.text));
        let all = rows(&columns, (fitted, gaps)).unwrap_or_default();
        let is_taken = |&row: &usize| {
            (row as f64 * GOLDEN_RATIO).fract() > 1.0 / 3.0
                && all[row].iter().all(|&bits| !f64::from_bits(bits).is_nan())
        };
        let taken: Vec<usize> = (0..all.len()).filter(is_taken).take(MOST_REHEARSED).collect();
        columns
            .iter()
            .for_each(|name| arrays.get_mut(&name.text).into_iter().for_each(|array| keep_rows(array, &taken)));
        for (size, _) in declarations(statements).into_iter().filter(|(name, _)| record == Axis::Named(name.symbol)) {
            arrays
                .get_mut(&size.text)
                .into_iter()
                .for_each(|size| size.values = Values::Ints(vec![taken.len() as i64]));
        }
        renewal.insert(record, Rows::Again(taken, all.len()));
    }
    (arrays, renewal)
}

fn keep_rows(array: &mut Array, rows: &[usize]) {
    let width: usize = array.shape[1..].iter().product();
    let positions = rows.iter().flat_map(|row| row * width..(row + 1) * width);
    array.values = match &array.values {
        Values::Reals(reals) => Values::Reals(positions.map(|at| reals[at]).collect()),
        Values::Ints(integers) => Values::Ints(positions.map(|at| integers[at]).collect()),
    };
    array.shape[0] = rows.len();
}
