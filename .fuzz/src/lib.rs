//! The parser and the data readers, which the library keeps private, built on their own.

#[path = "../../src/data/mod.rs"]
pub mod data;
#[path = "../../src/problem.rs"]
pub mod problem;
#[path = "../../src/syntax/mod.rs"]
pub mod syntax;

/// Writes the input where a reader can open it.
pub fn saved(bytes: &[u8]) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, bytes).expect("a writable temporary file");
    file
}
