//! One option has three spellings. Messages are written, and saved, with the command's, and reworded for their reader.

/// How a message names an option.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Terms {
    /// As Rust does: `max_modes`.
    #[default]
    Fields,
    /// As Python does: `max_modes=`.
    Keywords,
    /// As the command does: `--max-modes`.
    Flags,
}

/// Flags that take no value, each with its field and the value that it gives that.
const SWITCHES: [(&str, &str); 9] = [
    ("air", "adaptation = Air"),
    ("aligned", "aligned"),
    ("force", "force"),
    ("keep-searching", "keep_searching"),
    ("loo", "loo"),
    ("no-structure", "structure = false"),
    ("overwrite", "overwrite"),
    ("prior", "prior"),
    ("resume", "resume"),
];

impl Terms {
    /// `message` with each flag in it put into these terms.
    pub fn reword(self, message: &str) -> String {
        if self == Self::Flags {
            return message.to_owned();
        }
        let quoted = |code: &str| match flag_at(code) {
            Some((flag, rest)) if rest.is_empty() || rest.starts_with(' ') => self.spell(flag, rest.trim()),
            _ => code.to_owned(),
        };
        let parts = message.split('`').enumerate();
        parts
            .map(|(at, part)| if at % 2 == 1 { quoted(part) } else { self.in_prose(part) })
            .collect::<Vec<_>>()
            .join("`")
    }

    fn in_prose(self, prose: &str) -> String {
        let word = |word: &str| match flag_at(word) {
            Some((flag, rest)) if !rest.contains(char::is_alphanumeric) => format!("`{}`{rest}", self.spell(flag, "")),
            _ => word.to_owned(),
        };
        prose.split(' ').map(word).collect::<Vec<_>>().join(" ")
    }

    fn spell(self, flag: &str, value: &str) -> String {
        let (name, switch) = (flag.replace('-', "_"), SWITCHES.iter().find(|(switch, _)| *switch == flag));
        let assignment = value.trim_matches('\'').split_once('=');
        match (self, switch, flag, assignment) {
            (Self::Keywords, Some(_), ..) => format!("{name}=True"),
            (Self::Keywords, _, "set", Some((data, value))) => format!("set={{\"{data}\": {value}}}"),
            (Self::Keywords, _, "set", None) if !value.is_empty() => format!("set[\"{value}\"]"),
            (Self::Keywords, ..) if value.starts_with(char::is_lowercase) => format!("{name}=\"{value}\""),
            (Self::Keywords, ..) => format!("{name}={value}"),
            (_, Some((_, field)), ..) => (*field).to_owned(),
            (_, _, "set", Some((data, value))) => format!("Data::set(\"{data}\", \"{value}\")"),
            (_, _, "set", None) if !value.is_empty() => format!("Data::set(\"{value}\", ..)"),
            (_, _, "set", None) => "Data::set".to_owned(),
            (_, _, "data" | "fitted-data", _) => "Data::file".to_owned(),
            _ if value.is_empty() => name,
            _ => format!("{name} = {value}"),
        }
    }
}

/// The name of the flag that `text` begins with, and what follows it.
fn flag_at(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix("--").filter(|rest| rest.starts_with(|letter: char| letter.is_ascii_lowercase()))?;
    Some(text.split_at(text.find(|letter: char| !letter.is_ascii_lowercase() && letter != '-').unwrap_or(text.len())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_become_keywords_and_fields_and_nothing_else_changes() {
        let cases = [
            ("Raise --max-modes.", "Raise `max_modes=`.", "Raise `max_modes`."),
            ("with --no-structure, or", "with `no_structure=True`, or", "with `structure = false`, or"),
            ("use `--set 'K=[1, 2]'`", "use `set={\"K\": [1, 2]}`", "use `Data::set(\"K\", \"[1, 2]\")`"),
            ("name `--data FILE`", "name `data=FILE`", "name `Data::file`"),
        ];
        for (flags, keywords, fields) in cases {
            let all = [Terms::Flags, Terms::Keywords, Terms::Fields].map(|terms| terms.reword(flags));
            assert_eq!(all, [flags, keywords, fields]);
        }
        let others = "run `jamsc modes --json` on `a--b.csv` or `--x.csv`: x --1 is -- well";
        assert_eq!(Terms::Keywords.reword(others), others);
    }
}
