"""Stan programs as they are: jamsc against stanli from start to summary at equal ESS, and the time to compile.

FOLDER has each program as NAME.stan, with its data as NAME.json. It needs stanli in the Python that runs it.
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean, median

from common import JAMSC, Arguments, Record, figure, markdown

#: stanli's default, and the one that suits correlated posteriors. Whichever does better against jamsc counts.
METRICS = ("diag_e", "dense_e")
SEEDS = ("1", "2", "3")

STANLI = """
import json, pathlib, sys, numpy, stanli
program, data, metric = sys.argv[1:]
model = stanli.Model(stan_code=pathlib.Path(program).read_text(), data=json.loads(pathlib.Path(data).read_text()))
summary = model.sample(seed=1, parallel_chains=1, refresh=0, metric=metric).summary()
print(json.dumps({"ess": float(numpy.nanmin(summary.ess_bulk))}))
"""


def timed(command: Arguments, patience: int) -> tuple[float, str | None]:
    """A process's CPU seconds, which a busy machine stretches less than wall time, and its output if it finished."""
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as messages:
        with subprocess.Popen(command, stdout=out, stderr=messages, env=one_thread) as process:
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (patience, patience))
            _, status, usage = os.wait4(process.pid, 0)
        code = os.waitstatus_to_exitcode(status)
        out.seek(0)
        messages.seek(0)
        if code not in (0, -signal.SIGKILL, -signal.SIGXCPU):
            raise RuntimeError(messages.read().strip())
        return usage.ru_utime + usage.ru_stime, None if code else out.read()


def jamsc_command(command: str, program: Path, *options: str) -> Arguments:
    return [JAMSC, command, program, "--data", program.with_suffix(".json"), "--threads", "1", *options]


def race(program: Path, metric: str, patience: int) -> Record | None:
    """stanli's 4 chains of 1,000 draws, and jamsc asked for the smallest bulk ESS that they reached."""
    theirs, output = timed([sys.executable, "-c", STANLI, program, program.with_suffix(".json"), metric], patience)
    if output is None:
        return None
    ess = round(json.loads(output.splitlines()[-1])["ess"])
    commands = [jamsc_command("run", program, "--json", f"--ess={ess}", f"--seed={seed}") for seed in SEEDS]
    runs = [timed(command, patience) for command in commands]
    ours = median(seconds for seconds, _ in runs)
    converged = sum(output is not None and json.loads(output)["converged"] for _, output in runs)
    times = {"stanli": theirs, "jamsc": ours, "ratio": theirs / ours}
    return {"metric": metric, "ess": ess, **times, "converged": converged}


def races(programs: list[Path], patience: int) -> None:
    results = {}
    for program in programs:
        try:
            finished = [result for metric in METRICS if (result := race(program, metric, patience))]
        except RuntimeError as error:
            print(f"{program.stem} is left out: {error}", file=sys.stderr)
            continue
        print(program.stem, finished or "is left out: stanli ran out of time", file=sys.stderr, flush=True)
        if finished:
            results[program.stem] = min(finished, key=lambda result: result["ratio"])
    rows = [
        [name, one["metric"], *(figure(one[key]) for key in ("ess", "stanli", "jamsc", "ratio", "converged"))]
        for name, one in results.items()
    ]
    print(markdown(["program", "metric", "ESS", "stanli, s", "jamsc, s", "times as fast", "seeds converged"], rows))
    if ratios := [one["ratio"] for one in results.values()]:
        print(f"\n{len(ratios)} of {len(programs)} programs: geometric mean {figure(geometric_mean(ratios))},", end=" ")
        print(f"from {figure(min(ratios))} to {figure(max(ratios))}")


def compiling(programs: list[Path], patience: int) -> None:
    seconds = sorted((timed(jamsc_command("check", program), patience)[0], program.stem) for program in programs)
    print(markdown(["the slowest", "seconds"], [[name, figure(one)] for one, name in seconds[:-6:-1]]))
    print(f"\n{len(seconds)} programs: median {figure(median(one for one, _ in seconds))} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--compile", action="store_true", help="time only `jamsc check`, which reads and compiles")
    parser.add_argument("--patience", type=int, default=60, metavar="SECONDS", help="the most CPU time for one run")
    chosen = parser.parse_args()
    programs = [program for program in sorted(chosen.folder.glob("*.stan")) if program.with_suffix(".json").exists()]
    if not programs:
        parser.error(f"{chosen.folder} has no NAME.stan beside a NAME.json")
    (compiling if chosen.compile else races)(programs, chosen.patience)


if __name__ == "__main__":
    main()
