//! The `jamsc` command: arguments, progress and exit status. None of it is part of the library's interface.

mod command;
mod drive;
pub mod embedded;
mod eval;
mod example;
mod finish;
mod fitted;
mod host;
mod inspect;
mod interrupt;
mod job;
mod modes;
mod options;
mod pool;
mod predict;
mod progress;
mod run;
mod status;
mod subject;
mod terminal;
mod tuning;

pub use command::main;
