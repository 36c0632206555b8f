//! Lowering words its advice for `.jams` models. This gives a Stan program advice in its own terms.

use miette::Diagnostic;

use crate::problem::Problem;

/// A part of some advice for `.jams`, and what takes the place of all of it.
const REWORDED: [(&str, &str); 13] = [
    ("bound the parameter by the data", "samplers cope badly with such a cliff; bound the parameter by the data"),
    ("bound the parameter, as in", "give the parameter bounds, as in `real<lower=0>`"),
    ("name a file with `--data", "name a file with `--data FILE`, or give a value with `--set`"),
    ("= column(", "add it to the data"),
    ("`or missing`", "Stan has no missing values: leave the row out, or make the value a parameter"),
    ("declare an unknown", "declare a variable in the `parameters` block"),
    ("or with names for the sizes", "give the declaration a size for each axis of the data"),
    ("give the type a size for each axis", "give the declaration a size for each axis of the data"),
    ("add 1 to an index that counts from 0", "indices start at 1; add 1 to an index that counts from 0"),
    ("1e-9 * identity(n)", "if it is singular only by rounding, add a little to its diagonal with `add_diag`"),
    (
        "say where with `start",
        "correct the data or the program; if only a small region is possible, bound the parameters",
    ),
    ("with `mixture` or `log_sum_exp`", "run over all the possibilities, and choose among them with `if`"),
    ("go through all elements", "run over all the possibilities, and choose among them with `if`"),
];

/// Advice that has one of these has no meaning in Stan.
const OURS_ALONE: [&str; 12] = [
    "`param",
    "`var",
    "`let",
    "`fn ",
    "`where",
    "`@`",
    "`concat`",
    "`via",
    "`in`",
    "`output",
    "`transpose",
    "`truncated`",
];

pub fn reworded(problem: Problem) -> Problem {
    let Some(help) = problem.help().map(|help| help.to_string()) else { return problem };
    match REWORDED.iter().find(|(part, _)| help.contains(part)) {
        Some((_, advice)) => problem.with_help(*advice),
        None if OURS_ALONE.iter().any(|word| help.contains(word)) => problem.without_help(),
        None => problem,
    }
}
