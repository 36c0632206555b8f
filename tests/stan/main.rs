//! Stan programs, through the `jamsc` command.

mod generated;
mod includes;
mod library;
mod meaning;
mod program;
mod refusals;
mod runs;
mod structure;
