//! Programs that are wrong, unsupported or past a limit.

use crate::program::Program;

/// Each line of the file is a program and words of its message.
#[test]
fn each_is_refused_at_its_place_for_its_reason() {
    for (text, words) in include_str!("refusals.txt").lines().filter_map(|line| line.split_once(" => ")) {
        Program::new(text).assert_refused(&["model.stan:1:", words]);
    }
}

#[test]
fn nesting_has_a_limit_in_every_form() {
    let (deep, in_model) = (20_000, |body: String| format!("parameters {{ real x; }} model {{ {body} }}"));
    let statements = ["{", "if (1) ", "for (i in 1:1) ", "if (1) x ~ normal(0, 1); else while (1) "];
    let values = ["(", "-", "x^", "x*", "x ? ", "x ? 1 : ", "exp(", "[", "x["]
        .map(|part| format!("target += {}x;", part.repeat(deep)));
    for body in statements.map(|part| part.repeat(deep)).into_iter().chain(values) {
        Program::new(&in_model(body)).assert_refused(&["nested more than 256 deep"]);
    }
    // Neither a long sum nor a long chain of `else if` is deep.
    let flat = format!("target += x{};{} ;", " + 1".repeat(deep), "if (0) target += x; else ".repeat(1000));
    Program::new(&in_model(flat)).jamsc("check model.stan").unwrap();
}

#[test]
fn size_has_a_limit() {
    Program::new(&" ".repeat(5_000_001)).assert_refused(&["5 MB"]);
}

#[test]
fn every_error_of_types_is_reported_at_once_and_with_no_data() {
    let program = Program::new("data { int N; }\nmodel {\n real a = b;\n vector[N] v = a;\n target += b;\n}");
    let messages = program.jamsc("check model.stan").unwrap_err();
    assert!(messages.contains("model.stan:3:") && messages.contains("model.stan:4:"), "{messages}");
    assert_eq!(messages.matches("has not been declared").count(), 1);
}
