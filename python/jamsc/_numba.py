"""A function that numba compiled, in the two forms that the native half calls."""

from __future__ import annotations

import traceback
from typing import Any

import numpy as np

#: Packages whose arithmetic may fail at a point without there being any fault in the model.
NUMERICAL = ("numba", "numpy", "pymc", "pytensor", "scipy", __package__)


class NumbaFunction:
    """Runs at its `address` without the interpreter. It cannot raise from there, so if it fails it is called again."""

    def __init__(self, function: Any, inputs: int, outputs: int) -> None:
        import numba

        def call(source: Any, destination: Any) -> int:
            try:
                values = function(numba.carray(source, inputs).copy())[0]
            except Exception:  # noqa: BLE001 (numba can catch nothing narrower)
                return 0
            if values.size != outputs:
                return 0
            filled = numba.carray(destination, outputs)
            for index in range(outputs):
                filled[index] = values[index]
            return 1

        doubles = numba.types.CPointer(numba.float64)
        self._function, self._outputs = function, outputs
        self._compiled = numba.cfunc(numba.int32(doubles, doubles))(call)
        self.address: int = self._compiled.address

    def __call__(self, point: bytearray) -> bytes:
        try:
            return bytes(self._function(np.frombuffer(point).copy())[0].tobytes())
        except (ArithmeticError, ValueError) as error:
            if not isinstance(error, np.linalg.LinAlgError) and _passed_through_user_code(error):
                raise
            return np.full(self._outputs, np.nan).tobytes()


def _passed_through_user_code(error: Exception) -> bool:
    modules = (frame.f_globals.get("__name__") or "" for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(module.partition(".")[0] not in NUMERICAL for module in modules if module)
