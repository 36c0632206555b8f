//! The shape of the tree, the limits, and the parser's robustness. Error messages are tested in tests/language.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::nesting::MAX_NESTING;
use super::tree::{Expr, ExprKind, Operator, StatementKind, Subscript};
use super::*;

fn parsed(text: &str) -> Result<Program, Vec<Problem>> {
    parse(&Source::new("model.jams", text))
}

/// The expression with every grouping written out.
fn grouped(expr: &Expr) -> String {
    let list = |items: &[Expr]| items.iter().map(grouped).collect::<Vec<_>>().join(", ");
    let end = |end: &Option<Expr>| end.as_ref().map(grouped).unwrap_or_default();
    match &expr.kind {
        ExprKind::Integer(value) => value.to_string(),
        ExprKind::Real(value) => format!("{value:?}"),
        ExprKind::Text(text) | ExprKind::Name(text) => text.clone(),
        ExprKind::Negate(operand) => format!("(-{})", grouped(operand)),
        ExprKind::Not(operand) => format!("(not {})", grouped(operand)),
        ExprKind::Chain { first, rest } => {
            let term = |(operator, operand): &(Operator, Expr)| format!(" {operator:?} {}", grouped(operand));
            format!("({}{})", grouped(first), rest.iter().map(term).collect::<String>())
        }
        ExprKind::Call { name, arguments } => format!("{}({})", name.text, list(arguments)),
        ExprKind::Named { name, value } => format!("{} => {}", name.text, list(std::slice::from_ref(value))),
        ExprKind::Mixture(components) => format!("mixture of {}", components.len()),
        ExprKind::Index { array, subscripts } => {
            let subscripts = subscripts.iter().map(|subscript| match subscript {
                Subscript::At(index) => grouped(index),
                Subscript::Slice { first, last, .. } => format!("{}:{}", end(first), end(last)),
            });
            format!("{}[{}]", grouped(array), subscripts.collect::<Vec<_>>().join(", "))
        }
        ExprKind::List(items) => format!("[{}]", list(items)),
        ExprKind::Comprehension { element, range } => {
            format!(
                "[{} for {}:{}]",
                grouped(element),
                grouped(&range.first),
                range.last.as_ref().map(grouped).unwrap_or_default()
            )
        }
    }
}

#[test]
fn expressions_group_by_precedence_and_span_their_text() {
    for (text, expected) in [
        ("-x^2", "(-(x Power 2))"),
        ("2^3^2", "(2 Power (3 Power 2))"),
        ("2^-x * y", "((2 Power (-x)) Multiply y)"),
        ("-a * b @ c / d", "((-a) Multiply b MatrixMultiply c Divide d)"),
        ("a - b + c * d", "(a Subtract b Add (c Multiply d))"),
        ("not a < b and c or d", "(((not (a Less b)) And c) Or d)"),
        ("a<-1", "(a Less (-1))"),
        ("(a + b) * +c", "((a Add b) Multiply c)"),
        ("X[:, j + 1][a:][:b][1:n - 1,]", "X[:, (j Add 1)][a:][:b][1:(n Subtract 1)]"),
        ("[1., .5, 1e3, 7, 99999999999999999999,]", "[1.0, 0.5, 1000.0, 7, 1e20]"),
        ("[[] for i in 1:N + 1]", "[[] for 1:(N Add 1)]"),
        ("mixture(w => f(), v[k] => g(k) for k in 1:K,)", "mixture of 2"),
        ("notable + input + σ₁", "(notable Add input Add σ₁)"),
        ("a + # why\n\n b", "(a Add b)"),
    ] {
        let model = format!("let value = {text}  # comment");
        let program = parsed(&model).unwrap_or_else(|problems| panic!("{text}: {problems:?}"));
        let StatementKind::Let { value, .. } = &program.statements[0].kind else { panic!("{text} is no `let`") };
        assert_eq!(grouped(value), expected);
        assert_eq!(&model[value.span.start..value.span.end], text);
    }
}

#[test]
fn statements_end_where_the_language_says() {
    for (text, statements) in [
        ("", 0),
        ("let a = 1; let b = 2;;\nlet c =\n 3", 3),
        ("y ~\n f(1,\n 2)\ntarget +=\n 1 // note", 2),
        ("param x in (0,\n 1) ~ f()\na +\n b ~ f()", 2),
        ("if a { } \n\n else if b { x = 1 }\nelse\n{ }\nif c { }", 2),
        ("for i in 1:3\n{\n for j in i:3 { s += 1 } }", 1),
        ("fn f(a, b,) { return a }\nfn g() = 1", 2),
        ("data a,\n b: real[N]\ndata from: int\ndata from \"a#b;.csv\"", 3),
        ("var data = 1\ndata = 2\ndata += start\nstart ~ f()\noutput[1] = let\ntarget ~ f()\nfn(1) ~ f()", 7),
        ("let a = [\n data\n for i in 1:3]", 1),
    ] {
        let program = parsed(text).unwrap_or_else(|problems| panic!("{text}: {problems:?}"));
        assert_eq!(program.statements.len(), statements, "{text}");
    }
}

fn nestings(depth: usize) -> Vec<String> {
    let around = |open: &str, close: &str| format!("let y = {}x{}", open.repeat(depth), close.repeat(depth));
    let mut models = vec![format!("{}{}", "if 1 {\n".repeat(depth), "}\n".repeat(depth))];
    let forms = [("(", ")"), ("f(", ")"), ("[", "]"), ("x[", "]"), ("x[1:", "]"), ("-", ""), ("not ", ""), ("2^", "")];
    models.extend(forms.map(|(open, close)| around(open, close)));
    models.extend([around("", "[1]"), around("[", " for i in 1:2]"), around("mixture(1 => ", ")")]);
    models.push(around("(a or b and c < d + e * ", ")"));
    models
}

#[test]
fn nesting_is_accepted_up_to_the_limit_and_refused_past_it() {
    for model in nestings(MAX_NESTING) {
        assert!(parsed(&model).is_ok(), "{}", &model[..30]);
    }
    for model in [MAX_NESTING + 1, 20_000].into_iter().flat_map(nestings) {
        let problems = parsed(&model).expect_err(&model[..30]);
        assert!(matches!(&problems[..], [only] if only.message().contains("limit")), "{}", &model[..30]);
    }
}

#[test]
fn a_mistake_deep_inside_brackets_does_not_backtrack() {
    for model in nestings(200).iter().filter(|model| model.contains('x')) {
        let innermost = model.rfind('x').unwrap();
        assert!(parsed(&format!("{}1 2{}", &model[..innermost], &model[innermost + 1..])).is_err());
    }
}

#[test]
fn a_long_sum_is_one_flat_chain() {
    let program = parsed(&format!("target += x{}", " + x".repeat(99_999))).unwrap();
    let StatementKind::Target(Expr { kind: ExprKind::Chain { rest, .. }, .. }) = &program.statements[0].kind else {
        panic!("not a chain")
    };
    assert_eq!(rest.len(), 99_999);
}

const SAMPLE: &str = "data from \"a.csv\"\ndata x, n: int[N] in (0, inf) # counts\nparam μ: real[2] ~ normal(0, 1e1) via \
    affine(0, 2)\nfn f(a) { return -a^2 }\nvar s = 0\nfor i in 1:N { if x[i] > 0 and not s { s += 1 } else { s = 2 } }\n\
    x[2:] ~ mixture(0.5 => poisson(μ[k]) for k in 1:2)\noutput z = [f(j) for j in 1:3]; target += s\n";

const SCRAPS: [&str; 28] = [
    "",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "\n",
    ";",
    "~",
    "=",
    ":",
    ",",
    "\"",
    "'",
    "<-",
    "/*",
    ".",
    "é",
    "²",
    " else ",
    " for ",
    " if ",
    " in ",
    "\nreal<lower=",
    "\narray[",
    "\nparam ",
    "#",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_mutated_model_parses_or_gets_errors_that_point_into_it(
        edits in prop::collection::vec((0..SAMPLE.len(), 0..4usize, prop::sample::select(&SCRAPS[..])), 1..6),
    ) {
        let mut letters: Vec<char> = SAMPLE.chars().collect();
        for (place, removed, scrap) in edits {
            let start = place.min(letters.len());
            letters.splice(start..(start + removed).min(letters.len()), scrap.chars());
        }
        let text: String = letters.into_iter().collect();
        for problem in parsed(&text).err().unwrap_or_default() {
            let span = problem.span().expect("a syntax error has a place");
            prop_assert!(text.get(span.start..span.end).is_some());
            prop_assert!(!problem.message().contains("_word"));
        }
    }
}
