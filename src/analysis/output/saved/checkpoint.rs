//! `checkpoint.bin`: a named header that every release can read, and then working state that only its own build can.

use std::io::{self, Write};

use jams_engine::route::Run;
use serde::{Deserialize, Serialize};

use super::envelope::{Envelope, Stored, Unreadable, read_unnamed, take_named, write_named, write_unnamed};
use super::{format1, manifest as stored};
use crate::analysis::output::manifest::{Manifest, Seconds};
use crate::problem::Problem;

const ENVELOPE: Envelope = Envelope { kind: "checkpoint", format: 2 };

/// The version, and the fingerprint of the sources that `build.rs` takes.
const BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("JAMSC_BUILD"));

/// A run in progress.
pub struct Session {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub run: Run,
}

/// The fields of a session, which a run that is being driven cannot lend as a whole.
pub type SessionParts<'a> = (&'a Manifest, Seconds, &'a Run);

impl Session {
    pub fn parts(&self) -> SessionParts<'_> {
        (&self.manifest, self.seconds, &self.run)
    }
}

pub enum Checkpoint {
    Own(Box<Session>),
    /// Written by another build, so that only its options can be used.
    Foreign(Box<Manifest>),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    build: String,
    manifest: stored::Manifest,
    seconds: stored::Seconds,
}

pub fn write_checkpoint((manifest, seconds, run): SessionParts, out: &mut dyn Write) -> io::Result<()> {
    let header = Header { build: BUILD.to_owned(), manifest: manifest.clone().into(), seconds: seconds.into() };
    ENVELOPE.write(out, |out| {
        write_named(&header, out)?;
        write_unnamed(run, out)
    })
}

pub fn read_checkpoint<'a>(file: impl Into<Stored<'a>>) -> Result<Checkpoint, Problem> {
    ENVELOPE.read(file, |format, content| decode(format, content, BUILD))
}

fn decode(format: u32, mut content: &[u8], own_build: &str) -> Result<Checkpoint, Unreadable> {
    if format == 1 {
        return Ok(Checkpoint::Foreign(Box::new(format1::read_checkpoint(content)?.into())));
    }
    let Header { build, manifest, seconds } = take_named(&mut content)?;
    if build != own_build {
        return Ok(Checkpoint::Foreign(Box::new(manifest.into())));
    }
    let run = read_unnamed(content)?;
    Ok(Checkpoint::Own(Box::new(Session { manifest: manifest.into(), seconds: seconds.into(), run })))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_state_of_another_build_is_never_read() {
        let released = include_bytes!("../../../../tests/fixtures/saved/0.1/stopped/checkpoint.bin");
        let manifest = format1::read_checkpoint(&released["jamsc checkpoint 1\n".len()..]).unwrap();
        let mut content = Vec::new();
        write_named(&Header { build: "one".into(), manifest, seconds: Seconds::default().into() }, &mut content)
            .unwrap();
        content.extend(b"no state at all");
        assert!(
            matches!(decode(2, &content, "other"), Ok(Checkpoint::Foreign(manifest)) if manifest.settings.seed == 5)
        );
        assert_eq!(decode(2, &content, "one").err(), Some(Unreadable::Damaged));
    }
}
