"""Runs one task of a PySpark recipe. spark-submit runs this."""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from pyspark.ml import PipelineModel

from aep_spark._session import java_class, session
from aep_spark.recipe.command import parser
from aep_spark.recipe.package import Mistake, Recipe

OLD_SPARK = {"spark.sql.legacy.timeParserPolicy": "LEGACY", "spark.sql.ansi.enabled": "false"}


def behave_as_old_spark(spark: Any) -> None:
    for key, value in OLD_SPARK.items():
        if not spark.sparkContext.getConf().contains(key):
            spark.conf.set(key, value)
            print(f"Set {key}={value}, since recipes were written for Spark 2.4 to 3.2. A --conf overrides it.")


def features(recipe: Recipe, spark: Any, _path: str) -> None:
    if "feature.pipeline.class" in recipe.config:
        raise Mistake("feature.pipeline.class is not supported. Move its stages into the transformer.")
    config, transformer = recipe.config, recipe.part("feature.dataset.transformer")
    saver = recipe.part("feature.dataSaver")
    saver.save(config, transformer.transform(config, recipe.part("feature.dataLoader").load(config, spark).cache()))
    print("Saved the features")


def train(recipe: Recipe, spark: Any, path: str) -> None:
    config, factory = recipe.config, recipe.part("pipeline.class")
    evaluator = recipe.part("evaluator") if recipe.is_evaluated() else None
    rows = recipe.part("training.dataLoader").load(config, spark).cache()
    rows, held_back = evaluator.split(config, rows) if evaluator else (rows, None)
    model = factory.apply(config).fit(rows)
    (model if isinstance(model, PipelineModel) else PipelineModel([model])).write().overwrite().save(path)
    print(f"Saved the model in {path}")
    for metric in evaluator.evaluate(held_back, model, config) if evaluator else []:
        print(f"{metric['name']}: {metric['value']}")


def score(recipe: Recipe, spark: Any, path: str) -> None:
    folder = spark._jvm.org.apache.hadoop.fs.Path(path)
    if not folder.getFileSystem(spark._jsc.hadoopConfiguration()).exists(folder):
        raise Mistake(f"there is no model in {path}. Run train first, with the same --model.")
    config, factory, saver = recipe.config, recipe.part("pipeline.class"), recipe.part("scoring.dataSaver")
    # Adobe's guide has one spelling, and its recipes the other.
    get_settings = getattr(factory, "getParamMap", None) or getattr(factory, "get_param_map", None)
    rows = recipe.part("scoring.dataLoader").load(config, spark)
    saver.save(config, PipelineModel.load(path).transform(rows, get_settings and get_settings(config, spark)))
    print("Saved the scores")


def main() -> None:
    arguments = parser().parse_args()
    overrides = dict(pair.split("=", 1) for pair in arguments.set)
    recipe, spark = Recipe(arguments.recipe, arguments.task, vars(arguments), overrides), session()
    java_class("QSEnvironment").setRecipeConfs(spark._jsparkSession)
    behave_as_old_spark(spark)
    with tempfile.TemporaryDirectory() as scratch:
        # A recipe's own functions may run on the executors.
        base = str(Path(scratch, recipe.package.name))
        spark.sparkContext.addPyFile(shutil.make_archive(base, "zip", recipe.package.parent, recipe.package.name))
        # Spark empties the folder that it saves a model in, so that is never the user's own.
        task = {"features": features, "train": train, "score": score}[arguments.task]
        task(recipe, spark, f"{arguments.model}/pipeline")
        spark.stop()


if __name__ == "__main__":
    # Python has put this folder on the path, where its modules would hide a recipe's own.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path(__file__).resolve().parent]
    try:
        main()
    except Mistake as mistake:
        print(f"aep-spark recipe: {mistake}", file=sys.stderr)
        sys.exit(2)
