"""Counts the calls of a likelihood that jamsc, dynesty, nautilus and pocoMC need, each with its default settings.

python nested.py [--samplers jamsc dynesty nautilus pocoMC] [--problems "egg box" ...] [--seeds 3]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from likelihoods import PROBLEMS, Problem


class Answer(NamedTuple):
    calls: int
    log_evidence: float
    weight: float
    ess: float
    flags: str = ""


def weighted(problem: Problem, points: np.ndarray, log_weights: np.ndarray) -> tuple[float, float]:
    """The part's weight, and Kish's effective sample size."""
    weights = np.exp(log_weights - log_weights.max())
    return weights @ problem.in_part(points) / weights.sum(), weights.sum() ** 2 / (weights @ weights)


def by_jamsc(problem: Problem, seed: int) -> Answer:
    import jamsc

    fit = jamsc.sample_likelihood(problem.log_likelihood, problem.prior_transform, problem.ndim, seed=seed, quiet=True)
    evidence = (fit.summary["log_evidence"] or {}).get("estimate", np.nan)
    # The reported weights, each times the share of its explanation's draws that are in the part.
    is_in, numbers = problem.in_part(fit.draws["x"].reshape(-1, problem.ndim)), fit.sample_stats["explanation"].ravel()
    weights = [explanation["weight"] for explanation in fit.summary["explanations"]]
    weight = sum(weights[int(number) - 1] * is_in[numbers == number].mean() for number in np.unique(numbers))
    ess = min(parameter["ess_bulk"] for parameter in fit.summary["parameters"])
    flags = "" if fit.converged else " ".join(warning["code"] for warning in fit.summary["warnings"])
    return Answer(fit.calls or 0, evidence, weight, ess, flags)


def by_dynesty(problem: Problem, seed: int) -> Answer:
    import dynesty

    rng = np.random.default_rng(seed)
    sampler = dynesty.NestedSampler(problem.log_likelihood, problem.prior_transform, problem.ndim, rstate=rng)
    sampler.run_nested(print_progress=False)
    results = sampler.results
    return Answer(sampler.ncall, results.logz[-1], *weighted(problem, results.samples, results.logwt))


def by_nautilus(problem: Problem, seed: int) -> Answer:
    import nautilus

    sampler = nautilus.Sampler(problem.prior_transform, problem.log_likelihood, n_dim=problem.ndim, seed=seed)
    sampler.run()
    return Answer(sampler.n_like, sampler.log_z, *weighted(problem, *sampler.posterior()[:2]))


def by_pocomc(problem: Problem, seed: int) -> Answer:
    import pocomc
    from scipy.stats import uniform

    def log_likelihood(cube: np.ndarray) -> float:
        return problem.log_likelihood(problem.prior_transform(cube))

    sampler = pocomc.Sampler(pocomc.Prior([uniform()] * problem.ndim), log_likelihood, random_state=seed)
    sampler.run(progress=False)
    cubes, weights, *_ = sampler.posterior()
    points = np.array([problem.prior_transform(cube) for cube in cubes])
    return Answer(sampler.calls, sampler.evidence()[0], *weighted(problem, points, np.log(weights)))


SAMPLERS: dict[str, Callable[[Problem, int], Answer]] = {
    "jamsc": by_jamsc,
    "dynesty": by_dynesty,
    "nautilus": by_nautilus,
    "pocoMC": by_pocomc,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=list(SAMPLERS))
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'problem':18} {'sampler':9} {'calls':>10} {'log Z off':>9} {'weight off':>10} {'ESS':>6} {'CPU s':>6}")
    for name in options.problems:
        problem = PROBLEMS[name]()
        for sampler in options.samplers:
            for seed in range(1, options.seeds + 1):
                start = time.process_time()
                answer = SAMPLERS[sampler](problem, seed)
                print(
                    f"{name:18} {sampler:9} {answer.calls:10,} {answer.log_evidence - problem.log_evidence:9.3f}",
                    f"{answer.weight - problem.weight:10.3f} {answer.ess:6.0f} {time.process_time() - start:6.1f}",
                    answer.flags,
                    flush=True,
                )


if __name__ == "__main__":
    main()
