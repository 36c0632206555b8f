"""Times gradients of differential equations on simulated data: dosing records against their closed form, and three
systems against diffrax, and two of them against diffsol. Run it with a Python that has diffrax and pydiffsol, and JAMSC set to a release build.

Against diffrax, each tool gets the loosest tolerance at which its gradient is within ACCURACY, and diffrax the fastest of
its ways of differentiating and, where the system is not stiff, of Tsit5 and Dopri8. diffsol gets the fastest of its methods, and is called from Python. Times are of the processor, and only their ratios mean anything.
"""

import json
import os
import resource
import sys
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from common import SCRATCH, Arguments, Record, figure, jamsc, markdown

ACCURACY = 1e-5
TOLERANCES = [10.0**-digits for digits in range(3, 12)]
BATCH_SECONDS = 1.0

POPULATION = """
data id: int[N]
data time, amt, level: real[N]
data J: int
param log_cl, log_v, log_km ~ normal(0, 1)
param eta_cl, eta_v: real[J] ~ normal(0, 1)
let v = exp(log_v + 0.2 * eta_v[id])
let k = 0.005 * exp(log_cl + 0.2 * eta_cl[id]) / v
let km = 400 * exp(log_km)
"""
LOOP = """var c = 0
for n in 1:N {
  fn rate(t, y) = -k[n] * y / (1 + y / km)
  if n == 1 or id[n] != id[n - 1] { c = 0 } else { c = STEP }
  c += amt[n] / v[n]
  if level[n] > 0 { level[n] ~ lognormal(log(c), 0.1) }
}"""
DOSING = {
    "closed form, linear": LOOP.replace("STEP", "c * exp(-k[n] * (time[n] - time[n - 1]))"),
    "a loop of solves, saturable": LOOP.replace("STEP", "ode(rate, c, time[n - 1], [time[n]])[1]"),
    "records, saturable": """fn rate(t, y, n) = -k[n] * y / (1 + y / km)
let c = ode(rate, 0, 0, time, id => id, amt => amt / v)
for n in 1:N { if level[n] > 0 { level[n] ~ lognormal(log(c[n]), 0.1) } }""",
}


def written(model: str, data: Record, point: Any) -> Arguments:
    (SCRATCH / "dynamics.jams").write_text(model)
    (SCRATCH / "dynamics.json").write_text(json.dumps(data, default=np.ndarray.tolist))
    at = f"--unconstrained={','.join(map(str, point))}"
    return ["eval", SCRATCH / "dynamics.jams", "--data", SCRATCH / "dynamics.json", at]


def our_seconds(arguments: Arguments) -> float:
    """From the difference between a long batch and a short one."""

    def batch(calls: int) -> tuple[float, float]:
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        each = jamsc(*arguments, "--repeat", str(calls))["seconds_per_gradient"]
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before, each

    short, each = batch(3)
    calls = int(BATCH_SECONDS / each) + 1
    return (batch(3 + calls)[0] - short) / calls


def records(subjects: int, doses: int) -> Record:
    """A loading dose, one about every twelve hours, and three samples, the last some days later."""
    rng, rows = np.random.default_rng(1), []
    for subject in range(1, subjects + 1):
        given = np.concatenate([[0], np.cumsum(rng.uniform(11, 13, doses - 1))])
        events = [(hour, 3.0 if hour else 20.0, 0.0) for hour in given]
        events += [(hour, 0.0, rng.lognormal(3.2, 0.2)) for hour in (2, given[-1] / 2, given[-1] + rng.uniform(1, 80))]
        rows += [(subject, *event) for event in sorted(events)]
    return {"J": subjects} | dict(zip(("id", "time", "amt", "level"), zip(*rows, strict=True), strict=True))


def dosing() -> str:
    sizes = [(59, 10), (590, 10), (59, 100)]
    seconds = {
        name: [our_seconds(written(POPULATION + form, records(*size), [0] * (3 + 2 * size[0]))) for size in sizes]
        for name, form in DOSING.items()
    }
    closed = next(iter(seconds.values()))[0]
    header = ["59 subjects, 10 doses each", "µs", "times the closed form", "subjects × 10", "doses × 10"]
    ratios = {
        name: [1e6 * own, own / closed, more / own, longer / own] for name, (own, more, longer) in seconds.items()
    }
    return markdown(header, ([name, *map(figure, row)] for name, row in ratios.items()))


@dataclass
class System:
    """The rates are written twice: in the language, and as a function of numpy's or jax's module, t, z and k."""

    formula: str
    rates: Callable[[Any, Any, Any, Any], Any]
    constants: Any
    first: Any
    times: Any
    is_stiff: bool
    data: Record


def predation() -> System:
    def rates(xp: Any, _: Any, z: Any, k: Any) -> Any:
        return xp.stack([(k[0] - k[1] * z[1]) * z[0], (k[2] * z[0] - k[3]) * z[1]])

    formula = "fn rate(t, z) = [(k[1] - k[2] * z[2]) * z[1], (k[3] * z[1] - k[4]) * z[2]]"
    return System(
        formula, rates, np.array([0.55, 0.028, 0.024, 0.8]), np.array([30.0, 5]), np.arange(1.0, 21), False, {}
    )


def dimers() -> System:
    """The model of Boehm et al. (2014), J. Proteome Res. 13, with rates like the fitted ones."""

    def rates(xp: Any, t: Any, z: Any, k: Any) -> Any:
        made = k[0] * xp.exp(-k[1] * t) * xp.stack([z[0] ** 2, z[0] * z[1], z[1] ** 2])
        enter, leave = (xp.stack([k[2], k[3], k[2]]) * z[2:5], xp.stack([k[4], k[5], k[4]]) * z[5:])
        back = 0.32 * leave - made
        return xp.concatenate(
            [xp.stack([2 * back[0] + back[1], 2 * back[2] + back[1]]), made - enter, enter / 0.32 - leave]
        )

    formula = """fn rate(t, z) {
      let made = k[1] * exp(-k[2] * t) * [z[1]^2, z[1] * z[2], z[2]^2]
      let enter = [k[3], k[4], k[3]] * z[3:5]
      let leave = [k[5], k[6], k[5]] * z[6:8]
      let back = 0.32 * leave - made
      return concat(2 * back[1] + back[2], 2 * back[3] + back[2], made - enter, enter / 0.32 - leave)
    }"""
    constants, first = (np.array([2e-3, 0.027, 600, 0.016, 6e-3, 7e-5]), np.array([144.0, 64, 0, 0, 0, 0, 0, 0]))
    return System(formula, rates, constants, first, np.geomspace(2.5, 240, 15), True, {})


def network() -> System:
    """20 proteins bind in 30 pairs. Each complex comes apart again, and 40 reactions turn one into two other proteins."""
    rng, change = np.random.default_rng(1), np.zeros((50, 100))
    pairs = [rng.choice(20, 2, replace=False) for _ in range(30)]
    reactions = [(list(pair), [20 + at]) for at, pair in enumerate(pairs)]
    reactions += [(made, used) for used, made in reactions]
    reactions += [([20 + at % 30], list(rng.choice(20, 2))) for at in range(40)]
    for at, (used, made) in enumerate(reactions):
        np.add.at(change[:, at], used, -1)
        np.add.at(change[:, at], made, 1)
    a, b = np.array([[*used, 50][:2] for used, _ in reactions]).T

    def rates(xp: Any, _: Any, z: Any, k: Any) -> Any:
        padded = xp.append(z, 1.0)
        return change @ (k * padded[a] * padded[b])

    formula = """data change: real[50, 100]
    data a, b: int[100]
    fn rate(t, z) = change @ (k * concat(z, 1)[a] * concat(z, 1)[b])"""
    constants = 10 ** np.concatenate([rng.uniform(0, 3, 30), rng.uniform(0, 4, 30), rng.uniform(-3, -1, 40)])
    first: Any = np.repeat([1.0, 0.0], [20, 30])
    data = {"change": change, "a": a + 1, "b": b + 1}
    return System(formula, rates, constants, first, np.geomspace(0.1, 100, 10), True, data)


def their_gradients(system: System) -> list[Any]:
    """Functions of the point and the tolerance."""
    # A solve that breaks down at a loose tolerance then gives NaN, and the next tolerance is tried.
    os.environ["EQX_ON_ERROR"] = "nan"
    import diffrax  # Here, so that the dosing records need no more than numpy.
    import jax

    jax.config.update("jax_enable_x64", True)

    def density(point: Any, tolerance: Any, solver: Any, adjoint: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, z, k: system.rates(jax.numpy, t, z, k)),
            solver,
            t0=0.0,
            t1=system.times[-1],
            dt0=None,
            y0=jax.numpy.asarray(system.first),
            args=system.constants * jax.numpy.exp(point),
            saveat=diffrax.SaveAt(ts=system.times),
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
            adjoint=adjoint,
            max_steps=1024,
            throw=False,
        )
        return (jax.numpy.log(1 + solution.ys) ** 2).sum()

    ways = [(jax.jacfwd, diffrax.ForwardMode()), (jax.grad, diffrax.RecursiveCheckpointAdjoint(256))]
    solvers = [diffrax.Kvaerno5()] if system.is_stiff else [diffrax.Tsit5(), diffrax.Dopri8()]
    return [
        jax.jit(way(partial(density, solver=solver, adjoint=adjoint))) for way, adjoint in ways for solver in solvers
    ]


def their_seconds(gradient: Any, point: Any, tolerance: float) -> float:
    """Inside one compiled loop, so that no call from Python counts."""
    import jax

    repeat = jax.jit(
        lambda calls: jax.lax.fori_loop(0, calls, lambda _, at: at + 1e-15 * gradient(at, tolerance), point)
    )
    calls, seconds = 1, 0.0
    repeat(0).block_until_ready()
    while seconds < BATCH_SECONDS / 4:
        calls, began = 2 * calls, time.process_time()
        repeat(calls).block_until_ready()
        seconds = time.process_time() - began
    return seconds / calls


DIFFSL = {
    "predation": """in_i { a = 1, b = 1, c = 1, d = 1 }
u_i { x = 30, y = 5 }
F_i { (a - b * y) * x, (c * x - d) * y }""",
    "dimers": """in_i { a = 1, b = 1, c = 1, d = 1, e = 1, f = 1 }
u_i { p = 144, q = 64, pp = 0, pq = 0, qq = 0, npp = 0, npq = 0, nqq = 0 }
rate { a * exp(-b * t) }
mpp { rate * p * p } mpq { rate * p * q } mqq { rate * q * q }
F_i {
  2 * (0.32 * e * npp - mpp) + 0.32 * f * npq - mpq, 2 * (0.32 * e * nqq - mqq) + 0.32 * f * npq - mpq,
  mpp - c * pp, mpq - d * pq, mqq - c * qq, c * pp / 0.32 - e * npp, d * pq / 0.32 - f * npq, c * qq / 0.32 - e * nqq
}""",
}


def diffsol_seconds(code: str, system: System, truth: Any) -> float:
    import pydiffsol

    def seconds(method: Any) -> float:
        ode = pydiffsol.Ode(code, matrix_type=pydiffsol.nalgebra_dense, ode_solver=method)
        for tolerance in TOLERANCES:
            ode.rtol = ode.atol = tolerance
            solution = ode.solve_fwd_sens(system.constants, system.times)
            weights = 2 * np.log1p(solution.ys) / (1 + solution.ys)
            gradient = system.constants * (np.array(solution.sens) * weights).sum((1, 2))
            if np.abs(gradient - truth).max() <= ACCURACY * np.abs(truth).max():
                solve = partial(ode.solve_fwd_sens, system.constants, system.times)
                return min(timeit.repeat(solve, timer=time.process_time, number=50)) / 50
        return np.inf

    return min(map(seconds, [pydiffsol.bdf, pydiffsol.esdirk34] + [pydiffsol.tsit45] * (not system.is_stiff)))


def against_peers(name: str, system: System) -> list[str]:
    point = np.zeros(len(system.constants))
    data = system.data | {"constants": system.constants, "first": system.first, "times": system.times}

    def ours(tolerance: float) -> Arguments:
        head = "data constants: real[K]\ndata first: real[S]\ndata times: real[T]\nparam u: real[K]\nlet k = constants * exp(u)"
        tail = f"target += sum(log(1 + ode(rate, first, 0, times, {tolerance}))^2)"
        return written(f"{head}\n{system.formula}\n{tail}", data, point)

    truth = np.array(jamsc(*ours(1e-12))["gradient"])

    def loosest(gradient: Callable[[float], Any]) -> float | None:
        errors = ((tolerance, np.abs(np.array(gradient(tolerance)) - truth).max()) for tolerance in TOLERANCES)
        return next((tolerance for tolerance, error in errors if error <= ACCURACY * np.abs(truth).max()), None)

    own = loosest(lambda tolerance: jamsc(*ours(tolerance))["gradient"]) or TOLERANCES[-1]
    settled = [(way, loosest(partial(way, point))) for way in their_gradients(system)]
    theirs, their_own = min(
        (their_seconds(way, point, tolerance), tolerance) for way, tolerance in settled if tolerance
    )
    seconds, by_default = our_seconds(ours(own)), our_seconds(ours(1e-7))
    cells = [f"{figure(1e6 * seconds)} ({own:g})", f"{figure(1e6 * theirs)} ({their_own:g})", figure(theirs / seconds)]
    by_diffsol = figure(1e6 * diffsol_seconds(DIFFSL[name], system, truth)) if name in DIFFSL else ""
    return [*cells, by_diffsol, figure(1e6 * by_default)]


if __name__ == "__main__":
    SCRATCH.mkdir(parents=True, exist_ok=True)
    systems = {system.__name__: system for system in (predation, dimers, network)}
    chosen = sys.argv[1:] or ["dosing", *systems]
    if "dosing" in chosen:
        print(dosing(), end="\n\n", flush=True)
    rows = [[name, *against_peers(name, system())] for name, system in systems.items() if name in chosen]
    if rows:
        print(markdown(["system", "jamsc, µs (tolerance)", "diffrax", "times as fast", "diffsol", "jamsc at 1e-7"], rows))
