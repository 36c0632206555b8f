//! What a run leaves behind: text, JSON, a report, and a folder that other tools can read and a later run can resume.

pub mod files;
mod fit;
pub mod folder;
mod histogram;
pub mod json;
pub mod manifest;
pub mod modes_file;
pub mod numbers;
mod report;
mod stan;
pub mod summary;
pub mod table;

pub use fit::Fit;
use manifest::{Manifest, Seconds};

/// The version of the JSON output and of every saved file.
pub const FORMAT: u32 = 1;

/// A run of a model file, or several such runs pooled.
pub struct Results {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub fit: Fit,
}
