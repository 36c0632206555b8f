//! Any text is a Stan program's syntax, or gets an error that can be shown.
#![no_main]

use jamsc_fuzz::problem::Source;
use jamsc_fuzz::stan;

libfuzzer_sys::fuzz_target!(|text: &str| {
    // The parser runs on a large stack in the product too.
    let parse = || stan::syntax::parse(text).err();
    let thread = std::thread::Builder::new().stack_size(64 << 20);
    let problem =
        std::thread::scope(|scope| thread.spawn_scoped(scope, parse).expect("a thread").join().expect("no panic"));
    if let Some(problem) = problem {
        let source = Source::new("model.stan", text);
        source.at(problem.span().expect("a syntax error has a place"));
        problem.within(&source).render(false);
    }
});
