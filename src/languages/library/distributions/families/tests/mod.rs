mod draws;
mod reference;

use crate::languages::compile::{Model, compile};
use crate::languages::data::Inputs;
use crate::languages::frontend;
use crate::problem::Source;

fn model(text: &str) -> Result<Model, String> {
    let source = Source::new("test.jams", text);
    let compiled = frontend::parse(&source).and_then(|program| compile(&source, &program, &Inputs::default()));
    compiled.map_err(|problems| problems[0].message().to_owned())
}
