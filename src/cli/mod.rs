//! The `jamsc` command: arguments, progress and exit status. None of it is part of the library's interface, though the
//! Python package installs the command and shows the same progress.

mod command;
mod console;
mod eval;
mod example;
mod inspect;
mod interrupt;
mod modes;
mod options;
mod pool;
mod predict;
mod progress;
mod run;
mod status;
mod terminal;
mod tuning;

pub use command::{main, main_with};
pub use progress::ProgressLine;
