//! Numbers as a person wants to read them, at any scale.

use serde_json::Value;

/// What stands for a figure that is not defined.
pub const UNDEFINED: &str = "-";

/// `value` with this many significant digits.
pub fn significant(value: f64, digits: i32) -> String {
    rounded_at(value, magnitude(value, digits) - digits + 1)
}

/// `value` down to the second digit of `spread` (the third, if the first is below 5), beyond which a posterior summary is noise.
pub fn on_scale(value: f64, spread: f64) -> String {
    if !(spread.is_finite() && spread > 0.0) {
        return exact(value, 6);
    }
    // No digit lies beyond the seventeenth, however small the spread.
    let place = (magnitude(spread / 5.0, 3) - 1).max(if value == 0.0 { i32::MIN } else { magnitude(value, 17) - 16 });
    // A heavy tail can make the spread dwarf the quantiles, which must not all read as zero.
    let hidden = value != 0.0 && value.abs() < 10f64.powi(place) && place >= 0;
    if hidden { significant(value, 2) } else { rounded_at(value, place) }
}

/// `estimate ± error`, both down to the first digit of the error (the second, if the first is 1).
pub fn with_error(estimate: f64, error: f64, finest_place: i32) -> String {
    if !error.is_finite() {
        return rounded_at(estimate, finest_place);
    }
    let place = if error > 0.0 { magnitude(error / 2.0, 3).clamp(finest_place, 0) } else { finest_place };
    format!("{} ± {}", rounded_at(estimate, place), rounded_at(error, place))
}

/// At most this many significant digits, with no trailing zeros.
pub fn exact(value: f64, digits: i32) -> String {
    let text = significant(value, digits);
    let (mantissa, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    let mantissa = if mantissa.contains('.') { mantissa.trim_end_matches('0').trim_end_matches('.') } else { mantissa };
    format!("{mantissa}{exponent}")
}

/// A fixed number of decimals.
pub fn decimals(value: f64, count: i32) -> String {
    rounded_at(value, -count)
}

/// A whole number with its thousands marked.
pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let mut text = String::new();
    for (position, digit) in digits.chars().enumerate() {
        if position > 0 && (digits.len() - position).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A whole number that may be beyond counting, such as 20 factorial.
pub fn large_count(number: f64) -> String {
    if number < 1e9 { count(number.round() as u64) } else { significant(number, 2) }
}

/// `1 mode`, `2 modes`.
pub fn counted(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(number as u64), if number == 1 { "" } else { "s" })
}

/// A time in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    let (amount, unit) = match seconds {
        ..1e-6 => (seconds * 1e9, "ns"),
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        ..120.0 => (seconds, "s"),
        ..7200.0 => (seconds / 60.0, "min"),
        _ => (seconds / 3600.0, "h"),
    };
    format!("{} {unit}", decimals(amount, i32::from(amount < 10.0)))
}

/// JSON has no infinities, so they are strings; a figure that is not defined is `null`.
pub fn json_number(value: impl Into<Option<f64>>) -> Value {
    match value.into() {
        Some(value) if value.is_infinite() => value.to_string().into(),
        value => value.into(),
    }
}

/// The power of ten of the first digit, once `value` is rounded to `digits` digits.
fn magnitude(value: f64, digits: i32) -> i32 {
    let text = format!("{value:.*e}", (digits - 1).max(0) as usize);
    text.split_once('e').and_then(|(_, exponent)| exponent.parse().ok()).unwrap_or(0)
}

/// `value` down to the digit worth 10^`place`, with an exponent where that is shorter to read.
fn rounded_at(value: f64, place: i32) -> String {
    if value.is_nan() {
        return UNDEFINED.to_owned();
    }
    if value.is_infinite() {
        return value.to_string();
    }
    let first = magnitude(value, (magnitude(value, 17) - place + 1).clamp(1, 17));
    if place < -6 && (first < place || value == 0.0) {
        return "0".to_owned();
    }
    if first >= 7 && place > 0 || first >= 15 || first < -4 && place < -6 {
        return format!("{value:.*e}", (first - place).clamp(0, 16) as usize);
    }
    let text = format!("{value:.*}", (-place).max(0) as usize);
    let is_zero = text.chars().all(|letter| matches!(letter, '-' | '0' | '.'));
    if is_zero { text.replace('-', "") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_follow_the_spread() {
        assert_eq!(on_scale(0.83012, 0.152), "0.830");
        assert_eq!(on_scale(1_000_000.123_456, 0.04), "1000000.1235");
        assert_eq!(on_scale(20_828.4, 4563.0), "20828");
        assert_eq!(on_scale(1.23456e-9, 2e-11), "1.2346e-9");
        assert_eq!(on_scale(1.23456e12, 2e11), "1.235e12");
        assert_eq!(on_scale(-0.0001, 1.0), "0.00");
        assert_eq!(on_scale(0.25, 1e9), "0.25");
        assert_eq!(on_scale(1.6854e-200, 1.7e-201), "1.685e-200");
        assert_eq!(on_scale(-1.6854e300, 1.7e299), "-1.685e300");
        assert_eq!(on_scale(0.5, 1e-200), "0.50000000000000000");
    }

    #[test]
    fn constants_and_undefined_figures_stay_plain() {
        assert_eq!(on_scale(2.5, 0.0), "2.5");
        assert_eq!(on_scale(1e-300, 0.0), "1e-300");
        assert_eq!(on_scale(f64::NAN, 1.0), UNDEFINED);
        assert_eq!(on_scale(f64::NEG_INFINITY, f64::NAN), "-inf");
    }

    #[test]
    fn rounding_may_carry_into_a_new_digit() {
        assert_eq!(significant(0.9996, 3), "1.00");
        assert_eq!(significant(9.996e-8, 3), "1.00e-7");
    }

    #[test]
    fn an_error_sets_the_digits_of_its_estimate() {
        assert_eq!(with_error(-94.5058, 0.0312, -3), "-94.51 ± 0.03");
        assert_eq!(with_error(-94.5058, 0.0123, -3), "-94.506 ± 0.012");
        assert_eq!(with_error(1.0, 0.0, -3), "1.000 ± 0.000");
    }

    #[test]
    fn counts_and_times_are_easy_to_take_in() {
        assert_eq!(count(1_234_567), "1,234,567");
        assert_eq!(counted(1, "mode"), "1 mode");
        assert_eq!(duration(0.0423), "42 ms");
        assert_eq!(duration(1.26), "1.3 s");
    }
}
