//! Reads a file or a pipe whole, within a limit on its size, and says why when it cannot.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::problem::{Problem, closest};

/// A pipe has no length to check beforehand, so it is cut off before it can exhaust the memory.
const MAX_PIPE_BYTES: u64 = 500_000_000;

/// A small compressed file can stand for any amount of text.
const MAX_UNPACKED_BYTES: u64 = 1_000_000_000;

pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let failed = |error| unreadable(path, &error);
    let file = File::open(path).map_err(failed)?;
    let metadata = file.metadata().map_err(failed)?;
    let limit = if metadata.is_file() { limit } else { limit.min(MAX_PIPE_BYTES) };
    let mut bytes = Vec::new();
    if metadata.len() <= limit {
        bytes.try_reserve_exact(metadata.len() as usize).map_err(|error| failed(error.into()))?;
        file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    }
    if metadata.len().max(bytes.len() as u64) > limit {
        return Err(Problem::error(format!("`{}` is over the limit of {} MB", path.display(), limit / 1_000_000))
            .with_help("keep data out of the model file, and only the columns that the model uses in a data file"));
    }
    Ok(bytes)
}

/// What the bytes unpack to if they are compressed with gzip, and else the bytes themselves.
pub fn unpacked(name: &str, bytes: Vec<u8>) -> Result<Vec<u8>, Problem> {
    if !bytes.starts_with(b"\x1f\x8b") {
        return Ok(bytes);
    }
    let mut unpacked = Vec::new();
    MultiGzDecoder::new(&bytes[..]).take(MAX_UNPACKED_BYTES + 1).read_to_end(&mut unpacked).map_err(|error| {
        Problem::error(format!("cannot unpack `{name}`: {error}"))
            .with_help("it may be cut short; copy or fetch it again")
    })?;
    if unpacked.len() as u64 > MAX_UNPACKED_BYTES {
        let limit = MAX_UNPACKED_BYTES / 1_000_000;
        return Err(Problem::error(format!("`{name}` unpacks to more than the limit of {limit} MB"))
            .with_help("unpack it with `gunzip`, or keep only the columns that the model uses"));
    }
    Ok(unpacked)
}

fn unreadable(path: &Path, error: &io::Error) -> Problem {
    let reason = match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".into(),
        io::ErrorKind::IsADirectory => "it is a folder".into(),
        io::ErrorKind::PermissionDenied => "permission is denied".into(),
        _ => error.to_string(),
    };
    let problem = Problem::error(format!("cannot read `{}`: {reason}", path.display()));
    match similar_file(path).filter(|_| error.kind() == io::ErrorKind::NotFound) {
        Some(name) => problem.with_help(format!("did you mean `{}`?", path.with_file_name(name).display())),
        None => problem,
    }
}

fn similar_file(path: &Path) -> Option<String> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let wanted = path.file_name()?.to_str()?;
    let entries = fs::read_dir(folder).ok()?.take(10_000);
    let names: Vec<String> = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let others = names.iter().map(String::as_str).filter(|name| *name != wanted);
    let with_extension = others.clone().filter(|name| Path::new(name).file_stem() == path.file_name()).min();
    with_extension.or_else(|| closest(wanted, others)).map(String::from)
}
