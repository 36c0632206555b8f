"""Keyword arguments as the command's flags, so that they are checked in one place."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ._errors import OptionError

EVERY_CORE = 0


class Plan(NamedTuple):
    flags: list[str]
    #: None to work on the calling thread alone.
    threads: int | None
    quiet: bool
    strict: bool


def plan(options: Mapping[str, Any], threads: int | None) -> Plan:
    """`threads` serves unless the options say how many. None stays, since Python code gains nothing from more."""
    given = {name: value for name, value in options.items() if value is not None}
    asked = given.pop("threads", None)
    if asked is not None and not (isinstance(asked, Integral) and 0 < int(asked) <= 1024):
        raise OptionError(f"threads must be a whole number from 1 to 1024, not {asked!r}")
    if asked is not None and threads is not None:
        threads = int(asked)
    quiet, strict = bool(given.pop("quiet", False)), bool(given.pop("strict", False))
    return Plan([flag for name, value in given.items() for flag in _flags(name, value)], threads, quiet, strict)


def _flags(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if isinstance(value, (bool, np.bool_)):
        return [flag] if value else []
    if isinstance(value, Mapping):
        return [f"{flag}={key}={json.dumps(np.asarray(each).tolist())}" for key, each in value.items()]
    if isinstance(value, (list, tuple)):
        return [text for each in value for text in _flags(name, each)]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return [f"{flag}={os.fspath(value) if isinstance(value, os.PathLike) else value}"]
