"""Models whose discrete unknowns are sampled, on simulated data: jamsc against JAGS, and at scale against Gibbs samplers.

Usage: discrete.py JAMSC jags [NAME...]    effective draws for each CPU second, warm-up and compiling included
       discrete.py JAMSC scale [NAME...]   1,000 indicators and a block model of 500 nodes
"""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Data = dict[str, Any]


# JAGS makes so many iterations in each of four chains, after a tenth as many of burn-in.
ITERATIONS = 5000


class Problem(NamedTuple):
    jams: str
    bugs: str
    data: Data
    watched: list[str]
    starts: Data | None = None


def selection(rows: int = 50, count: int = 20, chance: float = 0.25) -> Problem:
    """Neighbouring predictors have a correlation of 0.9, and five have effects."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, count))
    for column in range(1, count):
        x[:, column] = 0.9 * x[:, column - 1] + np.sqrt(0.19) * x[:, column]
    y = x[:, :: count // 5] @ [1, -1, 0.7, -0.5, 0.3] + rng.normal(size=rows)
    return Problem(
        """data X: real[N, P]\ndata y: real[N]\ndata chance: real
        param sigma ~ half_normal(2)\nparam used: int[P] ~ bernoulli(chance)\nparam slab: real[P] ~ normal(0, 1)
        y ~ normal(X @ (used * slab), sigma)\noutput size = sum(used)\noutput first = used[1] * slab[1]""",
        """sigma ~ dnorm(0, 0.25) T(0,)\nfor (j in 1:P) { used[j] ~ dbern(chance); slab[j] ~ dnorm(0, 1) }
        mu <- X %*% (used * slab)\nfor (n in 1:N) { y[n] ~ dnorm(mu[n], 1 / sigma^2) }
        size <- sum(used)\nfirst <- used[1] * slab[1]""",
        {"X": x, "y": y, "N": rows, "P": count, "chance": chance},
        ["sigma", "size", "first"],
    )


def blocks(nodes: int = 40, within: float = 0.5, between: float = 0.15) -> Problem:
    """Three blocks of equal chance."""
    rng = np.random.default_rng(2)
    truth, (a, b) = np.asarray(rng.integers(3, size=nodes)), np.triu_indices(nodes, 1)
    tie = rng.random(len(a)) < np.where(truth[a] == truth[b], within, between)
    return Problem(
        """data a, b, tie: int[E]\ndata N: int\nparam share: simplex[3] ~ dirichlet([1, 1, 1])
        param within, between ~ beta(1, 1)\nparam block: int[N] ~ categorical(share)
        tie ~ bernoulli(where(block[a] == block[b], within, between))\noutput largest = max(share)""",
        """share ~ ddirch(c(1, 1, 1))\nwithin ~ dbeta(1, 1)\nbetween ~ dbeta(1, 1)\nfor (n in 1:N) { block[n] ~ dcat(share) }
        for (e in 1:E) { tie[e] ~ dbern(ifelse(block[a[e]] == block[b[e]], within, between)) }\nlargest <- max(share)""",
        {"a": a + 1, "b": b + 1, "tie": tie.astype(int), "N": nodes, "E": len(a)},
        ["within", "between", "largest"],
    )


def abundance() -> Problem:
    """An N-mixture: 150 sites, each counted three times."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=150)
    count = rng.binomial(rng.poisson(np.exp(0.5 + 0.8 * x))[:, None], 0.5, (150, 3))
    return Problem(
        """data count: int[S, 3]\ndata x: real[S]\nparam base, slope ~ normal(0, 2)\nparam p ~ beta(1, 1)
        param present: int[S] ~ poisson_log(base + slope * x)\nfor s in 1:S { count[s] ~ binomial(present[s], p) }""",
        """base ~ dnorm(0, 0.25)\nslope ~ dnorm(0, 0.25)\np ~ dbeta(1, 1)
        for (s in 1:S) { present[s] ~ dpois(exp(base + slope * x[s])); for (v in 1:3) { count[s, v] ~ dbin(p, present[s]) } }""",
        {"count": count, "x": x, "S": 150},
        ["base", "slope", "p"],
        {"present": count.max(1) + 1},
    )


def change() -> Problem:
    """A rate that changes once in 300 years."""
    count = np.random.default_rng(4).poisson(np.where(np.arange(300) < 100, 3, 2))
    return Problem(
        """data count: int[T]\nparam early, late ~ exponential(1)\nparam year ~ discrete_uniform(1, T)
        count ~ poisson(where([t for t in 1:T] <= year, early, late))""",
        """early ~ dexp(1)\nlate ~ dexp(1)\nyear ~ dcat(rep(1, T))
        for (t in 1:T) { count[t] ~ dpois(ifelse(t <= year, early, late)) }""",
        {"count": count, "T": 300},
        ["early", "late", "year"],
    )


def states() -> Problem:
    """A hidden Markov chain of two states and 500 steps."""
    rng = np.random.default_rng(5)
    y = 1.5 * (np.cumsum(rng.random(500) < 0.1) % 2) + rng.normal(size=500)
    return Problem(
        """data y: real[T]\nparam low ~ normal(0, 2)\nparam gap ~ half_normal(2)\nparam stay: real[2] ~ beta(1, 1)
        let move = [[stay[1], 1 - stay[1]], [1 - stay[2], stay[2]]]\nparam z: int[T] in (1, 2)\nz[1] ~ categorical([0.5, 0.5])
        for t in 2:T { z[t] ~ categorical(move[z[t - 1]]) }\ny ~ normal(low + gap * (z - 1), 1)\noutput first = stay[1]""",
        """low ~ dnorm(0, 0.25)\ngap ~ dnorm(0, 0.25) T(0,)\nfor (k in 1:2) { stay[k] ~ dbeta(1, 1) }\nz[1] ~ dbern(0.5)
        for (t in 2:T) { z[t] ~ dbern(ifelse(z[t - 1] == 1, stay[2], 1 - stay[1])) }
        for (t in 1:T) { y[t] ~ dnorm(low + gap * z[t], 1) }\nfirst <- stay[1]""",
        {"y": y, "T": 500},
        ["low", "gap", "first"],
    )


def timed(command: list[str], folder: Path) -> tuple[str, float]:
    """What a command prints, and its seconds of CPU."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=True
    ).stdout
    return output, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def run_jamsc(
    jamsc: str, problem: Problem, folder: Path
) -> tuple[Data, dict[str, Data], float]:
    """The result, its rows by name, and the seconds."""
    (folder / "model.jams").write_text(problem.jams)
    (folder / "data.json").write_text(
        json.dumps({key: np.asarray(it).tolist() for key, it in problem.data.items()})
    )
    output, seconds = timed(
        [
            jamsc,
            "model.jams",
            "--data",
            "data.json",
            "--json",
            "--seed",
            "1",
            "--threads",
            "1",
        ],
        folder,
    )
    result = json.loads(output)
    return result, {row["name"]: row for row in result["parameters"]}, seconds


def r_dump(data: Data) -> str:
    def one(value: Any) -> str:
        array = np.asarray(value)
        numbers = f"c({', '.join(map(repr, array.ravel('F').tolist()))})"
        return (
            f"structure({numbers}, .Dim = c{array.shape})"
            if array.ndim == 2
            else numbers
        )

    return "".join(f'"{name}" <- {one(value)}\n' for name, value in data.items())


def run_jags(
    problem: Problem, folder: Path
) -> tuple[dict[str, NDArray[np.float64]], float]:
    """The draws of each watched number, chain by chain, and the seconds."""
    (folder / "model.bug").write_text(f"model {{\n{problem.bugs}\n}}\n")
    (folder / "data.R").write_text(r_dump(problem.data))
    script = ['model in "model.bug"', 'data in "data.R"', "compile, nchains(4)"]
    for chain in range(1, 5):
        seed = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
        (folder / f"start{chain}.R").write_text(r_dump(problem.starts or {}) + seed)
        script.append(f'parameters in "start{chain}.R", chain({chain})')
    script += [
        "initialize",
        f"update {ITERATIONS // 10}",
        *(f"monitor {name}" for name in problem.watched),
    ]
    (folder / "script").write_text(
        "\n".join([*script, f"update {ITERATIONS}", "coda *", "exit\n"])
    )
    _, seconds = timed(["jags", "script"], folder)
    draws = np.array(
        [np.loadtxt(folder / f"CODAchain{chain}.txt")[:, 1] for chain in range(1, 5)]
    )
    index = map(str.split, (folder / "CODAindex.txt").read_text().splitlines())
    return {
        name: draws[:, int(first) - 1 : int(last)] for name, first, last in index
    }, seconds


def against_jags(jamsc: str, names: list[str], folder: Path) -> None:
    import arviz

    problems: list[Callable[[], Problem]] = [
        selection,
        blocks,
        abundance,
        change,
        states,
    ]
    ratios = []
    for make in [make for make in problems if make.__name__ in names or not names]:
        problem = make()
        (result, rows, seconds), (draws, theirs) = (
            run_jamsc(jamsc, problem, folder),
            run_jags(problem, folder),
        )
        speed = min(rows[name]["ess_bulk"] for name in problem.watched) / seconds
        other = min(float(arviz.ess(draws[name])) for name in problem.watched) / theirs
        gap = max(
            abs(rows[name]["mean"] - draws[name].mean()) / rows[name]["sd"]
            for name in problem.watched
        )
        ratios.append(speed / other)
        print(
            f"{make.__name__}: jamsc {speed:.0f}, JAGS {other:.0f}, ratio {ratios[-1]:.1f};",
            end=" ",
        )
        print(
            f"means within {gap:.2f} sd; converged {result['converged']} in {seconds:.1f} s",
            flush=True,
        )
    print(f"geometric mean {np.exp(np.mean(np.log(ratios))):.1f}")


def gibbs_selection(data: Data, sweeps: int = 4000, slots: int = 24) -> dict[str, float]:
    """All slabs are integrated out. Each slot holds a predictor or none, and is drawn given the others, so any can swap."""
    rng, x, y = np.random.default_rng(6), data["X"], data["y"]
    gram, pulls, odds = x.T @ x, x.T @ y, np.log(data["chance"] / (1 - data["chance"]))
    held, sigma, total = np.full(slots, -1), 1.0, np.zeros(2 + len(pulls))

    def inverse(used: Any, scale: float) -> Any:
        return np.linalg.inv(gram[np.ix_(used, used)] + scale**2 * np.eye(len(used)))

    def log_scale(used: Any, scale: float) -> float:
        within = inverse(used, scale)
        misfit = (y @ y - pulls[used] @ within @ pulls[used]) / scale**2
        power = 1 + len(used) - len(y)
        return float(power * np.log(scale) + 0.5 * (np.linalg.slogdet(within)[1] - misfit) - scale**2 / 8)

    for sweep in range(-sweeps // 10, sweeps):
        for slot in range(slots):
            held[slot] = -1
            used = held[held >= 0]
            along = inverse(used, sigma) @ gram[used]
            left = gram.diagonal() + sigma**2 - (along * gram[used]).sum(0)
            logs = 0.5 * ((pulls - pulls[used] @ along) ** 2 / left / sigma**2 - np.log(left / sigma**2))
            logs[used] = -np.inf
            weights = np.exp(np.append(0, logs + odds - np.log(slots - len(used))) - max(logs.max(), 0)).cumsum()
            held[slot] = np.searchsorted(weights, rng.random() * weights[-1]) - 1
        used, new = held[held >= 0], sigma * np.exp(0.1 * rng.normal())
        sigma = new if np.log(rng.random()) < log_scale(used, new) - log_scale(used, sigma) else sigma
        if sweep >= 0:
            total[[0, 1, *(2 + used)]] += [sigma, len(used), *np.ones(len(used))]
    return dict(zip(["sigma", "size", *(f"used[{j + 1}]" for j in range(len(pulls)))], total / sweeps))


def gibbs_blocks(data: Data, sweeps: int = 600) -> dict[str, float]:
    """It starts from the labels that the data were made with."""
    nodes, a, b = data["N"], data["a"] - 1, data["b"] - 1
    labels, rng, ties = (
        np.asarray(np.random.default_rng(2).integers(3, size=nodes)),
        np.random.default_rng(7),
        np.zeros((nodes, nodes)),
    )
    ties[a, b] = ties[b, a] = data["tie"]
    kept = []
    for _ in range(sweeps):
        same, sizes = labels[a] == labels[b], np.bincount(labels, minlength=3)
        p, q = (
            rng.beta(1 + data["tie"][own].sum(), 1 + (1 - data["tie"][own]).sum())
            for own in (same, ~same)
        )
        share, none = rng.dirichlet(1 + sizes), np.log((1 - p) / (1 - q))
        for node in range(nodes):
            sizes[labels[node]] -= 1
            logs = (
                np.log(share)
                + np.bincount(labels, ties[node], 3) * (np.log(p / q) - none)
                + sizes * none
            )
            labels[node] = np.argmax(logs + rng.gumbel(size=3))
            sizes[labels[node]] += 1
        kept.append([p, q, share.max()])
    return dict(zip(["within", "between", "largest"], np.mean(kept[sweeps // 10 :], 0)))


def at_scale(jamsc: str, names: list[str], folder: Path) -> None:
    cases = {
        "selection": (selection(300, 1000, 0.005), gibbs_selection),
        "blocks": (blocks(500, 0.1, 0.03), gibbs_blocks),
    }
    for name in names or cases:
        problem, gibbs = cases[name]
        result, rows, seconds = run_jamsc(jamsc, problem, folder)
        megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024
        print(
            f"{name}: converged {result['converged']} in {seconds:.0f} s and {megabytes} MB; {result['log_evidence']}"
        )
        print(*(warning["message"] for warning in result["warnings"]), sep="\n")
        means = gibbs(problem.data)
        gaps = {key: abs(rows[key]["mean"] - mean) for key, mean in means.items()}
        for key in {
            *problem.watched,
            max(gaps, key=lambda key: gaps[key] * ("[" in key)),
        } & set(means):
            print(
                f"  {key}: {rows[key]['mean']:.4g} with sd {rows[key]['sd']:.2g}; Gibbs {means[key]:.4g}",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"jags": against_jags, "scale": at_scale}[sys.argv[2]](
            str(Path(sys.argv[1]).resolve()), sys.argv[3:], Path(scratch)
        )
