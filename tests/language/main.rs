//! The language against its reference, through the `jamsc` command.

mod cases;
mod densities;
mod expressions;
mod limits;
mod messages;
mod project;
