"""A write is judged by its values. AEP_FITS sets the number of random frames."""

import datetime as dt
import decimal
import json
import os
import random

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support import data
from support.checks import conf, fails, read, write
from support.emulator import unique

CASES = int(os.environ.get("AEP_FITS", 10))
TOKYO = {"spark.sql.session.timeZone": "Asia/Tokyo"}
IDENTITIES = pa.list_(pa.struct([("id", pa.string()), ("primary", pa.bool_()), ("state", pa.string())]))
FIELDS = pa.schema(
    [
        *data.SCALARS,
        ("identityMap", pa.map_(pa.string(), IDENTITIES)),
        ("o", pa.struct([("a", pa.int32()), ("b", pa.string()), ("c", pa.struct([("x", pa.bool_())]))])),
        ("items", pa.list_(pa.struct([("sku", pa.string()), ("n", pa.int32())]))),
    ]
)


@pytest.fixture
def typed(emulator):
    return emulator.empty(FIELDS.empty_table())


def stored(emulator, dataset):
    return [row for path in emulator.files(dataset) for row in pq.read_table(path).to_pylist()]


def utc(*parts):
    return dt.datetime(*parts, tzinfo=data.UTC)


def test_json_as_spark_infers_it(spark, emulator, typed, tmp_path):
    first = {"identityMap": {"ECID": [{"id": "1", "primary": True}]}, "h": 1990, "i": 2, "d": 20, "t": 1704164645678}
    second = {"identityMap": {"Email": [{"id": "a", "state": "in"}]}, "items": [], "l": None, "o": None}
    (tmp_path / "rows.json").write_text(f"{json.dumps(first)}\n{json.dumps(second)}")
    write(spark.read.json(str(tmp_path / "rows.json")), typed)
    first, second = stored(emulator, typed)
    assert first["identityMap"] == [("ECID", [{"id": "1", "primary": True, "state": None}])]
    assert [first[name] for name in "hidt"] == [1990, 2, 20.0, utc(2024, 1, 2, 3, 4, 5, 678000)]
    assert second["identityMap"] == [("Email", [{"id": "a", "primary": None, "state": "in"}])]
    assert (second["items"], second["l"], second["o"]) == ([], None, None)


def test_a_dict_is_an_object(spark, emulator, typed):
    write(spark.createDataFrame([({"A": "7", "b": "x", "unknown": None},), ({},)], ["o"]).coalesce(1), typed)
    write(spark.createDataFrame([({"c": {"x": True}},)], ["o"]), typed)
    empty = {"a": None, "b": None, "c": None}
    expected = [{**empty, "a": 7, "b": "x"}, empty, {**empty, "c": {"x": True}}]
    assert [row["o"] for row in stored(emulator, typed)] == expected


@pytest.mark.parametrize("arrow", ["true", "false"])
def test_what_spark_makes_of_missing_values_in_pandas(spark, emulator, typed, arrow):
    frame = pd.DataFrame({"l": [1, None], "t": [1000, None], "b": [float("nan")] * 2})
    with conf(spark, {"spark.sql.execution.arrow.pyspark.enabled": arrow}):
        write(spark.createDataFrame(frame).coalesce(1), typed)
    assert stored(emulator, typed) == [{"l": 1, "t": utc(1970, 1, 1, 0, 0, 1), "b": None}, dict.fromkeys("ltb")]


FITS = [
    ("(SELECT sum(CAST(19.99 AS decimal(10,2))))", "d", 19.99),
    ("CAST('0.1' AS decimal(38,30))", "d", 0.1),
    ("'0.10000000000000001'", "d", 0.1),
    ("9007199254740992L", "d", 2.0**53),
    ("' 12 '", "i", 12),
    ("'-1.20e1'", "y", -12),
    ("12.000BD", "h", 12),
    ("'TRUE'", "b", True),
    ("TIMESTAMP_NTZ'2024-01-02 09:00:00'", "t", utc(2024, 1, 2)),
    ("'2024-01-02T09:00'", "t", utc(2024, 1, 2)),
    ("'2024-01-02 09:00:00+01:00'", "t", utc(2024, 1, 2, 8)),
    ("DATE'2024-01-02'", "t", utc(2024, 1, 1, 15)),
    ("TIMESTAMP'2024-01-02 00:00:00'", "day", dt.date(2024, 1, 2)),
    ("'2024-01-02T00:00:00Z'", "day", dt.date(2024, 1, 2)),
    ("86400000L", "day", dt.date(1970, 1, 2)),
    ("TIMESTAMP'2024-01-02 09:00:00.5'", "s", "2024-01-02 09:00:00.5"),
    ("1.5D", "s", "1.5"),
]


def test_values_that_fit(spark, emulator):
    schema = pa.schema([(f"c{at}", FIELDS.field(field).type) for at, (_, field, _) in enumerate(FITS)])
    dataset = emulator.empty(schema.empty_table())
    with conf(spark, TOKYO):
        write(spark.sql("SELECT " + ", ".join(f"{sql} AS c{at}" for at, (sql, _, _) in enumerate(FITS))), dataset)
    assert list(stored(emulator, dataset)[0].values()) == [value for _, _, value in FITS]


def test_text_without_a_zone_is_written_in_each_zone_that_only_the_jvm_has(spark, emulator):
    dataset = emulator.empty(pa.table({"id": [1], "at": pa.array([0], data.TIME)}))
    days = ["1899-07-01", "1950-07-01", "1974-02-01", "1974-11-10", "1975-03-01", "2024-04-10", "2024-10-27"]
    frame = spark.createDataFrame([(at, f"{day} 01:30:00") for at, day in enumerate(days)], "id long, at string")
    for zone in ["SystemV/PST8PDT", "SystemV/AST4ADT", "SystemV/HST10"]:
        with conf(spark, {"spark.sql.session.timeZone": zone}):
            write(frame, dataset, "overwrite")
            expected = [row[0] for row in frame.selectExpr("unix_seconds(timestamp(at))").collect()]
        assert [time.timestamp() for time in emulator.stored(dataset, "at")] == expected


def test_a_time_in_the_repeated_hour_keeps_its_offset(spark, emulator, typed):
    write(spark.sql("SELECT explode(array(TIMESTAMP'2024-11-03T05:30:00Z', TIMESTAMP'2024-11-03T06:30:00Z')) s"), typed)
    assert emulator.stored(typed, "s") == ["2024-11-03 01:30:00", "2024-11-03 01:30:00-05:00"]


@pytest.mark.parametrize(
    ("sql", "field", "words"),
    [
        ("40000L", "h", "`h` has the value '40000'"),
        ("2.7D", "l", "'2.7'"),
        ("1e19D", "l", "'1.0E19'"),
        ("double('inf')", "i", "'Infinity'"),
        ("'12.5'", "i", "'12.5'"),
        ("''", "i", "''"),
        ("9007199254740993L", "d", "'9007199254740993'"),
        ("1234567890.1234567890123BD", "d", "'1234567890.1234567890123'"),
        ("'1e999'", "d", "'1e999'"),
        ("'maybe'", "b", "'maybe'"),
        ("'9/14/12'", "day", "'9/14/12'"),
        ("TIMESTAMP'2024-01-02T00:00:00Z'", "day", "'2024-01-01 19:00:00'"),
        ("1704164645678000L", "t", "'1704164645678000'"),
        ("array('x')", "items", "`items` has the value 'x'"),
        ("map('a', 'x')", "o", "`o.a` has the value 'x'"),
        ("map('z', 1)", "o", "`o.z`"),
        ("map('a', 1, 'A', 2)", "o", "`o.a` is given twice"),
        ("map('c', named_struct('y', 1))", "o", "`o.c.y`"),
    ],
)
def test_a_value_that_does_not_fit_is_named_and_no_row_lands(spark, emulator, typed, sql, field, words):
    with fails(words):
        write(spark.range(0, 4, 1, 2).selectExpr(f"IF(id = 3, {sql}, NULL) AS {field}"), typed)
    assert not emulator.files(typed)


def test_a_new_dataset_takes_nulls_local_times_and_wide_decimals(spark, emulator):
    name = unique()
    columns = "NULL nothing, array() list, map() pairs, TIMESTAMP_NTZ'2024-01-02 09:00:00' t"
    frame = spark.sql(f"SELECT {columns}, explode(CAST(array(9.50, 100.00) AS array<decimal(20,2)>)) price")
    with conf(spark, TOKYO):
        write(frame, create_dataset=name, wide_decimals="number")
    found = read(spark, table=name).selectExpr("max(price)", "max(nothing)", "max(size(list))", "unix_seconds(max(t))")
    assert list(found.first()) == [100.0, None, 0, utc(2024, 1, 2).timestamp()]


LOCAL = pa.timestamp("us")
WIDE = pa.decimal128(38, 6)
WHOLE = [(pa.int64(), int), (pa.float64(), float), (WIDE, decimal.Decimal), (pa.string(), str)]
# For each of XDM's types: values, and the other forms in which a frame may hold them.
FORMS = {
    pa.int8(): (data.POOLS[pa.int8()], WHOLE),
    pa.int16(): (data.POOLS[pa.int16()], WHOLE),
    pa.int32(): (data.INTS, WHOLE),
    pa.int64(): (data.LONGS, WHOLE[2:]),
    pa.float64(): ([0.0, 19.99, -0.1, 6.1594845e7, 1e15], [(WIDE, lambda n: decimal.Decimal(repr(n))), WHOLE[3]]),
    pa.string(): (["0", "-12", "9007199254740993"], [(pa.int64(), int)]),
    pa.bool_(): ([True, False], [(pa.string(), str)]),
    pa.date32(): (data.DATES[2:], [(pa.string(), str), (LOCAL, lambda day: dt.datetime.combine(day, dt.time()))]),
    data.TIME: (
        data.TIMES[2:-1],
        [
            (pa.int64(), lambda time: round(time.timestamp() * 1000)),
            (pa.string(), dt.datetime.isoformat),
            (pa.string(), lambda time: str(time + dt.timedelta(hours=9))[:-6]),
            (LOCAL, lambda time: time.replace(tzinfo=None) + dt.timedelta(hours=9)),
        ],
    ),
}


def random_field(rng, depth):
    """A dataset's type, a frame's type, and a maker of a value in each."""

    def nullable(make):
        return lambda: (None, None) if rng.random() < 0.2 else make()

    choice = rng.randrange(7 if depth < 3 else 2) if depth else 6
    if choice < 2:
        kind = rng.choice(list(FORMS))
        values, forms = FORMS[kind]
        given, convert = rng.choice([*forms, (kind, lambda same: same)])
        return kind, given, nullable(lambda: (value := rng.choice(values), convert(value)))
    if choice == 6:
        fields = {f"f{n}": random_field(rng, depth + 1) for n in range(rng.randint(1 if depth else 6, 6))}

        def make_struct():
            made = {name: make() for name, (_, _, make) in fields.items()}
            return {name: pair[0] for name, pair in made.items()}, {
                name.upper(): pair[1] for name, pair in made.items()
            }

        given = pa.struct([(name.upper(), field[1]) for name, field in fields.items()])
        return pa.struct([(name, field[0]) for name, field in fields.items()]), given, make_struct
    kind, given, make = random_field(rng, depth + 1)
    keys = ["a", "b", "c"]
    as_list, as_map = (
        (pa.list_, lambda pairs: [value for _, value in pairs]),
        (lambda of: pa.map_(pa.string(), of), list),
    )
    as_struct = (
        lambda of: pa.struct([(key, of) for key in keys]),
        lambda pairs: {**dict.fromkeys(keys), **dict(pairs)},
    )
    sides = [(as_list, as_list), (as_map, as_map), (as_map, as_struct), (as_struct, as_map)][choice - 2]

    def make_collection():
        pairs = [(key, make()) for key in keys if rng.random() < 0.7]
        # A struct cannot tell a null from a key that is absent.
        pairs = [(key, pair) for key, pair in pairs if pair[0] is not None or sides[1] is not as_struct]
        return tuple(shape([(key, pair[at]) for key, pair in pairs]) for at, (_, shape) in enumerate(sides))

    return sides[0][0](kind), sides[1][0](given), nullable(make_collection)


@pytest.mark.parametrize("seed", range(CASES))
def test_random_frames_come_back_from_random_compatible_schemas(spark, emulator, tmp_path, seed):
    kind, given, make = random_field(random.Random(seed), 0)
    expected, rows = zip(*(make() for _ in range(30)))
    pq.write_table(pa.Table.from_pylist(rows, pa.schema(given)), tmp_path / "frame.parquet")
    dataset = emulator.empty(pa.Table.from_pylist(expected, pa.schema(kind)))
    with conf(spark, TOKYO):
        write(spark.read.parquet(str(tmp_path / "frame.parquet")), dataset)
    assert stored(emulator, dataset) == list(expected)
