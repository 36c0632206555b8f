"""Fills in values.tsv from stanli, an independent implementation of Stan: python tests/stan/library/tabulate.py
"""

from pathlib import Path

import numpy as np
import stanli

FOLDER = Path(__file__).parent


def probe(expression: str) -> float:
    frame = (FOLDER / "frame.stan").read_text()
    program = frame.replace("ONE", "unit").replace("STATEMENTS", f"real result = probe({expression});")
    model = stanli.bridgestan_model(stan_code=program, seed=1)
    assert model.param_names(include_gq=True)[-1] == "result", f"stanli cannot work out {expression}"
    return float(model.param_constrain(np.ones(1), include_gq=True, rng=model.new_rng(1))[-1])


def main() -> None:
    header, *lines = (FOLDER / "values.tsv").read_text().splitlines()
    expressions = [line.split("\t")[0] for line in lines]
    (FOLDER / "values.tsv").write_text("".join([f"{header}\n", *(f"{one}\t{probe(one)!r}\n" for one in expressions)]))


if __name__ == "__main__":
    main()
