"""Times each model's gradient in several spellings, on one pinned core, and prints a Markdown table.

A file in spellings/ has the lines that all share, and then each spelling after a line `## its name`. The data is
simulated. Fails if two spellings' gradients differ, or one costs over 1.5 times the best.
JAMS_SCRATCH and JAMSC mean what they do for run.py.
"""

import json
import sys
from math import inf
from random import Random

from common import (
    HERE,
    SCRATCH,
    Arguments,
    Record,
    append,
    figure,
    jamsc_gradient,
    markdown,
    options,
    pin,
    read_results,
)

MODELS = {path.stem: path for path in sorted((HERE / "spellings").glob("*.jams"))}
DATA = SCRATCH / "spellings.json"
DEAREST = 1.5
AGREEMENT = 1e-7
ROUNDS = 3


def simulate() -> Record:
    random = Random(1)
    return {
        "y": [random.gauss() for _ in range(500)],
        "hit": [random.randrange(2) for _ in range(500)],
        "group": [1 + row % 20 for row in range(500)],
        "X": [[random.gauss() for _ in range(10)] for _ in range(500)],
        "t": sorted(random.uniform(0, 100) for _ in range(32)),
    }


def measure(name: str) -> Record:
    head, *parts = MODELS[name].read_text().split("\n## ")
    size, random = int(head.partition("param u: real[")[2].partition("]")[0]), Random(2)
    point = ",".join(str(random.gauss(0, 0.3)) for _ in range(size))
    seconds: dict[str, float] = {}
    gradients = []
    for part in parts * ROUNDS:
        label, _, text = part.partition("\n")
        (SCRATCH / "spelling.jams").write_text(f"{head}\n{text}")
        arguments: Arguments = [SCRATCH / "spelling.jams", "--data", DATA, f"--unconstrained={point}"]
        record = jamsc_gradient(arguments, batches=1)
        seconds[label] = min(record["seconds"], seconds.get(label, inf))
        gradients.append(record["gradient"])
    agree = all(max(slopes) - min(slopes) <= AGREEMENT * max(1, abs(slopes[0])) for slopes in zip(*gradients))
    return {"name": name, "seconds": seconds, "agree": agree}


def cells(record: Record) -> list[str]:
    best = min(record["seconds"].values())
    ratios = ", ".join(f"{label} {seconds / best:.2f}" for label, seconds in record["seconds"].items())
    return [record["name"], figure(best * 1e6), ratios + "; the gradients DIFFER" * (not record["agree"])]


def is_even(record: Record) -> bool:
    return bool(record["agree"] and max(record["seconds"].values()) <= DEAREST * min(record["seconds"].values()))


def main() -> int:
    chosen = options(__doc__, list(MODELS), "spellings.jsonl")
    DATA.write_text(json.dumps(simulate()))
    pin(1)
    for name in chosen.rows:
        append(chosen.results, measure(name))
    latest = {record["name"]: record for record in read_results(chosen.results)}.values()
    print(markdown(["model", "best (µs)", "each spelling, against the best"], map(cells, latest)))
    return int(not all(map(is_even, latest)))


if __name__ == "__main__":
    sys.exit(main())
