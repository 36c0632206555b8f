//! The few ways in which text stands out in a terminal.

use anstyle::AnsiColor;

#[derive(Clone, Copy)]
pub enum Style {
    Title,
    Muted,
    Good,
    Caution,
    Bad,
}

impl Style {
    /// The text in this style if `colour` is wanted, and otherwise as it is.
    pub fn paint(self, text: &str, colour: bool) -> String {
        let style = match self {
            _ if !colour => return text.to_owned(),
            Self::Title => anstyle::Style::new().bold(),
            Self::Muted => anstyle::Style::new().dimmed(),
            Self::Good => AnsiColor::Green.on_default().bold(),
            Self::Caution => AnsiColor::Yellow.on_default().bold(),
            Self::Bad => AnsiColor::Red.on_default().bold(),
        };
        format!("{style}{text}{style:#}")
    }
}

/// A user's text without the letters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
