"""Weighs each heuristic of the search and of warm-up, by running the same models without it.

    python benches/ablation.py target/release/jamsc models/*.jams

No answers need be known. A run that misses mass has too low an evidence, so each is judged against the highest that two
variants reach on that model with that seed. A heuristic earns its place if, without it, more runs are short or flagged,
or if they take more evaluations.
"""

import argparse
import json
import math
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

SWITCHES = Path(__file__).resolve().parent.parent / "src/engine/search/switches.rs"
# A run is short if its log evidence is low by this much, and by this many of its standard errors.
SHORTFALL = 0.15
ERRORS = 4
EVERYTHING = "(nothing)"


@dataclass
class Outcome:
    log_evidence: float | None
    error: float
    converged: bool
    evaluations: int


def heuristics() -> list[str]:
    return re.findall(r"^    (\w+),$", SWITCHES.read_text(), re.MULTILINE)


def run(jamsc: Path, model: Path, seed: int, without: str, max_time: str) -> Outcome:
    command = [
        str(jamsc),
        str(model),
        "--json",
        "--threads",
        "1",
        "--seed",
        str(seed),
        "--max-time",
        max_time,
    ]
    done = subprocess.run(
        command,
        env={**os.environ, "JAMS_WITHOUT": without},
        capture_output=True,
        text=True,
        check=False,
    )
    if not done.stdout:
        return Outcome(None, 0, converged=False, evaluations=0)
    result = json.loads(done.stdout)
    evidence = result["log_evidence"] or {}
    return Outcome(
        evidence.get("estimate"),
        evidence.get("se") or 0,
        result["converged"],
        result["evaluations"]["total"],
    )


def is_short(outcome: Outcome, rivals: list[Outcome]) -> bool:
    """The second highest evidence is the standard, so that one lucky estimate cannot fail the rest."""
    evidences = sorted(
        rival.log_evidence for rival in rivals if rival.log_evidence is not None
    )
    if outcome.log_evidence is None or len(evidences) < 2:
        return False
    return outcome.log_evidence < evidences[-2] - max(SHORTFALL, ERRORS * outcome.error)


def report(without: str, table: dict[str, dict[str, Outcome]]) -> str:
    short, flagged, log_ratios = [], [], []
    for name, row in table.items():
        own, usual = row[without], row[EVERYTHING]
        if not own.converged:
            flagged.append(name)
        elif is_short(own, list(row.values())):
            short.append(name)
        if own.evaluations and usual.evaluations:
            log_ratios.append(math.log(own.evaluations / usual.evaluations))
    ratio = math.exp(sum(log_ratios) / max(len(log_ratios), 1))
    news = [name for name in flagged if table[name][EVERYTHING].converged]
    return f"| {without} | {len(short)} | {len(flagged)} | {ratio:.2f} | {', '.join(short)} | {', '.join(news)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("jamsc", type=Path)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument(
        "--without",
        nargs="+",
        default=heuristics(),
        help="heuristics, or several joined by commas",
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--max-time", default="60", help="seconds for one run")
    options = parser.parse_args()
    unknown = {name for names in options.without for name in names.split(",")} - set(
        heuristics()
    )
    if unknown:
        parser.error(
            f"no heuristic is called {', '.join(sorted(unknown))}; there are {', '.join(heuristics())}"
        )
    variants = [EVERYTHING, *options.without]
    table = {
        f"{model.stem}:{seed}": {
            without: run(options.jamsc, model, seed, without, options.max_time)
            for without in variants
        }
        for model in options.models
        for seed in options.seeds
    }
    print(f"{len(table)} runs of each variant\n")
    print(
        "| without | short, and converged | flagged | evaluations | short on | newly flagged on |\n|---|---|---|---|---|---|"
    )
    for without in variants:
        print(report(without, table))


if __name__ == "__main__":
    main()
