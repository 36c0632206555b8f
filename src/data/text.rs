//! Bytes to text, and text into messages.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

use crate::problem::{Problem, Source, Span, closest};
use crate::syntax::MAX_MODEL_BYTES;

/// A pipe has no length to check beforehand, so it is cut off before it can exhaust the memory.
const MAX_PIPE_BYTES: u64 = 500_000_000;

/// A longer line is not shown in a message.
const MAX_SHOWN_LINE: usize = 200;

/// Reads a model in any common encoding, with typographic characters turned into those of the language.
pub fn read_model(path: &Path) -> Result<Source, Problem> {
    let name = path.display().to_string();
    let text = decode(&name, read(path, MAX_MODEL_BYTES as u64)?)?.text;
    Ok(Source::new(name, tidy(&text)))
}

pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let failed = |error| unreadable(path, &error);
    let file = File::open(path).map_err(failed)?;
    let metadata = file.metadata().map_err(failed)?;
    let limit = if metadata.is_file() { limit } else { limit.min(MAX_PIPE_BYTES) };
    let mut bytes = Vec::new();
    if metadata.len() <= limit {
        bytes.try_reserve_exact(metadata.len() as usize).map_err(|error| failed(error.into()))?;
        file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    }
    if metadata.len().max(bytes.len() as u64) > limit {
        return Err(Problem::error(format!("`{}` is over the limit of {} MB", path.display(), limit / 1_000_000))
            .with_help("keep data out of the model file, and only the columns that the model uses in a data file"));
    }
    Ok(bytes)
}

fn unreadable(path: &Path, error: &io::Error) -> Problem {
    let reason = match error.kind() {
        io::ErrorKind::NotFound => "there is no such file".into(),
        io::ErrorKind::IsADirectory => "it is a folder".into(),
        io::ErrorKind::PermissionDenied => "permission is denied".into(),
        _ => error.to_string(),
    };
    let problem = Problem::error(format!("cannot read `{}`: {reason}", path.display()));
    match similar_file(path).filter(|_| error.kind() == io::ErrorKind::NotFound) {
        Some(name) => problem.with_help(format!("did you mean `{}`?", path.with_file_name(name).display())),
        None => problem,
    }
}

fn similar_file(path: &Path) -> Option<String> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let wanted = path.file_name()?.to_str()?;
    let entries = fs::read_dir(folder).ok()?.take(10_000);
    let names: Vec<String> = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let others = names.iter().map(String::as_str).filter(|name| *name != wanted);
    let with_extension = others.clone().filter(|name| Path::new(name).file_stem() == path.file_name()).min();
    with_extension.or_else(|| closest(wanted, others)).map(String::from)
}

pub struct Decoded {
    pub text: String,
    /// The code page, when it had to be guessed.
    pub guess: Option<&'static Encoding>,
}

/// Decodes by the byte-order mark, else as UTF-16 or UTF-8 if it is that, else in the likeliest code page.
pub fn decode(name: &str, mut bytes: Vec<u8>) -> Result<Decoded, Problem> {
    if let Some(format) = binary_format(&bytes) {
        return Err(Problem::error(format!("`{name}` is {format}, not text"))
            .with_help("a model is plain text; data may be CSV, TSV, JSON or an Excel workbook"));
    }
    if let Some(wide) = bytes.strip_prefix(b"\xff\xfe\0\0") {
        let letter = |code: &[u8; 4]| char::from_u32(u32::from_le_bytes(*code)).unwrap_or(char::REPLACEMENT_CHARACTER);
        return Ok(Decoded { text: wide.as_chunks().0.iter().map(letter).collect(), guess: None });
    }
    while bytes.starts_with(b"\xef\xbb\xbf") {
        bytes.drain(..bytes.chunks(3).take_while(|chunk| chunk == b"\xef\xbb\xbf").count() * 3);
    }
    if let Some(encoding) = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(&bytes)) {
        return Ok(Decoded { text: encoding.decode(&bytes).0.into_owned(), guess: None });
    }
    Ok(String::from_utf8(bytes)
        .map_or_else(|error| decode_legacy(error.as_bytes()), |text| Decoded { text, guess: None }))
}

fn binary_format(bytes: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 12] = [
        (b"\x1f\x8b", "compressed with gzip (or is R's own format)"),
        (b"\xfd7zXZ", "compressed with xz"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
        (b"PK\x03\x04", "a zip archive or an Office document"),
        (b"%PDF-", "a PDF"),
        (b"{\\rtf", "a rich-text document"),
        (b"PAR1\x15", "a Parquet file"),
        (b"ARROW1\0", "an Arrow file"),
        (b"\x93NUMPY", "a NumPy file"),
        (b"\x89HDF", "an HDF5 file"),
        (b"<stata_dta>", "a Stata file"),
        (b"$FL2", "an SPSS file"),
    ];
    SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)).map(|(_, format)| *format)
}

/// Digits and Latin letters in UTF-16 have a zero in every second byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(4096)].as_chunks::<2>().0;
    let mostly_zero = |side: usize| 2 * pairs.iter().filter(|pair| pair[side] == 0).count() > pairs.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

fn decode_legacy(bytes: &[u8]) -> Decoded {
    let (mut valid, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count();
        stray += chunk.invalid().len();
    }
    if valid >= stray {
        // UTF-8, into which another program has written a few letters.
        let mended = bytes
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]);
        return Decoded { text: mended.collect(), guess: None };
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split_inclusive(|byte| *byte == b'\n').filter(|line| !line.is_ascii()).take(1000) {
        detector.feed(line, false);
    }
    detector.feed(&[], true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    Decoded { text: guess.decode_without_bom_handling(bytes).0.into_owned(), guess: Some(guess) }
}

/// What a name that was decoded as `guess` would be in each common code page.
pub fn other_readings(name: &str, guess: &'static Encoding) -> Vec<String> {
    let pages = [
        "windows-1252",
        "windows-1250",
        "windows-1251",
        "windows-1253",
        "windows-1254",
        "macintosh",
        "gbk",
        "big5",
        "sjis",
        "euc-kr",
    ];
    let bytes = guess.encode(name).0;
    let encodings = pages.iter().filter_map(|page| Encoding::for_label(page.as_bytes()));
    encodings.map(|encoding| encoding.decode_without_bom_handling(&bytes).0.into_owned()).collect()
}

/// Undoes what typesetting does to code. Text in quotes names files and columns, and is left as it is.
fn tidy(text: &str) -> String {
    let text = text.replace("\r\n", "\n");
    let lines = text.split(['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}']);
    let is_fence = |line: &str| line.trim_start().starts_with("```");
    lines.map(|line| if is_fence(line) { String::new() } else { tidy_line(line) }).collect::<Vec<_>>().join("\n")
}

fn tidy_line(mut rest: &str) -> String {
    let is_quote = |letter| matches!(letter, '"' | '“' | '”' | '„' | '‟' | '″' | '«' | '»' | '＂');
    let mut tidied = String::with_capacity(rest.len());
    loop {
        let (code, quoted) = rest.split_at(rest.find(is_quote).unwrap_or(rest.len()));
        composed(code).chars().for_each(|letter| push_plain(&mut tidied, letter));
        let mut letters = quoted.chars();
        let Some(opener) = letters.next() else { return tidied };
        tidied.push('"');
        for letter in letters.by_ref() {
            if letter == '"' || (opener != '"' && is_quote(letter)) {
                tidied.push('"');
                break;
            } else if letter.is_control() || ('ﬀ'..='ﬄ').contains(&letter) {
                push_plain(&mut tidied, letter);
            } else {
                tidied.push(letter);
            }
        }
        rest = letters.as_str();
    }
}

/// Appends the plain form of a typographic or full-width character.
pub fn push_plain(text: &mut String, letter: char) {
    text.push_str(match letter {
        '−' | '‐'..='―' | '﹣' => "-",
        '∼' | '˜' | '⁓' | '〜' => "~",
        '∗' | '×' | '⋅' | '·' => "*",
        '÷' | '∕' | '⁄' => "/",
        'ˆ' => "^",
        '≤' | '⩽' => "<=",
        '≥' | '⩾' => ">=",
        '≠' => "!=",
        '⇒' => "=>",
        '∞' => "inf",
        '‘' | '’' | '′' => "'",
        'µ' => "μ",
        'ﬀ' => "ff",
        'ﬁ' => "fi",
        'ﬂ' => "fl",
        'ﬃ' => "ffi",
        'ﬄ' => "ffl",
        '\t' => "\t",
        _ if is_invisible(letter) => "",
        _ if letter.is_whitespace() || letter.is_control() => " ",
        '！'..='～' => return text.push(char::from((u32::from(letter) - 0xfee0) as u8)),
        _ => return text.push(letter),
    });
}

pub fn is_invisible(letter: char) -> bool {
    matches!(letter, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// The text with each accent joined to its letter, since macOS writes them apart.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect() }
}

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

/// The number of the line that holds the byte at `offset`.
pub fn line_number(text: &str, offset: usize) -> usize {
    let bytes = text.as_bytes();
    let ends_line = |at: &usize| bytes[*at] == b'\n' || (bytes[*at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
    1 + (0..offset).filter(ends_line).count()
}

/// Makes `problem` show `place` in a data file. Gives it back untouched when the lines there are too long to show.
pub fn point_at(
    problem: Problem,
    name: &str,
    text: &str,
    place: Range<usize>,
    label: &str,
) -> Result<Problem, Problem> {
    let ends = ['\n', '\r'];
    let line_start = |offset: usize| text[..offset].rfind(ends).map_or(0, |end| end + 1);
    let start = line_start(place.start);
    let end = text[place.start..].find(ends).map_or(text.len(), |end| place.start + end);
    if end - start > MAX_SHOWN_LINE {
        return Err(problem);
    }
    let blanked = |line: &str| line.replace(|letter: char| letter.is_ascii_control(), " ");
    let shortened = |line: &str| blanked(line).chars().take(MAX_SHOWN_LINE).collect::<String>();
    // Only these lines are copied, after enough empty ones to keep their numbers.
    let mut excerpt = "\n".repeat(line_number(text, start).saturating_sub(2));
    if start > 0 {
        let previous_end = start - if text[..start].ends_with("\r\n") { 2 } else { 1 };
        excerpt += &(shortened(&text[line_start(previous_end)..previous_end]) + "\n");
    }
    let span = Span::new(excerpt.len() + place.start - start, excerpt.len() + place.end.min(end) - start);
    excerpt += &(blanked(&text[start..end]) + " \n");
    Ok(problem.label(span, label).within(&Source::new(name, excerpt)))
}
