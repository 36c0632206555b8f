//! Numbers as people and their programs write them. A spelling with two meanings is reported as such, never guessed.

use std::borrow::Cow;

use crate::languages::data::text::typography;

/// Beyond this a real cannot tell neighbouring integers apart.
pub const LARGEST_EXACT: f64 = (1_u64 << 53) as f64;

/// The character that separates the fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// What a cell says. Numbers are in the form that `str::parse` takes.
#[derive(Debug, PartialEq)]
pub enum Reading<'a> {
    /// With the decimal mark that its spelling proves, if it proves one.
    Number(Cow<'a, str>, Option<Mark>),
    /// `1,234` or `1.234`: this mark either groups the thousands or begins the fraction.
    Ambiguous(Cow<'a, str>, Mark),
    Missing,
    Other,
}

/// Whether this is one of the ways in which programs write that a value is absent.
pub fn is_missing(cell: &str) -> bool {
    let words = ["", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "+nan", "null"];
    words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether this is a number or the lack of one, and so is no column's name.
pub fn is_datum(cell: &str) -> bool {
    !cell.is_empty() && !matches!(cell, "T" | "F") && read(cell) != Reading::Other
}

pub fn read(cell: &str) -> Reading<'_> {
    let digits = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let whole = digits.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match &digits[whole..] {
        [] if whole > 0 => Reading::Number(cell.into(), None),
        [b'.', fraction @ ..] if whole > 0 && fraction.iter().all(u8::is_ascii_digit) => {
            if fraction.len() == 3 && can_lead_groups(&digits[..whole]) {
                Reading::Ambiguous(cell.into(), Mark::Point)
            } else {
                Reading::Number(cell.into(), Some(Mark::Point))
            }
        }
        _ => read_unusual(cell),
    }
}

/// The number in an ambiguous cell with the mark `written`, once the decimal mark is known.
pub fn resolve(cell: Cow<'_, str>, written: Mark, decimal: Mark) -> Cow<'_, str> {
    match (written, decimal) {
        (Mark::Point, Mark::Point) => cell,
        (Mark::Comma, Mark::Comma) => cell.replace(',', ".").into(),
        _ => cell.replace([',', '.'], "").into(),
    }
}

fn can_lead_groups(digits: &[u8]) -> bool {
    (1..=3).contains(&digits.len()) && digits[0] != b'0'
}

fn read_unusual(cell: &str) -> Reading<'static> {
    if is_missing(cell) || matches!(cell, "." | "-" | "?" | "None" | "missing") {
        return Reading::Missing;
    }
    let mut plain = String::with_capacity(cell.len());
    cell.chars().for_each(|letter| typography::push_plain(&mut plain, letter));
    let truth = |word: &str, letter: &str| plain.eq_ignore_ascii_case(word) || plain == letter;
    if truth("true", "T") || truth("false", "F") {
        return Reading::Number(if truth("true", "T") { "1" } else { "0" }.into(), None);
    }
    plain.make_ascii_lowercase();
    let plain = plain.trim_matches([' ', '\t', '\'']);
    let (sign, unsigned) = plain.split_at(usize::from(plain.starts_with(['-', '+'])));
    if matches!(unsigned, "inf" | "infinity") {
        return Reading::Number(plain.to_string().into(), None);
    }
    // Fortran writes its exponents with a `d`, and a sign.
    let is_fortran = unsigned.contains("d+") || unsigned.contains("d-");
    let (mantissa, exponent) = match unsigned.split_once(if is_fortran { 'd' } else { 'e' }) {
        Some((mantissa, exponent)) => (mantissa, Some(exponent)),
        None => (unsigned, None),
    };
    let Some((digits, mark)) = read_mantissa(mantissa) else { return Reading::Other };
    if let (None, Some(mark), Some((whole, fraction))) = (exponent, mark, mantissa.split_once([',', '.']))
        && fraction.len() == 3
        && can_lead_groups(whole.as_bytes())
    {
        return Reading::Ambiguous(plain.to_string().into(), mark);
    }
    let number = match exponent {
        Some(exponent) => format!("{sign}{digits}e{exponent}"),
        None => format!("{sign}{digits}"),
    };
    if number.parse::<f64>().is_ok() { Reading::Number(number.into(), mark) } else { Reading::Other }
}

/// The digits without their grouping and with a decimal point, and the decimal mark that they show.
fn read_mantissa(mantissa: &str) -> Option<(String, Option<Mark>)> {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let (mut whole, mut fraction, mut mark) = (mantissa, "", None);
    if let Some(last) = mantissa.rfind([',', '.']) {
        let written = &mantissa[last..=last];
        let repeats = mantissa[..last].contains(written);
        mark = Some(if (written == ",") != repeats { Mark::Comma } else { Mark::Point });
        if !repeats {
            (whole, fraction) = (&mantissa[..last], &mantissa[last + 1..]);
        }
    }
    let mut digits = whole.to_string();
    if let Some(separator) = whole.chars().find(|letter| matches!(letter, ',' | '.' | ' ' | '\'')) {
        let groups: Vec<&str> = whole.split(separator).collect();
        let (last, middle) = groups[1..].split_last()?;
        // India groups by hundreds above the first thousand.
        let by = |size: usize| middle.iter().all(|group| group.len() == size);
        if !(can_lead_groups(groups[0].as_bytes()) && last.len() == 3 && (by(3) || (by(2) && separator == ','))) {
            return None;
        }
        digits = groups.concat();
    }
    let is_number = is_digits(&digits) && is_digits(fraction) && digits.len() + fraction.len() > 0;
    is_number.then(|| (if fraction.is_empty() { digits } else { format!("{digits}.{fraction}") }, mark))
}
