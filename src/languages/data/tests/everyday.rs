//! Delimiters, encodings, numbers and JSON, and what any file may become when it is damaged.

use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::languages::data::{parse_array, read_model};

const FORMS: &[&str] = &[
    "id,y\n1,1.5\n2,-2\n3,1200\n",
    "y\n1.5\n-2\n1200",
    "y\n1,5\n-2\n1200\n",
    "\u{feff}y,id\r\n1.5,1\r\n-2,2\r\n1200,3\r\n",
    "id,y\r1,1.5\r2,-2\r3,1200\r",
    "y\r\r\n1.5\r\r\n-2\r\r\n1200\r\r\n",
    "id\ty\n1\t1.5\n2\t-2\n3\t1200\n",
    "id\tg\ty\n1\ta\t1.5\n2\tb c\t-2\n3\tb c\t1200\n",
    "| id | y |\n|:--|---:|\n| 1 | 1.5 |\n| 2 | -2 |\n| 3 | 1200 |\n",
    "   id     y\n0   1   1.5\n1   2  -2.0\n2   3  1200\n",
    "'id','y'\n'1','1.5'\n'2','-2'\n'3','1200'\n",
    "Hens,1986\nid,y\n1,1.5\n2,-2\n3,1200\n",
    "id,y\r\n1,1.5\r\n2,-2\r\n3,1200\r\n,\r\nSource: our own hens,\r\nWeighed in 1986,\r\n",
    "id|y\n1|1.5\n2|-2\n3|1200\n",
    "  id      y\n   1    1.5\n   2     -2\n   3   1200 \n",
    "id;y\n1;1,5\n2;-2\n3;1200\n",
    "sep=;\nid;y\n1;1,500\n2;-2,000\n3;1200,000\n",
    "id;y\n1;1,5\n2;-2\n3;1.200\n",
    "id;y\n1;1,5\n2;-2\n3;1\u{a0}200,0\n",
    "Results, 2020\nMade by A, B\nid;y\n1;1,5\n2;-2,0\n3;1200,0\n",
    "id,y\n1,1.5\n2,-2\n3,\"1,200\"\n",
    "id,y\n1,\"1,5\"\n2,-2\n3,1200\n",
    "\"id\", \"y\"\n\"1\", \"1.5\"\n\"2\", \"-2\"\n\"3\", \"1200\"\n",
    " ID , Y \n1, 1.5\n2, −2\n3, １２００\n",
    "id,y\n1,+15e-1\n2,-2.\n3,1.2D+03\n",
    "Weights of 3 hens\n\nid,y\n1,1.5\n2,-2\n3,1200\n",
    "y\n\ny\n1.5\n-2\n1200\n",
    "Weights,,\n,,\nid,2019,y\n1,0,1.5\n2,0,-2\n3,0,1200\n",
    "Exported,today\nRows,3\n\nid,y\n1,1.5\n2,-2\n3,1200\n",
    "Hen,Scale\nid,y\n1,1.5\n2,-2\n3,1200\n",
    ",,,\n,id,,y\n,1,,1.5\n,,,\n \n,2,,-2\n,3,,1200\n,,,\n\n",
    "id,y\n1,1.5,\n2,-2,\n3,1200,\n",
    "y,note\n1.5\n-2\n1200,late\n",
    "\"\",\"y\"\n\"1\",1.5\n\"2\",-2\n\"3\",1200\n",
    "\"y\" \"note\"\n\"a b\" 1.5 \"say \\\"hi\\\"\"\n\"c\" -2 NA\n\"d\" 1200 \"\"\n",
    "y\tid\nfirst\t1.5\t1\nsecond\t-2\t2\nthird\t1200\t3\n",
    "# id y\n1 1.5\n# checked\n2 -2\n3 1200\n",
    "# y,id\n1.5,1\n-2,2\n1200,3\n",
    "note,y\n\"two\nlines, \"\"quoted\"\"\",1.5\n5\" nail,-2\n#N/A,1200\n",
    "note,y\n\"never closed,1.5\nplain,-2\n\"closed\",1200\n",
    "tags,y\na;b;c,1.5\n1;2;3,-2\nd;e;f,1200\n",
    "y,Y\n1.5,0\n-2,0\n1200,0\n",
    "```csv\nid,y\n1,1.5\n2,-2\n3,1200\n```\n",
    "{\"N\": 3, \"y\": [1.5, -2, 1.2e3], \"other\": [[1], {\"a\": null}, \"]\"]}",
    "// made by hand\n{\"y\": [\"1.5\", \"-2\", 1200,],}",
    "{\"y\": [[1.5], [-2], [1200]]}",
    "{\"y\": {\"0\": 1.5, \"1\": -2, \"2\": 1200}}",
    "[{\"y\": 1.5, \"id\": 1}, {\"y\": -2}, {\"id\": 3, \"y\": 1200}]",
    "{\"y\": 1.5}\n{\"y\": -2}\n{\"y\": 1200}\n",
];

#[test]
fn every_ordinary_form_gives_the_same_column() {
    let wrong: Vec<_> = FORMS
        .iter()
        .map(|form| (form, vector(form, "y", ElementType::Real)))
        .filter(|(_, read)| *read != reals(&[1.5, -2.0, 1200.0]))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn every_common_encoding_gives_the_same_header() {
    let table = |name: &str| format!("id,{name}\n1,2.5\n");
    for (encoding, name) in
        [(WINDOWS_1252, "größe"), (WINDOWS_1251, "температура"), (GBK, "平均温度"), (SHIFT_JIS, "おもさ")]
    {
        assert_eq!(vector(encoding.encode(&table(name)).0, name, ElementType::Real), reals(&[2.5]), "{name}");
    }
    for mark in ["", "\u{feff}"] {
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = format!("{mark}{}", table("μ")).encode_utf16().flat_map(to_bytes).collect();
            assert_eq!(vector(bytes, "μ", ElementType::Real), reals(&[2.5]));
        }
    }
    assert_eq!(
        vector([&b"caf\xe9,"[..], "größe\n1,2.5".as_bytes()].concat(), "größe", ElementType::Real),
        reals(&[2.5])
    );
}

#[test]
fn integers_are_exact_however_they_are_written() {
    let file = "n\n1e+06\n10.0\n3000000000\n9007199254740993.0\nTRUE\nfalse\n−7\n";
    assert_eq!(
        vector(file, "n", ElementType::Int),
        ints(&[1_000_000, 10, 3_000_000_000, 9_007_199_254_740_993, 1, 0, -7])
    );
    assert_eq!(vector("n;x\n1.200;0,5\n", "n", ElementType::Int), ints(&[1200]));
    assert_eq!(vector("n,m\n\"1,234,567\",1\n\"1,000\",2\n", "n", ElementType::Int), ints(&[1_234_567, 1000]));
}

#[test]
fn factors_count_from_one_in_sorted_order() {
    assert_eq!(vector("g\nNew York\nBern\n New York\nNone\n", "g", ElementType::Factor), ints(&[2, 1, 2, 3]));
    assert_eq!(vector("ge\u{301}\né\ne\u{301}\na\n", "gé", ElementType::Factor), ints(&[2, 2, 1]));
    assert_eq!(vector("g\n10\n9\n100\n", "g", ElementType::Factor), ints(&[2, 1, 3]));
    assert_eq!(vector("g,y\n\"NA\",1\n\"EU\",2\n", "g", ElementType::Factor), ints(&[2, 1]));
    assert_eq!(vector("{\"g\": [\"\\u00e9\", \"é\", \"NA\"]}", "g", ElementType::Factor), ints(&[2, 2, 1]));
}

#[test]
fn a_doubtful_cell_is_an_error_with_its_place() {
    for (file, element, expected) in [
        ("id,y\n1,2\n2,\n3,4\n", ElementType::Real, "`file1`, row 3, column `y`: the cell is empty"),
        ("id,y\r\n1,2\r\n2\r\n", ElementType::Real, "row 3, column `y`: the cell is empty"),
        ("y\n1\n\"\"\n3\n", ElementType::Real, "row 3, column `y`: the cell is empty"),
        ("id,y\n1,NA\n2,3\n", ElementType::Real, "row 2, column `y`: the value is missing"),
        ("y\n#N/A\n3\n", ElementType::Real, "row 2, column `y`: the value is missing"),
        ("id,y\n1,a\n2,NA\n", ElementType::Factor, "row 3, column `y`: the value is missing"),
        ("y\nabout 5\n2\n", ElementType::Real, "row 2, column `y`: `about 5` is not a number"),
        ("y\n12%\n", ElementType::Real, "not a number"),
        ("y\n31.01.2024\n", ElementType::Real, "not a number"),
        ("y\n1.5\n", ElementType::Int, "not a whole number"),
        ("y\n1e19\n", ElementType::Int, "too large"),
        ("y\n1e999\n", ElementType::Real, "too large"),
        ("id,y\n1,\"1,234\"\n", ElementType::Real, "could be 1.234 or 1234"),
        ("x;y\n0,5;1.234\n", ElementType::Real, "could be 1.234 or 1234"),
        ("x;y\n1;2.000\n", ElementType::Int, "could be 2.000 or 2000"),
        ("id,y\n1,2\n2,3,5\n3,4\n", ElementType::Real, "row 3: there are 3 cells, but the header has 2"),
        ("id,y\n7,2,5\n9,3,5\n", ElementType::Real, "row 2: there are 3 cells"),
        ("x y z\n1 2 3\n4 6\n7 8 9\n", ElementType::Real, "row 3: there are 2 cells"),
        ("id,y\n1,2\n2,3\nTotal,5\n", ElementType::Real, "row 4: the last row, `Total`, sums up"),
        ("id,y\n1,2\nJo Smith,\n", ElementType::Real, "row 3, column `y`: the cell is empty"),
        ("y,y\n1,2\n", ElementType::Real, "columns 1 and 2"),
        ("id,y\n", ElementType::Real, "no rows"),
        ("\n", ElementType::Real, "is empty"),
        ("{\"y\": [1, null]}", ElementType::Real, "`y[2]`: the value is missing"),
        ("{\"y\": [1, NaN]}", ElementType::Real, "`y[2]`: the value is missing"),
        ("[{\"y\": 1}, {\"x\": 2}]", ElementType::Real, "record 2"),
        ("{\"y\": [[1, 2], [3]]}", ElementType::Real, "`y[2]` has length 1, not 2"),
        ("{\"y\": [1, [2]]}", ElementType::Real, "`y[2]` is an array"),
        ("{\"y\": [[], 2]}", ElementType::Real, "`y[2]` is not an array"),
        ("{\"y\": [1], \"y\": [2]}", ElementType::Real, "twice"),
        ("{\"y\": [1 2]}", ElementType::Real, "line 1: expected `,` or `]`"),
        ("{\"y\": [[1, 2], [3, 4]]}", ElementType::Real, "is a matrix"),
    ] {
        let message = vector(file, "y", element).expect_err(file);
        assert!(message.contains(expected), "{file:?}: {message}");
    }
}

#[test]
fn a_cell_is_never_taken_for_a_header() {
    for file in ["smokes,age\ny,30\nn,40\n", "a,b\nx,z\ny,z\nx,z\n", "body y,age\n1,2\n", "1,2\n3,4\n"] {
        assert_eq!(vector(file, "y", ElementType::Factor), Ok(None), "{file}");
    }
}

#[test]
fn a_row_that_might_be_data_is_passed_over_with_a_lint() {
    let lint = |file: &[u8]| find(&loaded(&[file]).unwrap(), "y", ElementType::Real, 1).unwrap().unwrap().lints.pop();
    assert!(lint(b"y\n1\n2\n\n3\n").unwrap().message().contains("row 4 is empty"));
    assert!(lint(b"y\n1\n2\n\nSource: hens\n").unwrap().message().contains("row 5 was taken for a note"));
    assert!(lint(b"y\n1\n2\n3\n\n\n").is_none());
    assert!(lint(b"x,y\n1,1\n2,2\n\n3,3\n").is_none());
}

#[test]
fn stan_files_keep_their_shapes() {
    let file = br#"{"N": [2], "none": [], "X": [[1, Inf], ["-Infinity", "inf"]], "one": 4}"#;
    let inputs = loaded(&[file]).unwrap();
    let shape = |name, rank| find(&inputs, name, ElementType::Real, rank).unwrap().unwrap().shape;
    assert_eq!([shape("N", 0), shape("none", 1), shape("none", 2), shape("one", 1)], [&[][..], &[0], &[0, 0], &[1]]);
    let matrix = find(&inputs, "X", ElementType::Real, 2).unwrap().unwrap();
    assert_eq!(matrix.values, Values::Reals(vec![1.0, f64::INFINITY, f64::NEG_INFINITY, f64::INFINITY]));
    assert!(find(&inputs, "n", ElementType::Int, 0).unwrap().is_none());
}

#[test]
fn columns_make_a_matrix_with_a_row_a_record() {
    let columns = ["Body mass", "a"].map(|name| Column::Named(name.into()));
    for file in [
        "a,body  MASS\n1,2\n3,4\n5,6\n",
        r#"{"a": [1, 3, 5], "Body mass": [2, 4, 6]}"#,
        r#"[{"a": 1, "Body mass": 2}, {"a": 3, "Body mass": 4}, {"a": 5, "Body mass": 6}]"#,
    ] {
        let request = Request { columns: &columns, ..Request::new("X", ElementType::Int, 2, Span::default()) };
        let matrix = loaded(&[file.as_bytes()]).unwrap().find(&request).unwrap().unwrap();
        assert_eq!((matrix.shape, matrix.values), (vec![3, 2], Values::Ints(vec![2, 1, 4, 3, 6, 5])));
    }
}

#[test]
fn settings_beat_files_and_files_must_agree() {
    let files: [&[u8]; 2] = [b"n,y\n1,2\n3,4\n", br#"{"y": [2, 4], "n": [0, 0]}"#];
    let inputs = loaded(&files).unwrap();
    assert!(find(&inputs, "y", ElementType::Int, 1).unwrap().is_some());
    assert!(find(&inputs, "n", ElementType::Int, 1).unwrap_err().message().contains("both"));
    assert!(find(&inputs, "N", ElementType::Int, 0).unwrap().is_none());

    let mut set = Inputs::load(&[], &[("n".into(), "1".into()), ("n".into(), "[7, 8]".into())]).unwrap();
    set.add("file".into(), files[0].to_vec(), None).unwrap();
    assert_eq!(find(&set, "n", ElementType::Int, 1).unwrap().unwrap().values, Values::Ints(vec![7, 8]));
    assert_ne!(set.fingerprint(), loaded(&files[..1]).unwrap().fingerprint());
    assert_eq!(parse_array("[[1, 2], [3, -inf]]"), Ok((vec![2, 2], vec![1.0, 2.0, 3.0, f64::NEG_INFINITY])));
    assert!(parse_array("1,2").is_err() && parse_array("abc").is_err() && parse_array(&"[".repeat(99_999)).is_err());
}

#[test]
fn a_model_pasted_from_a_pdf_is_made_plain() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let pasted = "\u{feff}data from “a–b.csv”\r\nµ\u{a0}∼ normal(−1, 2 × ﬁt\u{200b})\rlet a = x ≤ 1";
    std::fs::write(&file, pasted.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()).unwrap();
    assert_eq!(
        read_model(file.path()).unwrap().text(),
        "data from \"a–b.csv\"\nμ ~ normal(-1, 2 * fit)\nlet a = x <= 1"
    );
}

const SCRAPS: [&[u8]; 20] = [
    b"",
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\r",
    b"\"",
    b"\\",
    b"[",
    b"}",
    b"y",
    b".",
    b"\xe9",
    b"\0",
    b"\nTotal,",
    b"#",
    b"(",
    b"|",
    b"  ",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 5_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_mutated_file_gives_a_consistent_array_or_an_error_that_can_be_shown(
        form in prop::sample::select([FORMS, rows::PLAINLY_READ, dumps::FORMS].concat()),
        element in prop::sample::select(&[ElementType::Real, ElementType::Int, ElementType::Factor, ElementType::Date][..]),
        number in prop::option::of(1..3usize),
        edits in prop::collection::vec((0..60usize, 0..3usize, prop::sample::select(&SCRAPS[..])), 1..5),
    ) {
        let mut bytes = form.as_bytes().to_vec();
        for (place, removed, scrap) in edits {
            let start = place % (bytes.len() + 1);
            bytes.splice(start..(start + removed).min(bytes.len()), scrap.iter().copied());
        }
        let columns = Vec::from_iter(number.map(Column::Numbered));
        let request = Request { columns: &columns, ..Request::new("y", element, 1, Span::default()) };
        match loaded(&[&bytes]).and_then(|inputs| inputs.find(&request)) {
            Ok(Some(Array { shape, values: Values::Ints(ints), .. })) => prop_assert_eq!(shape, [ints.len()]),
            Ok(Some(Array { shape, values: Values::Reals(reals), .. })) => {
                prop_assert!(shape == [reals.len()] && !reals.iter().any(|real| real.is_nan()));
            }
            Ok(None) => {}
            Err(problem) => prop_assert!(problem.render(false).contains("file1")),
        }
    }
}
