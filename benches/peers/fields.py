"""Measures latent fields on one pinned core: published models against nutpie, lme4 and glmmTMB, and simulated ones as they grow.

The published models are those of latent/ and applied/ in JAMS_CASES. JAMS_SCRATCH and JAMSC mean what they do for run.py.
lme4 and glmmTMB need Rscript. They give less: a peak and its curvature, with no priors and no posterior of the scales.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from itertools import accumulate
from random import Random
from statistics import geometric_mean

from common import (
    HERE,
    SCRATCH,
    Record,
    append,
    cases,
    figure,
    jamsc,
    markdown,
    model_path,
    options,
    pin,
    read_results,
)
from run import ess_per_second, install, peer

PUBLISHED = (
    *("local_level", "wage_pspline", "lynx_ricker", "cox_frailty", "holzinger_cfa", "insteval"),
    *("bym2_nyc", "uk_drivers", "election88", "volatility"),
)
MIXED_MODELS = ("insteval", "election88")
# The parameters whose signs are arbitrary.
SIGNED = {"holzinger_cfa": ("loading", "R", "score")}
# States, cells along a side, and rows. Each large one has ten times the unknowns of the small one.
SIZES = {"walk": (10_000, 100_000), "lattice": (95, 300), "crossed": (100_000, 1_000_000)}
SIMULATED = {f"{name}-{label}": (name, size) for name in SIZES for label, size in zip(("small", "large"), SIZES[name])}
COLUMNS = {"walk": "y", "lattice": "y", "crossed": "a,b,y"}


def simulate(name: str, size: int) -> Iterator[tuple[float, ...]]:
    random = Random(1)
    if name == "walk":
        yield from ((random.gauss(level),) for level in accumulate(random.gauss(0, 0.1) for _ in range(size)))
    elif name == "lattice":
        across, down = (list(accumulate(random.gauss(0, 0.1) for _ in range(size))) for _ in range(2))
        yield from ((random.gauss(x + y, 0.5),) for x in across for y in down)
    else:
        first, second = ([random.gauss(0, 0.5) for _ in range(size // rows)] for rows in (25, 100))
        for row in range(size):
            a, b = row % len(first), random.randrange(len(second))
            yield a + 1, b + 1, random.gauss(1 + first[a] + second[b])


def simulated(row: str, patience: float) -> Iterator[Record]:
    name, size = SIMULATED[row]
    data = SCRATCH / f"field-{row}.csv"
    with data.open("w") as file:
        print(COLUMNS[name], file=file)
        file.writelines(",".join(str(round(value, 4)) for value in cells) + "\n" for cells in simulate(name, size))
    run = jamsc(model_path(f"field_{name}"), "--data", data, "--seed", "1", "--max-time", str(patience))
    yield {"name": row, "tool": "jamsc", "seconds": run["wall"]} | {
        key: run[key] for key in ("peak_bytes", "converged")
    }


def published(name: str, patience: float) -> Iterator[Record]:
    for path in cases(f"*/{name}"):
        run = jamsc(path, "--seed", "1", "--max-time", str(patience))
        record = {"name": name, "tool": "jamsc", "seconds": run["wall"], "converged": run["converged"]}
        yield record | {"peak_bytes": run["peak_bytes"], "ess_per_second": ess_per_second(run, SIGNED.get(name, ()))}
        data = path.parent / path.read_text().partition('data from "')[2].partition('"')[0]
        install()
        yield from peer("fields", "sample", [str(data.resolve()) + "=" + name])
        for tool in ("lme4", "glmmTMB") if name in MIXED_MODELS and shutil.which("Rscript") else ():
            done = subprocess.run(["Rscript", HERE / "fields.R", tool, name, data], stdout=subprocess.PIPE, check=False)
            if not done.returncode:
                yield {"name": name, "tool": tool, "seconds": float(done.stdout)}


def table(records: list[Record]) -> str:
    latest = {(record["name"], record["tool"]): record for record in records}
    rows, ratios = [], []
    for name in (name for name in (*PUBLISHED, *SIMULATED) if (name, "jamsc") in latest):
        own, nutpie, *mixed = (latest.get((name, tool), {}) for tool in ("jamsc", "fields", "lme4", "glmmTMB"))
        ratio = own["ess_per_second"] / nutpie["ess_per_second"] if nutpie else None
        ratios += [ratio] if ratio else []
        figures = [own["seconds"], own["peak_bytes"] / 1e6, own.get("ess_per_second"), nutpie.get("ess_per_second")]
        figures += [ratio, *(record.get("seconds") for record in mixed)]
        rows.append([name, "yes" if own["converged"] else "no", *("" if x is None else figure(x) for x in figures)])
    header = ["model", "converged", "run (s)", "peak (MB)", "ESS/s", "nutpie's", "ratio", "lme4 (s)", "glmmTMB (s)"]
    return markdown(header, rows) + (f"\n\ngeometric mean ratio: {figure(geometric_mean(ratios))}" if ratios else "")


def main() -> int:
    chosen = options(__doc__, [*PUBLISHED, *SIMULATED], "fields.jsonl")
    pin(1)
    for row in chosen.rows:
        for record in (simulated if row in SIMULATED else published)(row, chosen.patience):
            append(chosen.results, record)
    print(table(read_results(chosen.results)))
    return 0


if __name__ == "__main__":
    sys.exit(main())
