"""A column read as another type, on every route, against plain Spark's CAST. AEP_CASTS sets the number of cases."""

import datetime as dt
import os
import random
import shutil

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import ROUTES, assert_same, conf, every_route, fails, read, texts

CASES = int(os.environ.get("AEP_CASTS", 3))
WHOLE = ["tinyint", "short", "int", "long", "float", "double", "decimal(12,2)", "string"]
MIDNIGHTS = [dt.datetime(2024, 1, 2, 5, tzinfo=data.UTC), dt.datetime(2024, 7, 2, 4, tzinfo=data.UTC)]
# Values, and the types that every one of them fits.
KINDS = [
    (pa.float64(), [5.0, -0.0, 1.0, -127.0], WHOLE),
    (pa.float64(), [*data.DOUBLES, 1e7, 1e-3, 9.9e-4, 123456.789, 1e39], ["float", "string"]),
    (pa.float64(), [2.0**53, -1e15, 9e18], ["long", "string", "decimal(38,0)"]),
    (pa.float64(), [2.675, 0.005, -1e-9], ["decimal(12,2)", "float"]),
    (pa.int64(), data.LONGS, ["string", "double", "float", "decimal(20,1)"]),
    (pa.int32(), [0, 1], [*WHOLE, "boolean"]),
    (pa.bool_(), [True, False], WHOLE),
    (pa.string(), ["1", " 12 ", "-7", "+0"], [*WHOLE, "binary"]),
    (
        pa.string(),
        ["2024-03-10 02:30:00", "2024-11-03T01:30:00.5", "1800-01-01", "2024-01-02T03:04:05Z"],
        ["timestamp"],
    ),
    (pa.date32(), data.DATES, ["string", "timestamp"]),
    (pa.timestamp("us", "UTC"), [*data.TIMES, data.TIMES[4].replace(microsecond=120)], ["string", "timestamp"]),
    (data.TIME, MIDNIGHTS, ["date", "string"]),
]
# How a value is nested: the Arrow type, the Python value and Spark's type.
SHAPES = [
    (lambda kind: kind, lambda value: value, "{}"),
    (lambda kind: pa.struct([("x y", kind)]), lambda value: {"x y": value}, "struct<`x y`:{}>"),
    (lambda kind: pa.list_(pa.struct([("a", kind)])), lambda value: [{"a": value}, None], "array<struct<a:{}>>"),
    (lambda kind: pa.map_(pa.string(), kind), lambda value: [("k", value)], "map<string,{}>"),
]


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.exhaustive(every=3)
def test_every_route_gives_sparks_cast(spark, emulator, seed):
    rng, columns, types = random.Random(seed), {}, {}
    for kind, values, wanted in KINDS:
        for target in wanted:
            name, (arrow, nest, spelling) = f"c{len(columns)}", rng.choice(SHAPES)
            columns[name] = pa.array([nest(value) for value in (values * 20)[:19]] + [nest(None), None], arrow(kind))
            types[name] = spelling.format(target)
    dataset = emulator.load(pa.table(columns))
    schema = ", ".join(f"{name} {kind}" for name, kind in types.items())
    with conf(spark, {"spark.sql.ansi.enabled": "true", "spark.sql.codegen.wholeStage": "false"}):
        expected = spark.read.parquet(dataset.path).select(*[F.col(name).cast(kind) for name, kind in types.items()])
        for route in ROUTES:
            assert_same(read(spark, dataset, route, schema=schema), expected)


@every_route
def test_what_a_cast_would_cut_or_refuse_is_an_error(spark, emulator, route):
    time = pa.array([data.TIMES[3]], data.TIME)
    dataset = emulator.load(pa.table({"d": [5.5], "l": [2**31], "t": time, "s": [{"a": 1}]}))
    for column, kind, value in [
        ("d", "long", "5.5"),
        ("l", "int", "2147483648"),
        ("t", "date", "21:30"),
        ("s", "int", ""),
    ]:
        with fails(f"`{column}`", value, "not a valid"):
            read(spark, dataset, route, schema=f"{column} {kind}").collect()


@every_route
@pytest.mark.parametrize("zone", ["GMT+9", "PST"])
def test_nested_values_and_json(spark, emulator, spark_log, awkward, route, zone):
    plain = spark.read.parquet(awkward.path)
    found = read(spark, awkward, route, schema="id long, n string, items string, identityMap string, t string")
    with conf(spark, {"spark.sql.session.timeZone": zone}):
        as_json = [F.to_json(name, {"timeZone": "UTC"}).alias(name) for name in ["n", "items", "identityMap"]]
        assert_same(found, plain.select("id", *as_json, F.col("t").cast("string")))
    dataset = emulator.load(pa.table({"j": [['{"a": [1]}']], "s": [{"a": 1, "b": 2}], "p": [{"a": 1}]}))
    schema = "j array<struct<a:array<int>>>, s map<string,long>, p struct<absent:int,a:long>"
    assert texts(read(spark, dataset, route, schema=schema)) == [
        '{"j":[{"a":[1]}],"s":{"a":1,"b":2},"p":{"absent":null,"a":1}}'
    ]
    assert "`p.absent`" in spark_log()


@every_route
def test_microseconds_survive_at_any_depth_and_width(spark, emulator, route):
    time = data.TIMES[4].replace(microsecond=123456)
    wide = {**{f"f{n}": n for n in range(400)}, "t": time}
    dataset = emulator.load(pa.table({"wide": [wide], "list": [[time]], "items": [[{"t": time, "n": 1}]]}))
    found, plain = read(spark, dataset, route), spark.read.parquet(dataset.path)
    assert "123456" in texts(plain)[0]
    assert_same(found, plain)
    assert_same(found.select("items.t"), plain.select("items.t"))


@pytest.mark.parametrize(
    ("zone", "kind"),
    [("UTC", "TIMESTAMP_MILLIS"), ("America/Los_Angeles", "INT96"), ("Europe/Paris", "TIMESTAMP_MICROS")],
)
def test_files_in_sparks_old_calendar(spark, emulator, tmp_path, zone, kind):
    rng = random.Random(1)
    days = ["0001-01-01", "1000-02-28", "1000-03-01", "1582-10-04", "1582-10-15", "1883-11-18", "1899-12-30"]
    days += ["1900-01-02", "2024-07-01", *(str(dt.date.fromordinal(rng.randrange(1, 700_000))) for _ in range(200))]
    legacy = {f"spark.sql.parquet.{name}RebaseModeInWrite": "LEGACY" for name in ["datetime", "int96"]}
    with conf(spark, {**legacy, "spark.sql.session.timeZone": zone, "spark.sql.parquet.outputTimestampType": kind}):
        frame = spark.createDataFrame([[day] for day in days], "s string").coalesce(1)
        frame = frame.selectExpr("s", "date(s) AS d", "timestamp(s || ' 13:14:15.678') AS t")
        frame.selectExpr("*", "map(s, array(struct(d, t))) AS deep").write.parquet(str(tmp_path / "old"))
    (old,) = (tmp_path / "old").glob("*.parquet")
    dataset, plain = emulator.load(old), spark.read.parquet(str(old))
    shutil.copy(old, emulator.files(dataset)[0])
    found = read(spark, dataset, "files")
    assert_same(found, plain)
    assert_same(found.select("t"), plain.select("t"))
    assert [row.s for row in found.where("d = DATE'0001-01-01'").select("s").collect()] == ["0001-01-01"]
