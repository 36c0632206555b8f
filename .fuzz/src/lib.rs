//! The parsers and the data readers, which the library keeps private, built on their own.

#[path = "../../src/languages"]
pub mod languages {
    pub mod data;
    pub mod stan {
        pub mod syntax;
    }
    pub mod syntax;
}
#[path = "../../src/problem.rs"]
pub mod problem;

pub use languages::{data, stan, syntax};

/// Writes the input where a reader can open it.
pub fn saved(bytes: &[u8]) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, bytes).expect("a writable temporary file");
    file
}
