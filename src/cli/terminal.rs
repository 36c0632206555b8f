//! Standard output and standard error, without the panics of `println!`.

use std::io::{self, ErrorKind, Write};

use console::Term;

use crate::problem::Problem;

/// The width that tables may fill when standard output is no terminal.
const FILE_WIDTH: usize = 120;

/// Writes a result. A reader that has left, as `head` does, is no fault.
pub fn print(text: &str) -> Result<(), Problem> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Problem::error(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &serde_json::Value) -> Result<(), Problem> {
    print(&format!("{value}\n"))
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
