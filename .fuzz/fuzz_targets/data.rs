//! Any bytes are data whose arrays fill their shapes, or get errors that can be shown.
#![no_main]

use jamsc_fuzz::data::{Column, DataFile, ElementType, Inputs, Request, Values};
use jamsc_fuzz::problem::Span;
use jamsc_fuzz::saved;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = saved(bytes);
    let inputs = match Inputs::load(&[DataFile { path: file.path().into(), span: None }], &[]) {
        Ok(inputs) => inputs,
        Err(problem) => return drop(problem.render(false)),
    };
    let names = inputs.names();
    let last = names.last().map_or("y", String::as_str);
    let pair: Vec<Column> = names.iter().take(2).cloned().map(Column::Named).collect();
    let numbered = [Column::Numbered(2), Column::Numbered(1)];
    for (columns, element, rank, allows_gaps) in [
        (&[][..], ElementType::Real, 1, true),
        (&[], ElementType::Factor, 1, false),
        (&[], ElementType::Date, 1, true),
        (&[], ElementType::Int, 0, false),
        (&pair, ElementType::Int, 2, true),
        (&numbered, ElementType::Factor, 2, false),
    ] {
        match inputs.find(&Request { columns, allows_gaps, ..Request::new(last, element, rank, Span::default()) }) {
            Ok(Some(array)) => {
                let length = match &array.values {
                    Values::Reals(reals) => reals.len(),
                    Values::Ints(ints) => ints.len(),
                };
                assert_eq!((array.shape.len(), array.shape.iter().product()), (rank, length));
                assert!(array.gaps.iter().all(|gap| allows_gaps && *gap < length));
            }
            Ok(None) => {}
            Err(problem) => drop(problem.render(false)),
        }
    }
});
