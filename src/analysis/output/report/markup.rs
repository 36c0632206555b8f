//! The one way in which text becomes HTML, so that nothing a user wrote can become markup.

use crate::analysis::output::style::printable;

/// Markup that this module's callers have built from escaped text.
#[derive(Default)]
pub struct Html(pub String);

/// Longer labels and captions are cut, so that the size of a page is bounded.
const LONGEST_LABEL: usize = 60;

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn label(text: &str) -> String {
    let end = text.floor_char_boundary(LONGEST_LABEL);
    escape(&printable(&text[..end])) + if end < text.len() { "…" } else { "" }
}

/// A sentence, with what it has between backticks set as code.
pub fn prose(text: &str) -> String {
    let parts = text.split('`').map(escape).enumerate();
    parts.map(|(place, part)| if place % 2 == 1 { format!("<code>{part}</code>") } else { part }).collect()
}
