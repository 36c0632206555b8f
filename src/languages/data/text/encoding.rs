//! Tells a file's encoding from its bytes, since few files say what theirs is.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::problem::Problem;

pub struct Decoded {
    pub text: String,
    /// The code page, when it had to be guessed.
    pub guess: Option<&'static Encoding>,
}

/// Decodes by the byte-order mark, else as UTF-16 or UTF-8 if it is that, else in the likeliest code page.
pub fn decode(name: &str, mut bytes: Vec<u8>) -> Result<Decoded, Problem> {
    if let Some(format) = binary_format(&bytes) {
        return Err(Problem::error(format!("`{name}` is {format}, not text"))
            .with_help("a model is plain text; data may be CSV, TSV, JSON, R's dump format or an Excel workbook"));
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
    const SIGNATURES: [(&[u8], &str); 16] = [
        (b"\x1f\x8b", "compressed with gzip"),
        (b"RDX2\n", "R's binary format"),
        (b"RDX3\n", "R's binary format"),
        (b"X\n\0\0\0", "R's binary format"),
        (b"BZh91AY", "compressed with bzip2"),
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
    if bytes.get(257..263).is_some_and(|mark| mark == b"ustar\0" || mark == b"ustar ") && bytes[256] == 0 {
        return Some("a tar archive");
    }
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
