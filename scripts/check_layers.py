"""Checks that each folder of `src` knows only those that it may, and that no two files import each other."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]
SOURCE = Path(__file__).resolve().parent.parent / "src"
# By folder: those that it must know nothing of.
STRANGERS = {
    "engine": {"media", "job", "cli", "window", "plugin", "editor"},
    "media": {"job", "cli", "window", "plugin", "editor"},
    "job": {"cli", "window", "plugin", "editor"},
    "cli": {"window", "plugin", "editor"},
    "window": {"cli", "plugin", "editor"},
}
# In these even a `mod.rs` and its own parts import one way only.
STRICT = {"media", "job", "cli", "window"}
USE = r"(?m)^ *(?:pub\S* )?use ([^;]*;)"


def module_of(file: Path) -> Module:
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def paths_in(code: str) -> Iterator[Module]:
    """Each path that is written out, or that is a leaf of a `use` tree."""
    stack: list[Module] = [()]
    path: Module = ()
    for tree in re.findall(USE, code):
        for token in re.findall(r"\w+|[{},;]", re.sub(r" as \w+", "", tree)):
            if token == "{":
                stack.append(stack[-1] + path)
                path = ()
            elif token in "},;":
                if path:
                    yield stack[-1] + path
                stack, path = stack[:-1] if token == "}" else stack, ()
            else:
                path += (token,)
    yield from (tuple(path.split("::")) for path in re.findall(r"\b\w+(?:::\w+)+", re.sub(USE, "", code)))


def imports(file: Path, modules: set[Module]) -> set[Module]:
    """The files that `file` names, outside its comments and its tests."""
    code = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]\nmod tests {")[0])
    own, found = module_of(file), set()
    for path in paths_in(code):
        whole = () if path[0] == "crate" else own
        for part in path:
            whole = whole[:-1] if part == "super" else whole if part in ("crate", "self") else (*whole, part)
        found.add(next(whole[:end] for end in range(len(whole), -1, -1) if whole[:end] in modules))
    return found - {own}


def main() -> int:
    files = {module_of(file): file for file in SOURCE.rglob("*.rs") if "tests" not in module_of(file)}
    graph = {module: imports(file, set(files)) for module, file in files.items()}
    faults = []
    for one, other in sorted((one, other) for one, others in graph.items() for other in others if one and other):
        names = [files[module].relative_to(SOURCE) for module in (one, other)]
        is_part = other[: len(one)] == one and one[0] not in STRICT
        if other[0] in STRANGERS.get(one[0], ()):
            faults.append(f"{names[0]} imports {names[1]}")
        elif one < other and one in graph[other] and not is_part:
            faults.append(f"{names[0]} and {names[1]} import each other")
    print(*faults, sep="\n", end="\n" if faults else "")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
