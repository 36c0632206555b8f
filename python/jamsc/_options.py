"""Sorts keyword arguments into those of the package itself and those that the library checks."""

from __future__ import annotations

import difflib
import json
import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ._errors import OptionError

EVERY_CORE = 0
#: The keywords that are dealt with here.
OWN = ("threads", "quiet", "strict", "set", "include_path")
#: Flags that only shape what the command prints. They are allowed, and do nothing.
PRINTING = ("json", "all")


class Plan(NamedTuple):
    keywords: dict[str, Any]
    #: Names of data, each with its value in JSON.
    values: list[tuple[str, str]]
    #: None to work on the calling thread alone.
    threads: int | None
    quiet: bool
    strict: bool
    include_paths: list[str]


def plan(options: Mapping[str, Any], threads: int | None) -> Plan:
    """`threads` serves unless the options say how many. None stays, since Python code gains nothing from more."""
    given = {name.replace("-", "_"): _plain(value) for name, value in options.items()}
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    asked = given.get("threads")
    if asked is not None and not (isinstance(asked, Integral) and 0 < int(asked) <= 1024):
        raise OptionError(f"`threads=` must be a whole number from 1 to 1024, not {asked!r}")
    if asked is not None and threads is not None:
        threads = int(asked)
    keywords = {name: value for name, value in given.items() if name not in OWN + PRINTING}
    values, folders = _values(given.get("set", {})), _folders(given.get("include_path", []))
    return Plan(keywords, values, threads, bool(given.get("quiet")), bool(given.get("strict")), folders)


def unknown(keyword: str, known: list[str]) -> OptionError:
    """The error for a keyword that is none of the library's `known` ones."""
    alike = difflib.get_close_matches(keyword, [*known, *OWN], n=1, cutoff=0.75)
    return OptionError(f"unknown keyword `{keyword}=`" + "".join(f"; did you mean `{name}=`?" for name in alike))


def _plain(value: Any) -> Any:
    """A numpy scalar as Python's own, and a whole number such as 1e5 as an int."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _folders(given: Any) -> list[str]:
    folders = given if isinstance(given, (list, tuple)) else [given]
    if not all(isinstance(folder, (str, os.PathLike)) for folder in folders):
        raise OptionError(f"`include_path=` must be a folder or a list of folders, not {given!r}")
    return [os.fspath(folder) for folder in folders]


def _values(given: Any) -> list[tuple[str, str]]:
    if isinstance(given, Mapping):
        return [(str(name), json.dumps(np.asarray(value).tolist())) for name, value in given.items()]
    if isinstance(given, (list, tuple)):
        return [pair for each in given for pair in _values(each)]
    if isinstance(given, str) and "=" in given:
        name, _, value = given.partition("=")
        return [(name.strip(), value.strip())]
    raise OptionError(f'`set=` must be a dict such as {{"K": 3}}, not {given!r}')
