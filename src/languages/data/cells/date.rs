//! Dates and times as days since 1970 began, in the Gregorian calendar. A time without a zone is taken as UTC.

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// No date is longer, so a longer cell need not be looked at.
const LONGEST: usize = 64;

/// What a date means, if its day comes before its month and if it comes after. Most spellings leave no choice, and then
/// the two are equal; `25/12/2024` has only the first meaning, and `01/02/2024` has two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Date {
    pub day_first: Option<f64>,
    pub month_first: Option<f64>,
}

pub fn read(cell: &str) -> Option<Date> {
    if cell.len() > LONGEST || !cell.is_ascii() {
        return None;
    }
    let cell = cell.to_ascii_lowercase();
    let (calendar, time) = match clock_start(&cell) {
        Some(start) => (cell[..start].trim_end_matches(['t', ' ', ',', '_', ':']), time_of_day(&cell[start..])?),
        None => (cell.as_str(), 0.0),
    };
    let [day_first, month_first] = calendar_days(calendar)?.map(|days| days.map(|days| days as f64 + time));
    day_first.or(month_first).map(|_| Date { day_first, month_first })
}

/// Whether this is a time of day alone, such as `10:30` or `10:30:00.5Z`.
pub fn is_time(cell: &str) -> bool {
    cell.contains(':') && time_of_day(&cell.to_ascii_lowercase()).is_some()
}

fn clock_start(cell: &str) -> Option<usize> {
    let is_digit = |at: usize| cell.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let after_t = cell.match_indices('t').map(|(at, _)| at + 1).find(|at| *at > 8 && is_digit(at - 2) && is_digit(*at));
    after_t.or_else(|| Some(cell[..cell.find(':')?].trim_end_matches(|letter: char| letter.is_ascii_digit()).len()))
}

fn whole(digits: &str) -> Option<i64> {
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
}

/// Hours, minutes and seconds, with or without colons.
fn clock_parts(clock: &str) -> Option<[i64; 3]> {
    let parts: Vec<&str> = if clock.contains(':') {
        clock.split(':').collect()
    } else {
        (0..clock.len()).step_by(2).map(|at| clock.get(at..at + 2)).collect::<Option<_>>()?
    };
    let part = |at: usize| parts.get(at).map_or(Some(0), |part| whole(part).filter(|_| part.len() <= 2));
    (1..=3).contains(&parts.len()).then_some([part(0)?, part(1)?, part(2)?])
}

/// The fraction of a day, in UTC.
fn time_of_day(text: &str) -> Option<f64> {
    let end = text.find(|letter: char| !matches!(letter, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len());
    let (clock, mut rest) = (&text[..end], text[end..].trim_start());
    let (clock, fraction) = match clock.split_once(['.', ',']) {
        Some((clock, digits)) if clock.len() > 5 => (clock, format!("0.{digits}").parse::<f64>().ok()?),
        Some(_) => return None,
        None => (clock, 0.0),
    };
    let [mut hour, minute, second] = clock_parts(clock)?;
    for (half, start) in [("am", 0), ("pm", 12)] {
        if let Some(after) = rest.strip_prefix(half).filter(|_| (1..=12).contains(&hour)) {
            (hour, rest) = (hour % 12 + start, after.trim_start());
        }
    }
    let offset = ["z", "utc", "gmt"].iter().find_map(|zone| rest.strip_prefix(zone)).unwrap_or(rest);
    let minutes_ahead = match offset.split_at_checked(1) {
        None if offset.is_empty() => 0,
        Some((sign @ ("+" | "-"), clock)) => {
            let [hours, minutes, _] = clock_parts(clock).filter(|[hours, minutes, _]| *hours <= 14 && *minutes < 60)?;
            (60 * hours + minutes) * if sign == "+" { 1 } else { -1 }
        }
        _ => return None,
    };
    // A leap second is 60, and midnight may be 24:00.
    let is_valid = (hour < 24 && minute < 60 && second <= 60) || [hour, minute, second] == [24, 0, 0];
    is_valid.then(|| ((60 * (60 * hour + minute - minutes_ahead) + second) as f64 + fraction) / 86_400.0)
}

/// The day's number if the day is written before the month, and if after.
fn calendar_days(text: &str) -> Option<[Option<i64>; 2]> {
    let place_in = |names: &[&str], word: &str| names.iter().position(|name| word.len() >= 3 && name.starts_with(word));
    let (mut numbers, mut month) = (Vec::new(), None);
    for run in text
        .as_bytes()
        .chunk_by(|a, b| (a.is_ascii_digit(), a.is_ascii_alphabetic()) == (b.is_ascii_digit(), b.is_ascii_alphabetic()))
    {
        let run = str::from_utf8(run).ok()?;
        match place_in(&MONTHS, run) {
            Some(index) if month.is_none() => month = Some(index as i64 + 1),
            _ if run.starts_with(|letter: char| letter.is_ascii_digit()) => numbers.push((run.len(), whole(run)?)),
            _ if run.bytes().all(|byte| b" -/.,".contains(&byte)) => {}
            _ if place_in(&WEEKDAYS, run).is_some() || ["st", "nd", "rd", "th"].contains(&run) => {}
            _ => return None,
        }
    }
    let has_only = |mark: char| text.trim_matches(|letter: char| letter.is_ascii_digit()) == mark.to_string();
    let (year, month, day) = match (month, &numbers[..]) {
        _ if text.starts_with('-') => return None,
        (Some(month), &[(4, year), (1 | 2, day)] | &[(1 | 2, day), (4, year)]) => (year, month, day),
        (Some(month), &[(4, year)]) => (year, month, 1),
        (None, &[(4, year), (1 | 2, month), (1 | 2, day)]) => (year, month, day),
        (None, &[(4, year), (2, month)]) if has_only('-') => (year, month, 1),
        (None, &[(8, digits)]) => (digits / 10_000, digits / 100 % 100, digits % 100),
        // Those who write dates with full stops put the day first.
        (None, &[(1 | 2, day), (1 | 2, month), (4, year)]) if text.contains('.') => (year, month, day),
        (None, &[(1 | 2, first), (1 | 2, second), (4, year)]) => {
            return Some([day_number(year, second, first), day_number(year, first, second)]);
        }
        _ => return None,
    };
    Some([day_number(year, month, day); 2])
}

fn day_number(year: i64, month: i64, day: i64) -> Option<i64> {
    let leap_years_to = |year: i64| year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    let february = 28 + leap_years_to(year) - leap_years_to(year - 1);
    let lengths = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let (length, earlier) = lengths.get(..month as usize)?.split_last()?;
    let new_year = 365 * (year - 1970) + leap_years_to(year - 1) - leap_years_to(1969);
    (1..=*length).contains(&day).then(|| new_year + earlier.iter().sum::<i64>() + day - 1)
}
