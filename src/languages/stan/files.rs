//! Reads the files that a program includes, and shows each problem in the file that it lies in.

use std::path::{Path, PathBuf};

use super::syntax::includes::{carried, directives, files};
use crate::languages::data::read_model;
use crate::languages::syntax::MAX_MODEL_BYTES;
use crate::problem::{Problem, Source, Span};

/// More files than any program needs.
const MOST_FILES: usize = 1000;

/// Where included files are looked for, after the program's own folder.
#[derive(Clone, Debug, Default)]
pub struct Includes {
    pub folders: Vec<PathBuf>,
    /// The text of a run that is being resumed. What it carries stands in for a file that no folder has.
    pub saved: String,
}

/// The program, carrying every file that it includes. A text that comes from no file has no `folder`.
pub fn with_included_files(source: Source, folder: Option<&Path>, includes: &Includes) -> Result<Source, Problem> {
    let folders: Vec<_> = folder.map(Path::to_owned).into_iter().chain(includes.folders.iter().cloned()).collect();
    let saved = files(&includes.saved);
    let read = |name: &str| match (find(name, &folders), saved[1..].iter().find(|(own, _)| *own == name)) {
        (Err(_), Some((_, file))) => Ok(Source::new(name, &includes.saved[file.start..file.end])),
        (found, _) => read_model(&found?),
    };
    let mut text = source.text().to_owned();
    let mut names: Vec<String> = files(&text).into_iter().map(|(name, _)| name.to_owned()).collect();
    let mut unread: Vec<Span> = files(&text).into_iter().map(|(_, file)| file).collect();
    while let Some(file) = unread.pop() {
        let wanted: Vec<_> = directives(&text, file).map(|(name, span)| (name.to_owned(), span)).collect();
        for (name, span) in wanted {
            if names[1..].contains(&name) {
                continue;
            }
            let content = match names.len() > MOST_FILES || text.len() > MAX_MODEL_BYTES {
                true => Err(Problem::error(format!(
                    "the included files are past the limit of {MOST_FILES} files or {} MB",
                    MAX_MODEL_BYTES / 1_000_000
                ))),
                false => read(&name),
            };
            let here = |problem: Problem| {
                in_its_file(problem.label(span, "included here"), &Source::new(source.name(), &text))
            };
            let content = content.map_err(here)?;
            text += &carried(&name, content.text());
            unread.push(Span::new(text.len() - content.text().len(), text.len()));
            names.push(name);
        }
    }
    Ok(Source::new(source.name(), text))
}

/// Neither `..` nor a link leads out of the folders.
fn find(name: &str, folders: &[PathBuf]) -> Result<PathBuf, Problem> {
    let real = |path: &Path| Path::new(".").join(path).canonicalize().ok();
    let folders: Vec<_> = folders.iter().filter_map(|folder| real(folder)).collect();
    // Packages write `/file` for one at the top of an include path.
    let candidates = folders.iter().flat_map(|folder| [folder.join(name), folder.join(name.trim_start_matches('/'))]);
    let is_allowed = |path: &PathBuf| path.is_file() && folders.iter().any(|folder| path.starts_with(folder));
    candidates.filter_map(|path| real(&path)).find(is_allowed).ok_or_else(|| {
        Problem::error(format!("there is no file `{name}` beneath the program's folder or an include path"))
            .with_help("`#include` reads nowhere else; name another folder with `--include-path`")
    })
}

/// Points a problem into the file of its first label, unless it is about some other text.
pub fn in_its_file(problem: Problem, source: &Source) -> Problem {
    let (problem, all) = (problem.within(source), files(source.text()));
    let is_own = all.len() > 1 && problem.place().is_some_and(|(name, ..)| name == source.name());
    let first = problem.span().filter(|_| is_own);
    let Some(&(name, file)) = first.and_then(|first| all.iter().rfind(|(_, file)| file.start <= first.start)) else {
        return problem;
    };
    let own = Source::new(if name.is_empty() { source.name() } else { name }, source.at(file));
    problem.moved_into(&own, file)
}
