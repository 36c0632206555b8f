"""Measures jamsc and its peers on one pinned core, with the same models and data, and prints a Markdown table.

Needs Linux and Python 3.12. The first run installs the peers and fills their compile caches, which takes minutes.
Stan needs g++, and JAGS needs R with rjags; a peer that cannot run is reported and left out.

  JAMS_SCRATCH      where peers, data and results go (default: jamsc-peers in the temporary folder)
  JAMS_CASES        a folder with posteriordb/, applied/ and science/ models; without it those rows are skipped
  JAMSC             the binary to measure (default: build this checkout)
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from statistics import median

from common import (
    HERE,
    SCRATCH,
    Arguments,
    Record,
    append,
    cases,
    data_path,
    jamsc,
    jamsc_gradient,
    model_path,
    options,
    pin,
    read_data,
    read_results,
)
from simulate import SIMULATORS, prepare
from table import table

PYTHON = SCRATCH / "env" / "bin" / "python"
ENVIRONMENT = os.environ | {
    "JAX_ENABLE_X64": "1",
    "JAX_COMPILATION_CACHE_DIR": str(SCRATCH / "jax-cache"),
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    "NUMBA_CACHE_DIR": str(SCRATCH / "numba-cache"),
    "PYTENSOR_FLAGS": f"base_compiledir={SCRATCH / 'pytensor-cache'}",
    "PYTHONPYCACHEPREFIX": str(SCRATCH / "python-cache"),
    "PYTHONDONTWRITEBYTECODE": "",
    "OMP_NUM_THREADS": "1",
}
APPLIED = ("seeds", "galaxies_k5", "neural_net", "irt_2pl", "volatility", "bym2_nyc", "horseshoe", "accel_gp")
PERIODS = ("rv_k2_24_one", "rr_lyrae", "gp_k2_131")
# The parameters whose ESS would depend on how the components are labelled.
LABELLED = {"galaxies_k5": ("w", "mu", "v"), "neural_net": ("w_in", "bias", "w_out")}
# The peers whose gradients are timed, and the models that are written for fewer of them.
USUAL_RIVALS = ("numpyro", "pymc", "stan")
RIVALS = {"predation": ("diffrax",)} | dict.fromkeys(("kalman", "orbit", "process", "factors"), ("numpyro",))
ROUNDS = 3
# At most this many seconds of a nested sampler's process go to imports and compiling.
LOADING = 15


def install() -> None:
    requirements, installed = HERE / "requirements.txt", SCRATCH / "installed.txt"
    if not installed.exists() or installed.read_text() != requirements.read_text():
        subprocess.run([sys.executable, "-m", "venv", SCRATCH / "env"], check=True)
        subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "--requirement", requirements], check=True)
        installed.write_text(requirements.read_text())


def peer(tool: str, task: str, names: Sequence[str], patience: float | None = None) -> list[Record]:
    if not names:
        return []
    command: Arguments = [PYTHON, HERE / f"peer_{tool}.py", task, *names]
    began = time.time()
    done = subprocess.run(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True, timeout=patience, check=False)
    if done.returncode:
        print(f"{tool} failed; what it did not measure is left out", file=sys.stderr)
    records = [json.loads(line) | {"tool": tool} for line in done.stdout.splitlines() if line.startswith("{")]
    for record in records:
        if "finished" in record:
            record["seconds"] = record.pop("finished") - record.pop("began", began)
    return records


def peer_run(tool: str, name: str, patience: float) -> list[Record]:
    """A whole run with a warm compile cache. One that outlasts the patience gives a lower bound."""
    warmed = SCRATCH / f"warmed-{tool}-{name}"
    if not warmed.exists():
        if not peer(tool, "sample", [name]):
            return []
        warmed.touch()
    try:
        return peer(tool, "sample", [name], patience)
    except subprocess.TimeoutExpired:
        return [{"name": name, "tool": tool, "seconds": patience, "unfinished": True}]


def jamsc_runs(name: str, arguments: Arguments, seeds: int, patience: float) -> tuple[Record, list[Record]]:
    """Medians over seeds with default options, and the runs themselves."""
    runs = [jamsc(*arguments, "--seed", str(seed + 1), "--max-time", str(patience)) for seed in range(seeds)]
    record = {
        "name": name,
        "tool": "jamsc",
        "seconds": median(run["wall"] for run in runs),
        "search_share": median(run["seconds"]["search"] / run["wall"] for run in runs),
        "converged": all(run["converged"] for run in runs),
    }
    return record, runs


def simulated(name: str) -> Arguments:
    prepare(name)
    return [model_path(name), "--data", data_path(name)]


def gradients(names: Sequence[str]) -> Iterator[Record]:
    ours = {}
    for name in names:
        arguments = [*simulated(name), f"--unconstrained={','.join(map(str, read_data(name)['point']))}"]
        record = jamsc_gradient(arguments)
        ours[name] = record.pop("gradient")
        yield record | {"name": name, "tool": "jamsc"}
    for tool in (*USUAL_RIVALS, "diffrax"):
        for record in peer(tool, "gradient", [name for name in names if tool in RIVALS.get(name, USUAL_RIVALS)]):
            pairs = zip(record.pop("gradient"), ours[record["name"]], strict=True)
            yield record | {"disagreement": max(abs(theirs - own) / max(1, abs(own)) for theirs, own in pairs)}


def best_of_rounds[T](measure: Callable[[T], Iterator[Record]], argument: T) -> Iterator[Record]:
    """Each tool's best figures when the tools take turns, since a shared machine can be slow for a minute at a time."""
    rounds: dict[tuple[str, str], list[Record]] = {}
    for _ in range(ROUNDS):
        for record in measure(argument):
            rounds.setdefault((record["tool"], record["name"]), []).append(record)
    for records in rounds.values():
        yield records[0] | {
            field: best(record[field] for record in records if field in record)
            for field, best in (("seconds", min), ("one_thread_seconds", min), ("ess_per_second", max))
            if field in records[0]
        }


def ess_per_second(run: Record, left_out: Sequence[str] = ()) -> float:
    counted = [row for row in run["parameters"] if row["name"].partition("[")[0] not in left_out]
    seconds = sum(run["seconds"][stage] for stage in ("search", "warmup", "sampling"))
    return float(min(row["ess_bulk"] for row in counted) / seconds)


def schools(patience: float) -> Iterator[Record]:
    record, runs = jamsc_runs("schools", simulated("schools"), 9, patience)
    yield record | {"ess_per_second": median(map(ess_per_second, runs))}
    for tool in ("numpyro", "pymc", "stan", "stanli", "jags"):
        yield from peer_run(tool, "schools", patience)


def gaussians(patience: float) -> Iterator[Record]:
    record, runs = jamsc_runs("gaussians", [model_path("gaussians")], 9, patience)
    yield record | {"weight_error": max(abs(run["modes"][0]["weight"] - 0.5) for run in runs)}
    yield from peer_run("blackjax", "gaussians", patience)


def posteriordb(patience: float) -> Iterator[Record]:
    for path in cases("posteriordb/*"):
        for theirs in peer_run("stanli", path.stem, patience):
            yield jamsc_runs(path.stem, [path, "--ess", str(round(theirs["ess"]))], 3, patience)[0]
            yield theirs


def applied(patience: float) -> Iterator[Record]:
    for path in (path for name in APPLIED for path in cases(f"applied/{name}")):
        record, (run,) = jamsc_runs(path.stem, [path], 1, patience)
        yield record | {"ess_per_second": ess_per_second(run, LABELLED.get(path.stem, ()))}
        yield from peer("pymc", "sample", [path.stem])


def periods(patience: float) -> Iterator[Record]:
    for path in (path for name in PERIODS for path in cases(f"science/{name}")):
        record, runs = jamsc_runs(path.stem, [path], 3, patience)
        yield record | {"evidence": runs[0]["log_evidence"]["estimate"]}
        for tool in ("dynesty", "nautilus"):
            try:
                yield from (record | {"tool": tool} for record in peer("nested", tool, [path.stem], 2 * patience))
            except subprocess.TimeoutExpired:
                yield {"name": path.stem, "tool": tool, "seconds": 2 * patience - LOADING, "unfinished": True}


def threads(_: float) -> Iterator[Record]:
    arguments = [*simulated("mixture"), "--seed", "1", "--iterations", "30000"]
    pin(2)
    one, two = (jamsc(*arguments, "--threads", count)["wall"] for count in "12")
    yield {"name": "mixture", "tool": "jamsc", "seconds": two, "one_thread_seconds": one}


RUNS = {run.__name__: run for run in (schools, gaussians, posteriordb, applied, periods, threads)}


def main() -> int:
    chosen = options(__doc__, [*(f"gradient-{name}" for name in SIMULATORS), *RUNS], "peers.jsonl")
    names = [row.removeprefix("gradient-") for row in chosen.rows if row not in RUNS]
    work = {"gradient": best_of_rounds(gradients, names)} if names else {}
    for row in filter(RUNS.__contains__, chosen.rows):
        is_slow = row in ("applied", "periods")
        work[row] = RUNS[row](chosen.patience) if is_slow else best_of_rounds(RUNS[row], chosen.patience)
    if work:
        install()
    failed = False
    for kind, records in work.items():
        pin(1)
        try:
            for record in records:
                append(chosen.results, {"kind": kind} | record)
        except subprocess.CalledProcessError as fault:
            print(fault, file=sys.stderr)
            failed = True
    text, agreed = table(read_results(chosen.results))
    print(text)
    return int(failed or not agreed)


if __name__ == "__main__":
    sys.exit(main())
