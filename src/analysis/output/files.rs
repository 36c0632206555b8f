//! Files that are whole or absent, whenever the process dies or the disk fills.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::problem::Problem;

/// The ending of a file that is still being written.
pub const PARTIAL: &str = ".partial";

/// Files written beside their places, and moved there only once all of them are on the disk.
pub struct Batch<'a> {
    folder: &'a Path,
    names: Vec<String>,
}

impl<'a> Batch<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, names: Vec::new() }
    }

    pub fn add(&mut self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Problem> {
        self.names.push(name.to_owned());
        let written = File::create(self.partial(name)).and_then(|file| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            write(&mut out)?;
            out.into_inner()?.sync_data()
        });
        written.map_err(|error| cannot("write", &self.folder.join(name), &error))
    }

    pub fn add_text(&mut self, name: &str, text: &str) -> Result<(), Problem> {
        self.add(name, |out| out.write_all(text.as_bytes()))
    }

    /// Moves the files into place, in the order they were added, and returns their names.
    pub fn commit(mut self) -> Result<Vec<String>, Problem> {
        for name in &self.names {
            let path = self.folder.join(name);
            fs::rename(self.partial(name), &path).map_err(|error| cannot("write", &path, &error))?;
        }
        // Not every system can flush a folder; without it only a power cut can undo the moves.
        File::open(self.folder).and_then(|folder| folder.sync_all()).ok();
        Ok(std::mem::take(&mut self.names))
    }

    fn partial(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}{PARTIAL}"))
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        for name in &self.names {
            fs::remove_file(self.partial(name)).ok();
        }
    }
}

/// An I/O error, with the file and a way out.
pub fn cannot(verb: &str, path: &Path, error: &io::Error) -> Problem {
    let problem = Problem::error(format!("cannot {verb} `{}`: {error}", path.display()));
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            problem.with_help("what was saved before is whole; make room, then go on with `--resume`")
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem | ErrorKind::NotADirectory => {
            problem.with_help("choose a folder that you may use")
        }
        _ => problem,
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_leaves_the_earlier_files_whole() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("first"), "old").unwrap();
        let mut batch = Batch::new(folder.path());
        batch.add_text("first", "new").unwrap();
        let problem = batch.add("second", |_| Err(ErrorKind::StorageFull.into())).unwrap_err();
        drop(batch);
        assert!(problem.render(false).contains("make room"));
        assert_eq!(fs::read_to_string(folder.path().join("first")).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
