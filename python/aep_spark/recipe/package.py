"""A PySpark recipe's folder: its settings for one task, and the classes that they name."""

from __future__ import annotations

import importlib
import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aep_spark.recipe import sdk


class Mistake(Exception):
    """The user's, which needs no traceback."""


def first_file(given: str | None, folders: list[Path], patterns: list[str], flag: str) -> Path:
    found = [path for pattern in patterns for folder in folders for path in sorted(folder.glob(pattern))]
    if given is None and not found:
        raise Mistake(f"{folders[0]} has no {patterns[0]}. Give the recipe's folder, or {flag}.")
    if given is not None and not Path(given).is_file():
        raise Mistake(f"{flag} is {given}, which is not a file.")
    return Path(given or found[0])


class Recipe:
    """Later sources win: application.yaml, the task's parameters, and then `--set`."""

    def __init__(self, folder: Path, task: str, files: Mapping[str, str | None], overrides: Mapping[str, str]) -> None:
        patterns = ["resources/application.yaml", "*/resources/application.yaml", "application.yaml"]
        properties = first_file(files["properties"], [folder], patterns, "--properties")
        inner = [path.parent for path in folder.glob("*/__init__.py") if (path.parent / "resources").is_dir()]
        self.package = (folder if (folder / "__init__.py").exists() else next(iter(inner), folder)).resolve()
        pairs = re.findall(
            r"(?m)^([\w.]+)\s*[:=][ \t]*(.*?)(?:\s+#.*)?\s*$", properties.read_text(encoding="utf-8-sig")
        )
        self.config: dict[str, Any] = {key: value.strip("'\"") for key, value in pairs}
        parameters = first_file(files["parameters"], [folder, self.package.parent], ["pipeline.json"], "--parameters")
        try:
            tasks, name = json.loads(parameters.read_bytes()), "featurePipeline" if task == "features" else task
            for found in (
                tasks if isinstance(tasks, list) else tasks["artifacts"]["default"]["defaultMLInstanceConfigs"]
            ):
                self.config |= {one["key"]: one["value"] for one in found["parameters"] if found["name"] == name}
        except (ValueError, KeyError, TypeError) as cause:
            raise Mistake(f"{parameters} is not a list of tasks with a name and parameters: {cause!r}") from cause
        self.config |= overrides

    def is_evaluated(self) -> bool:
        return "evaluator" in self.config and str(self.config.get("evaluateModel")).lower() != "false"

    def part(self, key: str) -> Any:
        """An instance of the class that a property names, or in older recipes, a module of functions."""
        if key not in self.config:
            raise Mistake(f"the recipe's properties have no {key}. Add it, or give --set {key}=CLASS.")
        name = self.config[key].rsplit(".", 1)[-1]
        sdk.install()
        sys.path.insert(0, str(self.package.parent))
        sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(self.package.glob("*.py"))}
        for stem, source in sources.items():
            if re.search(rf"(?m)^class {re.escape(name)}\b", source):
                return getattr(importlib.import_module(f"{self.package.name}.{stem}"), name)()
        if name.lower() in sources:
            return importlib.import_module(f"{self.package.name}.{name.lower()}")
        raise Mistake(f"{key} is {name}, but no module in {self.package} has that class or that name.")
