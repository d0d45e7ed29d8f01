"""Puts the jars, the emulator and the notices in the wheel.

`make dist` builds those files first, and names them in variables. For `pip install` of the source, this hook builds
them as jars.json says, with only Rust and a JDK: nothing is installed on the system.
"""

from __future__ import annotations

import importlib.util
import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUILT = {"aep-spark.jar": "AEP_SPARK_JAR", "aep-spark-recipes.jar": "AEP_RECIPES_JAR", "aep-emulator": "AEP_EMULATOR"}
# The shim is compiled against the oldest Spark that it serves.
SPARK = "pyspark==3.5.10"
NOTICES = "THIRD-PARTY-NOTICES.txt"


class Hook(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        return [] if "AEP_WHEEL_PLATFORM" in os.environ else [SPARK]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = Path(tempfile.mkdtemp())
        tag = os.environ.get("AEP_WHEEL_PLATFORM")
        files = (
            {name: Path(self.root, os.environ[variable]) for name, variable in BUILT.items()} if tag else self.build()
        )
        files[NOTICES] = self.notices("aep-jni", "aep-emulator")
        build_data["force_include"] |= {str(path): f"aep_spark/{name}" for name, path in files.items()}
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{tag or sysconfig.get_platform().replace('-', '_').replace('.', '_')}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self.scratch)

    def notices(self, *packages: str) -> Path:
        path = self.scratch / "-".join(packages)
        path.write_bytes(subprocess.check_output([sys.executable, "scripts/notices.py", *packages], cwd=self.root))
        return path

    def build(self) -> dict[str, Path]:
        for tool, cure in [("cargo", "Rust, from https://rustup.rs"), ("javac", "JDK 17")]:
            if not shutil.which(tool):
                raise RuntimeError(f"Building aep-spark needs {tool}. Install {cure}, or install a wheel.")
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=self.root, check=True)
        release = Path(self.root, os.environ.get("CARGO_TARGET_DIR", "target"), "release")
        system, library = ("macos", "libaep_spark.dylib") if sys.platform == "darwin" else ("linux", "libaep_spark.so")
        native = self.scratch / "native" / f"{system}-{platform.machine().replace('arm64', 'aarch64')}"
        native.mkdir(parents=True)
        shutil.copy(release / library, native)
        self.notices("aep-jni").rename(self.scratch / NOTICES)
        definition = json.loads(Path(self.root, "jars.json").read_text())
        for contents in definition["jars"].values():
            self.compile(Path(self.root, contents["sources"]), definition["java_release"])
        jars = {f"{title}.jar": self.pack(title, contents) for title, contents in definition["jars"].items()}
        return {**jars, "aep-emulator": release / "aep-emulator"}

    def classes(self, sources: Path) -> Path:
        return self.scratch / "classes" / "-".join(sources.relative_to(self.root).parts)

    def compile(self, sources: Path, java_release: int) -> None:
        """Compiles against Spark, and against the classes of the earlier jars."""
        spark = importlib.util.find_spec("pyspark")
        class_path = [Path(str(spark and spark.origin)).with_name("jars") / "*", *self.scratch.glob("classes/*")]
        flags = ["--release", str(java_release), "-nowarn", "-proc:none", "-encoding", "UTF-8"]
        places = ["-d", str(self.classes(sources)), "-cp", os.pathsep.join(map(str, class_path))]
        subprocess.run(["javac", *flags, *places, *map(str, sources.rglob("*.java"))], check=True)

    def pack(self, title: str, contents: dict[str, Any]) -> Path:
        """Makes one jar of jars.json. The scratch folder stands for the build folder."""
        sources, jar = Path(self.root, contents["sources"]), self.scratch / f"{title}.jar"
        folders = {self.classes(sources): "", sources / "resources": ""}
        folders |= {Path(self.root, path): folder for path, folder in contents["from_project"].items()}
        folders |= {self.scratch / path: folder for path, folder in contents["from_build"].items()}
        manifest = {
            "Manifest-Version": "1.0",
            "Implementation-Title": title,
            "Implementation-Version": self.metadata.version,
            "Main-Class": contents["main_class"],
        }
        with zipfile.ZipFile(jar, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr("META-INF/MANIFEST.MF", "".join(f"{key}: {value}\n" for key, value in manifest.items()))
            for path, folder in folders.items():
                top, files = (path.parent, [path]) if path.is_file() else (path, sorted(path.rglob("*")))
                for file in files:
                    archive.write(file, Path(folder, file.relative_to(top)))
        return jar
