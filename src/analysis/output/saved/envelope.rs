//! What every binary file has around its content: a line with its kind and format before, and a SHA-256 after.

use std::borrow::Cow;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::analysis::output::files::cannot;
use crate::problem::Problem;

pub struct Envelope {
    pub kind: &'static str,
    /// The format that is written. Those before it can be read too.
    pub format: u32,
}

/// Where a file's bytes are.
pub enum Stored<'a> {
    OnDisk(&'a PathBuf),
    InMemory(&'a [u8]),
}

impl<'a> From<&'a PathBuf> for Stored<'a> {
    fn from(path: &'a PathBuf) -> Self {
        Self::OnDisk(path)
    }
}

/// Why a file cannot be read.
#[derive(Debug, PartialEq, Eq)]
pub enum Unreadable {
    Damaged,
    /// It is whole, but of a format, or with a field, that this build does not know.
    Unknown(String),
}

impl Envelope {
    pub fn write(&self, out: &mut dyn Write, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        writeln!(out, "jamsc {} {}", self.kind, self.format)?;
        let mut hashing = BufWriter::new(Hashing { out, hasher: Sha256::new() });
        content(&mut hashing)?;
        let Hashing { out, hasher } = hashing.into_inner().map_err(io::IntoInnerError::into_error)?;
        out.write_all(&hasher.finalize())
    }

    /// Gives `decode` the file's format and its content.
    pub fn read<'a, T>(
        &self,
        file: impl Into<Stored<'a>>,
        decode: impl FnOnce(u32, &[u8]) -> Result<T, Unreadable>,
    ) -> Result<T, Problem> {
        let (bytes, file) = match file.into() {
            Stored::OnDisk(path) => {
                let bytes = fs::read(path).map_err(|error| cannot("read", path, &error))?;
                (Cow::Owned(bytes), format!("the {} `{}`", self.kind, path.display()))
            }
            Stored::InMemory(bytes) => (Cow::Borrowed(bytes), format!("the {}", self.kind)),
        };
        self.open(&bytes).and_then(|(format, content)| decode(format, content)).map_err(|fault| match fault {
            Unreadable::Damaged => Problem::error(format!("{file} is damaged")),
            Unreadable::Unknown(what) => Problem::error(format!("{file} seems to be from a later jamsc: {what}"))
                .with_help("open it with the jamsc that wrote it, or a later one"),
        })
    }

    fn open<'a>(&self, bytes: &'a [u8]) -> Result<(u32, &'a [u8]), Unreadable> {
        match self.verified(bytes).ok_or(Unreadable::Damaged)? {
            (0, _) => Err(Unreadable::Damaged),
            (format, _) if format > self.format => {
                Err(Unreadable::Unknown(format!("it has format {format}, and this one reads up to {}", self.format)))
            }
            opened => Ok(opened),
        }
    }

    fn verified<'a>(&self, bytes: &'a [u8]) -> Option<(u32, &'a [u8])> {
        let rest = bytes.strip_prefix(format!("jamsc {} ", self.kind).as_bytes())?;
        let (format, rest) = rest.split_at(rest.iter().position(|&byte| byte == b'\n')?);
        let (content, digest) = rest[1..].split_last_chunk::<32>()?;
        (Sha256::digest(content)[..] == digest[..]).then_some((str::from_utf8(format).ok()?.parse().ok()?, content))
    }
}

struct Hashing<'a> {
    out: &'a mut dyn Write,
    hasher: Sha256,
}

impl Write for Hashing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Writes a value as MessagePack, with the names of its fields and variants. Unlike JSON, it keeps NaN and infinities.
pub fn write_named(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let bytes = rmp_serde::to_vec_named(value).map_err(io::Error::other)?;
    out.write_all(&bytes)
}

/// Reads what [`write_named`] wrote from the front of `bytes`, and moves past it.
pub fn take_named<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, Unreadable> {
    rmp_serde::from_read(bytes).map_err(|error| Unreadable::Unknown(error.to_string()))
}

/// Writes a value without names, and without a second copy of it in memory.
pub fn write_unnamed(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let mut out = BufWriter::new(KeepingError { out, error: None });
    let written = postcard::to_io(value, &mut out).map(drop).map_err(io::Error::other).and_then(|()| out.flush());
    out.get_mut().error.take().map_or(written, Err)
}

/// postcard drops a writer's error, and the user needs to hear of a full disk.
struct KeepingError<'a> {
    out: &'a mut dyn Write,
    error: Option<io::Error>,
}

impl Write for KeepingError<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write_all(bytes).map(|()| bytes.len()).map_err(|error| self.error.insert(error).kind().into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Reads a value that is laid out without names, and that must fill `bytes`.
pub fn read_unnamed<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(Unreadable::Damaged),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOTE: Envelope = Envelope { kind: "note", format: 1 };

    #[test]
    fn any_changed_missing_or_added_byte_is_noticed() {
        let mut bytes = Vec::new();
        NOTE.write(&mut bytes, |out| out.write_all(b"words")).unwrap();
        assert_eq!(NOTE.open(&bytes), Ok((1, &b"words"[..])));
        for position in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[position] ^= 2;
            assert!(NOTE.open(&changed).is_err(), "byte {position} changed");
            assert!(NOTE.open(&bytes[..position]).is_err(), "cut at {position}");
        }
        bytes.push(0);
        assert_eq!(NOTE.open(&bytes), Err(Unreadable::Damaged));
    }
}
