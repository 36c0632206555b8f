//! `#include`, and the bounds on what it reads.

use crate::program::Program;

const MAIN: &str = "functions {\n#include \"parts/half.stan\"\n}\nparameters { real x; }\nmodel { x ~ normal(half(6), 1); }\n\
     generated quantities { real y = half(x); }";

#[test]
fn a_saved_run_needs_no_included_file() {
    let program = Program::new(MAIN)
        .with("parts/half.stan", "#include <third.stan> // nested\nreal half(real y) { return 1.5 * third(y); }")
        .with("shared/third.stan", "real third(real y) { return y / 3; }");
    program.assert_refused(&["parts/half.stan:1:1", "`third.stan`"]);
    let run = program.run("--include-path shared --output run");
    crate::program::assert_mean(&run, "x", 3.0);
    std::fs::write(program.folder().join("shared/third.stan"), "real third(real y) { return y / 4; }").unwrap();
    let changed = program.jamsc("model.stan --include-path shared --output run --resume").unwrap_err();
    assert!(changed.contains("the model text has changed"), "{changed}");
    ["parts", "shared"].into_iter().for_each(|folder| std::fs::remove_dir_all(program.folder().join(folder)).unwrap());
    assert_eq!(program.json("summary run")["parameters"], run["parameters"]);
    assert_eq!(program.json("predict run --data data.json")["draws"], run["draws"]);
    let longer = program.run("--output run --resume --ess 4000");
    assert!(longer["draws"].as_u64() > run["draws"].as_u64());
    crate::program::assert_mean(&longer, "x", 3.0);
}

#[test]
fn an_error_is_shown_in_the_file_that_has_it() {
    let with_half = |text| Program::new(MAIN).with("parts/half.stan", text);
    with_half("\nreal half(real y) { return z; }")
        .assert_refused(&["parts/half.stan:2:28", "`z` has not been declared"]);
    with_half("real half(real y) {\n\n return {1}[2]; }").assert_refused(&["parts/half.stan:3:", "index 2"]);
    with_half("\n\n\nreal halve(real y) { return y; }").assert_refused(&["model.stan:5:", "no function `half`"]);
}

#[test]
fn files_that_include_themselves_or_multiply_are_refused() {
    Program::new("#include model.stan").assert_refused(&["`model.stan` includes itself"]);
    Program::new("#include a")
        .with("a", "#include ./b")
        .with("b", "#include a")
        .assert_refused(&["`a` includes itself"]);
    let doubled =
        |program: Program, level: u32| program.with(&level.to_string(), &format!("#include {}\n", level + 1).repeat(2));
    (0..30).fold(Program::new("#include 0").with("30", ""), doubled).assert_refused(&["past the limit"]);
}

#[test]
fn nothing_is_read_outside_the_folders() {
    let program = Program::new("").with("secret.stan", "parameters { real x; }");
    let outside = program.folder().join("secret.stan");
    std::fs::create_dir(program.folder().join("inner")).unwrap();
    let mut names = vec!["../secret.stan".to_owned(), outside.display().to_string()];
    #[cfg(unix)]
    names.extend(std::os::unix::fs::symlink(&outside, program.folder().join("inner/link")).map(|()| "link".to_owned()));
    for name in names {
        std::fs::write(program.folder().join("inner/model.stan"), format!("#include \"{name}\"")).unwrap();
        assert!(program.jamsc("check inner/model.stan").unwrap_err().contains("--include-path"), "{name}");
        program.jamsc("check inner/model.stan --include-path .").unwrap();
    }
}
