"""The command `aep-spark`."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from aep_spark import _demo, _emulator
from aep_spark._session import FORMAT, jar_path
from aep_spark.recipe import command


def java() -> str:
    home = os.environ.get("JAVA_HOME")
    found = shutil.which("java", path=str(Path(home, "bin")) if home else None) or shutil.which("java")
    if found is None:
        sys.exit("aep-spark: there is no Java. Install JDK 17, or set JAVA_HOME.")
    return found


def in_the_jar(name: str, arguments: list[str]) -> None:
    os.execv(java(), [java(), "-cp", jar_path(), f"{FORMAT}.jni.Command", name, *arguments])


def check(arguments: list[str]) -> None:
    """Try your credentials and tenant, and tell which routes are open"""
    in_the_jar("check", arguments)


def datasets(arguments: list[str]) -> None:
    """List the datasets of a sandbox"""
    in_the_jar("datasets", arguments)


def batches(arguments: list[str]) -> None:
    """List the batches of a dataset, and what became of each"""
    in_the_jar("batches", arguments)


def clean(arguments: list[str]) -> None:
    """List what dead drivers left in a sandbox, and with --yes remove it"""
    in_the_jar("clean", arguments)


def labels(arguments: list[str]) -> None:
    """Print the usage labels of a dataset and of its fields"""
    in_the_jar("labels", arguments)


def demo(arguments: list[str]) -> None:
    """Analyse and score made-up web events on the emulator, with no Adobe account"""
    argparse.ArgumentParser("aep-spark demo", description=demo.__doc__).parse_args(arguments)
    java()
    _demo.main()


def recipe(arguments: list[str]) -> None:
    """Train or score a recipe of Data Science Workspace on plain Spark"""
    command.main(arguments)


def emulator() -> None:
    """The command `aep-emulator`."""
    os.execve(_emulator.program(), ["aep-emulator", *sys.argv[1:]], _emulator.environment())


COMMANDS: dict[str, Callable[[list[str]], None]] = {
    run.__name__: run for run in [demo, check, datasets, batches, labels, clean, recipe]
}


def main() -> None:
    name, *arguments = sys.argv[1:] or [""]
    if name in COMMANDS:
        return COMMANDS[name](arguments)
    listed = "".join(f"\n  {known:<10}{command.__doc__}" for known, command in COMMANDS.items())
    is_asked = name in ["-h", "--help"]
    print(f"usage: aep-spark COMMAND [--help]\n{listed}", file=sys.stdout if is_asked else sys.stderr)
    sys.exit(0 if is_asked else 2)


if __name__ == "__main__":
    main()
