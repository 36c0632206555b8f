//! Rows between the header and the records that describe the columns: types, units and rules.
//!
//! A first record with a faulty cell must not pass for one. So a row is passed over in silence only if every word of it
//! is a known type or unit, and with a warning if it only has words where numbers should be.

use super::sample::Row;
use crate::languages::data::cells::number::{self, Reading};
use crate::languages::data::table::records::{Delimiter, Field};

/// In lower case. From RDB, IPAC, R, pandas, SQL and data loggers.
const TYPES: &str = "bool boolean char character chr complex date datetime dbl decimal double factor fct float int integer \
    lgl logical long num number numeric object real short str string text time timestamp varchar ts rn avg smp";

/// Those that take a prefix.
const SYMBOLS: &str = "m s g l L A K V W J N Hz Pa bar mol M eV Ω ohm Wh cal Jy pc yr Bq Gy Sv S F H T C B as Da rad";

/// In lower case and in the singular.
const UNITS: &str = "% ‰ ° °c °f degc degf deg degree celsius kelvin sec second min minute h hr hour d day wk week month mo \
    yr year jd mjd bjd hjd utc mag magnitude count ct adu au a.u. arb unit unitless dimensionless percent ppm ppb ppt psu \
    meter metre gram kilogram litre liter volt amp ampere watt ft feet inch lb oz mile mph kph knot psi atm torr mmhg \
    rpm bpm db ha acre å angstrom arcsec arcmin pixel px usd eur gbp $ € £ cell";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certainty {
    Certain,
    Likely,
}

fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

fn is_unit(word: &str) -> bool {
    let lower = word.to_lowercase();
    let unprefixed = word.strip_prefix(['f', 'p', 'n', 'u', 'µ', 'μ', 'm', 'c', 'd', 'h', 'k', 'M', 'G']);
    is_among(SYMBOLS, word)
        || unprefixed.is_some_and(|symbol| is_among(SYMBOLS, symbol))
        || is_among(UNITS, &lower)
        || lower.strip_suffix('s').is_some_and(|singular| is_among(UNITS, singular))
}

/// Whether this is a type, a product of units, or anything in brackets.
fn describes(cell: &str) -> bool {
    let is_bracketed = ["()", "[]", "<>"].iter().any(|pair| cell.starts_with(&pair[..1]) && cell.ends_with(&pair[1..]));
    // RDB gives a width before a letter, and pandas a size after a word.
    let bare_type = cell.trim_matches(|letter: char| letter.is_ascii_digit()).to_lowercase();
    let is_power = |letter: char| letter.is_numeric() || "^-⁻()".contains(letter);
    let mut factors =
        cell.split(['/', '*', '·', ' ']).map(|word| word.trim_matches(is_power)).filter(|word| !word.is_empty());
    is_bracketed
        || is_among(TYPES, &bare_type)
        || ["n", "s", "d"].contains(&bare_type.as_str())
        || (factors.clone().next().is_some()
            && !cell.starts_with(|letter: char| letter.is_ascii_digit())
            && factors.all(is_unit))
        || cell.strip_prefix("1/").is_some_and(is_unit)
}

/// Whether every word of the row is a type or a unit, so that it is unlikely to be the header.
pub fn is_description(row: &Row) -> bool {
    row.cells.iter().all(|cell| cell.is_empty() || describes(cell))
}

/// Whether the cells make a ruled line, and are no missing values.
pub fn is_rule<S: AsRef<str>>(cells: &[S]) -> bool {
    let mut cells = cells.iter().map(AsRef::as_ref);
    cells.clone().all(|cell| cell.bytes().all(|byte| b"-=+:| ".contains(&byte))) && cells.any(|cell| cell.len() >= 2)
}

/// Judges a row without values that stands above `records`. `has_values` tells which of their columns hold values.
pub fn judge(
    text: &str,
    delimiter: Delimiter,
    row: &Row,
    records: &[Vec<Field>],
    has_values: &[bool],
) -> Option<Certainty> {
    let width = has_values.len();
    let is_barred = |start: usize| text[start..].starts_with('|');
    let is_ipac = is_barred(row.fields[0].place.start) && !is_barred(records.first()?[0].place.start);
    if is_ipac || (width > 1 && is_rule(&row.cells)) {
        return Some(Certainty::Certain);
    }
    let words = || row.cells.iter().enumerate().filter(|(_, cell)| number::read(cell) != Reading::Missing);
    // Between spaces, the words of a short row could stand in any of the columns.
    let is_adrift = delimiter == Delimiter::Spaces && row.cells.len() < width;
    let is_above_values = |column: usize| is_adrift || has_values.get(column).is_none_or(|has| *has);
    let recurs = |column: usize, word: &str| {
        records.iter().any(|record| record.get(column).is_some_and(|cell| cell.text(text) == word))
    };
    let out_of_place: Vec<&String> =
        words().filter(|(column, _)| is_above_values(*column)).map(|(_, word)| word).collect();
    if out_of_place.is_empty() || words().any(|(column, word)| recurs(column, word)) {
        None
    } else if words().all(|(_, word)| describes(word)) && words().map(|(_, word)| word.len()).sum::<usize>() > 1 {
        Some(Certainty::Certain)
    } else {
        // Censored values, like `<0.1` and `n.d.`, repeat or hold digits.
        let are_names = out_of_place.iter().any(|word| *word != out_of_place[0])
            && out_of_place.iter().all(|word| word.starts_with(char::is_alphabetic) && !word.contains('.'));
        (are_names || out_of_place.iter().any(|word| describes(word))).then_some(Certainty::Likely)
    }
}
