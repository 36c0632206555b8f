"""The comparison with the peers, as Markdown."""

from collections.abc import Iterator, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from common import Record, figure, markdown

type Tools = dict[str, Record]

PEERS = {"numpyro": "NumPyro", "pymc": "PyMC", "stan": "Stan", "jags": "JAGS", "blackjax": "BlackJAX"}

# How far gradients may differ. Two solvers of a differential equation agree only to some multiple of their tolerance.
AGREEMENT, AGREEMENT_OF_SOLVERS = 1e-8, 1e-3

GRADIENTS = {
    "mixture": "3-component mixture, 1,000 rows",
    "logistic-small": "logistic regression, 1,000 x 25",
    "logistic-large": "logistic regression, 100,000 x 25",
    "hierarchical": "hierarchical regression, 10,000 rows, 100 groups",
    "schools": "eight schools",
    "garch": "GARCH, 1,000 steps",
    "hmm": "hidden Markov model, 500 steps",
    "kalman": "Kalman filter, 500 steps",
    "orbit": "orbit by Newton steps, 200 times",
    "process": "Gaussian process, 200 points",
    "factors": "two factors, 300 x 10",
    "predation": "predator and prey, 20 years",
}


class Row(NamedTuple):
    label: str
    ours: str
    peers: str
    # Above 1 where jamsc beats the best peer.
    ratio: float | None


def comparison(label: str, tools: Tools, field: str, unit: float = 1) -> Row:
    def shown(record: Record) -> str:
        notes = [f"log evidence {record['evidence']:.2f}"] if "evidence" in record else []
        notes += ["not converged"] * (not record.get("converged", True) or record.get("rhat", 1) > 1.01)
        return "> " * record.get("unfinished", 0) + figure(record[field] / unit) + "".join(f" ({n})" for n in notes)

    peers = {tool: record for tool, record in tools.items() if tool != "jamsc" and field in record}
    power = 1 if field == "seconds" else -1
    ratio = min(((record[field] / tools["jamsc"][field]) ** power for record in peers.values()), default=None)
    listed = ", ".join(f"{PEERS.get(tool, tool)} {shown(record)}" for tool, record in peers.items())
    return Row(label, shown(tools["jamsc"]), listed, ratio)


def rows(kind: str, name: str, tools: Tools) -> Iterator[Row]:
    if kind == "gradient":
        yield comparison(f"gradient, {GRADIENTS[name]} (µs)", tools, "seconds", 1e-6)
    elif kind == "gaussians":
        errors = " and ".join(f"{tool['weight_error']:.3f}" for tool in tools.values() if "weight_error" in tool)
        yield comparison(f"two Gaussians, d = 10, weights off by {errors} (s)", tools, "seconds")
    elif kind == "threads":
        one, two = tools["jamsc"]["one_thread_seconds"], tools["jamsc"]["seconds"]
        yield Row("mixture, two threads (s)", figure(two), f"one thread {figure(one)}", one / two)
    else:
        if kind in ("schools", "applied"):
            yield comparison(f"{name}, smallest bulk ESS a second", tools, "ess_per_second")
        if kind != "applied":
            yield comparison(f"{name}, start to summary (s)", tools, "seconds")


def table(records: Sequence[Record]) -> tuple[str, bool]:
    """The table of each row's latest run, and whether all the gradients agreed."""
    latest: dict[str, dict[str, Tools]] = {}
    for record in records:
        names = latest.setdefault(record["kind"], {})
        # jamsc's record comes first, and opens a new run; figures of different runs are never compared.
        if record["tool"] == "jamsc":
            names[record["name"]] = {}
        names[record["name"]][record["tool"]] = record
    listed: list[Row] = []
    for kind, names in latest.items():
        own = [row for name, tools in names.items() for row in rows(kind, name, tools)]
        listed += own
        if kind in ("posteriordb", "applied"):
            listed.append(Row(f"{kind}, geometric mean", "", "", geometric_mean(row.ratio for row in own if row.ratio)))
    cells = ([*row[:3], figure(row.ratio) if row.ratio else ""] for row in listed)
    text = markdown(["work", "jamsc", "peers", "times as fast"], cells)
    checked = [record for tools in latest.get("gradient", {}).values() for record in tools.values()]
    wrong = [
        record
        for record in checked
        if not record.get("disagreement", 0) <= (AGREEMENT_OF_SOLVERS if record["tool"] == "diffrax" else AGREEMENT)
    ]
    for record in wrong:
        text += f"\n\n{record['tool']} and jamsc DISAGREE on the gradient of {record['name']}."
    return text, not wrong
