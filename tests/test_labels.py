"""Usage labels and policies."""

import subprocess
import sys

import pytest

import aep_spark
from support import data
from support.checks import conf, fails, ids, read, write
from support.emulator import unique
from support.labels import action_denying, label
from support.sessions import IS_SPARK_4

READS = "^(SQL SELECT .*_acme|JOB|GET .*/export/)"


def labels_of(emulator, name):
    (found,) = emulator.named(name)
    return emulator.api("GET", f"dataset/datasets/{found}/labels")[f"AEP:dataset:{found}"]["labels"]


@pytest.fixture
def people(spark, emulator):
    """A dataset labelled C1, whose field group has C9 on `_acme.health`."""
    fields = {"type": "object", "properties": {"id": {"type": "integer"}, "health": {"type": "string"}}}
    body = {"title": unique(), "allOf": [{"properties": {"_acme": fields}}]}
    group = emulator.api("POST", "schemaregistry/tenant/fieldgroups", json=body)["$id"]
    dataset = emulator.dataset_of({"allOf": [{"$ref": "https://ns.adobe.com/xdm/context/profile"}, {"$ref": group}]})
    write(spark.sql("SELECT named_struct('id', id, 'health', 'good') AS _acme FROM range(3)"), dataset)
    label(emulator, dataset, "C1")
    for path, name in [("/_acme/other", "core/S1"), ("/_acme/health", "core/C9")]:
        source = group if name == "core/C9" else "https://ns.adobe.com/emulator/fieldgroups/other"
        descriptor = {"xdm:sourceSchema": source, "xdm:sourceProperty": path, "xdm:labels": [name]}
        emulator.api("POST", "schemaregistry/tenant/descriptors", json={"@type": "xdm:descriptorLabel", **descriptor})
    emulator.set(page_size=1)
    emulator.clear_log()
    return dataset


def test_labels_are_shown_only_when_asked_for(spark, emulator, people):
    write(read(spark, people).select("_acme.id"), create_dataset=unique())
    assert not emulator.log("/labels|dulepolicy|descriptorLabel")
    column = read(spark, people, labels=True).schema["_acme"]
    found = [field.metadata["aep.labels"] for field in [column, *column.dataType]]
    assert found == [["C1"], ["C1"], ["C1", "C9"]]
    session = spark.newSession()
    session.conf.set("spark.datasource.aep.labels", "true")
    described = str(session.sql(f"DESCRIBE EXTENDED aep.prod.{people.name}").collect())
    assert "labels=C1" in described and "labels._acme.health=C9" in described
    printed = subprocess.check_output([sys.executable, "-m", "aep_spark", "labels", people.id], text=True)
    assert printed == "(the whole dataset): C1\n_acme.health: C9\n"
    emulator.faults({"on": "/labels", "do": "status", "status": 403})
    assert read(spark, people, labels=True).count() == 3


@pytest.mark.parametrize(("route", "pushdown"), [("interactive", "true"), ("copy", "basic"), ("files", "false")])
def test_the_fields_that_a_plan_really_reads_are_judged(spark, emulator, people, route, pushdown):
    frame = read(spark, people, route, pushdown=pushdown, marketing_action=action_denying(emulator, "C9"))
    by_filter = frame.where("_acme.health = 'good'").select("_acme.id")
    for denied in [frame, by_filter, frame.selectExpr("max(_acme.health)"), frame.groupBy("_acme.health").count()]:
        with fails("'No models' denies C9", "No row was read"):
            denied.collect()
    with fails("denies C9"):
        aep_spark.to_arrow(frame.select("_acme.health"))
    assert not emulator.log(READS)
    assert ids(frame.select("_acme.id")) == [0, 1, 2] and frame.count() == 3


@pytest.mark.parametrize("pushdown", ["true", "false"])
def test_a_joins_datasets_are_judged_together(spark, emulator, people, pushdown):
    other, action = emulator.load(data.numbers(2)), action_denying(emulator, "C1", "I2")
    label(emulator, other, "I2")
    left = read(spark, people, pushdown=pushdown, marketing_action=action).select("_acme.id").cache()
    right = read(spark, other, pushdown=pushdown, marketing_action=action)
    assert ids(left) == [0, 1, 2] and ids(right) == [0, 1]
    with fails("denies C1, I2"):
        left.join(right, "id").collect()
    left.unpersist()
    with fails("denies C1, I2"):
        right.join(left, "id").count()


def test_a_check_that_cannot_be_made_fails(spark, emulator, people):
    action, table = action_denying(emulator, "C9"), people.name
    with fails("denies C9"):
        read(spark, query=f"SELECT _acme.id FROM {table}", marketing_action=action).collect()
    with fails("cannot tell"):
        read(spark, query=f"SELECT (SELECT 1 FROM {table} LIMIT 1) x FROM {table}", marketing_action=action).collect()
    with fails("core/dataScience"):
        read(spark, people, marketing_action="core/science").count()
    emulator.faults({"on": "constraints", "do": "status", "status": 403})
    with fails("HTTP 403", "No row was read"):
        read(spark, people, marketing_action=action).count()


def test_a_stream_is_judged(spark, emulator, people, tmp_path):
    rows = spark.readStream.format("aep").option("marketing-action", action_denying(emulator, "C9")).load(people.id)
    writer = rows.writeStream.format("noop").option("checkpointLocation", str(tmp_path)).trigger(availableNow=True)
    with pytest.raises(Exception, match="denies C9"):
        writer.start().awaitTermination()


def test_a_sandbox_without_an_enabled_policy_gets_a_warning(spark, emulator, spark_log):
    for policy in emulator.api("GET", "dulepolicy/policies/custom")["children"]:
        emulator.api("DELETE", f"dulepolicy/policies/custom/{policy['id']}")
    dataset = emulator.load(data.numbers(1), "--sandbox", "dev")
    assert read(spark, dataset, sandbox_name="dev", marketing_action="core/dataScience").count() == 1
    assert "No usage policy is enabled" in spark_log()


def test_a_new_dataset_inherits_before_its_first_row_and_an_old_one_must_have_the_labels(spark, emulator, people):
    names, frame = [unique() for _ in range(3)], read(spark, people)
    healthy = frame.where("_acme.health = 'good'").select("_acme.id")
    write(healthy, create_dataset=names[0], inherit_labels=True)
    events = [entry["event"] for entry in emulator.log("^POST .*(/labels|/import/batches$)")]
    assert labels_of(emulator, names[0]) == ["C1", "C9"] and events[0].endswith("/labels")
    write(frame.select("_acme.id"), create_dataset=names[1], inherit_labels=True)
    assert labels_of(emulator, names[1]) == ["C1"]
    with fails("lacks the labels C9"):
        write(healthy, table=names[1], inherit_labels=True)
    emulator.faults({"on": "^POST .*/labels", "do": "status", "status": 403})
    with fails("setting the labels"):
        write(healthy, create_dataset=names[2], inherit_labels=True)
    assert not emulator.named(names[2]) and read(spark, table=names[1]).count() == 3


def test_a_cached_table_does_not_serve_a_read_that_a_conf_guards(spark, emulator, people):
    table = f"aep.prod.{people.name}"
    spark.sql(f"CACHE TABLE {table}")
    with conf(spark, {"spark.aep.marketing-action": action_denying(emulator, "C1")}), fails("denies C1"):
        spark.table(table).collect()
    emulator.clear_log()
    assert len(spark.table(table).collect()) == 3 and not emulator.log("^SQL")
    spark.sql(f"UNCACHE TABLE {table}")


def test_a_query_that_cannot_be_judged_fails_the_plan_that_it_joins(spark, emulator, people, thousand):
    joined = read(spark, query=f"SELECT a._acme.id FROM {people.name} a JOIN {thousand.name} b ON a._acme.id = b.id")
    with fails("cannot tell", "No row was read"):
        read(spark, thousand, marketing_action=action_denying(emulator, "C1")).join(joined, "id").collect()


def test_a_session_that_lacks_the_rules_refuses_a_governed_load_and_then_judges_it(sessions_of_its_own, emulator):
    spark = sessions_of_its_own.get({"spark.sql.extensions": "", "spark.app.name": "bare"})
    datasets, action = [emulator.load(data.numbers(2)) for _ in range(2)], action_denying(emulator, "C1", "I2")
    for dataset, name in zip(datasets, ["C1", "I2"]):
        label(emulator, dataset, name)
    left, right = (read(spark, dataset, marketing_action=action).where("id >= 0")._jdf for dataset in datasets)
    package = spark._jvm.org.apache.spark.sql
    unrelated = (package.classic if IS_SPARK_4 else package).SparkSession(spark._jsc.sc())
    for cause in ["lacked the connector's rules", "denies C1, I2"]:
        # To resolve a first column of either load here would install the rules in time.
        with fails(cause, "No row was read"):
            unrelated.range(2).crossJoin(left).crossJoin(right).count()
