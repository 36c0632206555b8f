#!/usr/bin/env python3
"""Checks that no part of src/ imports from one below it, and that no files import each other in a circle.

A file imports whatever its `use` lines and paths name, and an import is followed through re-exports to the file that
defines the item. Code under #[cfg(test)] is left out, since a test may build its input with any part.

Usage: check_imports.py [FOLDER]    With a folder, reports only the faults that touch it.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# Each part may import from those before it. A file belongs to the longest of these that its path begins with.
PARTS = """
    engine/math engine/random engine/terms engine/target engine/symmetry engine/likelihood engine/search engine/sampler
    engine/posterior engine/batched engine/run engine/route engine/lib
    problem graph/vector graph/special graph graph/eval graph/discrete graph/structure
    languages/syntax languages/data languages/value languages/library languages/resolve languages/stan
    languages/frontend languages/lower languages/model languages/compile languages/mod
    analysis/predictive analysis/output analysis lib cli
"""
ORDER = PARTS.split()
CRATES = (ROOT / "src" / "engine" / "lib.rs", ROOT / "src" / "lib.rs")

TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | b?r(\#*)".*?"\1 | b?"(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])' | (?P<code>\w+|::|\S)""",
    re.VERBOSE | re.DOTALL,
)
TEST_ATTRIBUTE = ["#", "[", "cfg", "(", "test", ")", "]"]

Names = tuple[str, ...]
Visited = frozenset[tuple["Module", str]]


@dataclass(eq=False)
class Module:
    """A file, or a `mod` block inside one."""

    file: Path
    parent: "Module | None"
    children: dict[str, "Module"] = field(default_factory=dict)
    aliases: dict[str, Names] = field(default_factory=dict)
    globs: list[Names] = field(default_factory=list)
    defined: set[str] = field(default_factory=set)
    imports: list[Names] = field(default_factory=list)
    reexports: list[Names] = field(default_factory=list)

    def walk(self) -> Iterator["Module"]:
        yield self
        for child in self.children.values():
            yield from child.walk()


def tokens_of(file: Path) -> list[str]:
    """The file's words and signs, without its comments and literals."""
    return [match["code"] for match in TOKEN.finditer(file.read_text(encoding="utf-8")) if match["code"]]


def end_of_item(tokens: list[str], start: int) -> int:
    """The position after the item, field or statement that begins at `start`."""
    depth = 0
    for at in range(start, len(tokens)):
        depth += (tokens[at] in "([{") - (tokens[at] in ")]}")
        if depth < 0:
            return at
        if depth == 0 and tokens[at] in ";}":
            return at + 1
    return len(tokens)


def use_tree(tokens: list[str]) -> Iterator[tuple[str, Names]]:
    """Each name that a `use` brings in, with its path."""
    prefixes: list[Names] = [()]
    path: Names = ()
    name = ""
    for before, token in zip(["use", *tokens], [*tokens, ";"]):
        if token == "{":
            prefixes.append(path)
            name = ""
        elif token in ",};":
            if name:
                yield name, path
            if token == "}":
                prefixes.pop()
            path, name = prefixes[-1], ""
        elif before == "as":
            name = token
        elif token not in ("::", "as"):
            if token != "self" or not path:
                path = (*path, token)
            name = path[-1]


def read(tokens: list[str], module: Module, folder: Path) -> Module:
    """Fills `module` from its tokens. The files of its children are in `folder`."""
    at = 0
    while at < len(tokens):
        token, following = tokens[at], tokens[at + 1 : at + 2]
        if tokens[at : at + len(TEST_ATTRIBUTE)] == TEST_ATTRIBUTE:
            at = end_of_item(tokens, at)
        elif token == "mod":
            name, end = following[0], end_of_item(tokens, at)
            file, body = module.file, tokens[at + 3 : end - 1]
            if tokens[at + 2] == ";":
                file = next(path for path in (folder / f"{name}.rs", folder / name / "mod.rs") if path.exists())
                body = tokens_of(file)
            module.children[name] = read(body, Module(file, module), folder / name)
            at = end
        elif token == "use" and following != ["<"]:
            end = tokens.index(";", at)
            is_public = at > 0 and tokens[at - 1] in ("pub", ")")
            for name, path in use_tree(tokens[at + 1 : end]):
                if name == "*":
                    module.globs.append(path[:-1])
                else:
                    module.aliases[name] = path
                    (module.reexports if is_public else module.imports).append(path)
            at = end
        elif following == ["::"]:
            end = at + 1
            while tokens[end : end + 1] == ["::"]:
                end += 2
            module.imports.append(tuple(tokens[at:end:2]))
            at = end
        else:
            if token in ("fn", "struct", "enum", "trait", "type", "const", "static"):
                module.defined.update(following)
            at += 1
    return module


def resolve(module: Module, path: Names, seen: Visited = frozenset()) -> tuple[Module, bool] | None:
    """The module that `path` ends in, and whether it names an item there. Nothing for a path into another crate."""
    if not path:
        return module, False
    name, rest = path[0], path[1:]
    if name == "self" or (name == "crate" and not module.parent):
        return resolve(module, rest, seen)
    if name in ("super", "crate") and module.parent:
        return resolve(module.parent, path if name == "crate" else rest, seen)
    # A function may share its name with the module that it comes from.
    if name in module.children and (rest or name not in module.aliases):
        return resolve(module.children[name], rest, seen)
    if (module, name) in seen:
        return None
    seen |= {(module, name)}
    if name in module.aliases:
        return resolve(module, module.aliases[name] + rest, seen)
    if name in module.defined:
        return module, True
    return next(filter(None, (resolve(module, glob + path, seen) for glob in module.globs)), None)


def sources(module: Module, paths: list[Names]) -> Iterator[tuple[Path, str]]:
    """The other files that define what `paths` name, each with the path as written."""
    for path in paths:
        found = resolve(module, path)
        if found and found[1] and found[0].file != module.file:
            yield found[0].file, "::".join(path)


def part_of(file: Path) -> str:
    path = file.relative_to(ROOT / "src").with_suffix("")
    return max((part for part in ORDER if path.is_relative_to(part)), key=len, default=path.as_posix())


def shortest_circle(edges: dict[Path, dict[Path, str]], start: Path) -> list[Path]:
    """The files of a shortest circle through `start`, in order; empty if it lies on none."""
    routes, reached = [[start]], set()
    for route in routes:
        for file in edges[route[-1]]:
            if file == start:
                return route
            if file not in reached:
                reached.add(file)
                routes.append([*route, file])
    return []


def faults(crate: Module) -> Iterator[tuple[list[Path], str]]:
    """Each fault, with the files that it touches."""
    edges: dict[Path, dict[Path, str]] = {module.file: {} for module in crate.walk()}
    if unplaced := [file for file in edges if part_of(file) not in ORDER]:
        yield unplaced, f"add to PARTS in {Path(__file__).name}: {', '.join(sorted(set(map(part_of, unplaced))))}"
        return
    for module in crate.walk():
        edges[module.file].update(sources(module, module.imports))
        for file, path in dict(sources(module, module.imports + module.reexports)).items():
            if ORDER.index(part_of(file)) > ORDER.index(part_of(module.file)):
                yield [module.file, file], f"{module.file.relative_to(ROOT)} imports {path} from below itself"
    reported = set()
    for start in edges:
        circle = shortest_circle(edges, start)
        if circle and frozenset(circle) not in reported:
            reported.add(frozenset(circle))
            steps = zip(circle, [*circle[1:], start])
            yield circle, "a circle:" + "".join(f"\n  {a.relative_to(ROOT)} imports {edges[a][b]}" for a, b in steps)


def main() -> int:
    within = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT
    if not within.exists():
        print(__doc__, file=sys.stderr)
        return 2
    crates = (read(tokens_of(lib), Module(lib, None), lib.parent) for lib in CRATES)
    every = (fault for crate in crates for fault in faults(crate))
    found = [text for files, text in every if any(file.is_relative_to(within) for file in files)]
    print("\n".join(found) or "No import runs upwards or in a circle.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
