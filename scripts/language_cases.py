"""Fill in the expected values of tests/language/cases from the NumPy and SciPy code beside them.

Run it with no arguments after adding or changing a case. It rewrites the files in place.
"""

import ast
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg, special, stats

CASES = Path(__file__).resolve().parent.parent / "tests" / "language" / "cases"


def normal(value: Any, mean: Any, scale: Any) -> float:
    """The normal log density, summed over the elements."""
    return float(np.sum(stats.norm.logpdf(value, mean, scale)))


def evaluate(code: str, point: str) -> str:
    """The value of the last expression of `code` as JSON, given the `name=value` pairs of `point`."""
    names: dict[str, Any] = {"np": np, "linalg": linalg, "special": special, "stats": stats, "normal": normal}
    for name, text in (pair.split("=") for pair in point.split()):
        value = json.loads(text)
        names[name] = np.array(value) if isinstance(value, list) else value
    *statements, last = ast.parse(code).body
    assert isinstance(last, ast.Expr), code
    exec(compile(ast.Module(statements, []), "case", "exec"), names)  # noqa: S102 (the cases are part of this repository)
    return json.dumps(plain(eval(compile(ast.Expression(last.value), "case", "eval"), names)))


def plain(value: Any) -> Any:
    """Nested lists of numbers with 15 digits, which is what stays the same between machines."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if np.ndim(value) > 0:
        return [plain(item) for item in value]
    return float(f"{float(value):.15g}") if np.isfinite(value) else str(value)


def fill_expressions(text: str) -> str:
    point = " ".join(re.findall(r"^inputs (.*)$", text, re.MULTILINE))
    lines = []
    for line in text.splitlines():
        if " :: " in line:
            expression, code = line.split(" :: ")[:2]
            line = f"{expression} :: {code} :: {evaluate(code, point)}"
        lines.append(line)
    return "\n".join(lines) + "\n"


def fill_cases(text: str) -> str:
    introduction, *cases = re.split(
        r"^(?=== )", re.sub(r"^-- expect .*\n", "", text, flags=re.MULTILINE), flags=re.MULTILINE
    )
    shared_code, shared_point, filled = "", "", []
    for case in (case.rstrip() for case in cases):
        code = case.split("-- python\n")[1]
        point = " ".join(re.findall(r"^-- at (.*)$", case, re.MULTILINE))
        if case.startswith("== shared\n"):
            shared_code, shared_point = code, point
        else:
            case += "\n-- expect " + evaluate(shared_code + "\n" + code, shared_point + " " + point)
        filled.append(case + "\n")
    return introduction + "\n".join(filled)


def main() -> None:
    for path in sorted(CASES.glob("*.txt")):
        fill = fill_expressions if path.stem == "expressions" else fill_cases
        path.write_text(fill(path.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
