//! `report.html`: one file that works offline. Every part is capped, so that its size is bounded for any run.

mod axis;
mod chains;
mod document;
mod fitted;
mod groups;
mod markup;
mod page;
mod plot;
mod posterior;

pub use document::render;
