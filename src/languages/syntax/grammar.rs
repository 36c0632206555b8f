//! The parser that pest makes from the grammar.

#[derive(pest_derive::Parser)]
#[grammar = "grammar/jams.pest"]
pub struct Grammar;
