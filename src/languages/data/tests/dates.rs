//! Dates against day numbers from Python's `datetime`.

use super::*;

fn dates(cells: &[&str]) -> Result<Option<Values>, String> {
    vector(format!("id\tday\n1\t{}\n", cells.join("\n1\t")), "day", ElementType::Date)
}

#[test]
fn every_spelling_gives_the_same_moment() {
    let midnight =
        ["2024-02-29", "2024/2/29", "20240229", "29.02.2024", "2/29/2024", "29/02/2024", "29 Feb 2024", "29FEB2024"];
    let worded = ["February 29th, 2024", "Thu, 29 Feb 2024 00:00:00 GMT", "2024-02-29 12:00 AM", "2024-02-28T24:00"];
    for cell in midnight.iter().chain(&worded) {
        assert_eq!(dates(&[cell]), reals(&[19_782.0]), "{cell}");
    }
    for cell in ["2024-02-29T18:00:00Z", "2024-02-29 6:00 pm", "2024-02-29 23:30+05:30", "20240229T100000-0800"] {
        assert_eq!(dates(&[cell]), reals(&[19_782.75]), "{cell}");
    }
    let days =
        ["1970-01-01", "1969-12-31", "1900-03-01", "2000-03-01", "0001-01-01", "1958-03", "1970-01-01 00:00:01.5"];
    assert_eq!(dates(&days), reals(&[0.0, -1.0, -25_508.0, 11_017.0, -719_162.0, -4324.0, 1.5 / 86_400.0]));
}

#[test]
fn the_order_of_day_and_month_is_shown_by_the_column_or_refused() {
    assert_eq!(dates(&["01/02/1970", "13/01/1970"]), reals(&[31.0, 12.0]));
    assert_eq!(dates(&["01/02/1970", "01/13/1970"]), reals(&[1.0, 12.0]));
    assert!(dates(&["01/01/1970", "01/02/1970"]).unwrap_err().contains("row 3, column `day`: `01/02/1970` could have"));
    assert!(dates(&["13/01/1970", "01/13/1970"]).unwrap_err().contains("the other way round"));
}

#[test]
fn what_is_no_date_is_refused() {
    for cell in [
        "2023-02-29",
        "1900-02-29",
        "2024-13-01",
        "05/01/24",
        "45296",
        "2024.50",
        "2024-01-05 25:00",
        "10:30",
        "2024-01-05 10:00 EST",
    ] {
        assert!(dates(&[cell]).unwrap_err().contains("not a date"), "{cell}");
    }
    assert_eq!(with_gaps("y,x\n1970-01-03,1\nNaT,2\n,3\n", ElementType::Date).gaps, [1, 2]);
}
