"""What the model sees of columns from Python: their gaps, their labels and the order of those."""

import datetime
from decimal import Decimal
from typing import Any

import jamsc
import numpy as np
import pandas as pd
import polars as pl
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::jamsc.ConvergenceWarning")

NAN = float("nan")
RANKS = ["low", "mid", "high"]


def fit(declaration: str, data: Any, value: str) -> jamsc.Fit:
    code = f"{declaration}\nparam m ~ normal(0, 1)\noutput seen = {value}"
    return jamsc.sample(
        code=code, data=data, seed=1, threads=1, iterations=20, chains=1, starts=2
    )


def seen(declaration: str, column: Any, value: str) -> Any:
    return fit(declaration, {"x": column}, value).draws["seen"][0, 0].tolist()


@pytest.mark.parametrize(
    "mark",
    [
        None,
        NAN,
        np.float32("nan"),
        pd.NA,
        pd.NaT,
        np.ma.masked,
        Decimal("NaN"),
        np.datetime64("NaT", "s"),
    ],
)
@pytest.mark.parametrize(
    "kind, first, last",
    [("factor", "a", "b"), ("real", 1.5, 2), ("date", "2024-01-02", "2024-03-04")],
)
def test_each_mark_of_a_missing_value_is_a_gap(
    mark: Any, kind: str, first: Any, last: Any
) -> None:
    cells = [first, mark, last]
    in_array = np.empty(3, dtype=object)
    for position, cell in enumerate(cells):
        in_array[position] = cell
    for column in (cells, tuple(cells), in_array):
        assert seen(f"data x: {kind}[N] or missing", column, "is_missing(x)") == [
            0,
            1,
            0,
        ]


@pytest.mark.parametrize(
    "rows",
    [
        [np.ma.masked_equal([1.0, -999], -999), np.ma.masked_equal([3.0, 4], -999)],
        np.ma.masked_equal([[1, -999], [3, 4]], -999),
        np.ma.array([[1, None], [3, 4]], dtype=object),
        [pd.Series([1, None], dtype="Int64"), pd.Series([3, 4])],
        pd.DataFrame({"a": [1, 3], "b": pd.array([None, 4], "Int64")}),
        pl.DataFrame({"a": [1, 3], "b": [None, 4]}),
    ],
)
def test_the_rows_of_a_matrix_keep_their_gaps(rows: Any) -> None:
    assert seen(
        "data x: real[N, K] or missing", rows, "where(is_missing(x), 0, x)"
    ) == [[1, 0], [3, 4]]


IDS = [2**60 + 1, None, 2**60]


@pytest.mark.parametrize(
    "column",
    [
        IDS,
        [IDS[0], NAN, IDS[2]],
        [Decimal(2**60 + 1), None, Decimal(2**60)],
        np.ma.masked_equal([IDS[0], 0, IDS[2]], 0),
        pd.array(IDS, "Int64"),
        pd.Series(IDS, dtype="UInt64"),
        pd.Series(pd.Categorical.from_codes([1, -1, 0], [2**60, 2**60 + 1])),
        pl.Series(IDS),
        pl.Series(IDS, dtype=pl.Int128),
    ],
)
def test_long_identifiers_stay_apart_beside_a_gap(column: Any) -> None:
    assert seen(
        "data x: factor[N] or missing", column, "where(is_missing(x), 0, x)"
    ) == [2, 0, 1]
    assert seen("data x: int[N] or missing", column, "x[1] - x[3]") == 1


def test_identifiers_that_are_reals_already_get_a_warning() -> None:
    with pytest.warns(Warning, match="last digits are lost"):
        seen("data x: factor[N] or missing", np.array([2.0**60, NAN]), "levels(x)")


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(["high", None, "low"], RANKS, ordered=True),
        pd.Series(
            ["high", None, "low"], dtype=pd.CategoricalDtype(RANKS, ordered=True)
        ),
        pd.CategoricalIndex(["high", None, "low"], RANKS, ordered=True),
        pd.Categorical([1, None, 30], [30, 20, 1], ordered=True),
        pd.cut([50, NAN, 3], [2, 5, 10, 100]),
        pl.Series(["high", None, "low"], dtype=pl.Enum(RANKS)),
    ],
)
def test_a_declared_order_numbers_the_levels_and_keeps_those_that_do_not_occur(
    column: Any,
) -> None:
    assert seen(
        "data x: factor[N] or missing",
        column,
        "concat(where(is_missing(x), 0, x), levels(x))",
    ) == [3, 0, 1, 3]


def test_other_categories_are_sorted_and_the_model_has_the_last_word() -> None:
    assert seen("data x: factor[N]", pd.Categorical(["high", "low"], RANKS), "x") == [
        1,
        2,
    ]
    assert seen(
        "data x: factor[N]", pl.Series(["low", "high"], dtype=pl.Categorical), "x"
    ) == [2, 1]
    ordered = pd.Categorical(["high", "low"], RANKS, ordered=True)
    assert seen('data x: factor[N] in ["high", "low"]', ordered, "x") == [1, 2]
    assert seen(
        "data x: int[N]", pd.Categorical([1, 30], [30, 1], ordered=True), "x"
    ) == [1, 30]
    assert seen(
        "data x: factor[N, 2]", pd.DataFrame({"a": ordered, "b": ordered[::-1]}), "x"
    ) == [[3, 1], [1, 3]]


def test_new_rows_take_the_order_of_the_fit() -> None:
    fitted = fit(
        "data x: factor[N]",
        {"x": pd.Categorical(RANKS, RANKS, ordered=True)},
        "m * 0 + x",
    )
    for column in (
        ["high", "low"],
        pd.Categorical(["high", "low"], ["other", "high", "low"], ordered=True),
    ):
        assert fitted.predict({"x": column})["seen"][0, 0].tolist() == [3, 1]


class Unprintable:
    def __str__(self) -> str:
        raise RuntimeError("no text")


@pytest.mark.parametrize(
    "odd",
    [
        [[1, 2], [3]],
        [Unprintable(), Unprintable()],
        ["caf\udce9", "tea"],
        [1j, 2j],
        [10**400, 1],
        {"nested": 1},
        np.zeros(2, dtype="i4, f8"),
        pd.Series([np.zeros(2), np.zeros(3)]),
        pd.Series([datetime.timedelta(1), None]),
        pl.Series([[1], [2, 3]]),
        pl.Series([{"a": 1, "b": "x"}, None]),
        pl.Series([[1], [2, 3]], dtype=pl.List(pl.Int128)),
    ],
)
def test_an_odd_column_is_a_fault_only_if_it_is_read(odd: Any) -> None:
    data = {"x": [1, 2], "odd": odd}
    assert fit("data x: real[N]", data, "sum(x)").draws["seen"][0, 0] == 3
    with pytest.raises(jamsc.Error, match="`odd`"):
        fit("data odd: real[N]", data, "sum(odd)")
