//! The examples in README.md and docs/.
//!
//! Each page gets a scratch folder with a copy of models/. A `jams` block must pass `jamsc check` without lints, and
//! without any data file that the page does not give. A block whose first line is a comment such as `# name.jams`, or
//! whose fence reads `csv name.csv`, is saved under that name.
//! In a `console` block, each line that starts with `$ jamsc` must succeed.

use std::fs;
use std::path::PathBuf;

use crate::support::{Desk, PROJECT};

fn files_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(format!("{PROJECT}/{folder}"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_file())
}

/// Each fenced block's label and content.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// The outcome of each example on a page.
fn try_examples(page: &str) -> Vec<Result<(), String>> {
    let desk = Desk::new();
    for file in files_in("models") {
        desk.write(&format!("models/{}", file.file_name().unwrap().display()), fs::read(&file).unwrap());
    }
    let mut outcomes = Vec::new();
    for (label, content) in blocks(page) {
        match label.split_once(' ').unwrap_or((label, "")) {
            ("jams", _) => {
                let name = content
                    .lines()
                    .next()
                    .and_then(|line| line.strip_prefix("# "))
                    .filter(|name| name.ends_with(".jams"));
                name.iter().for_each(|name| desk.write(name, content));
                let is_absent = |file: &str| !desk.path(file).exists();
                let lines = content
                    .lines()
                    .filter(|line| !(line.starts_with("data from") && line.split('"').nth(1).is_some_and(is_absent)));
                desk.write("block.jams", lines.collect::<Vec<_>>().join("\n"));
                let ended = desk.jamsc("check block.jams");
                outcomes.push(if ended.status == Some(0) && ended.err.is_empty() { Ok(()) } else { Err(ended.err) });
            }
            ("console", _) => {
                let lines = content.replace("\\\n", "").replace("$ cargo run --release -- ", "$ jamsc ");
                for command in
                    lines.lines().filter_map(|line| line.strip_prefix("$ ")).filter(|line| line.starts_with("jamsc"))
                {
                    let ended = desk.shell(command);
                    outcomes.push(if ended.status == Some(0) {
                        Ok(())
                    } else {
                        Err(format!("$ {command}\n{}", ended.err))
                    });
                }
            }
            (_, "") => {}
            (_, name) => desk.write(name, content),
        }
    }
    outcomes
}

#[test]
fn the_examples_work() {
    let pages = files_in("docs").chain(files_in(".")).chain(files_in("models"));
    let (mut tried, mut faults) = (0, String::new());
    for page in pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")) {
        for outcome in try_examples(&fs::read_to_string(&page).unwrap()) {
            tried += 1;
            faults.extend(outcome.err().map(|fault| format!("\n{}:\n{fault}", page.display())));
        }
    }
    assert!(tried > 10 && faults.is_empty(), "{tried} examples were tried{faults}");
}

#[test]
fn a_faulty_example_is_caught() {
    let page = "\n```jams\nparam x ~ nromal(0, 1)\n```\n\n```console\n$ jamsc absent.jams\n$ jamsc example\n```\n";
    assert_eq!(try_examples(page).iter().map(Result::is_ok).collect::<Vec<_>>(), [false, false, true]);
}
