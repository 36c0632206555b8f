//! Every error and lint, under the model that provokes it. Review a change to a snapshot as a user would read it.

use crate::cases;
use crate::project::all_pass;

const FAULT: i32 = 1;
const DONE: i32 = 0;

fn snapshot(name: &str, status: i32) {
    let (mut page, mut verdicts) = (String::new(), Vec::new());
    for case in cases::read(&format!("messages/{name}.txt")) {
        page += &format!("━━━ {}\n\n", case.title);
        for model in &case.models {
            let outcome = case.project(model).run(case.command.as_deref().unwrap_or("check"), &case.options());
            page += &format!("{model}\n{}\n\n", outcome.messages.trim_end());
            let is_reported = outcome.status == Some(status) && !outcome.messages.is_empty();
            let verdict = if is_reported { Ok(()) } else { Err(format!("{model}status {:?}", outcome.status)) };
            verdicts.push((case.title.clone(), verdict));
        }
    }
    insta::with_settings!({ snapshot_path => "messages", prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, page);
    });
    all_pass(verdicts);
}

#[test]
fn syntax() {
    snapshot("syntax", FAULT);
}

#[test]
fn habits_from_other_languages() {
    snapshot("habits", FAULT);
}

#[test]
fn data() {
    snapshot("data", FAULT);
}

#[test]
fn names_and_statements() {
    snapshot("statements", FAULT);
}

#[test]
fn shapes_and_values() {
    snapshot("values", FAULT);
}

#[test]
fn distributions_and_supports() {
    snapshot("distributions", FAULT);
}

#[test]
fn equations() {
    snapshot("equations", FAULT);
}

#[test]
fn discrete_unknowns_and_missing_values() {
    snapshot("latent", FAULT);
}

#[test]
fn lints() {
    snapshot("lints", DONE);
}
