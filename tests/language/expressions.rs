//! Each expression against NumPy, in each of the settings that the compiler treats in its own way.

use serde_json::Value;

use crate::cases::text_of;
use crate::project::{Project, Verdict, agree, all_pass, number};

#[derive(Clone, Copy, PartialEq)]
enum Setting {
    Parameters,
    Data,
    /// The second of six iterations, whose inputs differ. A much shorter loop would just be written out.
    IndependentLoop,
    /// The same, but each iteration's inputs depend on the result before.
    CarriedLoop,
}

/// The only input that holds integers.
const INDICES: &str = "g";

fn real_type(mut value: &Value) -> String {
    let mut sizes = Vec::new();
    while let Some(items) = value.as_array() {
        sizes.push(items.len());
        value = &items[0];
    }
    if sizes.is_empty() { "real".into() } else { format!("real{sizes:?}") }
}

/// A different weight for each element, and the weighted sum, so that order and shape count.
fn weigh(value: &Value, weight: &mut f64, sum: &mut f64) -> Value {
    if let Some(items) = value.as_array() {
        return items.iter().map(|item| weigh(item, weight, sum)).collect();
    }
    *weight += 0.375;
    *sum += *weight * number(value);
    (*weight).into()
}

fn check(expression: &str, expected: &Value, inputs: &[(&str, &str)], setting: Setting) -> Verdict {
    let mut sum = 0.0;
    let weights = weigh(expected, &mut 1.0, &mut sum);
    let (mut model, mut in_loop) = (String::from("param spare\n"), String::new());
    let mut point = vec!["--at=spare=0".to_string()];
    for (name, value) in inputs {
        let kind = real_type(&serde_json::from_str(value).unwrap());
        if *name == INDICES {
            model += &format!("let {name} = {value}\n");
            in_loop += &format!("let {name} = [[1, 2, 2, 3], {name}, [2, 3, 3, 1]][min(step, 3)]\n");
        } else if setting == Setting::Data {
            model += &format!("data {name}: {kind} = {value}\n");
        } else {
            model += &format!("param {name}: {kind}\n");
            in_loop += &format!("let {name} = {name} + shift\n");
            point.push(format!("--at={name}={value}"));
        }
    }
    let total = format!("sum({weights} * ({expression}))");
    model += &match setting {
        Setting::Parameters | Setting::Data => format!("target += {total} + spare\n"),
        Setting::IndependentLoop => format!(
            "var kept: real[6]\nfor step in 1:6 {{\nlet shift = (step - 2) / 100\n{in_loop}kept[step] = {total}\n}}\n\
             target += kept[2]\n"
        ),
        Setting::CarriedLoop => format!(
            "var last = spare\nfor step in 1:6 {{\nlet shift = (step - 2) / 100 * cos(last)\n{in_loop}last = {total}\n\
             target += (step == 2) * last\n}}\n"
        ),
    };
    let found = Project::new(&model).evaluate(&point.iter().map(String::as_str).collect::<Vec<_>>())?;
    agree("weighted sum", &found["density"], &sum.into())
}

fn check_all(setting: Setting) {
    let text = text_of("cases/expressions.txt");
    let pairs = text.lines().filter_map(|line| line.strip_prefix("inputs ")).flat_map(str::split_whitespace);
    let inputs: Vec<(&str, &str)> = pairs.map(|pair| pair.split_once('=').unwrap()).collect();
    all_pass(text.lines().filter_map(|line| {
        let (expression, expected) = (line.split_once(" :: ")?.0, line.rsplit_once(" :: ")?.1);
        Some((expression.to_string(), check(expression, &serde_json::from_str(expected).unwrap(), &inputs, setting)))
    }));
}

#[test]
fn of_parameters() {
    check_all(Setting::Parameters);
}

#[test]
fn of_data() {
    check_all(Setting::Data);
}

#[test]
fn in_an_independent_loop() {
    check_all(Setting::IndependentLoop);
}

#[test]
fn in_a_carried_loop() {
    check_all(Setting::CarriedLoop);
}
