//! The binary files of a saved run, in types of their own, so that the working types are free to change.
//!
//! A record must open in every later release. Its present format, in `record` and `manifest`, names every field and
//! variant, and grows by one rule: **add a field with `#[serde(default)]`, or a variant, and never rename or remove
//! one.** The conversions beside each type stop compiling when a working type gains a field, so none is forgotten. The
//! formats of earlier releases are frozen in files of their own, and are read by raising them to the present one.
//!
//! A checkpoint holds working state, which only the build that wrote it reads. Any other build gets its options.

mod bundle;
mod checkpoint;
mod data_file;
mod envelope;
mod format1;
mod loo;
mod manifest;
mod record;
mod record_file;
mod twins;

pub use bundle::{Bundle, read_bundle, write_bundle};
pub use checkpoint::{Checkpoint, Session, SessionParts, read_checkpoint, write_checkpoint};
pub use data_file::{read_data, write_data};
pub use record_file::{Saved, read_record, write_record};
