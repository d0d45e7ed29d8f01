"""Checks that imports run one way, as docs/contributing/architecture.md says, in Rust and in Java."""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
CRATES = ["core", "jni", "emulator"]
# A layer of the core may import only those after it.
LAYERS = [
    "api",
    "commands",
    "write",
    "labels",
    "read",
    "plan",
    "sql",
    "wire",
    "platform",
    "columns",
    "settings",
    "types",
    "base",
]
# What to read knows no transport.
FORBIDDEN = {("plan", "wire"), ("plan", "platform"), ("sql", "wire"), ("sql", "platform")}
SHIM = "com.adobe.platform.query"
# A package of the shim may import only those in later lines. "" is the package that users name.
SHIM_LAYERS = [[""], ["table"], ["write"], ["optimizer"], ["analysis"], ["read"], ["session"], ["jni"], ["compat"]]
# Users and Spark's reflection name these, so they are at the top, but they import nothing of ours.
OPEN_TO_ALL = ["QSException", "QSMetric"]
MAY_USE_INTERNALS = ["optimizer", "analysis", "compat"]
INTERNAL = re.compile(r"org\.apache\.spark\.(?:sql\.(?:catalyst|execution|internal)|rpc|util|SparkEnv)[\w.$]*")
# Spark's public interfaces have these in their own signatures.
PUBLIC_IN_EFFECT = re.compile(r"\.InternalRow$|\.NoSuch\w+Exception$")

# A static field, other than a constant string.
STATIC_STATE = re.compile(r"\bstatic (?!final String )[^(){}=;]+[=;]")

Module = tuple[str, ...]


def expand(tree: str) -> Iterator[str]:
    """The paths in a `use` tree."""
    group = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    if group is None:
        yield from tree.split(",")
    else:
        paths = ",".join(group[1] + name for name in group[2].split(",") if name)
        yield from expand(tree[: group.start()] + paths + tree[group.end() :])


def imports(module: Module, source: str) -> Iterator[Module]:
    """What a file names through `crate` and `super`, apart from its comments and tests."""
    code = re.sub(r"//.*", "", source.split("#[cfg(test)]\nmod tests {")[0])
    trees = [re.sub(r"\s+as\s+\w+|\s", "", tree) for tree in re.findall(r"\buse ((?:crate|super)::[^;]*);", code)]
    inline = re.findall(r"\b(?:crate|super)(?:::\w+)+", code)
    for path in [path for tree in trees for path in expand(tree)] + inline:
        found = list(module)
        for name in path.split("::"):
            found = [] if name == "crate" else found[:-1] if name == "super" else [*found, name]
        yield tuple(found)


def rust_faults(crate: str) -> Iterator[str]:
    """Compares modules that share a parent, each with everything inside it."""
    folder = ROOT / "rust" / crate / "src"
    files = {
        tuple(
            part for part in file.relative_to(folder).with_suffix("").parts if part not in ["mod", "lib", "main"]
        ): file
        for file in folder.rglob("*.rs")
    }
    graph: dict[Module, set[Module]] = defaultdict(set)
    for module, file in files.items():
        for target in imports(module, file.read_text()):
            depth = next((at for at, (own, other) in enumerate(zip(module, target)) if own != other), None)
            if depth is None or target[: depth + 1] not in files:
                continue
            graph[module[: depth + 1]].add(target[: depth + 1])
            pair = (module[0], target[0])
            if crate == "core" and depth == 0 and (LAYERS.index(pair[0]) > LAYERS.index(pair[1]) or pair in FORBIDDEN):
                yield f"{file.relative_to(ROOT)}: {pair[0]} must not import {pair[1]}"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"rust/{crate} has a circle: " + " -> ".join("::".join(module) for module in reversed(error.args[1]))


def java_faults() -> Iterator[str]:
    level = {package: at for at, packages in enumerate(SHIM_LAYERS) for package in packages}
    top = ROOT / "jvm-shim/src/main/java" / SHIM.replace(".", "/")
    for file in top.rglob("*.java"):
        own, shown = "" if file.parent == top else file.relative_to(top).parts[0], file.relative_to(ROOT)
        code = re.sub(r'"[^"\n]*"|//.*|/\*(?s:.*?)\*/', "", file.read_text())
        if own not in level:
            yield f"{shown}: the package {own} has no place in SHIM_LAYERS"
            continue
        for package, name in re.findall(rf"\b{re.escape(SHIM)}\.(?:([a-z]+)\.)?(?:generated\.)?([A-Z]\w*)", code):
            if package != own and level.get(package, 0) <= level[own] and name not in OPEN_TO_ALL:
                yield f"{shown}: {own} must not import {name}, which is not in a lower layer"
        if own == "session" and STATIC_STATE.search(code):
            yield f"{shown}: state in session belongs to one session, so no field there is static"
        for name in INTERNAL.findall(code):
            if own not in MAY_USE_INTERNALS and not PUBLIC_IN_EFFECT.search(name):
                yield f"{shown}: {name} is internal to Spark, so it belongs in compat, analysis or optimizer"


if __name__ == "__main__":
    faults = {*java_faults(), *(fault for crate in CRATES for fault in rust_faults(crate))}
    sys.exit("\n".join(sorted(faults)) or 0)
