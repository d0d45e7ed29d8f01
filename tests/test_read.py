"""What every route must give, and what is particular to interactive reads."""

import datetime as dt
import decimal

import pyarrow as pa
import pytest
from pyspark.sql import functions as F
from pyspark.sql import types as T

from support import data
from support.checks import RETAIL, assert_same, conf, every_route, fails, ids, needs_retail, read, texts, write
from support.emulator import unique


@every_route
def test_every_type_at_every_depth(spark, awkward, route):
    assert_same(read(spark, awkward, route), spark.read.parquet(awkward.path))


@every_route
@pytest.mark.parametrize(
    "columns",
    [
        ["n.deep.`x y`", "n.deep.`a.b`", "`order`", "`Имя`"],
        ["n.deep", "n IS NULL", "id"],
        ["n.deep.order", "n.s"],
        ["items.d", "items.tags", "identityMap['a'].id"],
        ["map_keys(identityMap)", "size(items)"],
    ],
)
@pytest.mark.exhaustive(every=3)
def test_pruned_columns(spark, awkward, route, columns):
    assert_same(read(spark, awkward, route).selectExpr(*columns), spark.read.parquet(awkward.path).selectExpr(*columns))


@pytest.mark.parametrize(("name", "route"), [("order", "interactive"), ("2024_sales", "copy")])
def test_odd_names_of_tables_and_of_fields_in_arrays(spark, emulator, name, route):
    items = [[{"order": {"total": 1, "unit": "x"}, "x y": 2, "n": 3}]]
    dataset = emulator.load(pa.table({"x y": [1], "items": items}), name=name)
    columns = ["`x y`", "items.order.total", "items.`x y` AS inner"]
    expected = spark.read.parquet(dataset.path).selectExpr(*columns)
    for options in [{}, {"snapshot_time": "2999-01-01"}]:
        assert_same(read(spark, dataset, route, **options).selectExpr(*columns), expected)


@needs_retail
@every_route
def test_retail_sample_survives_a_round_trip(spark, emulator, route):
    source, copy = emulator.load(RETAIL), emulator.empty(RETAIL)
    write(read(spark, source, route), copy)
    assert_same(read(spark, copy, route), spark.read.parquet(str(RETAIL)))


@every_route
def test_an_empty_dataset_has_its_schema_and_no_rows(spark, emulator, awkward, route):
    frame = read(spark, emulator.empty(awkward.path), route)
    assert_same(frame, spark.read.parquet(awkward.path).limit(0))
    assert frame.count() == 0


@every_route
def test_count_and_limits(spark, thousand, route):
    frame = read(spark, thousand, route)
    assert (frame.count(), frame.limit(0).count(), len(frame.limit(7).collect())) == (1000, 0, 7)
    assert read(spark, thousand, route, pushdown=False).count() == 1000


def test_show_is_one_request_and_one_small_query(spark, emulator, awkward):
    read(spark, awkward).count()
    emulator.clear_log()
    read(spark, awkward).select("n.deep.order").show()
    lookup, login, query = emulator.log()
    assert "/catalog/dataSets/" in lookup["event"] and login["event"] == "LOGIN"
    assert query["rows"] == 21 and query["bytes"] < 1000 and "identityMap" not in query["event"]


@pytest.mark.parametrize("zone", ["UTC", "Pacific/Kiritimati"])
def test_times_do_not_depend_on_the_session_zone(spark, awkward, zone):
    with conf(spark, {"spark.sql.session.timeZone": zone}):
        found = read(spark, awkward).selectExpr("unix_millis(t)").dropna().distinct().collect()
    epoch = dt.datetime(1970, 1, 1, tzinfo=data.UTC)
    assert sorted(row[0] for row in found) == [(time - epoch) // dt.timedelta(milliseconds=1) for time in data.TIMES]


@pytest.fixture
def tenant(emulator):
    """The emulator under another name, so that what is learnt of its cap does not reach other tests."""
    return {"host": "localhost", "port": emulator.env["AEP_EMULATOR_SQL_PORT"]}


@pytest.mark.parametrize("limit_zero", ["lift", "empty", "cap"])
@pytest.mark.parametrize("rows", [50_000, 50_001, 120_001])
def test_the_row_cap_never_shortens_a_result(spark, emulator, tenant, rows, limit_zero):
    dataset = emulator.load(data.numbers(rows))
    emulator.set(limit_zero=limit_zero)
    # What was learnt from the tenant before may fail one read, but never shorten it.
    try:
        found = ids(read(spark, dataset, **tenant))
    except Exception as error:
        assert limit_zero == "cap" and "mode=batch" in str(error)
        found = ids(read(spark, dataset, **tenant))
    assert found == list(range(rows))


def test_groups_sorts_and_offsets_pass_the_cap_too(spark, emulator, tenant):
    frame = read(spark, emulator.load(data.numbers(60_000)), **tenant)
    for limit_zero in ["empty", "lift"]:
        emulator.set(limit_zero=limit_zero)
        assert ids(frame.groupBy("id").count()) == list(range(60_000))
        assert [row.id for row in frame.sort(F.desc("id")).offset(5).collect()] == list(range(59_994, -1, -1))
        assert len(frame.limit(55_000).collect()) == 55_000


def test_a_capped_query_fails_naming_batch_mode(spark, emulator, tenant):
    dataset = emulator.load(data.numbers(100_001))
    emulator.set(limit_zero="empty")
    assert len(ids(read(spark, query=f"SELECT id FROM {dataset.name} WHERE id < 70000", **tenant))) == 70_000
    with fails("100001", "mode=batch"):
        ids(read(spark, query=f"SELECT id FROM {dataset.name}", **tenant))


@pytest.mark.parametrize("route", ["interactive", "copy", "ctas"])
def test_a_query_keeps_its_order_and_limit(spark, thousand, route):
    query = f"-- it's the top\nSELECT id, id * 2 /* twice; */ FROM {thousand.name} ORDER BY id DESC LIMIT 3 ; -- done"
    assert [tuple(row) for row in read(spark, None, route, query=query).collect()] == [
        (999, 1998),
        (998, 1996),
        (997, 1994),
    ]


@pytest.mark.parametrize("route", ["interactive", "copy", "ctas"])
def test_a_query_types_its_scalars(spark, route):
    query = """SELECT CAST('12345678901234567890.123' AS DECIMAL(30,3)) wide, CAST(-1.5 AS DECIMAL(4,2)) narrow,
        CAST(0.1 AS FLOAT) f, DATE'2024-02-29' d, unhex('00ff') bytes, true b, '[1]' s, CAST(NULL AS INT) z"""
    expected = [decimal.Decimal("12345678901234567890.123"), decimal.Decimal("-1.50"), pytest.approx(0.1)]
    expected += [dt.date(2024, 2, 29), b"\x00\xff", True, "[1]", None]
    assert list(read(spark, None, route, query=query).first()) == expected


def test_nested_columns_of_a_query(spark, awkward):
    plain = spark.read.parquet(awkward.path)
    traced = read(spark, query=f"SELECT n, e.identityMap, items AS list FROM {awkward.name} e")
    assert_same(traced, plain.selectExpr("n", "identityMap", "items AS list"))
    query = "SELECT struct(1 AS a, array('x,y', NULL) AS b) AS made"
    assert read(spark, query=query).first()[0] == '{"a":1,"b":["x,y",null]}'
    typed = read(spark, schema="made struct<b:array<string>,a:int>", query=query)
    assert texts(typed) == ['{"made":{"b":["x,y",null],"a":1}}']


def test_a_final_limit_zero_means_what_it_means_to_the_tenant(spark, emulator, tenant, thousand):
    query = f"SELECT id FROM {thousand.name} LIMIT 0"
    assert len(ids(read(spark, query=query, **tenant))) == 1000
    emulator.set(limit_zero="empty")
    assert ids(read(spark, query=query, **tenant)) == []


@every_route
def test_a_value_that_cannot_be_parsed_names_its_column(spark, emulator, route):
    dataset = emulator.load(pa.table({"amount": ["1", "two"]}))
    with fails("`amount`", "two"):
        read(spark, dataset, route, schema="amount int").collect()


@every_route
def test_a_given_schema_cannot_rule_out_nulls(spark, emulator, route):
    dataset = emulator.load(pa.table({"id": [1, None], "s": [{"a": 1}, {"a": None}], "l": [[1], [None]]}))
    inner = T.StructType().add("a", "long", False)
    schema = T.StructType().add("id", "long", False).add("s", inner, False).add("l", T.ArrayType(T.LongType(), False))
    frame = read(spark, dataset, route, schema=schema)
    assert [frame.where(f"{value} IS NULL").count() for value in ["id", "s.a", "l[0]"]] == [1, 1, 1]
    assert tuple(frame.selectExpr("count(id)", "count(s.a)").first()) == (1, 1)


@pytest.mark.parametrize("flat", [False, True])
def test_an_ad_hoc_table_may_be_flat_or_nested(spark, emulator, flat):
    name = unique()
    write(spark.range(5), create_dataset=name)
    emulator.set(flat_ad_hoc=flat)
    assert ids(read(spark, table=name).where("id > 1")) == [2, 3, 4]


def test_partitions_share_one_snapshot_and_lose_no_null_key(spark, emulator):
    dataset = emulator.load(data.numbers(1000))
    frame = read(spark, dataset, num_partitions=4)
    planned = frame.rdd
    assert planned.getNumPartitions() == 4
    emulator.load(data.numbers(2000, 1000), into=dataset)
    assert sorted(row.id for row in planned.collect()) == list(range(1000))
    assert all(0 < query["rows"] < 400 for query in emulator.log("pmod"))
    assert [row.id for row in frame.sort(F.desc("id")).limit(2).collect()] == [1999, 1998]
    assert (len(frame.limit(5).collect()), frame.select("k").distinct().count()) == (5, 10)
    assert read(spark, query=f"SELECT id FROM {dataset.name}", num_partitions=4).rdd.getNumPartitions() == 1
