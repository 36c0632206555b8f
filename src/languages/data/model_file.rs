//! A model's own text is read as forgivingly as its data: it may have come through a PDF or a word processor.

use std::path::Path;

use super::text::{encoding, file, typography};
use crate::languages::syntax::MAX_MODEL_BYTES;
use crate::problem::{Problem, Source};

/// Reads a model in any common encoding, with typographic characters turned into those of the language.
pub fn read_model(path: &Path) -> Result<Source, Problem> {
    let name = path.display().to_string();
    let text = encoding::decode(&name, file::read(path, MAX_MODEL_BYTES as u64)?)?.text;
    Ok(Source::new(name, typography::plain_code(&text)))
}
