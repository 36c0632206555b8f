//! R's dump format, and gzip.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

pub const FORMS: &[&str] = &[
    "N <- 3\ny <-\nc(1.5, -2,\n 1.2e+03)\n",
    "# by hand\n\"y\"<-c(a = 1.5, b = -2L, c = 1200); `other` <- list(1, \"x)\")",
    "N = 3\ny = c(1.5, -2, 1200)\n",
    "y <- structure(c(1.5, -2, 1200), .Dim = 3L)\nf <- rnorm(3)",
    "list(N = 3, y = c(1.5, -2, 1200))",
    "d <-\nstructure(list(id = 1:3, y = c(1.5, -2, 1200)), class = \"data.frame\", row.names = c(NA,\n-3L))\n",
];

#[test]
fn each_writer_gives_the_same_vector() {
    for form in FORMS {
        assert_eq!(warned(form), (reals(&[1.5, -2.0, 1200.0]), String::new()), "{form}");
    }
    assert_eq!(vector("y <- c(3:1, integer(1), TRUE, -1:0)", "y", ElementType::Int), ints(&[3, 2, 1, 0, 1, -1, 0]));
    assert_eq!(vector("y <- numeric(0)", "y", ElementType::Real), reals(&[]));
    assert_eq!(with_gaps("y <- c(1, NA, NA_real_)", ElementType::Real).gaps, [1, 2]);
    let factor = "y <- structure(c(1L, 2L, 1L), levels = c(\"low\", \"high\"), class = \"factor\")";
    assert_eq!(vector(factor, "y", ElementType::Factor), ints(&[2, 1, 2]));
}

#[test]
fn arrays_are_stored_by_columns_in_r_and_by_rows_in_bugs() {
    let array = |file, rank| requested(file, Request::new("y", ElementType::Int, rank, Span::default())).unwrap();
    let matrix = array("y <- structure(1:6, dim = 2:3)", 2);
    assert_eq!((matrix.shape, matrix.values), (vec![2, 3], Values::Ints(vec![1, 3, 5, 2, 4, 6])));
    let cube = array("y <- structure(1:12, .Dim = c(2L, 3L, 2L))", 3);
    assert_eq!(cube.values, Values::Ints(vec![1, 7, 3, 9, 5, 11, 2, 8, 4, 10, 6, 12]));
    let bugs = array("list(y = structure(.Data = c(1, 2, 3, 4, 5, 6), .Dim = c(2, 3)))", 2);
    assert_eq!((bugs.values, bugs.lints.len()), (Values::Ints(vec![1, 2, 3, 4, 5, 6]), 1));
}

#[test]
fn code_and_damage_are_refused_with_their_line() {
    for (file, expected) in [
        ("x <- 1\ny <- rnorm(3)", "line 2: cannot work out `rnorm(...)`"),
        ("y <- c(1, 2\nx <- 3", "line 2: expected `,` or `)`"),
        ("y <- 1 + 2", "expected an assignment"),
        ("y <- c(1, NA)", "the value is missing"),
        ("y <- 1\ny <- 2", "twice"),
        ("y <- structure(1:5, .Dim = c(2, 3))", "do not fill"),
        ("y <- 1:2000000000", "too long"),
        (&format!("y <- {}", "c(".repeat(9999)), "nested"),
    ] {
        let message = vector(file, "y", ElementType::Real).unwrap_err();
        assert!(message.contains(expected), "{file}: {message}");
    }
}

#[test]
fn gzip_is_unpacked_whole() {
    let packed = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let members = [packed("y\n1\n"), packed("2\n")].concat();
    assert_eq!(vector(&members, "y", ElementType::Int), ints(&[1, 2]));
    assert_eq!(vector(packed("{\"y\": [3]}"), "y", ElementType::Int), ints(&[3]));
    assert!(vector(&members[..members.len() - 9], "y", ElementType::Int).unwrap_err().contains("cannot unpack"));
    assert!(vector(packed("RDX3\nX\n"), "y", ElementType::Int).unwrap_err().contains("R's binary format"));
}
