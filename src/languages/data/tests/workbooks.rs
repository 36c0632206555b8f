//! Workbooks, written as a spreadsheet program or a library would.

use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook};

use super::*;
use crate::languages::data::DataFile;

/// The column `y`, 1, `=A2*2`, 3 as openpyxl saves it, with no value for the formula.
const UNWORKED: &[u8] = include_bytes!("unworked_formula.xlsx");

#[test]
fn a_workbook_reads_like_its_table() {
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write(0, 0, "Notes on the data").unwrap();
    let sheet = workbook.add_worksheet().set_name("Hens").unwrap();
    sheet.write(1, 1, "A title").unwrap().write_row(3, 1, ["Y", "ok", "gap", "g"]).unwrap();
    sheet.write_column(4, 1, [1.234, -2e-9]).unwrap().write_column(4, 2, [true, false]).unwrap();
    sheet.write(4, 3, "0,5").unwrap().write_column(4, 4, ["\"b\"\tx", "a"]).unwrap();
    let bytes = workbook.save_to_buffer().unwrap();
    assert_eq!(vector(&bytes, "y", ElementType::Real), reals(&[1.234, -2e-9]));
    assert_eq!(vector(&bytes, "ok", ElementType::Int), ints(&[1, 0]));
    assert_eq!(vector(&bytes, "g", ElementType::Factor), ints(&[1, 2]));
    assert_eq!(
        vector(&bytes, "gap", ElementType::Real),
        Err("`file1#Hens`, row 6, column `gap`: the cell is empty".into())
    );
    assert!(vector(&bytes[..bytes.len() / 2], "y", ElementType::Real).unwrap_err().contains("damaged"));
}

#[test]
fn a_failed_or_unworked_formula_is_no_value() {
    let book = |formula: Formula| {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.write(0, 0, "y").unwrap().write(1, 0, 1).unwrap().write(2, 0, formula).unwrap().write(3, 0, 3).unwrap();
        workbook.save_to_buffer().unwrap()
    };
    for element in [ElementType::Real, ElementType::Factor] {
        let error = |formula| vector(book(formula), "y", element).unwrap_err();
        let unworked = vector(UNWORKED, "y", element).unwrap_err();
        assert!(unworked.contains("row 3, column `y`: the cell's formula was never worked out"));
        assert!(error(Formula::new("A2/0").set_result("#DIV/0!")).contains("`#DIV/0!` is a spreadsheet's error"));
    }
    assert_eq!(warned(book(Formula::new("A2*2").set_result("2"))), (reals(&[1.0, 2.0, 3.0]), String::new()));
    assert!(warned(book(Formula::new("A2*2").set_result("0"))).1.contains("saved as 0"));
}

#[test]
fn times_keep_their_milliseconds() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet().write(0, 0, "t").unwrap();
    for (row, time) in (1..).zip(["1970-01-02T00:00:00.250", "1970-01-02T00:00:00.750", "1970-01-02T23:59:59.999"]) {
        let format = Format::new().set_num_format("yyyy-mm-dd hh:mm:ss.000");
        sheet.write_with_format(row, 0, ExcelDateTime::parse_from_str(time).unwrap(), &format).unwrap();
    }
    let bytes = workbook.save_to_buffer().unwrap();
    assert_eq!(vector(&bytes, "t", ElementType::Factor), ints(&[1, 2, 3]));
    let days = [0.25, 0.75, 86_399.999].map(|seconds| 1.0 + seconds / 86_400.0);
    assert_eq!(vector(&bytes, "t", ElementType::Date), reals(&days));
}

#[test]
fn a_sheet_is_chosen_by_its_title_or_number() {
    let mut workbook = Workbook::new();
    for (title, value) in [("Hens", 1), ("Ducks #2", 2)] {
        workbook.add_worksheet().set_name(title).unwrap().write(0, 0, "y").unwrap().write(1, 0, value).unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    workbook.save(folder.path().join("farm.xlsx")).unwrap();
    let load = |sheet: &str| {
        Inputs::load(&[DataFile { path: folder.path().join(format!("farm.xlsx{sheet}")), span: None }], &[])
    };
    let read = |sheet| find(&load(sheet)?, "y", ElementType::Int, 1).map(|array| array.unwrap().values);
    for (sheet, value) in [("#Hens", 1), ("#ducks #2", 2), ("#2", 2)] {
        assert_eq!(read(sheet).unwrap(), Values::Ints(vec![value]));
    }
    assert!(read("").unwrap_err().render(false).contains("choose a sheet"));
    assert!(read("#Geese").unwrap_err().render(false).contains("`Hens`, `Ducks #2`"));
    assert_ne!(load("#Hens").unwrap().fingerprint(), load("#2").unwrap().fingerprint());
}
