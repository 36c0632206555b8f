//! The `jamsc` command, run as a user runs it.
//!
//! The ignored tests need other programs; `.ci/run` installs those and runs them. Those that need signals or
//! a shell are for unix only.

mod analysis;
mod commands;
#[cfg(unix)]
mod library;
mod manual;
mod orders;
#[cfg(unix)]
mod other_tools;
mod pooling;
mod released;
mod resuming;
mod saving;
mod summaries;
mod support;
