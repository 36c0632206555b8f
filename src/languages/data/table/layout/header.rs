//! Lists the rows that could be a table's header, under each delimiter.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use super::annotations::{self, Certainty};
use super::reading::{Doubt, Layout};
use super::sample::{self, MOST_ANNOTATIONS, Row};
use super::spaces::{self, Alignment, Spacing};
use crate::languages::data::cells::number;
use crate::languages::data::table::comments;
use crate::languages::data::table::records::{Delimiter, Field};

/// How many rows of notes that hold numbers may stand right above the header, with no gap to set them apart.
const MOST_NOTES: usize = 20;

/// Each possible header is tried on this much of the text below it, so that many of them stay cheap.
const TRIED_BYTES: usize = 1 << 15;

/// A short table may be outdone by a few blocks of settings in its preamble.
const TRIED_RUNS: usize = 4;

/// The order breaks ties. Commas come after semicolons, since they may be decimal marks.
pub const DELIMITERS: [Delimiter; 5] =
    [Delimiter::Byte(b'\t'), Delimiter::Byte(b';'), Delimiter::Byte(b','), Delimiter::Byte(b'|'), Delimiter::Spaces];

/// A header that begins with one of these has a name for the column that names the rows.
const NAMES_OF_LABELS: [&str; 16] = [
    "id", "name", "label", "key", "site", "station", "group", "g", "subject", "sample", "item", "gene", "species",
    "country", "date", "time",
];

/// Every plausible layout that has a header, best first.
pub fn by_header(text: &str, delimiters: &[Delimiter]) -> Vec<Layout> {
    let mut found: Vec<Candidate> = delimiters.iter().flat_map(|delimiter| candidates(text, *delimiter)).collect();
    found.sort_by_key(|Candidate { layout, is_aside }| {
        let is_split = layout.names.len() > 1;
        // Labels hold spaces far more often than they hold the other delimiters.
        let is_marked = is_split && layout.delimiter != Delimiter::Spaces;
        Reverse((
            layout.fits,
            is_marked,
            layout.names.iter().filter(|name| !name.is_empty()).count(),
            is_split,
            !is_aside,
        ))
    });
    // Words that fit nothing serve only to say what is wrong with a table that has no other reading.
    let has_reading =
        found.iter().any(|Candidate { layout, .. }| layout.names.len() > 1 && layout.delimiter != Delimiter::Spaces);
    let layouts = found.into_iter().map(|candidate| candidate.layout);
    layouts.filter(|layout| layout.fits || layout.delimiter != Delimiter::Spaces || !has_reading).collect()
}

struct Candidate {
    layout: Layout,
    /// The row is a comment or a row of units, and so a worse header than its neighbours.
    is_aside: bool,
}

fn candidates(text: &str, delimiter: Delimiter) -> Vec<Candidate> {
    let mut found: Vec<Candidate> = Vec::new();
    let mut seen = FxHashSet::default();
    let mut try_row = |rows: &[Row], index: usize| {
        let row = &rows[index];
        // `Na` is sodium here.
        let is_name =
            |cell: &String| cell.starts_with(char::is_alphabetic) || !(cell.is_empty() || number::is_datum(cell));
        if row.cells.iter().any(is_name) && seen.insert(row.start) {
            let is_aside = row.is_marked || (index > 0 && annotations::is_description(row));
            let layouts = Trial::new(text, delimiter, row, &rows[index + 1..]).layouts();
            found.extend(layouts.into_iter().map(|layout| Candidate { layout, is_aside }));
        }
    };
    let rows = sample::sample(text, 0, delimiter);
    plausible_rows(&rows).into_iter().for_each(|index| try_row(&rows, index));
    // Below a long preamble, the header is one of the last rows before the records.
    for run in sample::runs(text, delimiter).into_iter().take(TRIED_RUNS) {
        let rows = sample::sample(text, run.heading, delimiter);
        (0..rows.partition_point(|row| row.start < run.start)).rev().for_each(|index| try_row(&rows, index));
    }
    found
}

/// The rows that could begin a table. Of a title and a header that both hold a name, the lower is the header.
fn plausible_rows(rows: &[Row]) -> Vec<usize> {
    let width = sample::usual_width(rows.iter().map(|row| row.cells.len()));
    let first_data = rows.iter().position(|row| row.has_data).unwrap_or(0);
    let last_data = rows.iter().rposition(|row| row.has_data);
    let first_wide = rows.iter().position(|row| row.cells.len() >= width);
    let is_plausible = |&index: &usize| {
        let row = &rows[index];
        let follows_break = index > 0 && (row.follows_gap || rows[index - 1].cells.len() != row.cells.len());
        let is_wordy = row.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
        let begins_table = follows_break || (is_wordy && index < MOST_NOTES);
        index == 0
            || Some(index) == first_wide
            || index < first_data
            || (index == 1 && row.follows_gap)
            || (begins_table && !row.has_data && last_data > Some(index))
    };
    (0..first_data).rev().chain(first_data..rows.len()).filter(is_plausible).collect()
}

/// One row, tried as the header of those below it.
struct Trial<'a> {
    text: &'a str,
    delimiter: Delimiter,
    header: &'a Row,
    /// Rows without values, directly below the header.
    leading: Vec<&'a Row>,
    records: Vec<&'a Row>,
}

impl<'a> Trial<'a> {
    fn new(text: &'a str, delimiter: Delimiter, header: &'a Row, below: &'a [Row]) -> Self {
        let mut leading = sample::unmarked(below);
        let first_record = leading.iter().take(MOST_ANNOTATIONS + 1).position(|row| row.has_value());
        let records = leading.split_off(first_record.unwrap_or(0));
        Self { text, delimiter, header, leading, records }
    }

    fn tried(&self) -> impl Iterator<Item = &'a Row> {
        let end = self.records.first().map_or(0, |first| first.start + TRIED_BYTES);
        self.records.iter().copied().take_while(move |row| row.start < end)
    }

    fn layouts(&self) -> Vec<Layout> {
        let mut words = self.header.fields.clone();
        let mut layouts = Vec::new();
        if self.delimiter == Delimiter::Spaces {
            // NumPy writes its header as a comment.
            if words.len() > 1
                && comments::marker(self.text, &words).is_some_and(|(_, rest)| rest.trim_matches('#').is_empty())
            {
                words.remove(0);
            }
            layouts.extend(self.spaced(&words));
        } else {
            let mut layout = self.named(&words);
            // An IPAC table has bars in its header alone.
            layout.fits &= self.delimiter != Delimiter::Byte(b'|')
                || words.len() == 1
                || self.records.iter().any(|row| row.has_value())
                || self.records.last().is_none_or(|row| row.cells.len() > 1);
            let is_lone =
                || self.records.iter().chain(&self.leading).all(|row| row.cells[1..].iter().all(String::is_empty));
            if layout.names.len() > 1 || is_lone() || (layout.fits && !self.records.is_empty()) {
                layouts.push(layout);
            }
            let whole = words.last().map(|word| word.place.clone());
            comments::cut_trailing(self.text, &mut words, 1, self.delimiter);
            if words.last().map(|word| word.place.clone()) != whole {
                layouts.extend(Some(self.named(&words)).filter(|layout| layout.fits));
            }
        }
        layouts.iter_mut().for_each(|layout| self.skip_annotations(layout));
        layouts
    }

    /// The header line read in each way that is in use for tables of spaces, until one fits.
    fn spaced(&self, words: &[Field]) -> Vec<Layout> {
        let plain = self.named(words);
        if self.header.has_data || !self.records.first().is_some_and(|row| row.has_value()) {
            let readings = [plain, self.named(&spaces::at_wide_gaps(self.text, words))];
            return readings.into_iter().filter(|layout| layout.fits && layout.names.len() > 1).take(1).collect();
        }
        let mut bare = self.without_punctuation(words);
        if bare.is_empty() {
            return Vec::new();
        }
        comments::cut_trailing(self.text, &mut bare, 1, self.delimiter);
        // As in `Data:  y  x`.
        let label = bare.iter().rposition(|word| word.text(self.text).ends_with(':')).filter(|at| at + 1 < bare.len());
        let bare = &bare[label.map_or(0, |at| at + 1)..];
        let fits_all = |layout: &Layout| self.tried().all(|row| layout.regroup(self.text, &mut row.fields.clone()));
        let mut layouts = Vec::new();
        // A bar is no name, even where the count would be right.
        let is_barred = self.header.cells[0].starts_with('|');
        let readings = [plain.clone(), self.named(bare), self.named(&spaces::at_wide_gaps(self.text, bare))];
        for layout in
            readings.into_iter().skip(usize::from(is_barred)).filter(|layout| layout.fits && layout.names.len() > 1)
        {
            if fits_all(&layout) {
                return vec![layout];
            }
            layouts.push(layout);
        }
        if let Some(layout) = self.aligned(bare) {
            return vec![layout];
        }
        if layouts.is_empty() && words.len() > 1 && self.leading.is_empty() && self.records[0].cells.len() > 1 {
            layouts.push(Layout { fits: false, ..plain });
        }
        layouts
    }

    /// The words without the bars of an IPAC table, or the commas of a list of names.
    fn without_punctuation(&self, words: &[Field]) -> Vec<Field> {
        let mut bare = Vec::new();
        for word in words {
            let mut start = word.place.start;
            for part in self.text[word.place.clone()].split(|letter| !word.is_quoted && matches!(letter, '|' | ',')) {
                bare.extend((!part.is_empty()).then(|| Field { place: start..start + part.len(), ..*word }));
                start += part.len() + 1;
            }
        }
        bare
    }

    fn aligned(&self, words: &[Field]) -> Option<Layout> {
        let uncommented = |row: &Row| {
            let mut fields = row.fields.clone();
            comments::cut_trailing(self.text, &mut fields, 2, self.delimiter);
            fields
        };
        let (alignment, names) = Alignment::find(self.text, words, &self.tried().map(uncommented).collect::<Vec<_>>())?;
        // A marker pushes the names to the right, so what stands under it is no column of row names.
        let is_shifted = self.header.is_marked && names[0].is_empty();
        let bare = Layout::bare(self.delimiter, 0, self.header.end);
        (!is_shifted).then_some(Layout { spacing: Spacing::Aligned(alignment), names, ..bare })
    }

    fn named(&self, words: &[Field]) -> Layout {
        let names = words.iter().map(|word| word.text(self.text).into_owned()).collect();
        let mut layout = Layout { names, ..Layout::bare(self.delimiter, 0, self.header.end) };
        if self.delimiter == Delimiter::Spaces && spaces::at_wide_gaps(self.text, words).len() == words.len() {
            layout.spacing = Spacing::WideGaps;
        }
        let width = sample::usual_width(self.records.iter().map(|row| row.cells.len()));
        let fitting = || self.tried().filter(|row| layout.regroup(self.text, &mut row.fields.clone())).count();
        layout.fits = self.records.is_empty()
            || words.len() == width
            || (words.len() < width && 2 * fitting() >= self.tried().count());
        if !layout.fits
            && words.len() + 1 == width
            && let Some(certainty) = self.row_names(&layout.names[0])
        {
            layout.names.insert(0, String::new());
            layout.fits = true;
            layout.doubt = (certainty == Certainty::Likely).then_some((Doubt::RowNames, self.records[0].start));
        }
        layout
    }

    /// Whether the rows are one cell longer than the header because R's `write.table` began each with its name. A bare
    /// number there proves nothing: the last column may lack its name, or a decimal comma may have split a cell.
    fn row_names(&self, first_name: &str) -> Option<Certainty> {
        let rows = || self.records.iter();
        let distinct: FxHashSet<&str> = rows().map(|row| row.cells[0].as_str()).collect();
        if distinct.len() < self.records.len() || rows().all(|row| row.cells.last().is_some_and(String::is_empty)) {
            return None;
        }
        let has_labels = rows().all(|row| !sample::is_value(&row.cells[0]));
        let has_name = NAMES_OF_LABELS.contains(&first_name.to_lowercase().as_str());
        if rows().all(|row| row.fields[0].is_quoted) {
            let quotes_numbers = |row: &&Row| row.fields.iter().all(|field| field.is_quoted) && row.has_value();
            let may_be_a_column = has_labels && (has_name || !self.header.fields[0].is_quoted);
            return Some(if may_be_a_column || rows().all(quotes_numbers) {
                Certainty::Likely
            } else {
                Certainty::Certain
            });
        }
        let is_plain = self.header.is_marked || matches!(self.delimiter, Delimiter::Byte(b',') | Delimiter::Spaces);
        (!is_plain && has_labels && !has_name).then_some(Certainty::Likely)
    }

    fn skip_annotations(&self, layout: &mut Layout) {
        if self.leading.is_empty() {
            return;
        }
        let mut records: Vec<Vec<Field>> = self.tried().map(|row| row.fields.clone()).collect();
        records.iter_mut().for_each(|record| _ = layout.regroup(self.text, record));
        let has_values = sample::value_columns(self.text, &records, layout.names.len());
        for row in &self.leading {
            let Some(certainty) = annotations::judge(self.text, self.delimiter, row, &records, &has_values) else {
                return;
            };
            layout.body = row.end;
            if certainty == Certainty::Likely {
                layout.doubt.get_or_insert((Doubt::Units, row.start));
            }
        }
    }
}
