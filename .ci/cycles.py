#!/usr/bin/env python3
"""Find import cycles between the source files of each crate. Exit 1 if there is one.

Usage: cycles.py [CRATES_FOLDER]

A file depends on the files that define what it names, through any re-exports, and on the modules that it declares.
A file that only declares and re-exports is no node. Inline `#[cfg(test)]` modules are left out.
"""

import re
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ItemPath = tuple[str, ...]
Graph = dict[Path, set[Path]]

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\b[bc]?r(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.[^']*|[^'\\])'""", re.DOTALL
)
VISIBILITY = r"(?:\bpub\s*(?:\([^)]*\))?\s*)?"
USE = re.compile(VISIBILITY + r"\buse\s+([\w:{][^;]*);")
MOD = re.compile(VISIBILITY + r"\bmod\s+(\w+)\s*;")
ATTRIBUTE = re.compile(r"#!?\[[^\]]*\]")
TEST_MODULE = re.compile(r"#\[cfg\(test\)\]\s*mod\s+\w+\s*\{")
INLINE_PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")
DEFINITION = re.compile(r"\b(?:fn|struct|enum|union|trait|type|const|static|macro_rules!)\s+(\w+)")


@dataclass(frozen=True)
class Module:
    """What one source file declares and names."""

    file: Path
    children: set[str]
    definitions: set[str]
    imports: list[tuple[str, ItemPath]]
    inline_paths: list[ItemPath]
    has_code: bool


def without_tests(text: str) -> str:
    """Remove inline test modules from text that has no comments or literals."""
    while match := TEST_MODULE.search(text):
        end, depth = match.end(), 1
        while depth and end < len(text):
            depth += {"{": 1, "}": -1}.get(text[end], 0)
            end += 1
        text = text[: match.start()] + text[end:]
    return text


def expand(tree: str) -> Iterator[tuple[str, ItemPath]]:
    """Yield each name that a `use` tree binds, with its path. A glob binds `*`."""
    prefixes: list[ItemPath] = [()]
    for text, delimiter in re.findall(r"([^{},]*)([{},]|$)", tree):
        target, *alias = re.split(r"\s+as\s+", text.strip())
        path = (*prefixes[-1], *re.findall(r"\w+|\*", target))
        if delimiter == "{":
            prefixes.append(path)
            continue
        if target:
            path = path[:-1] if path[-1] == "self" and len(path) > 1 else path
            yield (alias[0] if alias else path[-1]), path
        if delimiter == "}":
            prefixes.pop()


def parse(file: Path) -> Module:
    """Read one source file."""
    text = without_tests(COMMENT_OR_LITERAL.sub(" ", file.read_text(encoding="utf-8")))
    code = MOD.sub("", USE.sub("", text))
    return Module(
        file=file,
        children=set(MOD.findall(text)),
        definitions=set(DEFINITION.findall(code)),
        imports=[binding for tree in USE.findall(text) for binding in expand(tree)],
        inline_paths=[tuple(path.split("::")) for path in INLINE_PATH.findall(code)],
        has_code=bool(ATTRIBUTE.sub("", code).strip()),
    )


class Crate:
    """The modules below one `lib.rs` or `main.rs`."""

    def __init__(self, root: Path) -> None:
        self.modules: dict[ItemPath, Module] = {}
        self._load((), root, root.parent)

    def _load(self, name: ItemPath, file: Path, folder: Path) -> None:
        self.modules[name] = parse(file)
        for child in self.modules[name].children:
            for candidate in (folder / f"{child}.rs", folder / child / "mod.rs"):
                if candidate.is_file():
                    self._load((*name, child), candidate, folder / child)

    def resolve(self, at: ItemPath, path: ItemPath, seen: frozenset[tuple[ItemPath, str]]) -> set[ItemPath]:
        """Return the modules that define `path` as the module `at` sees it. Other crates' items have none."""
        if not path:
            return {at}
        head, rest = path[0], path[1:]
        if head in ("crate", "super", "self"):
            return self.resolve({"crate": (), "super": at[:-1], "self": at}[head], rest, seen)
        if (at, head) in seen:
            return set()
        module, seen = self.modules[at], seen | {(at, head)}
        bound = [target for name, target in module.imports if head in (name, "*") and name != "*"]
        if (*at, head) in self.modules and (rest or not bound):
            # A re-export may share its name with the module that it comes from.
            return self.resolve((*at, head), rest, seen)
        if head in module.definitions:
            return {at}
        globs = [(*target[:-1], head) for name, target in module.imports if name == "*"]
        found = {at} if head == "*" else set()
        for target in bound or globs:
            if (*at, target[0]) in self.modules:
                found |= self.resolve((*at, target[0]), target[1:] + rest, seen)
            else:
                found |= self.resolve(at, target + rest, seen)
        # An item that a macro makes has no definition to find.
        return found if found or bound or not head[0].isupper() else {at}

    def graph(self) -> Graph:
        """Return the files on which each file depends."""
        graph: Graph = {}
        for name, module in self.modules.items():
            if not module.has_code:
                continue
            paths = [path for _, path in module.imports] + module.inline_paths
            targets = {target for path in paths for target in self.resolve(name, path, frozenset())}
            targets |= {(*name, child) for child in module.children} & self.modules.keys()
            graph[module.file] = {self.modules[target].file for target in targets - {name}}
        return graph


def shortest_cycle(graph: Graph, start: Path) -> list[Path] | None:
    """Return the shortest cycle through `start`, if there is one."""
    queue, seen = deque([[start]]), {start}
    while queue:
        route = queue.popleft()
        for file in sorted(graph.get(route[-1], ())):
            if file == start:
                return route
            if file not in seen:
                seen.add(file)
                queue.append([*route, file])
    return None


def main() -> int:
    """Print the shortest cycle through each file that lies on one."""
    crates = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "crates"
    roots = sorted([*crates.glob("*/src/lib.rs"), *crates.glob("*/src/main.rs")])
    if not roots:
        sys.exit(f"there are no crates in {crates}; name the folder that holds them")
    printed: set[frozenset[Path]] = set()
    for root in roots:
        graph = Crate(root).graph()
        for file in sorted(graph):
            cycle = shortest_cycle(graph, file)
            if cycle and frozenset(cycle) not in printed:
                printed.add(frozenset(cycle))
                names = (str(step.relative_to(root.parent)) for step in [*cycle, file])
                print(f"{root.parents[1].name}: {' -> '.join(names)}")
    return 1 if printed else 0


if __name__ == "__main__":
    sys.exit(main())
