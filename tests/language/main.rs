//! The language against its reference, through the `jamsc` command.

mod cases;
mod densities;
mod discrete;
mod expressions;
mod labels;
mod limits;
mod messages;
mod missing;
mod project;
mod splines;
