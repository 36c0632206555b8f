//! Models as large as the documented limits run, and larger ones are refused in words.

use serde_json::json;

use crate::project::{Project, agree, all_pass};

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

/// Functions `f1` to `f{count}`, each of which is `body` with `f` for the one before.
fn functions(count: usize, body: &str) -> String {
    let define = |level: usize| format!("fn f{level}(a) = {}\n", body.replace("f(", &format!("f{}(", level - 1)));
    format!("fn f0(a) = sin(a)\n{}target += f{count}(x)", (1..=count).map(define).collect::<String>())
}

fn iterated(step: impl Fn(f64) -> f64, times: usize) -> f64 {
    (0..times).fold(0.5, |value, _| step(value))
}

/// Each model has the parameter `x`, which is 0.5.
fn densities_are(models: Vec<(&str, String, f64)>) {
    all_pass(models.into_iter().map(|(title, model, density)| {
        let found = Project::new(&format!("param x\n{model}\n")).evaluate(&["--at=x=0.5"]);
        (title.to_string(), found.and_then(|found| agree("density", &found["density"], &json!(density))))
    }));
}

#[test]
fn deep_models_run() {
    let horner = nested("1 + x * (", "x", ")", 250);
    let mixtures = nested("mixture(0.5 => exponential(2), 0.5 => ", "exponential(2)", ")", 100);
    densities_are(vec![
        ("calls", format!("target += {}", nested("sin(", "x", ")", 250)), iterated(f64::sin, 250)),
        ("brackets", format!("target += {horner}"), iterated(|inner| 1.0 + 0.5 * inner, 250)),
        ("signs", format!("target += {}x", "-".repeat(250)), 0.5),
        ("powers", format!("target += {}x", "x^".repeat(250)), iterated(|inner| 0.5f64.powf(inner), 250)),
        ("subscripts", format!("let g = [2, 1]\ntarget += x * {}", nested("g[", "1", "]", 250)), 0.5),
        ("choices", format!("target += {}", nested("where(x > 1, 0, ", "x", ")", 100)), 0.5),
        ("branches", nested("if 1 {\n", "target += x\n", "}\n", 250), 0.5),
        ("loops", nested("for i in 1:1 {\n", "target += x\n", "}\n", 100), 0.5),
        (
            "carried loops",
            format!("var s = x\n{}target += s", nested("for i in 1:1 {\n", "s = s * x\n", "}\n", 100)),
            0.25,
        ),
        ("lists", format!("target += {}", nested("sum([", "x", " for i in 1:1])", 100)), 0.5),
        ("mixtures", format!("x ~ {mixtures}"), 2f64.ln() - 1.0),
        ("functions", functions(100, "sin(f(a))"), iterated(f64::sin, 101)),
    ]);
}

#[test]
fn long_models_run() {
    let terms: Vec<String> = (1..=10_000).map(|term| format!("sin({term} * x)")).collect();
    let sum = (1..=10_000).map(|term| (0.5 * f64::from(term)).sin()).sum();
    let branches: String = (1..1000).map(|case| format!("if 1000 == {case} {{ }} else ")).collect();
    densities_are(vec![
        ("a sum", format!("target += {}", terms.join(" + ")), sum),
        ("a list", format!("target += [{}]", terms.join(", ")), sum),
        ("statements", format!("target += {}", terms.join("\ntarget += ")), sum),
        ("assignments", format!("var s = x\n{}target += s", "s = sin(s)\n".repeat(10_000)), iterated(f64::sin, 10_000)),
        ("else if", format!("{branches}{{ target += x }}"), 0.5),
    ]);
}

#[test]
fn an_error_in_a_very_long_line_is_shown_briefly() {
    let terms = "x + ".repeat(20_000);
    let checked = Project::new(&format!("param x\ntarget += {terms}typo + {terms}1\n")).run("check", &[]);
    assert_eq!(checked.status, Some(1), "{}", checked.messages);
    assert!(checked.messages.contains("x + typo + x") && checked.messages.len() < 1000);
}

#[test]
fn a_million_carried_steps_run() {
    let last = iterated(f64::sin, 1_000_000);
    densities_are(vec![
        ("a scalar", "var s = x\nfor t in 1:1000000 { s = sin(s) }\ntarget += s".into(), last),
        (
            "an array",
            "var s: real[1000001]\ns[1] = x\nfor t in 1:1000000 { s[t + 1] = sin(s[t]) }\ntarget += s[1000001]".into(),
            last,
        ),
    ]);
}

#[test]
fn a_hundred_thousand_parameters_run() {
    let project = Project::new("param x: real[100000]\nfor i in 1:100000 { target += -i * x[i]^2 }");
    let found = project.json("eval", &["--at=x=2"]).unwrap();
    assert_eq!(found["gradient"], (1..=100_000).map(|index| -4.0 * f64::from(index)).collect::<serde_json::Value>());
}

#[test]
fn ten_million_rows_run() {
    let project = Project::new("data from \"y.csv\"\ndata y: real[N]\nparam x\ntarget += -abs(y - x)");
    project.write("y.csv", &format!("y\n{}", "1.5\n-2\n".repeat(5_000_000)));
    assert_eq!(project.json("eval", &["--at=x=0.5"]).unwrap()["log_density"], -3.5 * 5e6);
}

#[test]
fn models_past_a_limit_are_refused() {
    let doubled = format!("let a = [x]\n{}", nested("if 1 { let a = concat(a, a)\n", "target += sin(a)\n", "}", 60));
    let models = [
        ("nesting", format!("target += {}", nested("(", "x", ")", 100_000))),
        ("text", "target += x\n".repeat(500_000)),
        ("parameters", "param many: real[100000, 100000] ~ normal(0, 1)".into()),
        ("a size that overflows", "param many: real[4294967296, 4294967296] ~ normal(0, 1)".into()),
        ("a Cholesky factor", "param L: cholesky_corr[1000000] ~ lkj_corr_cholesky(1)".into()),
        ("a var", "var s: real[100000, 100000]\ns[1, 1] = x\ntarget += s[1, 1]".into()),
        ("fill", "target += sin(x * cumsum(fill(1, 100000000000)))".into()),
        ("identity", "target += log_det(x * identity(1000000))".into()),
        ("a product", "let a = [[i] for i in 1:1000000]\ntarget += sin(x * a @ transpose(a))".into()),
        ("two index arrays", "let g = [1 for i in 1:1000000]\ntarget += sin([[x]][g, g])".into()),
        ("a list", "target += [sin(i * x) for i in 1:100000000000]".into()),
        ("a loop", "for i in 1:9223372036854775807 { target += sin(i * x) }".into()),
        ("a carried loop", "var s = x\nfor i in 1:100000000000 { s = sin(s) }\ntarget += s".into()),
        ("nested loops", "for i in 1:1000000 { for j in 1:i { target += sin(i * x + j) } }".into()),
        (
            "nested carried loops",
            "var s = x\nfor i in 1:1000000 { for j in 1:1000000 { s = sin(s) } }\ntarget += s".into(),
        ),
        ("many short loops", nested("for i in 1:2 {\n", "target += sin(i * x)\n", "}\n", 60)),
        ("a mixture", "x ~ mixture(1e-11 => normal(k, 1) for k in 1:100000000000)".into()),
        ("an array that doubles", doubled),
        ("functions that double", functions(60, "f(f(a))")),
        ("functions that call deep", functions(50_000, "f(a)")),
    ];
    all_pass(models.map(|(title, model)| {
        let refused = Project::new(&format!("param x\n{model}\n")).run("eval", &["--at=x=0.5"]);
        let is_clear = refused.status == Some(1) && refused.messages.contains("limit") && refused.messages.len() < 5000;
        let shown: String = refused.messages.chars().take(500).collect();
        (title.to_string(), if is_clear { Ok(()) } else { Err(format!("status {:?}\n{shown}", refused.status)) })
    }));
}
