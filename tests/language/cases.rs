//! Files of cases. A case begins with `== title`, and its model follows. Then come any of:
//!
//! | line | meaning |
//! |---|---|
//! | `-- or` | Another way to write the same model follows. |
//! | `-- file NAME` | The text of a file beside the model follows. |
//! | `-- options ...` | Further options for `jamsc`. |
//! | `-- command NAME` | The command whose messages are shown, if not `check`. |
//! | `-- at NAME=VALUE ...` | The point to evaluate at. |
//! | `-- python` | Code for the expected result follows. |
//! | `-- expect JSON` | That result, as scripts/language_cases.py wrote it. |
//!
//! The model and point of a case titled `shared` begin every later case of its file.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::project::Project;

#[derive(Clone, Default)]
pub struct Case {
    pub title: String,
    pub models: Vec<String>,
    pub files: Vec<(String, String)>,
    pub command: Option<String>,
    options: Vec<String>,
    pub expected: Value,
}

impl Case {
    pub fn project(&self, model: &str) -> Project {
        let project = Project::new(model);
        self.files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    pub fn options(&self) -> Vec<&str> {
        self.options.iter().map(String::as_str).collect()
    }
}

pub fn text_of(file: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/language").join(file);
    fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

pub fn read(file: &str) -> Vec<Case> {
    let mut shared = Case { models: vec![String::new()], ..Case::default() };
    let mut cases = Vec::new();
    for text in text_of(file).split("\n== ").skip(1) {
        let mut case = Case { options: shared.options.clone(), ..Case::default() };
        for (position, part) in text.trim_end().split("\n-- ").enumerate() {
            let (heading, body) = part.split_once('\n').unwrap_or((part, ""));
            let (word, rest) = heading.split_once(' ').unwrap_or((heading, ""));
            match word {
                _ if position == 0 => {
                    case.title = heading.into();
                    case.models.push(format!("{}{body}\n", shared.models[0]));
                }
                "or" => case.models.push(format!("{}{body}\n", shared.models[0])),
                "file" => case.files.push((rest.into(), format!("{body}\n"))),
                "options" => case.options.extend(rest.split(' ').map(String::from)),
                "command" => case.command = Some(rest.into()),
                "at" => case.options.extend(rest.split(' ').map(|pair| format!("--at={pair}"))),
                "expect" => case.expected = serde_json::from_str(rest).unwrap(),
                "python" => {}
                _ => panic!("{file} has an unknown line `-- {heading}`"),
            }
        }
        if case.title == "shared" { shared = case } else { cases.push(case) }
    }
    cases
}
