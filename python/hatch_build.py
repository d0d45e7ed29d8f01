"""Puts the jar in the wheel. It is built here unless AEP_SPARK_JAR names one."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class JarHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        jar = os.environ.get("AEP_SPARK_JAR")
        if not jar:
            subprocess.run(["make", "jar"], cwd=self.root, check=True)
            jar = f"build/libs/aep-spark-{self.metadata.version}.jar"
        build_data["force_include"][str(Path(self.root, jar))] = "aep_spark/aep-spark.jar"
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform_tag()}"


def platform_tag() -> str:
    """The jar holds a native library, so the wheel is for one platform."""
    glibc = os.environ.get("AEP_SPARK_GLIBC")
    if sys.platform == "darwin":
        return f"macosx_11_0_{platform.machine()}"
    return f"manylinux_{glibc}_{platform.machine()}" if glibc else sysconfig.get_platform().replace("-", "_")
