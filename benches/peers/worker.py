"""What the peers' runners share. Each is started as `peer_TOOL.py TASK NAME...` and prints JSON lines."""

import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from common import read_data
from numpy.typing import NDArray

type Data = dict[str, Any]


def serve(*tasks: Callable[[str], None]) -> None:
    task = {task.__name__: task for task in tasks}[sys.argv[1]]
    for name in sys.argv[2:]:
        task(name)


def arrays(name: str) -> Data:
    return {key: np.array(value) if isinstance(value, list) else value for key, value in read_data(name).items()}


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def seconds_per_call(repeat: Callable[[int], object]) -> float:
    """The median of five batches, each of at least a tenth of a second."""
    repeat(1)
    calls = 1
    while timed(partial(repeat, calls)) < 0.1:
        calls *= 2
    return median(timed(partial(repeat, calls)) for _ in range(5)) / calls


def summarise(draws: dict[str, Any]) -> Any:
    """ArviZ's summary of arrays that are indexed by chain and then by draw."""
    import arviz  # Here, so that only the runs which need it pay for loading it.

    return arviz.summary(arviz.from_dict({"posterior": draws}), round_to="none")


def smallest_bulk_ess(draws: NDArray[np.float64]) -> float:
    return float(summarise({"x": draws})["ess_bulk"].min())
