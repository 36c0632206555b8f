"""Measures jamsc's time and peak memory as rows, parameters and modes grow, on one pinned core.

Prints a Markdown table. The data is simulated. JAMS_SCRATCH and JAMSC mean what they do for run.py.
Linux counts a child's peak from before it starts, so no figure is below this script's own, about 15 MB.
"""

import math
import subprocess
import sys
from collections.abc import Iterator
from random import Random

from common import (
    SCRATCH,
    Arguments,
    Record,
    append,
    figure,
    jamsc,
    jamsc_gradient,
    markdown,
    model_path,
    options,
    pin,
    read_results,
)

ROW_COUNTS = (10_000, 100_000, 1_000_000)
# Parameters come last, since reading their large summaries raises this script's own peak.
SIZES = {"normal": ROW_COUNTS, "robust": ROW_COUNTS, "modes": (2, 20, 200), "parameters": (100, 1000, 10_000)}
UNITS = {"normal": "rows, normal errors", "robust": "rows, t errors"}
ROWS = {
    f"{axis}-{label}": (axis, size) for axis in SIZES for label, size in zip(("small", "medium", "large"), SIZES[axis])
}
COLUMNS = dict.fromkeys(UNITS, "u,v,w,y") | {"parameters": "y", "modes": "u,v"}
POINTS = dict.fromkeys(UNITS, "intercept=1 slope=0.5 sigma=1") | {"parameters": "mu=0 effect=0.1", "modes": "x=0.3"}


def simulate(axis: str, size: int) -> Iterator[tuple[float, ...]]:
    random = Random(1)
    for index in range(size):
        if axis in UNITS:
            u, v, w = random.gauss(), random.gauss(), random.gauss()
            yield u, v, w, random.gauss(1 + 0.5 * u - v + 2 * w)
        elif axis == "parameters":
            yield (random.gauss(1, 1.1),)
        else:
            yield divmod(index, math.ceil(math.sqrt(size)))


def measure(axis: str, size: int, patience: float) -> Record:
    data = SCRATCH / f"scale-{axis}-{size}.csv"
    with data.open("w") as file:
        print(COLUMNS[axis], file=file)
        file.writelines(",".join(f"{value:.4f}" for value in row) + "\n" for row in simulate(axis, size))
    arguments: Arguments = [model_path(f"scale_{axis}"), "--data", data]
    gradient = jamsc_gradient([*arguments, *(f"--at={value}" for value in POINTS[axis].split())], batches=3)
    run = jamsc(*arguments, "--seed", "1", "--max-time", str(patience))
    return {
        "axis": axis,
        "size": size,
        "gradient_seconds": gradient["seconds"],
        "seconds": run["wall"],
        "search_seconds": run["seconds"]["search"],
        "peak_bytes": run["peak_bytes"],
        "data_bytes": 8 * size * len(COLUMNS[axis].split(",")),
        "draw_bytes": 8 * run["draws"] * len(run["parameters"]),
        "modes": len(run["modes"]),
        "converged": run["converged"],
    }


def cells(record: Record) -> list[str]:
    megabytes = (record[key] / 1e6 for key in ("peak_bytes", "data_bytes", "draw_bytes"))
    figures = [record["gradient_seconds"] * 1e6, record["seconds"], record["search_seconds"], *megabytes]
    verdict = "yes" if record["converged"] else "no"
    unit = UNITS.get(record["axis"], record["axis"])
    return [f"{record['size']:,} {unit}", *map(figure, figures), str(record["modes"]), verdict]


def main() -> int:
    chosen = options(__doc__, list(ROWS), "scale.jsonl")
    pin(1)
    failed = False
    for row in chosen.rows:
        try:
            append(chosen.results, measure(*ROWS[row], chosen.patience))
        except subprocess.CalledProcessError as fault:
            print(fault, file=sys.stderr)
            failed = True
    latest = {(record["axis"], record["size"]): record for record in read_results(chosen.results)}
    header = [
        "size",
        "gradient (µs)",
        "run (s)",
        "search (s)",
        "peak (MB)",
        "data (MB)",
        "draws (MB)",
        "modes",
        "converged",
    ]
    print(markdown(header, (cells(latest[key]) for key in ROWS.values() if key in latest)))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
