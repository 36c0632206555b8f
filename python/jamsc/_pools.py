"""Shares batches of points among a pool's workers, which are sent the likelihood once and keep it."""

from __future__ import annotations

import math
import multiprocessing
import multiprocessing.pool
import os
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np

from ._errors import Error, OptionError

Function = Callable[[np.ndarray], np.ndarray]

#: A task holds about this much work, so that sending it costs little. A slower call is a task by itself.
TASK_SECONDS = 0.02
#: A worker that is given the function waits this long, so that the next copy goes to another.
RECEIVING_SECONDS = 0.1
#: If workers still lack it after so many rounds of that, it goes with each of their tasks.
DELIVERIES = 3
#: How often a wait looks for workers that have died.
WATCH_SECONDS = 0.2
#: A worker keeps the functions of so many runs.
KEPT = 4

DIED = "a worker of the pool died. With `output=`, every finished batch was saved, and `resume=True` goes on from there"

#: The functions of this process's own runs, which threads and later forks see, and those that it was sent.
_own: dict[str, Function] = {}
_received: dict[str, Function] = {}


def _receive(task: tuple[str, Function]) -> None:
    token, function = task
    _received[token] = function
    for old in list(_received)[:-KEPT]:
        _received.pop(old, None)
    time.sleep(RECEIVING_SECONDS)


def _work(task: tuple[str, Function | None, np.ndarray]) -> tuple[np.ndarray, float] | None:
    """The values and the seconds that they took, unless this worker lacks the function."""
    token, function, cubes = task
    function = function or _own.get(token) or _received.get(token)
    start = time.perf_counter()
    return None if function is None else (function(cubes), time.perf_counter() - start)


def size_of(pool: Any) -> int:
    """Pools do not agree on where they keep their size."""
    sizes = (getattr(pool, name, None) for name in ("size", "njobs", "num_workers", "_processes", "_max_workers"))
    return next((size for size in sizes if isinstance(size, int) and size > 0), os.cpu_count() or 1)


class Pooled:
    """`function`, which takes rows and gives rows, as the workers of `pool` work it out. For a `with` statement."""

    def __init__(self, pool: Any, function: Function) -> None:
        if not hasattr(pool, "map"):
            raise OptionError(f"pool must have a map method, as multiprocessing.Pool() has, and {pool!r} has none")
        self._pool, self._function, self._token = pool, function, uuid.uuid4().hex
        self._workers = size_of(pool)
        self._seconds_a_call = math.inf

    def __enter__(self) -> Function:
        _own[self._token] = self._function
        return self

    def __exit__(self, *_: object) -> None:
        del _own[self._token]

    def __call__(self, cubes: np.ndarray) -> np.ndarray:
        # Workers take small tasks as they come free, so a slow call holds up only its own.
        rows = max(1, int(min(TASK_SECONDS / self._seconds_a_call, math.ceil(len(cubes) / self._workers))))
        parts = [cubes[first : first + rows] for first in range(0, len(cubes), rows)]
        done: dict[int, tuple[np.ndarray, float]] = {}
        deliveries = 0
        while left := [index for index in range(len(parts)) if index not in done]:
            if 0 < deliveries <= DELIVERIES:
                self._map(_receive, [(self._token, self._function)] * self._workers)
            enclosed = self._function if deliveries > DELIVERIES else None
            answers = self._map(_work, [(self._token, enclosed, parts[index]) for index in left])
            done.update((index, answer) for index, answer in zip(left, answers, strict=True) if answer is not None)
            deliveries += 1
        self._seconds_a_call = max(sum(seconds for _, seconds in done.values()) / len(cubes), 1e-9)
        return np.concatenate([done[index][0] for index in range(len(parts))])

    def _map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        if isinstance(self._pool, multiprocessing.pool.Pool):
            return _watched_map(self._pool, function, tasks)
        try:
            return list(self._pool.map(function, tasks))
        except BrokenExecutor as cause:
            raise Error(DIED) from cause


def _watched_map(pool: Any, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    """A `multiprocessing.Pool` replaces a worker that dies, and waits for its task for ever."""
    workers = set(pool._pool)
    retired = (None, 0) if pool._maxtasksperchild else (None,)
    pending = pool.map_async(function, tasks, chunksize=1)
    while not pending.ready():
        pending.wait(WATCH_SECONDS)
        workers.update(pool._pool)
        if not pending.ready() and any(worker.exitcode not in retired for worker in workers):
            raise Error(DIED)
    return list(pending.get())
