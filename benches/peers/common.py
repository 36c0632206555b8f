"""Paths, and the plumbing that both drivers and all the peers' runners use. Standard library only."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

type Record = dict[str, Any]
type Arguments = Sequence[str | Path]

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
SCRATCH = Path(os.environ.get("JAMS_SCRATCH") or Path(tempfile.gettempdir(), "jamsc-peers"))
CASES = Path(os.environ["JAMS_CASES"]) if "JAMS_CASES" in os.environ else None
JAMSC = Path(os.environ.get("JAMSC") or PROJECT / "target" / "release" / "jamsc")
ALL_CORES = sorted(os.sched_getaffinity(0))


def model_of(name: str) -> str:
    """A benchmark is named for its model, with its size after a hyphen if there are several."""
    return name.partition("-")[0]


def model_path(name: str) -> Path:
    return HERE / "models" / f"{model_of(name)}.jams"


def cases(pattern: str) -> list[Path]:
    """The models on published data whose paths in JAMS_CASES fit the pattern."""
    return sorted(CASES.glob(f"{pattern}.jams")) if CASES else []


def data_path(name: str) -> Path:
    """The simulated data of a benchmark, or else the file that the case of that name reads."""
    if model_path(name).exists():
        return SCRATCH / f"{name}.json"
    (case,) = (path for folder in ("posteriordb", "applied", "science") for path in cases(f"{folder}/{name}"))
    return case.parent / case.read_text().partition('data from "')[2].partition('"')[0]


def read_data(name: str) -> Record:
    data: Record = json.loads(data_path(name).read_text())
    return data


def emit(**fields: object) -> None:
    print(json.dumps(fields), flush=True)


def pin(cores: int) -> None:
    """Keeps this process, and all that it starts, on the last `cores` of the cores that it began with."""
    os.sched_setaffinity(0, ALL_CORES[-cores:])


def jamsc(*arguments: str | Path) -> Record:
    """jamsc's JSON, with the whole process's wall seconds and peak bytes added."""
    began = time.perf_counter()
    with subprocess.Popen([JAMSC, *arguments, "--json"], stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    wall = time.perf_counter() - began
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), process.args)
    return {**json.loads(output), "wall": wall, "peak_bytes": usage.ru_maxrss * 1024}


def jamsc_gradient(arguments: Arguments, batches: int = 5) -> Record:
    """The gradient, and the median cost of one over batches of about a tenth of a second."""
    first = jamsc("eval", *arguments, "--repeat", "20")
    calls = str(max(5, int(0.1 / first["seconds_per_gradient"])))
    seconds = median(jamsc("eval", *arguments, "--repeat", calls)["seconds_per_gradient"] for _ in range(batches))
    return {"gradient": first["gradient"], "seconds": seconds}


def options(description: str | None, rows: Sequence[str], results: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"starts of row names (default all): {' '.join(rows)}")
    parser.add_argument("--results", type=Path, default=SCRATCH / results, help="the JSON-lines file to append to")
    parser.add_argument("--table", action="store_true", help="measure nothing; print the table of the results file")
    parser.add_argument("--patience", type=float, default=60, metavar="SECONDS", help="the longest wait for one run")
    chosen = parser.parse_args()
    for start in chosen.rows:
        if not any(row.startswith(start) for row in rows):
            parser.error(f"no row starts with {start!r}")
    chosen.rows = [] if chosen.table else [row for row in rows if row.startswith(tuple(chosen.rows) or "")]
    SCRATCH.mkdir(parents=True, exist_ok=True)
    if chosen.rows and "JAMSC" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=PROJECT, check=True)
    return chosen


def append(results: Path, record: Record) -> None:
    with results.open("a") as file:
        print(json.dumps(record), file=file)
    print(*(f"{key}={value}" for key, value in record.items() if key != "gradient"), file=sys.stderr)


def read_results(results: Path) -> list[Record]:
    return [json.loads(line) for line in results.read_text().splitlines()] if results.exists() else []


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *rows])
