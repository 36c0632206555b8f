//! Stan's functions, operators and distributions against another implementation's values, in each way that they are run.

use serde_json::json;

use crate::program::{Program, is_near, number};

/// Holds each expression to its value, where `one` makes the variables and `statement` sets a result.
fn check(one: &str, statement: impl Fn(&str, &str) -> String) {
    let tables = [include_str!("library/values.tsv"), include_str!("library/identities.tsv")];
    let rows: Vec<_> = tables.into_iter().flat_map(str::lines).filter_map(|row| row.split_once('\t')).collect();
    // A few at a time stay within what is lowered as nodes.
    let check_some = |rows: &[(&str, &str)]| {
        let set = |(at, (expression, value)): (usize, &(&str, &str))| {
            let got = statement(&format!("got{at}"), &format!("probe({expression})"));
            format!("real got{at}; real wanted{at} = {value}; {got}\n")
        };
        let statements: String = rows.iter().enumerate().map(set).collect();
        let text = include_str!("library/frame.stan").replace("ONE", one).replace("STATEMENTS", &statements);
        let outputs = Program::new(&text).eval(&json!({"unit": 1}))["outputs"].take();
        let fault = |(at, (expression, _)): (usize, &(&str, &str))| {
            let (got, wanted) = (number(&outputs[format!("got{at}")]), number(&outputs[format!("wanted{at}")]));
            (!is_near(got, wanted)).then(|| format!("{expression} gives {got}, not {wanted}"))
        };
        rows.iter().enumerate().filter_map(fault).collect::<Vec<_>>()
    };
    let faults: Vec<_> = rows.chunks(16).flat_map(check_some).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn of_data() {
    check("1", |result, value| format!("{result} = {value};"));
}

#[test]
fn of_parameters() {
    check("unit", |result, value| format!("{result} = {value};"));
}

#[test]
fn one_draw_at_a_time() {
    check("unit", |result, value| format!("while (bernoulli_rng(0)) ; {result} = {value};"));
}

/// Each step has variables of its own, which are the frame's in the third.
#[test]
fn in_the_steps_of_a_loop() {
    let in_loop = |result: &str, value: &str| {
        let is_variable = |word: &str| ["x", "y", "z", "v", "u", "r", "A", "S", "B"].contains(&word);
        let words = value.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_');
        let moved = |part: &str| match part.trim_end_matches(|letter: char| !letter.is_alphanumeric()) {
            word if is_variable(word) => format!("({word} * (1 + (step - 3) * 1e-3)){}", &part[word.len()..]),
            _ => part.to_owned(),
        };
        let value: String = words.map(moved).collect();
        format!("{{ vector[12] all; for (step in 1:12) all[step] = {value}; {result} = all[3]; }}")
    };
    check("unit", in_loop);
}
