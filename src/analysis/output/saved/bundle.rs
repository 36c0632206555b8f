//! A whole run as one string of bytes: its record, data and checkpoint, each after its length. One that it lacks is empty.

use std::io::{self, Write};

use super::checkpoint::{Checkpoint, Session, read_checkpoint, write_checkpoint};
use super::data_file::{read_data, write_data};
use super::envelope::{Envelope, Stored, Unreadable};
use super::record_file::{Saved, read_record, write_record};
use crate::languages::data::Arrays;
use crate::problem::Problem;

const ENVELOPE: Envelope = Envelope { kind: "fit", format: 1 };

pub struct Bundle {
    pub saved: Saved,
    pub data: Option<Arrays>,
    /// Only the build that wrote it has this.
    pub session: Option<Session>,
}

pub fn write_bundle(saved: &Saved, data: Option<&Arrays>, session: Option<&Session>) -> io::Result<Vec<u8>> {
    let (Saved { manifest, seconds, record, loo }, mut bytes) = (saved, Vec::new());
    let mut parts: [Vec<u8>; 3] = Default::default();
    write_record(manifest, *seconds, record, loo.as_ref(), &mut parts[0])?;
    data.map_or(Ok(()), |data| write_data(data, &manifest.data_sha256, &mut parts[1]))?;
    session.map_or(Ok(()), |session| write_checkpoint(session.parts(), &mut parts[2]))?;
    let write = |out: &mut dyn Write, part: Vec<u8>| {
        out.write_all(&(part.len() as u64).to_le_bytes())?;
        out.write_all(&part)
    };
    ENVELOPE.write(&mut bytes, |out| parts.into_iter().try_for_each(|part| write(out, part)))?;
    Ok(bytes)
}

pub fn read_bundle(bytes: &[u8]) -> Result<Bundle, Problem> {
    ENVELOPE.read(Stored::InMemory(bytes), |_, mut content| {
        Ok(unpack(take_part(&mut content)?, take_part(&mut content)?, take_part(&mut content)?))
    })?
}

fn take_part<'a>(content: &mut &'a [u8]) -> Result<&'a [u8], Unreadable> {
    let (length, rest) = content.split_first_chunk().ok_or(Unreadable::Damaged)?;
    let (part, rest) = rest.split_at_checked(u64::from_le_bytes(*length) as usize).ok_or(Unreadable::Damaged)?;
    *content = rest;
    Ok(part)
}

fn unpack(record: &[u8], data: &[u8], checkpoint: &[u8]) -> Result<Bundle, Problem> {
    let given = |part| Some(Stored::InMemory(part)).filter(|_| !<[u8]>::is_empty(part));
    let saved = read_record(Stored::InMemory(record))?;
    let data = given(data).map(|data| read_data(data, &saved.manifest.data_sha256)).transpose()?.flatten();
    let session = match given(checkpoint).map(read_checkpoint).transpose()? {
        Some(Checkpoint::Own(session)) => Some(*session),
        _ => None,
    };
    Ok(Bundle { saved, data, session })
}
