//! Standard output and standard error, without the panics of `println!`.

use std::io::{self, ErrorKind, Write};

use console::Term;
use serde::Serialize;

use crate::analysis::output::json;
use crate::problem::Problem;

/// The width that tables may fill when standard output is no terminal.
const FILE_WIDTH: usize = 120;

pub fn print(text: &str) -> Result<(), Problem> {
    write_result(|out| out.write_all(text.as_bytes()))
}

pub fn print_json(value: &impl Serialize) -> Result<(), Problem> {
    write_result(|out| json::write_line(value, out))
}

/// A reader that has left, as `head` does, is no fault.
fn write_result(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Problem> {
    let mut out = io::stdout().lock();
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Problem::error(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error; if that fails there is nowhere left to say so.
pub fn note(text: &str) {
    writeln!(io::stderr(), "{text}").ok();
}

pub fn report(problems: &[Problem]) {
    for problem in problems {
        note(&problem.render(has_colour_for_notes()));
    }
}

pub fn has_colour() -> bool {
    console::colors_enabled() && !colour_is_refused()
}

pub fn has_colour_for_notes() -> bool {
    console::colors_enabled_stderr() && !colour_is_refused()
}

pub fn width() -> usize {
    Term::stdout().size_checked().map_or(FILE_WIDTH, |(_, columns)| columns.into())
}

fn colour_is_refused() -> bool {
    std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
}
