"""Repeats the experiments of Pompe, Holmes and Łatuszyński (2020), and prints their tables beside the published ones.

Every run is kept in the output folder, so a second call goes on where the first stopped. The published LOH and sensor
tables are read from the folder that JAMS_DATA names; without it, the simulated ones in models/ stand in.
"""

import argparse
import csv
import hashlib
import json
import math
import os
import re
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
JUMPS = ("deterministic", "gaussian", "t")
Json = dict[str, Any]


@dataclass
class Experiment:
    """One target, with the paper's settings for it and the figures that the paper reports."""

    name: str
    model: list[str]
    starts: int | None  # None where the paper gave its sampler the modes; the default search finds them here
    runs: dict[str, int]  # by size
    acceptance: tuple[str, ...]  # for each kind of jump; for LOH, then again for the way back
    optimiser: str
    burn_in: str
    options: list[str] = field(default_factory=list)
    truth: list[float] | None = None
    tempering: list[str] | None = None
    results: dict[str, list[Json]] = field(default_factory=dict)


def sizes(quick: int, medium: int) -> dict[str, int]:
    return {"quick": quick, "medium": medium, "full": 20}


def model(name: str, *published: str) -> list[str]:
    folder = os.environ.get("JAMS_DATA")
    data = [f"--data={Path(folder) / file}" for file in published] if folder else []
    return [str(ROOT / "models" / f"{name}.jams"), *data]


def tempering(temperatures: int, iterations: int) -> list[str]:
    """Warm-up adds two fifths to the iterations, which makes the paper's totals."""
    return ["--sampler=tempering", f"--temperatures={temperatures}", f"--iterations={iterations}"]


def gaussians(d: int, runs: dict[str, int], acceptance: str, optimiser: str, burn_in: str) -> Experiment:
    return Experiment(
        f"Gaussians, d = {d}",
        [*model("two_gaussians"), f"--set=d={d}"],
        1500,
        runs,
        tuple(acceptance.split()),
        optimiser,
        burn_in,
        truth=[0.0] * d,
        tempering=tempering(5, 500_000) if d <= 20 else None,
    )


def bananas(d: int, runs: dict[str, int], acceptance: str, optimiser: str, burn_in: str) -> Experiment:
    with (ROOT / "models/mixture_centres.csv").open() as file:
        centres = list(csv.DictReader(file))
    truth = [statistics.fmean(float(centre[axis]) for centre in centres) for axis in "xy"] * (d // 2)
    # A banana's t tails move its mean in the bent coordinate by 3 (1 - 7/5) scales.
    for bent in range(1, 10, 2):
        truth[bent] -= 1.2 * 0.05 * d**0.25 / len(centres)
    return Experiment(
        f"bananas, d = {d}",
        [*model("bananas"), f"--set=d={d}"],
        40_000 if d <= 20 else None,
        runs,
        tuple(acceptance.split()),
        optimiser,
        burn_in,
        truth=truth,
        tempering=tempering(5, 1_500_000) if d <= 20 else None,
    )


def loh(local: str, acceptance: str) -> Experiment:
    options = ["--iterations=200000", "--update-every=500", f"--local={local}"]
    arguments = model("loh", "loh.csv")
    return Experiment(f"LOH, {local} steps", arguments, 500, sizes(1, 20), tuple(acceptance.split()), "73", "3", options)


def experiments() -> list[Experiment]:
    """Burn-in lengths are in thousands of iterations."""
    network = model("sensors", "sensors11_pairs.csv", "sensors11_anchors.csv")
    return [
        gaussians(10, sizes(2, 20), ".98-.99 .85-.87 .71-.73", "11.4", "3"),
        gaussians(20, sizes(1, 20), ".98-.99 .79-.83 .66-.68", "10.6", "3-7"),
        gaussians(80, sizes(0, 20), ".91-.98 .23-.41 .24-.39", "7.4", "255-511"),
        gaussians(130, sizes(0, 5), ".72-.98 .04-.13 .06-.15", "8.1", "511"),
        gaussians(160, sizes(0, 5), ".79-.97 .01-.07 .03-.07", "8.0", "511"),
        gaussians(200, sizes(0, 5), ".64-.97 .01-.05 .02-.06", "6.9", "1023"),
        bananas(10, sizes(0, 20), ".27-.77 .12-.52 .20-.65", "49", "7-15"),
        bananas(20, sizes(0, 20), ".20-.75 .09-.35 .11-.48", "48", "15-63"),
        bananas(50, sizes(0, 5), ".26-1.00 .03-.14 .06-.23", "", "255"),
        bananas(80, sizes(0, 5), ".16-1.00 .01-.07 .03-.12", "", "511"),
        loh("gaussian", ".01-.02 .02-.02 .02-.03 .44-.71 .70-.76 .71-.77"),
        loh("t", ".01-.03 .02-.03 .02-.02 .50-.78 .61-.76 .63-.76"),
        Experiment(
            "sensors",
            network,
            10_000,
            sizes(1, 20),
            (),
            "400",
            "7-15",
            ["--update-every=500"],
            None,
            tempering(4, 500_000),
        ),
    ]


@dataclass
class Runner:
    """Calls jamsc, unless the result of the same call is already in the folder."""

    jamsc: str
    folder: Path
    threads: int

    def call(self, *arguments: str) -> Path:
        path = self.folder / f"{hashlib.sha256(repr(arguments).encode()).hexdigest()[:16]}.json"
        if not path.exists():
            command = [self.jamsc, *arguments, "--json", f"--threads={self.threads}"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode != 0:
                sys.exit(f"jamsc {' '.join(arguments)} failed:\n{done.stderr}")
            path.with_suffix(".part").write_text(done.stdout)
            path.with_suffix(".part").rename(path)
        return path

    def run(self, experiment: Experiment, seed: int) -> None:
        """One search, which the three kinds of jump share, and tempering where the paper compares with it."""
        common = [*experiment.model, f"--seed={seed}"]
        search = ["--preset=paper", f"--starts={experiment.starts}"] if experiment.starts else []
        modes = self.call("modes", *common, *search)
        paths = {"search": modes}
        common += ["--preset=paper", *experiment.options]
        for jumps in JUMPS:
            paths[jumps] = self.call(*common, f"--modes={modes}", f"--jumps={jumps}")
        if experiment.tempering:
            start = self.one_mode(modes, 0 if experiment.name.startswith("Gaussians") else seed)
            paths["tempering"] = self.call(*common, f"--modes={start}", *experiment.tempering)
        for method, path in paths.items():
            experiment.results.setdefault(method, []).append(json.loads(path.read_text()))

    @staticmethod
    def one_mode(modes: Path, rank: int) -> Path:
        """A start for tempering. Modes are ordered by height, so rank 0 is the narrow Gaussian, as in the paper."""
        found = json.loads(modes.read_text())
        found["modes"] = [found["modes"][rank % len(found["modes"])]]
        path = modes.with_suffix(".start.json")
        path.write_text(json.dumps(found))
        return path


def mean_of(result: Json, name: str) -> float:
    return next(float(row["mean"]) for row in result["parameters"] if row["name"] == name)


def errors(experiment: Experiment, method: str) -> list[float]:
    """RMSE over the root of d, for each run."""
    truth = experiment.truth or []
    means = ([row["mean"] for row in result["parameters"][: len(truth)]] for result in experiment.results[method])
    return [math.dist(found, truth) / math.sqrt(len(truth)) for found in means]


def sensor_means(experiment: Experiment, method: str) -> list[float]:
    return [mean_of(result, "place[1,1]") for result in experiment.results[method]]


def evaluations(experiment: Experiment, method: str) -> str:
    """The mean for a run, in millions. JAMS pays for its search; tempering needs none."""
    total = statistics.fmean(result["evaluations"]["total"] for result in experiment.results[method])
    search = statistics.fmean(result["evaluations"] for result in experiment.results["search"])
    return f"{(total + (method != 'tempering') * search) / 1e6:.2f}"


def span(values: Iterable[float], digits: int) -> str:
    ordered = sorted(values)
    ends = [f"{value:.{digits}f}" for value in (ordered[0], ordered[-1])]
    return "-".join(dict.fromkeys(end.removeprefix("0") if digits else end for end in ends))


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n### {title}\n")
    for cells in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(cells)} |")


def acceptance_rows(experiment: Experiment) -> Iterable[list[str]]:
    has_directions = len(experiment.acceptance) > len(JUMPS)
    parts = [(", 1 to 2", slice(0, 1)), (", 2 to 1", slice(1, 2))] if has_directions else [("", slice(None))]
    published = iter(experiment.acceptance)
    for suffix, chosen in parts:
        row = [experiment.name + suffix, str(len(experiment.results["search"]))]
        for jumps in JUMPS:
            rates = [
                mode["jump_acceptance"] for result in experiment.results[jumps] for mode in result["modes"][chosen]
            ]
            known = [rate for rate in rates if rate is not None]
            row.append(f"{span(known, 2) if known else 'none'} ({next(published)})")
        yield row


def burn_in_row(experiment: Experiment) -> list[str]:
    searches = experiment.results["search"]
    per_start = statistics.fmean(search["evaluations"] / search["starts"] for search in searches)
    lengths = span((result["burn_in"] / 1000 for result in experiment.results[JUMPS[0]]), 0)
    return [
        experiment.name,
        span((len(search["modes"]) for search in searches), 0),
        f"{per_start:.1f} ({experiment.optimiser})" if experiment.starts else "",
        f"{lengths} ({experiment.burn_in})",
    ]


def error_row(experiment: Experiment) -> list[str]:
    medians = [f"{statistics.median(errors(experiment, method)):.4f}" for method in (*JUMPS, "tempering")]
    costs = [evaluations(experiment, method) for method in (JUMPS[0], "tempering")]
    return [experiment.name, str(len(experiment.results["search"])), *medians, *costs]


def sensor_rows(experiment: Experiment) -> Iterable[list[str]]:
    for method in (*JUMPS, "tempering"):
        means = sensor_means(experiment, method)
        figures = [f"{figure:.3f}" for figure in (min(means), statistics.median(means), max(means))]
        yield [method, str(len(means)), *figures, evaluations(experiment, method)]


def ideal_row(d: int) -> list[str]:
    """The acceptance of independent jumps into a Gaussian whose covariance is known, or known but for its scale."""
    rng = np.random.default_rng(d)
    here, there = rng.chisquare(d, size=(2, 1_000_000))  # squared distances from the centre

    def acceptance(proposed: Any, log_weight: Callable[[Any], Any]) -> str:
        return span([np.exp(np.minimum(0, log_weight(proposed) - log_weight(here))).mean()], 2)

    t_draws = there * 7 / rng.chisquare(7, size=len(there))
    t_jumps = acceptance(t_draws, lambda q: (7 + d) / 2 * np.log1p(q / 7) - q / 2)
    return [str(d), "1", "1", t_jumps, acceptance(0.9 * there, lambda q: q / 1.8 - q / 2)]


def plot(compared: list[Experiment], path: Path) -> None:
    """A dot for each run, since few runs make poor boxes."""
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "jams", "font.size": 9})
    figure, panels = plt.subplots(1, len(compared), figsize=(11, 2.4), sharey=True, layout="constrained", squeeze=False)
    for experiment, panel in zip(compared, panels[0], strict=True):
        measure: Callable[[Experiment, str], list[float]] = errors if experiment.truth else sensor_means
        for method in ("tempering", *reversed(JUMPS)):
            values = measure(experiment, method)
            panel.plot(values, [method] * len(values), "o", alpha=0.55, color="C1" if method == "tempering" else "C0")
        label = "RMSE / √d" if experiment.truth else "mean of place[1,1]"
        panel.set(title=experiment.name, xlabel=label, xscale="log" if experiment.truth else "linear")
        panel.tick_params(which="minor", labelbottom=False)
        panel.margins(0.15)
    figure.savefig(path, metadata={"Date": None})


def report(done: list[Experiment], folder: Path) -> None:
    compared = [experiment for experiment in done if experiment.tempering]
    print("Published figures are in brackets.")
    rows = (row for experiment in done if experiment.acceptance for row in acceptance_rows(experiment))
    print_table("Acceptance of jumps", ["target", "runs", *JUMPS], rows)
    header = ["d", *JUMPS, "gaussian, covariances 10% too small"]
    print_table("Acceptance between the Gaussians with exact covariances", header, map(ideal_row, (10, 20, 80, 200)))
    header = ["target", "modes found", "evaluations a start", "burn-in a mode, thousands"]
    print_table("Search and burn-in", header, map(burn_in_row, done))
    header = ["target", "runs", *JUMPS, "tempering", "evaluations of JAMS, millions", "of tempering"]
    print_table("Median RMSE / √d", header, (error_row(experiment) for experiment in compared if experiment.truth))
    header = ["sampler", "runs", "lowest", "median", "highest", "evaluations, millions"]
    rows = (row for experiment in compared if not experiment.truth for row in sensor_rows(experiment))
    print_table("Mean of sensor 1's first coordinate", header, rows)
    if compared:
        plot(compared, folder / "paper.svg")
        print(f"\nThe plot is {folder / 'paper.svg'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", choices=list(sizes(0, 0)), help="full is the paper's 20 runs of everything")
    parser.add_argument("--only", default="", metavar="PATTERN", help="only the targets whose name matches")
    parser.add_argument("--jamsc", default=str(ROOT / "target/release/jamsc"), metavar="PATH")
    parser.add_argument("--output", type=Path, default=ROOT / "target/paper", metavar="FOLDER")
    parser.add_argument("--threads", type=int, default=os.cpu_count(), metavar="N")
    options = parser.parse_args()
    if not Path(options.jamsc).is_file():
        parser.error(f"there is no {options.jamsc}; run `cargo build --release` first")
    if "JAMS_DATA" not in os.environ:
        print("JAMS_DATA is not set: LOH and the sensors run on simulated data, unlike the published figures.\n")
    options.output.mkdir(parents=True, exist_ok=True)
    runner = Runner(options.jamsc, options.output, options.threads)
    chosen = [experiment for experiment in experiments() if re.search(options.only, experiment.name)]
    for experiment in chosen:
        for seed in range(1, experiment.runs[options.size] + 1):
            print(f"{experiment.name}: run {seed}", file=sys.stderr)
            runner.run(experiment, seed)
    report([experiment for experiment in chosen if experiment.results], options.output)


if __name__ == "__main__":
    main()
