//! The `jamsc` command, run as a user runs it.
//!
//! The ignored tests need other programs; `.ci/run` installs those and runs them.

mod commands;
mod manual;
mod other_tools;
mod pooling;
mod released;
mod resuming;
mod saving;
mod summaries;
mod support;
