"""Follows a run of a likelihood: the user's callback, and progress where there is no terminal to draw on."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

PHASES = ("search", "warm-up", "sampling")
#: The seconds between two calls of the callback within a phase, and between two lines in a notebook.
OFTEN = 1.0
#: In a log the first line comes after so many seconds, and the gap doubles up to so many.
FIRST_GAP, LONGEST_GAP = 5.0, 300.0


class Progress:
    def __init__(self, callback: Callable[[str, int, int], object] | None, quiet: bool) -> None:
        self._callback = callback
        self._in_notebook = "ipykernel" in sys.modules
        # On a terminal the library draws its own line.
        self._prints = not quiet and sys.stderr is not None and (self._in_notebook or not sys.stderr.isatty())
        self._start = self._called = self._printed = time.monotonic()
        self._gap = OFTEN if self._in_notebook else FIRST_GAP
        self._phase = ""

    def show(self, phase: str, calls: int, modes: int) -> None:
        now = time.monotonic()
        if self._callback is not None and (phase != self._phase or now - self._called >= OFTEN):
            self._phase, self._called = phase, now
            self._callback(phase, calls, modes)
        if self._prints and now - self._printed >= self._gap:
            self._printed = now
            line = f"jamsc: {phase}, {now - self._start:,.0f} s, {calls:,} calls, {modes} mode{'s' * (modes != 1)}"
            sys.stderr.write(f"\r{line:60}" if self._in_notebook else f"{line}\n")
            sys.stderr.flush()
            self._gap = OFTEN if self._in_notebook else min(2 * self._gap, LONGEST_GAP)

    def clear(self) -> None:
        if self._in_notebook and self._printed > self._start:
            sys.stderr.write(f"\r{'':60}\r")


@contextmanager
def stopped_by(signals: Sequence[int], status: int) -> Iterator[None]:
    """Lets these signals stop a run as Ctrl-C does, so that it is saved, and then exits with `status`."""
    owner, received = os.getpid(), []

    def stop(number: int, _: object) -> None:
        if os.getpid() != owner:
            # A worker that was forked meanwhile has nothing to save.
            os._exit(status)
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, stop) for number in signals if is_main}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if received:
            raise SystemExit(status)
