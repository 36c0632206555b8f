//! What a run leaves behind: text, JSON, a report, and a folder that other tools can read and a later run can resume.

pub mod files;
pub mod folder;
mod histogram;
pub mod json;
pub mod manifest;
pub mod modes_file;
pub mod numbers;
pub mod report;
mod results;
pub mod saved;
mod stan;
mod style;
pub mod summary;
pub mod table;

pub use jams_engine::Posterior;
pub use results::Results;
