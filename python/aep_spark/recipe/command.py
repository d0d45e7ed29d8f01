"""`aep-spark recipe`: hands a recipe to spark-submit, with the runner for its language."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from aep_spark._session import bundled, jar_path


def parser() -> argparse.ArgumentParser:
    made = argparse.ArgumentParser("aep-spark recipe", epilog="Whatever follows -- is passed to spark-submit.")
    made.add_argument("task", choices=["features", "train", "score"])
    made.add_argument("recipe", type=Path, help="a Scala recipe's jar, or a PySpark recipe's folder")
    made.add_argument("--model", metavar="FOLDER", help="where train saves the model, and score finds it")
    made.add_argument("--properties", metavar="FILE", help="in place of the recipe's application.properties or .yaml")
    made.add_argument("--parameters", metavar="FILE", help="in place of its pipelineservice.json or pipeline.json")
    made.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="one property or parameter")
    return made


def main(words: list[str]) -> None:
    from pyspark.find_spark_home import _find_spark_home

    end = words.index("--") if "--" in words else len(words)
    arguments = parser().parse_args(words[:end])
    if not arguments.recipe.exists():
        parser().error(f"there is no {arguments.recipe}")
    if arguments.task != "features" and not arguments.model:
        parser().error(f"{arguments.task} needs --model")
    if any("=" not in pair for pair in arguments.set):
        parser().error("--set takes KEY=VALUE")
    flags = [
        ("--model", arguments.model),
        ("--properties", arguments.properties),
        ("--parameters", arguments.parameters),
    ]
    passed = [word for flag in [*flags, *(("--set", pair) for pair in arguments.set)] if flag[1] for word in flag]
    if arguments.recipe.is_dir():
        jars, runner = (
            [jar_path()],
            [str(Path(__file__).with_name("__main__.py")), arguments.task, str(arguments.recipe)],
        )
    else:
        jars = [jar_path(), str(arguments.recipe.resolve())]
        runner = [bundled("aep-spark-recipes.jar", "AEP_RECIPES_JAR"), arguments.task]
    given = words[end + 1 :]
    # spark-submit keeps only its last --jars.
    jars += [value for flag, value in zip(given, given[1:]) if flag == "--jars"]
    submit = str(Path(_find_spark_home(), "bin", "spark-submit"))
    command = [submit, "--conf", "spark.log.level=WARN", *given, "--jars", ",".join(jars), *runner, *passed]
    os.execve(submit, command, {"PYSPARK_PYTHON": sys.executable, **os.environ})
