//! The data that a saved run was fitted to: its own copy or, for a run that has none, files that match its digest.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::data::{Data, folder_of};
use super::output::folder::saved_data;
use super::output::manifest::Manifest;
use crate::languages::compile::hold_data;
use crate::languages::data::Arrays;
use crate::languages::frontend::parse;
use crate::problem::Problem;

/// `offered` are files that the user named, which may be the ones.
pub fn fitted_data(folder: &Path, manifest: &Manifest, offered: &[PathBuf]) -> Result<Arc<Arrays>, Problem> {
    if let Some(arrays) = saved_data(folder, manifest)? {
        return Ok(Arc::new(arrays));
    }
    if manifest.data_sha256.is_empty() {
        return Err(Problem::error(format!("the run in `{}` is of a function, and has no model", folder.display()))
            .with_help("work with its draws, in the program that has the function"));
    }
    let (source, recorded) = (manifest.source(), manifest.data_files.iter().map(PathBuf::from).collect::<Vec<_>>());
    let matching = |files: &[PathBuf], model_folder: &Path| {
        let (data, program) = (
            Data {
                files: files.to_vec(),
                values: manifest.set.clone(),
                saved_as: Some(manifest.data_sha256.clone()),
                ..Data::default()
            },
            parse(&source).ok()?,
        );
        let mut inputs = data.load(&source, &program, model_folder).ok()?;
        (inputs.fingerprint() == manifest.data_sha256).then(|| hold_data(&program, &mut inputs))?
    };
    // The model's path is as it was typed, and so most likely relative to here or to a folder above the run.
    let model_folder = folder_of(Path::new(&manifest.model));
    let mut places = [Path::new("")].into_iter().chain(folder.ancestors()).map(|base| base.join(model_folder));
    let found = matching(offered, model_folder);
    found.or_else(|| places.find_map(|place| matching(&recorded, &place))).ok_or_else(|| {
        Problem::error(format!(
            "the run in `{}` has no copy of the data that it was fitted to, and no file at hand is the same",
            folder.display()
        ))
        .with_help("name the files of the fit, unchanged, with `--fitted-data FILE`")
    })
}
