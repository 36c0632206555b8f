//! `record.bin`: the named contents, and then the values of the draws, chain after chain, as little-endian doubles.

use std::io::{self, Write};

use jams_engine::posterior::{Loo, Record};

use super::envelope::{Envelope, Stored, Unreadable, take_named, write_named};
use super::format1;
use super::record::Contents;
use crate::analysis::output::manifest::{Manifest, Seconds};
use crate::problem::Problem;

const ENVELOPE: Envelope = Envelope { kind: "record", format: 2 };

/// The results of a run, from which its summary can be made again.
pub struct Saved {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub record: Record,
    pub loo: Option<Loo>,
}

pub fn write_record(
    manifest: &Manifest,
    seconds: Seconds,
    record: &Record,
    loo: Option<&Loo>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let contents = Contents {
        manifest: manifest.clone().into(),
        seconds: seconds.into(),
        record: record.into(),
        loo: loo.map(Into::into),
    };
    ENVELOPE.write(out, |out| {
        write_named(&contents, out)?;
        let tables =
            record.chains.iter().flat_map(|chain| std::iter::once(&chain.draws.values).chain(&chain.draws.aligned));
        let mut blocks = tables.flat_map(|table| table.chunks(1 << 13));
        blocks.try_for_each(|block| {
            out.write_all(&block.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())
        })
    })
}

pub fn read_record<'a>(file: impl Into<Stored<'a>>) -> Result<Saved, Problem> {
    ENVELOPE.read(file, decode)
}

fn decode(format: u32, content: &[u8]) -> Result<Saved, Unreadable> {
    let (Contents { manifest, seconds, record, loo }, values) =
        if format == 1 { format1::read_record(content)? } else { split(content)? };
    Ok(Saved {
        manifest: manifest.into(),
        seconds: seconds.into(),
        record: record.with_values(values)?,
        loo: loo.map(Into::into),
    })
}

fn split(mut content: &[u8]) -> Result<(Contents, Vec<Vec<f64>>), Unreadable> {
    let contents: Contents = take_named(&mut content)?;
    let row_bytes = contents.record.width() * size_of::<f64>();
    let mut values = Vec::new();
    for chain in &contents.record.chains {
        let bytes = content.split_off(..chain.draws.count() * row_bytes).ok_or(Unreadable::Damaged)?;
        values.push(bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect());
    }
    if content.is_empty() { Ok((contents, values)) } else { Err(Unreadable::Damaged) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RELEASED: &[u8] = include_bytes!("../../../../tests/fixtures/saved/0.1/loh/record.bin");

    fn content_of(file: &[u8]) -> Vec<u8> {
        file["jamsc record 1\n".len()..file.len() - 32].to_vec()
    }

    /// The released record, written again in the present format.
    fn rewritten() -> Vec<u8> {
        let (saved, mut file) = (decode(1, &content_of(RELEASED)).unwrap(), Vec::new());
        write_record(&saved.manifest, saved.seconds, &saved.record, None, &mut file).unwrap();
        content_of(&file)
    }

    fn respelt(content: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
        let place = content.windows(old.len()).position(|window| window == old).unwrap();
        [&content[..place], new, &content[place + old.len()..]].concat()
    }

    #[test]
    fn an_old_record_loses_nothing_in_the_present_format() {
        let [old, new] = [decode(1, &content_of(RELEASED)), decode(2, &rewritten())].map(Result::unwrap);
        assert_eq!(format!("{:?}", old.record), format!("{:?}", new.record));
        assert_eq!(old.manifest.options(), new.manifest.options());
    }

    #[test]
    fn trailing_and_missing_bytes_are_refused_even_under_a_good_checksum() {
        for (format, content) in [(1, content_of(RELEASED)), (2, rewritten())] {
            for changed in [&[&content[..], &[0]].concat(), &content[..content.len() - 1]] {
                assert_eq!(decode(format, changed).err(), Some(Unreadable::Damaged));
            }
        }
    }

    #[test]
    fn fields_and_variants_go_by_name_and_unknown_ones_are_refused() {
        for (old, new) in [("Nuts", "Slow"), ("burn_in", "burn_up")] {
            let fault = decode(2, &respelt(&rewritten(), old.as_bytes(), new.as_bytes())).err();
            assert!(matches!(&fault, Some(Unreadable::Unknown(what)) if what.contains(new)), "{fault:?}");
        }
    }
}
