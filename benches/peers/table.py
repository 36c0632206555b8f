"""The comparison with the peers, as Markdown."""

from collections.abc import Iterator, Sequence

from common import Record, figure, markdown

type Tools = dict[str, Record]

PEERS = {"numpyro": "NumPyro", "pymc": "PyMC", "stan": "Stan", "jags": "JAGS", "blackjax": "BlackJAX"}
ALL = tuple(PEERS)
AGREEMENT = 1e-8

# Label, target ratio, and the peers that the target is set against.
GRADIENTS: dict[str, tuple[str, float, Sequence[str]]] = {
    "mixture": ("3-component mixture, 1,000 rows", 3, ALL),
    "logistic-small": ("logistic regression, 1,000 x 25", 1.5, ALL),
    "logistic-large": ("logistic regression, 100,000 x 25", 1.5, ALL),
    "hierarchical": ("hierarchical regression, 10,000 rows, 100 groups", 1.5, ALL),
    "schools": ("eight schools", 1, ("pymc", "stan")),
    "garch": ("GARCH, 1,000 steps", 1, ("pymc", "stan")),
    "hmm": ("hidden Markov model, 500 steps", 1, ("pymc", "stan")),
}


def comparison(label: str, tools: Tools, field: str, unit: float, target: float, rivals: Sequence[str]) -> list[str]:
    """A row of the table. Its ratio is above 1 where jamsc beats the best of `rivals`."""
    values = {tool: record[field] for tool, record in tools.items() if field in record}
    shown = {tool: "> " * tools[tool].get("unfinished", 0) + figure(value / unit) for tool, value in values.items()}
    peers = ", ".join(f"{PEERS[tool]} {shown[tool]}" for tool in PEERS if tool in shown)
    power = 1 if field == "seconds" else -1
    ratios = {tool: (values[tool] / values["jamsc"]) ** power for tool in rivals if tool in values}
    if not ratios:
        return [label, shown["jamsc"], peers, "", "", "" if tools["jamsc"].get("converged", True) else "not converged"]
    best = min(ratios, key=ratios.__getitem__)
    verdict = "met" if ratios[best] >= target else "missed"
    if not tools["jamsc"].get("converged", True):
        verdict = "missed: not converged"
    elif tools["jamsc"].get("weight_error", 0) > 0.02:
        verdict = "missed: weights"
    return [label, shown["jamsc"], peers, f"{figure(ratios[best])} ({PEERS[best]})", figure(target), verdict]


def rows(kind: str, name: str, tools: Tools) -> Iterator[list[str]]:
    ours = tools["jamsc"]
    if kind == "gradient":
        label, target, rivals = GRADIENTS[name]
        yield comparison(f"gradient, {label} (µs)", tools, "seconds", 1e-6, target, rivals)
    elif kind == "schools":
        yield comparison("eight schools, smallest bulk ESS a second", tools, "ess_per_second", 1, 3, ALL)
        yield comparison("eight schools, start to summary (s)", tools, "seconds", 1, 10, ALL)
    elif kind == "gaussians":
        errors = " and ".join(f"{tool['weight_error']:.3f}" for tool in tools.values() if "weight_error" in tool)
        yield comparison(f"two Gaussians, d = 10, weights off by {errors} (s)", tools, "seconds", 1, 50, ALL)
    elif kind == "posteriordb":
        yield comparison(f"posteriordb {name}, start to summary (s)", tools, "seconds", 1, 1, ALL)
        if ours["seconds"] > 1:
            share, verdict = f"{ours['search_share']:.0%}", "met" if ours["search_share"] <= 1 / 3 else "missed"
            yield [f"posteriordb {name}, share of the mode search", share, "", "", "at most 33%", verdict]
    else:
        ratio, one = ours["one_thread_seconds"] / ours["seconds"], f"one thread {figure(ours['one_thread_seconds'])}"
        verdict = "met" if ratio >= 1.8 else "missed"
        yield ["mixture, two threads (s)", figure(ours["seconds"]), one, figure(ratio), "1.8", verdict]


def table(records: Sequence[Record]) -> tuple[str, bool]:
    """The table of each row's latest run, and whether all the gradients agreed."""
    latest: dict[tuple[str, str], Tools] = {}
    for record in records:
        key = record["kind"], record["name"]
        # jamsc is measured first, so its record opens a new run; figures of different runs are never compared.
        if record["tool"] == "jamsc":
            latest[key] = {}
        latest[key][record["tool"]] = record
    header = ["work", "jamsc", "peers", "times as fast", "target", ""]
    text = markdown(header, (row for key, tools in latest.items() for row in rows(*key, tools)))
    checked = [record for tools in latest.values() for record in tools.values() if "disagreement" in record]
    wrong = [record for record in checked if not record["disagreement"] <= AGREEMENT]
    for record in wrong:
        text += f"\n\n{PEERS[record['tool']]} and jamsc DISAGREE on the gradient of {record['name']}."
    if checked and not wrong:
        text += f"\n\nAll gradients agree to {max(record['disagreement'] for record in checked):.0e}, relative."
    return text, not wrong
