//! Any bytes are data whose arrays fill their shapes, or get errors that can be shown.
#![no_main]

use jamsc_fuzz::data::{DataFile, Inputs, Kind, Request, Values};
use jamsc_fuzz::problem::Span;
use jamsc_fuzz::saved;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = saved(bytes);
    let inputs = match Inputs::load(&[DataFile { path: file.path().into(), span: None }], &[]) {
        Ok(inputs) => inputs,
        Err(problem) => return drop(problem.render(false)),
    };
    let names = inputs.names();
    let Some(last) = names.last() else { return };
    let pair = &names[..names.len().min(2)];
    for (columns, kind, rank) in
        [(&[][..], Kind::Real, 1), (&[], Kind::Factor, 1), (&[], Kind::Int, 0), (pair, Kind::Int, 2)]
    {
        match inputs.find(&Request { name: last, columns, kind, rank, span: Span::default() }) {
            Ok(Some(array)) => {
                let length = match &array.values {
                    Values::Reals(reals) => reals.len(),
                    Values::Ints(ints) => ints.len(),
                };
                assert_eq!((array.shape.len(), array.shape.iter().product()), (rank, length));
            }
            Ok(None) => {}
            Err(problem) => drop(problem.render(false)),
        }
    }
});
