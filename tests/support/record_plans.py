"""Records the plans that the shim offers the core, as the inputs of the planner's unit tests.

To add a case, add its query here and run `make record-plans`. Then `make unit` shows the SQL, for you to review.
"""

import datetime as dt
import json
import os
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
from py4j.java_gateway import get_field

from support import data
from support.checks import read
from support.emulator import Emulator
from support.sessions import Sessions

# `people` and `orders` are interactive. `archive` is `orders` by COPY, and `files` is `orders` by its files.
# `basic` is `orders` with that level of pushdown, and `converted` has its prices as strings.
QUERIES = {
    "plain_scan": "SELECT id, name FROM people WHERE id > 1",
    "nested_filter": "SELECT id FROM people WHERE upper(home.city) = 'OSLO'",
    "filter_in_part": "SELECT id FROM people WHERE initcap(name) = 'Ada' AND reflect('java.lang.Math', 'abs', id) = 1",
    "group_by": "SELECT year(placed), count(*), sum(price) FROM orders GROUP BY 1",
    "having": "SELECT person % 2, count(*) FROM orders GROUP BY 1 HAVING max(price) > 10",
    "distinct": "SELECT DISTINCT initcap(name) FROM people",
    "rollup": "SELECT person, year(placed), count(*) FROM orders GROUP BY ROLLUP(person, year(placed))",
    "aggregate_under_java": "SELECT reflect('java.lang.Math', 'abs', count(*)) FROM orders GROUP BY year(placed)",
    "top_rows": "SELECT name FROM people ORDER BY initcap(name) DESC LIMIT 3 OFFSET 1",
    "window": "SELECT * FROM (SELECT id, rank() OVER (PARTITION BY person ORDER BY placed) r FROM orders) WHERE r = 1",
    "rank_of_groups": "SELECT rank() OVER (ORDER BY median(price)) FROM orders GROUP BY year(placed)",
    "two_conditions": "SELECT id FROM people WHERE initcap(name) = 'Ada' AND soundex(name) = 'A300'",
    "explode": "SELECT tag, count(*) FROM people LATERAL VIEW explode(tags) t AS tag GROUP BY tag",
    "join_and_group": "SELECT name, count(*) FROM people JOIN orders ON people.id = person GROUP BY name",
    "join_that_may_grow": "SELECT name, price FROM people JOIN orders ON people.id = person",
    "anti_join": "SELECT name FROM people ANTI JOIN orders ON people.id = person",
    "scalar_subquery": "SELECT id FROM orders WHERE price = (SELECT max(price) FROM orders)",
    "union": "SELECT id FROM people UNION SELECT person FROM orders",
    "join_with_local_rows": "SELECT count(*) FROM people JOIN range(3) local ON initcap(name) = string(local.id)",
    "job_leaves_sort_to_spark": "SELECT year(placed) y, median(price) FROM archive GROUP BY 1 ORDER BY y",
    "job_with_interactive": "SELECT name, count(*) FROM people JOIN archive ON people.id = person GROUP BY name",
    "job_for_a_long_top": "SELECT id FROM archive ORDER BY sqrt(price) LIMIT 100000",
    "window_keeps_order": "SELECT id, sum(id) OVER () FROM (SELECT id FROM orders ORDER BY price) LIMIT 3",
    "sorted_part_of_union": "(SELECT person FROM orders ORDER BY price LIMIT 3) UNION ALL SELECT max(id) FROM people",
    "union_of_filters": " UNION ALL ".join(f"SELECT id FROM orders WHERE person = {key}" for key in range(3)),
    "correlated_limit": "SELECT id FROM people p WHERE id IN (SELECT id FROM orders WHERE person = p.id LIMIT 2)",
    "basic_aggregate": "SELECT person % 2, count(*), avg(price) FROM basic WHERE id > 1 GROUP BY 1 ORDER BY 2 LIMIT 3",
    "basic_lacks_a_function": "SELECT person, median(price) FROM basic GROUP BY 1",
    "basic_lacks_joins": "SELECT count(*) FROM basic JOIN people ON people.id = person",
    "converted_column_is_carried": "SELECT id, price FROM converted WHERE sqrt(id) < 2 ORDER BY id",
    "converted_column_is_no_key": "SELECT id FROM converted ORDER BY price",
    "funnel": "SELECT buyer, count(*) AS came, sum(bought) AS bought FROM (SELECT person AS buyer, "
    "max(IF(price > 0, 1, 0)) AS bought FROM orders GROUP BY 1, id) GROUP BY 1 ORDER BY 1",
    "files_run_no_sql": "SELECT year(placed), count(*) FROM files GROUP BY 1",
}
PEOPLE = {"id": [1], "name": ["ada"], "home": [{"city": "Oslo"}], "tags": [["new"]]}
ORDERS = {"id": [1], "person": [1], "price": [2.5], "placed": [dt.datetime(2024, 1, 1, tzinfo=data.UTC)]}


def renumbered(node, numbers):
    """Spark counts expressions through a whole session, so a new case would otherwise change every later one."""
    if isinstance(node, list):
        return [renumbered(item, numbers) for item in node]
    if isinstance(node, dict):
        return {
            key: numbers.setdefault(value, len(numbers)) if key == "id" else renumbered(value, numbers)
            for key, value in node.items()
        }
    return node


def recorded(spark, query):
    """The offer without its credentials, and without what differs from run to run."""
    shim = spark._jvm.com.adobe.platform.query
    offered = shim.optimizer.PlanOffer(spark.sql(query)._jdf)
    offer = json.loads(shim.jni.Opaque.of(get_field(offered, "plan")).text())
    readings = [json.loads(scan.renewed().reading().text()) for scan in offered.scans()]
    leaves = []
    for reading in readings:
        source = reading["load"]["source"] | {"name": "a dataset", "dataset": "1", "bytes": 1000}
        leaves.append({"route": reading["load"]["route"], "source": source, "scan": reading["scan"]})
    return {
        "query": query,
        "plan": renumbered(json.loads(offer["tree"]), {}),
        "types": offer["types"],
        "leaves": leaves,
    }


def record(folder):
    with tempfile.TemporaryDirectory() as name:
        emulator = Emulator(Path(name))
        os.environ.update(emulator.env)
        rule = "com.adobe.platform.query.optimizer.PlanPushDown"
        spark = Sessions(Path(name)).get({"spark.sql.optimizer.excludedRules": rule})
        people, orders = emulator.load(pa.table(PEOPLE), name="people"), emulator.load(pa.table(ORDERS), name="orders")
        read(spark, people).createTempView("people")
        for view, route in {"orders": "interactive", "archive": "copy", "files": "files"}.items():
            read(spark, orders, route).createTempView(view)
        read(spark, orders, pushdown="basic").createTempView("basic")
        read(spark, orders, schema="id long, price string").createTempView("converted")
        for case, query in QUERIES.items():
            parts = [f'"{key}": {json.dumps(part)}' for key, part in recorded(spark, query).items()]
            (folder / f"{case}.json").write_text("{" + ",\n ".join(parts) + "}\n")
        emulator.stop()


if __name__ == "__main__":
    record(Path(sys.argv[1]))
