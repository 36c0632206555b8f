"""Writes tests/fixtures/numerics/GROUP.tsv: each expression's value and gradient, from mpmath.

python scripts/numerics/tabulate.py [GROUP...]
"""

import math
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import arrays
import exact
from cases import GROUPS
from mpmath import mp

FOLDER = Path(__file__).parents[2] / "tests" / "fixtures" / "numerics"
HEADER = "# Made by scripts/numerics/tabulate.py. Columns: expression, point (a, b, ...), value, gradient.\n"
STEP = mp.mpf(2) ** -60


def evaluate(expression: str, point: Sequence[exact.Real]) -> exact.Real:
    return eval(expression.replace("^", "**"), vars(exact) | vars(arrays) | dict(zip("abcde", point, strict=False)))


def derivative(expression: str, point: Sequence[exact.Real], index: int) -> exact.Real:
    step = STEP * (abs(point[index]) or min([1, *(abs(x) for x in point if x)]))
    up, down = ([x + change * (at == index) for at, x in enumerate(point)] for change in (step, -step))
    return (evaluate(expression, up) - evaluate(expression, down)) / (2 * step)


def digits_needed(expression: str, point: Sequence[float]) -> int:
    """Enough for the textbook formula to cancel as far as it likes."""
    digits = 70 + 2 * max(int(abs(math.log10(abs(x) or 1))) for x in point)
    if re.search(r"logit|logistic|cloglog|_log\(|exp\(", expression):
        digits += int(min(max(map(abs, point)), 1000))
    return digits


def row(expression: str, floats: Sequence[float]) -> str:
    mp.dps = digits_needed(expression, floats)
    point = [mp.mpf(x) for x in floats]
    if "1 - Phi" in expression or "bernoulli(Phi" in expression:
        mp.dps += int(point[0] ** 2 / 4)
    value = evaluate(expression, point)
    gradient = [derivative(expression, point, index) if mp.isfinite(value) else 0 for index in range(len(point))]
    numbers = (" ".join(repr(float(x)) for x in column) for column in (point, [value], gradient))
    return "\t".join([expression, *numbers]) + "\n"


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for group in sys.argv[1:] or GROUPS:
        with (FOLDER / f"{group}.tsv").open("w", buffering=1) as table:
            table.write(HEADER)
            table.writelines(row(expression, point) for expression, points in GROUPS[group] for point in points)


if __name__ == "__main__":
    main()
