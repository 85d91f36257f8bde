"""No Rust file may depend on itself through other files, and no folder through other folders.

A file depends on the file that defines each name it uses. Declaring a module or re-exporting a
name is not a use. Unit tests are left out, since they may exercise any part of their crate.
"""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

Module = tuple[str, ...]

TEXT = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL)
VISIBILITY = r"(pub(?:\([^)]*\))?\s+)?"
TEST_MODULE = re.compile(rf"#\[cfg\(test\)\]\s*{VISIBILITY}mod \w+\s*(;|\{{.*?^\}})", re.S | re.M)
DECLARATION = re.compile(r"\bmod (\w+);")
USE = re.compile(rf"{VISIBILITY}\buse\s+([^;]+);")
PATH = re.compile(r"(?<![\w.])(?<!::)[A-Za-z_]\w*(?:::\w+)*")


def imported_names(tree: str) -> dict[str, list[str]]:
    """The path behind each name that the body of one `use` statement brings in."""
    names, prefixes, path = {}, [[]], []
    tokens = iter(re.findall(r"\w+|[{},*]", tree + ","))
    for token in tokens:
        if token == "{":
            prefixes.append(prefixes[-1] + path)
            path = []
        elif token in {",", "}", "as"}:
            if path:
                whole = prefixes[-1] + (path[:-1] if path[-1] == "self" else path)
                name = next(tokens) if token == "as" else whole[-1]
                names["::".join(whole) if name in {"*", "_"} else name] = whole
            path = []
            if token == "}":
                prefixes.pop()
        else:
            path.append(token)
    return names


class Crate:
    """The modules under one `src` folder, with the paths that each one uses."""

    def __init__(self, source: Path) -> None:
        self.names: dict[Module, dict[str, list[str]]] = {}
        self.uses: dict[Module, list[list[str]]] = {}
        self.read(source, ())

    def read(self, source: Path, module: Module) -> None:
        place = source.joinpath(*module)
        choices = [place.with_suffix(".rs"), place / "mod.rs"] if module else [source / "lib.rs"]
        code = next(file for file in choices if file.exists()).read_text(encoding="utf-8")
        code = TEST_MODULE.sub("", TEXT.sub("", code))
        self.names[module], self.uses[module] = {}, []
        for is_public, tree in USE.findall(code):
            names = imported_names(tree)
            self.names[module] |= names
            self.uses[module] += [path for path in names.values() if not is_public or "*" in path]
        body = DECLARATION.sub("", USE.sub("", code))
        for path in (found.split("::") for found in PATH.findall(body)):
            # A lone word may be a variable, so it counts only if it was imported.
            if len(path) > 1 or path[0] in self.names[module]:
                self.uses[module].append(path)
        for child in DECLARATION.findall(code):
            self.read(source, (*module, child))

    def home(self, module: Module, path: list[str]) -> Module:
        """The module that defines what `path` means in `module`, or `module` if none does."""
        if not path:
            return module
        first, *rest = path
        assert first != "*", f"A glob import of {'::'.join(module)} hides what is used."
        if first in {"crate", "super", "self"}:
            return self.home({"crate": (), "super": module[:-1], "self": module}[first], rest)
        if (*module, first) in self.names:
            return self.home((*module, first), rest)
        origin = self.names[module].get(first, [first])
        return module if origin[0] == first else self.home(module, origin + rest)

    def cycle(self) -> list[str]:
        """The files or folders of one cycle, or nothing if there is none."""
        graph = defaultdict(set)
        for user, paths in self.uses.items():
            for used in {self.home(user, path) for path in paths} - {user}:
                graph["::".join(("crate", *user))].add("::".join(("crate", *used)))
                pairs = enumerate(zip(user, used, strict=False), start=1)
                if depth := next((depth for depth, (a, b) in pairs if a != b), None):
                    graph["/".join(user[:depth]) + "/"].add("/".join(used[:depth]) + "/")
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            return error.args[1][::-1]
        return []


def test_no_crate_has_a_cycle(pytestconfig):
    roots = sorted(pytestconfig.rootpath.glob("rust/*/src/lib.rs"))
    assert roots
    for root in roots:
        cycle = Crate(root.parent).cycle()
        assert not cycle, f"In {root.parent}: {' uses '.join(cycle)}"


SOUND = {
    "lib.rs": "mod a; mod b; pub use a::Low;",
    "a/mod.rs": "mod low; mod other; pub use low::Low; pub trait Shared {}",
    "a/low.rs": "use super::Shared; pub struct Low; // use crate::b::High;",
    "a/other.rs": "pub struct Other;\n#[cfg(test)]\nmod tests {\n    use crate::b::*;\n}\n",
    "b.rs": "use std::{fmt, sync::Arc}; use crate::Low; pub struct High(Low);",
}


def crate_with(folder: Path, file: str, addition: str) -> Crate:
    (folder / "a").mkdir()
    for name, code in SOUND.items():
        (folder / name).write_text(f"{code}\n{addition}" if name == file else code)
    return Crate(folder)


def test_comments_unit_tests_and_re_exports_make_no_cycle(tmp_path):
    assert not crate_with(tmp_path, "b.rs", "").cycle()


@pytest.mark.parametrize(
    ("file", "addition"),
    [
        pytest.param("a/low.rs", "use crate::b::High;", id="import"),
        pytest.param("a/low.rs", "use crate::{a::{self}, b::{High as Top}};", id="nested import"),
        pytest.param("a/low.rs", "fn make(_: super::super::b::High) {}", id="path in code"),
        pytest.param("a/mod.rs", "fn make(_: Low) {}", id="re-export that is used"),
        pytest.param("a/other.rs", "use crate::b::High;", id="folders only"),
    ],
)
def test_a_cycle_is_found(tmp_path, file, addition):
    assert crate_with(tmp_path, file, addition).cycle()


def test_a_glob_import_is_refused(tmp_path):
    with pytest.raises(AssertionError, match="glob"):
        crate_with(tmp_path, "b.rs", "use crate::a::*;").cycle()
