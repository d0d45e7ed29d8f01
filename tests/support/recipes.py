"""The example recipes."""

import os
import subprocess
import zipfile

import aep_spark
from support.checks import ROOT
from support.sessions import QUICK_JVM, SPARK_HOME

RECIPES = ROOT / "examples/recipes"


def compile_scala(source, jar):
    path = f"{SPARK_HOME}/jars/*:{aep_spark.jar_path()}:{os.environ['AEP_RECIPES_JAR']}"
    compiler = ["java", *QUICK_JVM.split(), "-cp", path, "scala.tools.nsc.Main", "-usejavacp", "-Xfatal-warnings"]
    subprocess.run([*compiler, "-d", jar, source], check=True)


def compile_scala_recipe(jar):
    compile_scala(RECIPES / "scala/Spend.scala", jar)
    with zipfile.ZipFile(jar, "a") as archive:
        for resource in (RECIPES / "scala/resources").iterdir():
            archive.write(resource, resource.name)
    return jar
