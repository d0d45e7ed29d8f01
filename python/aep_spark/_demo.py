"""`aep-spark demo`: finds where a made-up shop loses its buyers, and scores its visitors."""

from __future__ import annotations

import contextlib
import importlib.util
import json
import os
import sys
import tempfile
import textwrap
import urllib.request
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from aep_spark._sample import SampleTenant
from aep_spark._session import session

if TYPE_CHECKING:
    from pyspark.sql import Row, SparkSession

CHART = "funnel.png"
SETTINGS = {
    "spark.master": "local[2]",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "2",
}
VISITOR = "endUserIDs._experience.mcid.id"
VISITS = f"""
    SELECT count_if(visit.is_new) AS visits, round(count(*) / count_if(visit.is_new), 1) AS events
    FROM (SELECT SESS_TIMEOUT(timestamp, 30 * 60) OVER (PARTITION BY {VISITOR} ORDER BY timestamp) AS visit FROM events)
"""
FUNNEL = f"""
    SELECT device, count(*) AS came, sum(added) AS added, sum(bought) AS bought
    FROM (SELECT device.type AS device, max(IF(eventType = 'commerce.productListAdds', 1, 0)) AS added,
                 max(IF(eventType = 'commerce.purchases', 1, 0)) AS bought
          FROM events GROUP BY 1, {VISITOR})
    GROUP BY 1 ORDER BY 1
"""
SCORES = f"""
    SELECT {VISITOR} AS ecid, count_if(eventType = 'commerce.productListAdds') AS abandonedCarts
    FROM events GROUP BY 1 HAVING abandonedCarts > 0 AND count_if(eventType = 'commerce.purchases') = 0
"""


@contextlib.contextmanager
def quiet_children() -> Iterator[None]:
    """A JVM that starts inside writes its warnings to a file, which is shown only if the start fails."""
    with tempfile.TemporaryFile("w+") as file, open(os.dup(2), "wb") as own:
        os.dup2(file.fileno(), 2)
        try:
            yield
        except Exception:
            file.seek(0)
            own.write(file.read().encode())
            raise
        finally:
            os.dup2(own.fileno(), 2)


def last_statement(tenant: SampleTenant) -> dict[str, Any]:
    """What the emulator has logged of it."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{tenant.emulator.env['AEP_PLATFORM_URL']}/emulator/log") as reply:
        return dict([entry for entry in json.load(reply) if entry["event"].startswith("SQL")][-1])


def tell(spark: SparkSession, tenant: SampleTenant) -> None:
    events = spark.read.format("com.adobe.platform.query").option("table", "events").load()
    events.createOrReplaceTempView("events")
    total, [(visits, length)] = events.count(), spark.sql(VISITS).collect()
    print(f"\n1. A shop has {total:,} nested web events. They are {visits:,} visits, of {length} events on average.")

    funnel = spark.sql(FUNNEL).collect()
    statement = last_statement(tenant)
    print("\n2. How many visitors come, add to their cart, and buy?\n")
    for row in [("device", "came", "added", "bought"), *funnel]:
        print("   {:<8}{:>7}{:>7}{:>8}".format(*row))
    print(f"\n   The server scanned {total:,} rows and sent {statement['rows']}, since it ran the whole query:\n")
    print(textwrap.indent(textwrap.fill(statement["event"].removeprefix("SQL "), 100), "     "))

    profile = {"xdm-class": "profile", "identity": "ecid:ECID", "enable-profile": "true"}
    spark.sql(SCORES).write.format("aep").option("create-dataset", "abandoned_carts").options(**profile).save()
    scored = spark.table("aep.prod.abandoned_carts").count()
    print(f"\n3. Phones lose their buyers at checkout. {scored} visitors who left a cart are now marked in Profile.")
    if importlib.util.find_spec("matplotlib"):
        draw(funnel)
        print(f"\nThe funnel's chart is in {CHART}.")


def draw(funnel: list[Row]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3), layout="constrained")
    axes = figure.subplots()
    for shift, (device, *visitors) in zip([-0.2, 0.2], funnel):
        axes.bar_label(axes.bar([step + shift for step in range(3)], visitors, 0.4, label=device))
    axes.set(xticks=range(3), xticklabels=["Came", "Added to cart", "Bought"], ylabel="Visitors", ymargin=0.12)
    axes.legend()
    figure.savefig(CHART, dpi=120)


def main() -> None:
    os.environ.pop("SPARK_REMOTE", None)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    print("Starting Spark, and an emulator of Adobe Experience Platform with made-up data.")
    sys.stdout.flush()
    with contextlib.closing(SampleTenant()) as tenant:
        with quiet_children():
            spark = session(SETTINGS)
        tell(spark, tenant)
        spark.stop()
