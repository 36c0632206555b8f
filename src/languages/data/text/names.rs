//! Quotes a user's names and labels in a message.

/// A user's text, short and safe to print.
pub fn printable(text: &str) -> String {
    let mut letters = text.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
    let shown: String = letters.by_ref().take(60).collect();
    if letters.next().is_some() { shown + "…" } else { shown }
}

/// The first few names, each in backticks.
pub fn listed(names: &[String]) -> String {
    let shown: Vec<String> = names.iter().take(12).map(|name| format!("`{name}`")).collect();
    shown.join(", ") + if names.len() > shown.len() { ", …" } else { "" }
}
