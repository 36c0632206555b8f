//! `data.bin`: the arrays that a run was fitted to. A named list describes them, and their elements follow, eight
//! little-endian bytes each.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::envelope::{Envelope, Stored, Unreadable, take_named, write_named};
use crate::languages::data::{Array, Arrays, Levels, Values};
use crate::problem::Problem;

const ENVELOPE: Envelope = Envelope { kind: "data", format: 1 };

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Contents {
    /// That of the run's manifest.
    data_sha256: String,
    arrays: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    shape: Vec<usize>,
    is_integer: bool,
    levels: Option<Vec<String>>,
    /// How many of the first levels are in a declared order. The rest are sorted.
    #[serde(default, skip_serializing_if = "is_zero")]
    declared_levels: usize,
    gaps: Vec<usize>,
    origin: String,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

pub fn write_data(arrays: &Arrays, data_sha256: &str, out: &mut dyn Write) -> io::Result<()> {
    let entry = |(name, array): (&String, &Array)| Entry {
        name: name.clone(),
        shape: array.shape.clone(),
        is_integer: matches!(array.values, Values::Ints(_)),
        levels: array.levels.as_ref().map(|levels| levels.labels().to_vec()),
        declared_levels: array.levels.as_ref().map_or(0, Levels::declared_count),
        gaps: array.gaps.clone(),
        origin: array.origin.clone(),
    };
    ENVELOPE.write(out, |out| {
        write_named(
            &Contents { data_sha256: data_sha256.to_owned(), arrays: arrays.iter().map(entry).collect() },
            out,
        )?;
        arrays.values().try_for_each(|array| match &array.values {
            Values::Reals(reals) => reals.iter().try_for_each(|real| out.write_all(&real.to_le_bytes())),
            Values::Ints(integers) => integers.iter().try_for_each(|integer| out.write_all(&integer.to_le_bytes())),
        })
    })
}

/// Gives nothing if they are not the data of this digest.
pub fn read_data<'a>(file: impl Into<Stored<'a>>, data_sha256: &str) -> Result<Option<Arrays>, Problem> {
    ENVELOPE.read(file, |_, mut content| {
        let (contents, mut arrays): (Contents, _) = (take_named(&mut content)?, Arrays::new());
        for Entry { name, shape, is_integer, levels, declared_levels, gaps, origin } in contents.arrays {
            let bytes = content.split_off(..8 * shape.iter().product::<usize>()).ok_or(Unreadable::Damaged)?;
            let elements = bytes.as_chunks().0.iter().copied();
            let values = match is_integer {
                true => Values::Ints(elements.map(i64::from_le_bytes).collect()),
                false => Values::Reals(elements.map(f64::from_le_bytes).collect()),
            };
            let levels = levels.map(|labels| Levels::restored(labels, declared_levels));
            arrays.insert(name, Array { shape, values, levels, gaps, origin, lints: Vec::new() });
        }
        if content.is_empty() {
            Ok((contents.data_sha256 == data_sha256).then_some(arrays))
        } else {
            Err(Unreadable::Damaged)
        }
    })
}
