//! The order of labels, and indices that go in pairs, against the same models written with plain integers.

use jams::{Data, Model};

use crate::project::assert_same_density;

const ORDINAL: &str = "param b ~ normal(0, 2)\nparam cuts: ordered[2] ~ normal(0, 3)\n";

fn compiled(text: &str, data: &Data) -> Model {
    jams::compile(text, data).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

fn has_lint(model: &Model, words: &str) -> bool {
    model.lints().iter().any(|lint| lint.contains(words))
}

#[test]
fn an_order_from_the_model_or_the_data_gives_the_ranks() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        Data::new().file(folder.path().join(name))
    };
    let labels = || Data::new().labels("y", &[3], ["high", "low", "high"].map(Some));
    let listed = r#"data y: factor[3] in ["low", "mid", "high"]"#;
    let factor = r#"structure(c(3L, 1L, 3L), levels = c("low", "mid", "high"), class = c("ordered", "factor"))"#;
    for (declaration, data) in [
        (listed.to_owned(), labels()),
        (listed.to_owned(), labels().order("y", ["high", "low", "other"])),
        (format!("{listed} or missing"), file("y.csv", "y\nhigh\n low\nhigh\n")),
        (format!(r#"{listed} = ["high", "low", "high"]"#), Data::new()),
        (r#"data x: factor[1] in ["low", "mid", "high"] = ["mid"]; data y: factor[3] like x"#.into(), labels()),
        ("data y: factor[3] in [1, 0.5, -1]".into(), file("numbers.csv", "y\n-1.0\n1\n-1\n")),
        ("data y: factor[3]".into(), labels().order("y", ["low", "mid", "high"])),
        ("data y: factor[3]".into(), Data::new().array("y", &[3], [1.0, 9.0, 1.0]).order("y", [9, 5, 1])),
        ("data y: factor[3]".into(), file("y.R", &format!("y <- {factor}"))),
        ("data y: factor[3]".into(), file("old.R", &format!("y <- {}", factor.replace("levels", ".Label")))),
        (
            "data y: factor[3]".into(),
            file("frame.R", &format!(r#"structure(list(y = {factor}), class = "data.frame")"#)),
        ),
        (
            "data y: factor[3]".into(),
            file("both.R", &format!("y <- {factor}")).labels("y", &[3], ["high", "low", "high"].map(Some)),
        ),
        (
            "data x: factor[1]; data y: factor[3] like x".into(),
            labels().order("y", ["low", "mid", "high"]).labels("x", &[1], [Some("mid")]).order("x", ["mid"]),
        ),
    ] {
        let statement = "y ~ ordered_logistic(b * [1, 2, 3], cuts)";
        let model = compiled(&format!("{declaration}\n{ORDINAL}{statement}\ntarget += levels(y)"), &data);
        assert_same_density(&model, &format!("let y = [3, 1, 3]\n{ORDINAL}{statement}\ntarget += 3"));
        assert_eq!(model.lints(), [""; 0], "{declaration}");
    }
}

#[test]
fn text_in_sorted_order_under_an_ordinal_distribution_gets_a_lint() {
    let linted = |labels: [&str; 5], statement: &str| {
        let data = Data::new().labels("y", &[6], labels.map(Some).into_iter().chain([None]));
        has_lint(&compiled(&format!("data y: factor[6] or missing\n{ORDINAL}{statement}"), &data), "alphabetical")
    };
    let words = ["low", "mid", "high", "low", "mid"];
    for statement in [
        "y ~ ordered_probit(b, cuts)",
        "for i in 1:6 { y[i] ~ ordered_logistic(b * i, cuts) }",
        "let seen = y[1:5]\ntarget += logpdf(ordered_logistic(b, cuts), seen)",
        "y ~ mixture(0.1 => discrete_uniform(1, 3), 0.9 => ordered_logistic(b, cuts))",
    ] {
        assert!(linted(words, statement), "{statement}");
        assert!(!linted(["10", "2", "5", "2", "5"], statement), "{statement}");
    }
    assert!(!linted(words, "y ~ categorical_logit(concat(b, cuts))"));
}

#[test]
fn axes_with_the_same_labels_in_different_orders_are_paired_by_label() {
    let text = r#"data g: factor[2] in ["lo", "mid", "hi"] = ["hi", "lo"]
        data h: factor[3] = ["lo", "mid", "hi"]
        param a: real[levels(g)]
        param b: real[2, levels(h)]
        target += sin(a * b)[2, g] + sin(b - a)[1, h]"#;
    let by_hand = "param a: real[3]\nparam b: real[2, 3]
        target += sin(a[[3, 1]] * b[2, [1, 2]])\ntarget += sin(b[1, [2, 3, 1]] - a)";
    assert_same_density(&compiled(&text.replace("] + sin", "]\ntarget += sin"), &Data::new()), by_hand);
}

#[test]
fn ranks_are_compared_by_label() {
    let start = r#"data before: factor[3] in ["low", "mid", "high"] = ["low", "high", "mid"]
        data after: factor[3] = ["high", "mid", "mid"]
        param weight: real[3]"#;
    for (comparison, expected) in [
        (r#"before > "low""#, "[0, 1, 1]"),
        (r#""mid" >= before"#, "[1, 0, 1]"),
        ("before < after", "[1, 0, 0]"),
        ("after <= before", "[0, 1, 1]"),
    ] {
        let model = compiled(&format!("{start}\ntarget += weight * ({comparison})"), &Data::new());
        assert_same_density(&model, &format!("param weight: real[3]\ntarget += weight * {expected}"));
    }
    let unranked = jams::compile(&format!("{start}\ntarget += weight * (after > \"mid\")"), &Data::new());
    assert!(unranked.is_err_and(|error| error.to_string().contains("no order")));
}

const CELLS: &str = r#"data y: real[6] = [1, 4, 2, 5, 3, 0]
    data wool: factor[6] = ["A", "B", "A", "B", "B", "A"]
    data tension: factor[6] = ["L", "L", "M", "H", "M", "H"]
    data loose: factor[6] = ["M", "L", "M", "L", "M", "L"]
    param rate: real[levels(wool), levels(tension)] ~ normal(0, 3)
    "#;

#[test]
fn pick_pairs_its_indices() {
    let each = |mean: &str| format!("for i in 1:6 {{ y[i] ~ normal({mean}, 1) }}");
    let unknown = "param z: int[6] ~ categorical([0.3, 0.7])\n";
    for (statements, by_hand) in [
        ("y ~ normal(pick(rate, wool, tension), 1)".to_owned(), each("rate[wool[i], tension[i]]")),
        ("y ~ normal(pick(rate, wool, loose), 1)".into(), each("rate[wool[i], loose[i]]")),
        (each("pick(rate, wool[i], loose[i])"), each("rate[wool[i], loose[i]]")),
        ("y ~ normal(pick(rate, 2, tension), 1)".into(), each("rate[2, tension[i]]")),
        ("y ~ normal(pick(fill(rate, 2), wool, wool)[:, \"M\"], 1)".into(), each("rate[wool[i], 3]")),
        (format!("{unknown}y ~ normal(pick(rate, z, loose), 1)"), format!("{unknown}{}", each("rate[z[i], loose[i]]"))),
    ] {
        let model = compiled(&format!("{CELLS}{statements}"), &Data::new());
        assert_same_density(&model, &format!("{CELLS}{by_hand}"));
        assert_eq!(model.lints(), [""; 0]);
    }
}

#[test]
fn data_that_a_block_repeats_get_a_lint() {
    for (statements, is_linted) in [
        ("y ~ normal(rate[wool, tension], 1)", true),
        ("let mean = exp(1 + rate[wool, tension])\ny ~ normal(mean, 1)", true),
        ("fn cell(a, b) = rate[a, b]\ntarget += logpdf(normal(cell(wool, tension), 1), y)", true),
        ("param z: int[6] in (1, 2)\ny[1:2] ~ normal(rate[z[1:2], tension[1:2]], 1)", true),
        ("for i in 1:6 { y[i] ~ normal(rate[wool, tension], 1) }", true),
        ("fill(y, 6) ~ normal(rate[wool, tension], 1)", false),
        ("y ~ multi_normal(0, identity(6) + (rate @ transpose(rate))[wool, wool])", false),
        ("y[1:3] ~ normal(rate, 1)", false),
    ] {
        let model = compiled(&format!("{CELLS}{statements}"), &Data::new());
        assert_eq!(has_lint(&model, "is counted"), is_linted, "{statements}");
    }
}
