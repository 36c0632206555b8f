//! The types that a variable may be declared with.

use crate::languages::library::constraints::{
    CHOLESKY_CORR, CHOLESKY_COV, COLUMN_SIMPLEX, CORR_MATRIX, COV_MATRIX, Constraint, ORDERED, POSITIVE_ORDERED, REAL,
    SIMPLEX, SUM_TO_ZERO, SUM_TO_ZERO_MATRIX, UNIT_VECTOR,
};
use crate::languages::stan::types::{self, INT, MATRIX, ROW, Type, VECTOR};

pub struct Kind {
    pub name: &'static str,
    pub ty: Type,
    /// How many sizes may be written. One stands for both of a matrix.
    pub sizes: std::ops::RangeInclusive<usize>,
    /// What a parameter of this type is.
    pub constraint: &'static Constraint,
    /// Formulas that hold in each element for any other variable `a` of this type. The tolerances are Stan's.
    pub conditions: &'static [&'static str],
}

const fn plain(name: &'static str, ty: Type, sizes: usize) -> Kind {
    Kind { name, ty, sizes: sizes..=sizes, constraint: &REAL, conditions: &[] }
}

const fn constrained(
    name: &'static str,
    ty: Type,
    constraint: &'static Constraint,
    conditions: &'static [&'static str],
) -> Kind {
    Kind { name, ty, sizes: 1..=1, constraint, conditions }
}

const NOT_NEGATIVE: &str = "a >= 0";
const SHARES: &[&str] = &[NOT_NEGATIVE, "abs(row_sum(a) - 1) <= 1e-8"];
const RISING: &str = "gaps(a) > 0";
const ZERO_SUMS: &str = "abs(row_sum(a)) <= 1e-8";
const UNIT_ROWS: &str = "abs(row_sum(square(a)) - 1) <= 1e-8";
const LOWER: &str = "lower(a) == a";
const POSITIVE_DIAGONAL: &str = "diagonals(a) > 0";
const DEFINITE: &str = "diagonals(factors(a)) > 0";

pub const KINDS: &[Kind] = &[
    plain("int", INT, 0),
    plain("real", types::REAL, 0),
    plain("vector", VECTOR, 1),
    plain("row_vector", ROW, 1),
    plain("matrix", MATRIX, 2),
    constrained("simplex", VECTOR, &SIMPLEX, SHARES),
    constrained("unit_vector", VECTOR, &UNIT_VECTOR, &[UNIT_ROWS]),
    constrained("ordered", VECTOR, &ORDERED, &[RISING]),
    constrained("positive_ordered", VECTOR, &POSITIVE_ORDERED, &[NOT_NEGATIVE, RISING]),
    constrained("sum_to_zero_vector", VECTOR, &SUM_TO_ZERO, &[ZERO_SUMS]),
    constrained("cholesky_factor_corr", MATRIX, &CHOLESKY_CORR, &[LOWER, POSITIVE_DIAGONAL, UNIT_ROWS]),
    constrained("corr_matrix", MATRIX, &CORR_MATRIX, &["abs(diagonals(a) - 1) <= 1e-8", DEFINITE]),
    constrained("cov_matrix", MATRIX, &COV_MATRIX, &[DEFINITE]),
    Kind { sizes: 1..=2, ..constrained("cholesky_factor_cov", MATRIX, &CHOLESKY_COV, &[LOWER, POSITIVE_DIAGONAL]) },
    Kind { sizes: 2..=2, ..constrained("row_stochastic_matrix", MATRIX, &SIMPLEX, SHARES) },
    Kind {
        sizes: 2..=2,
        ..constrained(
            "column_stochastic_matrix",
            MATRIX,
            &COLUMN_SIMPLEX,
            &[NOT_NEGATIVE, "abs(row_sum(transposes(a)) - 1) <= 1e-8"],
        )
    },
    Kind {
        sizes: 2..=2,
        ..constrained(
            "sum_to_zero_matrix",
            MATRIX,
            &SUM_TO_ZERO_MATRIX,
            &[ZERO_SUMS, "abs(row_sum(transposes(a))) <= 1e-8"],
        )
    },
];
