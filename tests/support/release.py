"""What a release promises to later ones. `make record-release` runs this file to add the current build's."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import aep_spark
from support import data
from support.emulator import Emulator
from support.sessions import Sessions

# The packages below these are the shim's own.
PUBLIC_CLASS = r"com/adobe/platform/\w+/[\w$]+(?=\.class)"
# What a compiled program does not link against.
UNLINKED = r" synchronized| throws .*"


def java_members(spark):
    names = re.findall(PUBLIC_CLASS, " ".join(zipfile.ZipFile(aep_spark.jar_path()).namelist()))
    loader = spark._jvm.Thread.currentThread().getContextClassLoader()
    for name in (name.replace("/", ".") for name in names):
        found = loader.loadClass(name)
        if spark._jvm.java.lang.reflect.Modifier.isPublic(found.getModifiers()):
            for member in map(str, [*found.getConstructors(), *found.getFields(), *found.getMethods()]):
                owner = re.search(r"([\w.$]+)\.[\w$]+(\(|$)", member)[1]
                # A method may move to a superclass. Those of Spark and of Java are not ours to keep.
                if owner.startswith("com.adobe."):
                    yield f"{name}: {re.sub(UNLINKED, '', member.replace(f' {owner}.', ' '))}"


def python_members():
    for name in aep_spark.__all__:
        yield f"aep_spark.{name}"
        if inspect.isfunction(member := getattr(aep_spark, name)):
            for position, parameter in enumerate(inspect.signature(member).parameters):
                yield f"aep_spark.{name}: {position} {parameter}"


def emulator_flags():
    for command in ["load", "serve"]:
        usage = subprocess.run([os.environ["AEP_EMULATOR"], command, "--help"], capture_output=True, text=True).stdout
        yield from (f"aep-emulator {command} {flag}" for flag in re.findall(r"--[a-z-]+", usage))


def surface(spark):
    return sorted({*java_members(spark), *python_members(), *emulator_flags()})


def copy_stream(spark, checkpoint, **options):
    source = spark.readStream.format("aep").options(table="source", **options).load()
    writer = source.writeStream.format("aep").options(table="target", checkpointLocation=str(checkpoint), **options)
    writer.trigger(availableNow=True).start().awaitTermination()


def record(folder):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        emulator, checkpoint = Emulator(scratch), scratch / "checkpoint"
        os.environ.update(emulator.env)
        spark = Sessions(scratch).get({})
        source = emulator.load(data.numbers(2), name="source")
        emulator.load(data.numbers(1), "--empty", name="target")
        copy_stream(spark, checkpoint)
        emulator.load(data.numbers(5, 2), into=source)
        copy_stream(spark, checkpoint)
        # As after a crash between the sink's commit and Spark's: only the batch's externalId keeps its rows single.
        (checkpoint / "commits/1").unlink()
        emulator.stop()
        for part in ["checkpoint", "data"]:
            shutil.copytree(scratch / part, folder / part, ignore=shutil.ignore_patterns(".*", "tls", "*lock"))
        constants = spark._jvm.com.adobe.platform.query.QSOption
        names = surface(spark)
        keys = re.findall(r"\.QSOption: public static java.lang.String (\w+)\(\)", "\n".join(names))
        promised = {"options": sorted(getattr(constants, key)() for key in keys), "names": names}
        (folder / "surface.json").write_text(json.dumps(promised, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
