//! Which rows of a table are records, and which words make a cell.

use super::*;

/// Each has 4 and 7.5 in column `y`.
pub const PLAINLY_READ: &[&str] = &[
    // Rows commented out, and labels that look so.
    "t,y\n1,4\n#2,99\n# 3,99\n4,7.5\n",
    "t\ty\n#0\t99\n1\t4\n//2\t99\n%3\t99\n4\t7.5\n",
    "# t y\n1 4\n#2 99\n## a note\n#####\n4 7.5\n",
    "y\n4\n#99\n7.5\n",
    "t,y\n1,4\n;2,99\n!3,99\n4,7.5\n",
    "day,y\n2024-01-01,4\n#2024-01-02,99\n2024-01-03,7.5\n",
    "site,y\nA,4\n# wet, windy, cold\nB,7.5\n",
    "item;y\n#1;4\n#2;7,5\n",
    "item,y\n#1,4\nspare,7.5\n",
    "colour,y\n#ff0000,4\nred,7.5\n",
    "tag,y\n\"#a\",4\n% cover,7.5\n",
    "y a b\n# fit of y\n4 1 2\n7.5 1 2\n",
    // Comments at the end of a row.
    "t y # in volts\n1 4 # 2 clouds\n2 7.5#late\n",
    "t,y\n1,4 # wet, windy\n2,7.5,# late\n",
    "y,site\n4,Plot #3\n7.5,Lot # 4\n",
    "t y\n1 4 ! wet\n2 7.5 % late\n",
    // Spaces in a cell.
    "when y\n01/02/24 10:00 4\n02/02/24 11:00 7.5\n",
    "t y\n\"1\" 5 4\n\"2\" 6 7.5\n",
    "when y\n2024-01-01 10:00:00 4\n2024-01-02 1:00 PM 7.5\n",
    "site  y\nGreat Bear Lake  4\nPlot 7  7.5\n",
    "site      y\nLong Lake 4\nBlue Lake 7.5\n",
    "       site   y\n1 Long Lake 4.0\n2 Blue Lake 7.5\n",
    "           x   y\nMazda RX4  1 4.0\nFiat 128   2 7.5\n",
    "Site name   Wing span   y\nLong Lake   12          4\nMoor        13          7.5\n",
    "x    y    note\n1    4    thin cloud\n     7.5\n",
    // Preambles.
    "y,height\nn,2\nx,y\n1,4\n2,7.5\n",
    "Name:  Hens\nModel: y = b1*x\n  b1 = 500 250\n\nData:   x     y\n   77.6E0  4E0\n  114.9E0  7.5E0\n",
    "% made by hand\n% t y\n1 4\n2 7.5\n",
    "# Columns: t, y\n1 4\n2 7.5\n",
    "gain = 2\nt y\n1 4\n2 7.5\n",
    // Types, units and rules.
    "Log, 2024\nsite        day          y\n                         (mm)\nLong Lake   2024-03-01   4   # new gauge\n# none\nGreat Moor  2024-03-02   7.5\n",
    "t\ty\n5s\t14n\n1\t4\n2\t7.5\n",
    "t\ty\n-\t--\n1\t4\n2\t7.5\n",
    "id,y\n,kg\n1,4\n2,7.5\n",
    "t y\n(s) (m/s)\n--- -----\n1 4\n2 7.5\n",
    "t;y\ndays;mg/L\n1;4\n2;7,5\n",
    "\\fixlen = T\n|  site |   y  |\n|  char |double|\n|       |  mag |\n|  null | null |\n  Big Bay   4\n  Moor      7.5\n",
    "|t|y|\n|int|real|\n 1 4\n 2 7.5\n",
    "\"TOA5\",\"st\",\"CR1000\"\n\"TIMESTAMP\",\"y\"\n\"TS\",\"degC\"\n\"\",\"Avg\"\n\"2024-01-01 00:00:00\",4\n\"2024-01-01 01:00:00\",7.5\n",
    "+---+-----+\n| t | y   |\n+---+-----+\n| 1 | 4   |\n| 2 | 7.5 |\n+---+-----+\n",
    // Not a row that a quote swallowed.
    "note,y\n\"first line\nsecond, with a comma\",4\nplain,7.5\n",
];

#[test]
fn records_are_told_from_other_rows_without_a_warning() {
    let comments = "# COLUMN a: 1 of many\n".repeat(400) + "t,y\n1,4\n2,7.5\n";
    let settings =
        (0..300).map(|line| format!("key{line},{line}\n")).collect::<String>() + "t,y\n" + &"1,4\n".repeat(250);
    assert_eq!(vector(settings, "y", ElementType::Real), reals(&[4.0; 250]));
    let files = PLAINLY_READ.iter().copied().chain([comments.as_str()]);
    let wrong: Vec<_> = files
        .map(|file| (file, warned(file)))
        .filter(|(_, read)| *read != (reals(&[4.0, 7.5]), String::new()))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_guess_comes_with_a_warning() {
    for (file, warning) in [
        ("site,y\nA,4\n#B,99\nC,7.5\n", "row 3 begins with `#`, and was passed over"),
        ("item,y\n# 1,4\n# 2,7.5\n", "row 2 begins with `#`, but was read"),
        ("t,y\nelapsed,height\n1,4\n2,7.5\n", "row 2 was taken for a row of units"),
        ("y\tx\nfirst\t4\t1\nsecond\t7.5\t2\n", "taken for its name"),
        ("y,note\n4,\"tall\n99,x\n98,5\"\n7.5,z\n", "row 2 opens a quote"),
        ("site,y\n\",99\n\",4\nB,7.5\n", "row 2 opens a quote"),
    ] {
        let (values, warnings) = warned(file);
        assert!(values == reals(&[4.0, 7.5]) && warnings.contains(warning), "{file}: {values:?} {warnings}");
    }
}

#[test]
fn rows_that_may_be_shifted_or_faulty_are_refused() {
    for (file, expected) in [
        ("t y e\n1 10.5 0.1 0\n2 20.5 0.1 1\n", "there are 4 cells, but the header has 3"),
        ("# t y\n1 5 0\n2 6 1\n", "3 cells"),
        ("t\ty\n0.5\t10\t0\n1.5\t20\t1\n", "3 cells"),
        ("site\ty\nA\t10\t0\nB\t20\t1\n", "3 cells"),
        ("site y\nA 10.5  0\nB 20.5  1\n", "3 cells"),
        ("t,y\n1,10,5\n2,20,5\n", "3 cells"),
        ("t;y\n1;10;5\n2;20;5\n", "3 cells"),
        ("site,y\nA,n.d.\nB,2\n", "`n.d.` is not a number"),
        ("site,y\nA,m\nA,2\n", "`m` is not a number"),
        ("x,y\n<0.1,<0.2\n1,2\n", "not a number"),
        ("x,y\n1,2\nx,y\n3,4\n", "row 3, column `y`: `y` is not a number"),
        ("t y\n1 12 %\n2 13 %\n", "3 cells"),
        ("x,y\nNA,NA\n1,2\n", "missing"),
        ("t,y\n1,2\n#REF!,#REF!\n", "`#REF!` is a spreadsheet's error"),
    ] {
        let read = vector(file, "y", ElementType::Real);
        assert!(read.as_ref().is_err_and(|message| message.contains(expected)), "{file}: {read:?}");
    }
    for error in ["#N/A", "\"#N/A\"", "#DIV/0!", "#NAME?", "#WERT!", "#¡VALOR!", "#NV", "Err:502", "####"] {
        let message = vector(format!("g,y\na,1\n{error},2\n"), "g", ElementType::Factor).unwrap_err();
        assert!(message.contains(error.trim_matches('"')), "{message}");
    }
}

#[test]
fn labels_keep_their_spaces() {
    for file in [
        "site      y\nLong Lake 4\nMoor      7\n",
        "y site\n4 Long Lake # wet\n7 Moor\n",
        "       site y\n1 Long Lake 4\n2      Moor 7\n",
    ] {
        let factor = requested(file, Request::new("site", ElementType::Factor, 1, Span::default())).unwrap();
        assert_eq!(factor.levels.unwrap().labels(), ["Long Lake", "Moor"], "{file}");
    }
}

#[test]
fn a_column_is_found_by_its_number() {
    let second = |file| {
        let columns = &[Column::Numbered(2)];
        let array = requested(file, Request { columns, ..Request::new("y", ElementType::Real, 1, Span::default()) });
        array.map(|array| (array.values, array.lints.len()))
    };
    for file in [
        "1 4 A\n2 7.5 B\n",
        "1,4\n2,7.5\n",
        "1, 4\n2, 7.5\n",
        "1,5;4\n2,5;7,5\n",
        "0,5 4,0\n1,5 7,5\n",
        "Long Lake\t4\nMoor\t7.5\n",
        "NA,4\n2,7.5\n",
        "# 2 columns\n1 4 # first\n#9 9\n2 7.5\n",
        "Run 12 of 30\n\n1 4\n2 7.5\n",
        "t,y\ns,m\n1,4\n2,7.5\n",
        "site      y\nLong Lake 4\nMoor      7.5\n",
    ] {
        assert_eq!(second(file), Ok((Values::Reals(vec![4.0, 7.5]), 0)), "{file}");
    }
    for file in ["land,2019,2020\nA,4,1\nB,7.5,9\n", "0,x\n1,4\n2,7.5\n"] {
        assert_eq!(second(file), Ok((Values::Reals(vec![4.0, 7.5]), 1)), "{file}");
    }
    assert!(second("1 4\nx x\n2 5\n3 6\n").unwrap_err().contains("row 2, column 2: `x` is not a number"));
    assert!(second("1,about 4\n2,5\n3,6\n").unwrap_err().contains("row 1, column 2"));
    assert!(second("1,#REF!\n2,5\n3,6\n").unwrap_err().contains("row 1, column 2"));
    assert!(second("1\n2\n").unwrap_err().contains("no column 2"));
    assert!(loaded(&[b"1 4 A\n2 5 A\n"]).unwrap().describe_files().contains("no header"));
}

#[test]
fn gaps_are_listed_when_they_are_allowed() {
    for file in [
        "x,y\n1,4\n2,\n3,NA\n4,7\n",
        "x,y\n1,4\n,\n\n3,#N/A\n4,7\n,\n",
        "y\n4\n\n\"\"\n7\n\n",
        "y\r\r\n4\r\r\nNaN\r\r\nnull\r\r\n7\r\r\n",
        "{\"y\": [4, null, NaN, 7]}",
        "[{\"y\": 4}, {}, {\"y\": null}, {\"y\": 7}]",
    ] {
        let array = with_gaps(file, ElementType::Int);
        assert_eq!((array.values, array.gaps), (Values::Ints(vec![4, 0, 0, 7]), vec![1, 2]), "{file}");
    }
    let factor = with_gaps("x,y\n1,b\n2,NA\n3,a\n", ElementType::Factor);
    assert_eq!((factor.values, factor.levels.unwrap().labels().len()), (Values::Ints(vec![2, 0, 1]), 2));
}
