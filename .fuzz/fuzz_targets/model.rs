//! Any bytes are a model, or get errors that can be shown.
#![no_main]

use jamsc_fuzz::{data, saved, syntax};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(source) = data::read_model(saved(bytes).path()) else { return };
    for problem in syntax::parse(&source).err().unwrap_or_default() {
        source.at(problem.span().expect("a syntax error has a place"));
        problem.render(false);
    }
});
