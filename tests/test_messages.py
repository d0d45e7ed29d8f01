"""Errors and warnings stay on the point, and give only cures that can be followed."""

import pyarrow as pa
import pytest

from support import data
from support.checks import fails, ids, plan, read, write
from support.emulator import unique


def message(work):
    with pytest.raises(Exception, match="QSException") as caught:
        work()
    return str(caught.value)


def test_only_a_close_name_is_suggested(spark, emulator, spark_log):
    dataset = emulator.load(data.numbers(1), name=unique("luma"))
    slip = dataset.name.replace("luma", "lumma")
    for work in [lambda: read(spark, table=slip), lambda: write(spark.range(1), table=slip)]:
        assert f"Did you mean '{dataset.name}'?" in message(work)
    assert "Did you mean" not in message(lambda: read(spark, table="nothing_like_any_other"))
    read(spark, dataset, inferSchema=True)
    assert "`inferschema` is unknown" in spark_log() and "Did you mean" not in spark_log()


@pytest.mark.both
def test_sparks_own_table_properties_give_no_warning(spark, emulator, target, spark_log):
    name = unique()
    clauses = f"OPTIONS ('table' '{target.name}') COMMENT 'Why' TBLPROPERTIES ('team' = 'growth')"
    spark.sql(f"CREATE TABLE {name} USING aep {clauses}")
    spark.sql(f"INSERT INTO {name} VALUES (1, 2, 'a')")
    assert ids(spark.table(name)) == [1] and "is unknown" not in spark_log()
    spark.sql(f"DROP TABLE {name}")


def test_merge_schema_is_named_only_where_it_would_help(spark, emulator, target):
    wider = spark.range(1).selectExpr("id", "1 AS k", "'a' AS text", "2 AS more")
    assert "`merge-schema`" in message(lambda: write(wider, target))
    replacing = message(lambda: wider.writeTo(f"aep.prod.{target.name}").replace())
    assert "`more`" in replacing and "merge-schema" not in replacing


def test_less_pushdown_is_no_cure_for_a_snapshot_that_has_gone(spark, thousand):
    said = message(lambda: read(spark, thousand, snapshot_id=1).groupBy("k").count().collect())
    assert "expired" in said and "pushdown" not in said


def test_what_has_no_effect_or_stays_in_spark_says_what_would_work(spark, thousand, spark_log):
    frame = read(spark, thousand, batch_source="files")
    assert "batch-source=files has no effect" in spark_log()
    assert "pmod(hash(_id), 100) = 0" in plan(frame.sample(0.01))
    assert "Filter" not in plan(frame.where("pmod(hash(id), 100) = 0")).split()


@pytest.mark.parametrize("key", ["id", "name"])
def test_a_copy_of_standard_events_takes_its_schema_from_a_dataset(spark, emulator, key):
    row = {"_id": "1", "timestamp": data.TIMES[4], "endUserIDs": {"_experience": {"mcid": {"id": "7"}}}}
    source, name = emulator.load(pa.Table.from_pylist([row])), unique()
    events = read(spark, source)
    said = message(lambda: write(events, create_dataset=name, xdm_class="event"))
    assert "`schema-id`" in said and "enam" not in said
    for _ in range(2):
        write(events, None, "append", create_dataset=name, schema_id=getattr(source, key))
    assert read(spark, table=name).collect() == events.collect() * 2
    with fails("`schema-id`", "has another schema"):
        write(events, None, "append", create_dataset=name, schema_id=emulator.load(data.numbers(1)).name)
