"""Each test checks the rows, the plan and what the server sent, so that a silent fallback cannot pass."""

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from support import data
from support.checks import assert_same, conf, ids, plan, read, texts, ui_metrics
from support.sessions import IS_SPARK_4

OPERATORS = ["Filter", "Aggregate", "Sort ", "TakeOrdered", "Limit"]
PREDICATES = [
    "i > 2",
    "n.l <= 7 AND NOT n.b",
    "s IN ('it\\'s', '\\\\', '${x}', '😀', '')",
    "n.deep IS NULL OR n.deep.`x y` IS NOT NULL",
    "n.s <=> s",
    "NOT (i <=> NULL)",
    "startswith(s, 'a%') OR endswith(s, '_') OR s LIKE 'it%' OR contains(n.s, '\\\\')",
    "d > 1e308 OR d = -0.0D",
    "t >= TIMESTAMP'2024-03-10 02:30:00' AND day < DATE'9999-12-31'",
    "`order` = 7 OR n.deep.`a.b` = 1 OR `Имя` = 'Имя' OR `a.b` < 0",
    "CAST(i AS BIGINT) * 2 + h > 100",
    "i % 2 = 1 AND d / 2 < 1",
    "year(day) = 2024 OR month(n.day) = 12 OR datediff(day, n.day) > 5",
    "substring(s, 1, 1) = 'a' OR length(s) = 2",
]
QUERIES = [
    *[f"SELECT id FROM {{t}} WHERE {predicate}" for predicate in PREDICATES],
    "SELECT DISTINCT s, n.b FROM {t}",
    "SELECT count(*), count(n.s), sum(i), min(s), max(t), avg(h) FROM {t}",
    "SELECT count(*), sum(i) FROM {t} WHERE id < 0",
    "SELECT `x y`, count(DISTINCT i), sum(DISTINCT y), avg(DISTINCT h), max(d) FROM {t} GROUP BY `x y`",
]
ORDERED = [
    "SELECT id, s FROM {t} ORDER BY s DESC NULLS FIRST, n.d, id LIMIT 5",
    "SELECT id FROM {t} ORDER BY id LIMIT 5 OFFSET 3",
    "SELECT id FROM {t} ORDER BY t NULLS LAST, id",
    "SELECT n.deep.order AS o, id FROM {t} WHERE b ORDER BY o DESC, id",
    "SELECT s, count(*) c FROM {t} GROUP BY s ORDER BY c DESC, s LIMIT 4",
    "SELECT s, count(*) c FROM {t} GROUP BY s ORDER BY c DESC, s",
    "SELECT DISTINCT i, h FROM {t} WHERE i > 1 ORDER BY i, h DESC LIMIT 100",
]


@pytest.fixture(autouse=True)
def ansi(spark):
    """Spark only offers arithmetic to a source in ANSI mode."""
    with conf(spark, {"spark.sql.ansi.enabled": "true", "spark.sql.variable.substitute": "false"}):
        yield


def pair(spark, dataset, query, route="interactive", **options):
    read(spark, dataset, route, **options).createOrReplaceTempView("remote")
    spark.read.parquet(dataset.path).createOrReplaceTempView("plain")
    return spark.sql(query.replace("{t}", "remote")), spark.sql(query.replace("{t}", "plain"))


def left_in_spark(frame):
    lines = [line for line in plan(frame).splitlines() if "BatchScan" not in line]
    return [operator for operator in OPERATORS if any(operator in line for line in lines)]


@pytest.mark.parametrize("route", ["interactive", "copy"])
@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.exhaustive(every=3)
def test_pushed(spark, emulator, awkward, query, route):
    actual, expected = pair(spark, awkward, query, route)
    assert left_in_spark(actual) == []
    assert_same(actual, expected)
    assert emulator.log("^SQL|^JOB")[0]["rows"] == expected.count() > 0


@pytest.mark.parametrize("query", ORDERED)
def test_pushed_with_its_order(spark, emulator, awkward, query):
    actual, expected = pair(spark, awkward, query)
    assert left_in_spark(actual) == []
    assert actual.collect() == expected.collect()
    assert [entry["rows"] for entry in emulator.log("^SQL")] == [expected.count()]


@pytest.mark.parametrize("route", ["interactive", "copy"])
def test_a_limit_is_pushed(spark, emulator, awkward, route):
    actual, _ = pair(spark, awkward, "SELECT id FROM {t} LIMIT 7", route, pushdown="basic")
    assert left_in_spark(actual) == [] and len(actual.collect()) == emulator.log("^SQL|^JOB")[0]["rows"] == 7


def test_top_n_in_batch_mode(spark, emulator, awkward):
    assert_same(*pair(spark, awkward, ORDERED[0], "copy"), ordered=True)
    assert [job["rows"] for job in emulator.log("^JOB")] == [5]


@pytest.mark.parametrize(
    ("predicate", "reason"),
    [
        ("id + 1 > 5", "may overflow"),
        ("upper(s) = 'A'", "UPPER"),
        ("CAST(i AS STRING) = '7'", "a cast from"),
        ("hour(t) = 3", "HOUR"),
    ],
)
def test_what_may_differ_stays_in_spark_at_the_basic_level(spark, emulator, awkward, spark_log, predicate, reason):
    assert_same(*pair(spark, awkward, f"SELECT id FROM {{t}} WHERE id < 50 AND {predicate}", pushdown="basic"))
    assert emulator.log("^SQL")[0]["rows"] >= 30 and reason in spark_log()


@pytest.mark.parametrize("level", ["basic", "true"])
def test_a_correlated_count_of_no_rows_is_zero(spark, thousand, level):
    query = "SELECT id FROM {t} a WHERE (SELECT count(*) FROM {t} b WHERE b.k = a.id) < 2"
    assert_same(*pair(spark, thousand, query, pushdown=level))


def test_pushdown_can_be_turned_off(spark, emulator, awkward):
    assert_same(*pair(spark, awkward, ORDERED[-1], pushdown=False), ordered=True)
    assert {entry["rows"] for entry in emulator.log("^SQL")} == {400}


@pytest.mark.parametrize("level", ["true", "basic", "false"])
def test_what_spark_cannot_translate_still_runs(spark, awkward, level):
    """Spark fails an assertion as it translates these for a source, its own JDBC catalog included."""
    for query in [
        "SELECT id FROM {t} WHERE CASE WHEN id = 1 THEN n.y ELSE 3 END <> 1000",
        "SELECT id FROM {t} WHERE coalesce(i = 9999999999, true) AND id > 3",
        "SELECT id FROM {t} WHERE CAST(i AS BOOLEAN) OR id = 3",
        "SELECT count(id), string((b AND NULL) IS NULL) FROM {t} GROUP BY (b AND NULL) IS NULL",
        "SELECT max(IF(coalesce(i = 9999999999, b), 1, 0)) FROM {t}",
        "SELECT id FROM {t} ORDER BY coalesce(i = 9999999999, true), id LIMIT 9",
        "SELECT id FROM {t} WHERE id < (SELECT max(h) FROM {t} WHERE coalesce(i = 9999999999, true))",
    ]:
        assert_same(*pair(spark, awkward, query, pushdown=level))


def test_what_spark_cannot_translate_is_pushed_with_only_the_jar(sessions_of_its_own, emulator, thousand):
    spark = sessions_of_its_own.get({"spark.sql.extensions": "", "spark.app.name": "bare"}).newSession()
    frames = [read(spark, thousand), spark.read.parquet(thousand.path)]
    assert_same(*(frame.where("coalesce(CAST(k AS INT) = 9999999999, false) <=> (id > 0)") for frame in frames))
    assert [entry["rows"] for entry in emulator.log("^SQL")] == [1]


def test_an_aggregate_that_spark_would_offer_as_another_is_right_at_the_basic_level(spark, emulator):
    dataset = emulator.load(pa.table({"k": [1, 1, 2], "l": [2**63 - 1, 5, 7]}))
    for values in ["count(DISTINCT 1)", "try_sum(l)", "count(DISTINCT 'a'), count(*), try_sum(DISTINCT l)"]:
        assert_same(*pair(spark, dataset, f"SELECT k, {values} FROM {{t}} GROUP BY k", pushdown="basic"))


def test_no_literal_has_a_character_of_unknown_meaning(spark, emulator, awkward):
    frame = read(spark, awkward).where(F.col("s").isin(data.STRINGS))
    assert_same(frame, spark.read.parquet(awkward.path).where("s IS NOT NULL"))
    assert not any(mark in emulator.log("^SQL")[0]["event"] for mark in ["\\", "$", ";", "'''", "/*", "--"])


def test_a_predicate_past_the_limit_stays_in_spark(spark, emulator, thousand):
    assert ids(read(spark, thousand).where(f"id IN ({', '.join(map(str, range(990, 60_000)))})")) == list(
        range(990, 1000)
    )
    assert emulator.log("^SQL")[0]["rows"] == 1000


def test_a_long_sum_wraps_or_fails_as_in_spark(spark, emulator):
    dataset = emulator.load(pa.table({"l": [2**63 - 1, 5]}))
    with pytest.raises(Exception, match="ARITHMETIC_OVERFLOW"):
        read(spark, dataset, pushdown="basic").groupBy().sum("l").collect()
    emulator.set(ansi=True)
    with conf(spark, {"spark.sql.ansi.enabled": "false"}):
        assert read(spark, dataset, pushdown="basic").groupBy().sum("l").first()[0] == 4 - 2**63


@pytest.mark.parametrize(("route", "level"), [("interactive", "true"), ("interactive", "basic"), ("ctas", "true")])
def test_a_converted_column_is_carried_through_a_pushed_plan(spark, emulator, awkward, route, level):
    remote = read(spark, awkward, route, schema="id long, t string, i double", pushdown=level)
    plain = spark.read.parquet(awkward.path).selectExpr("id", "string(t) t", "double(i) i")
    assert_same(*(frame.sort(F.desc("id")).limit(30) for frame in [remote, plain]), ordered=True)
    assert [entry["rows"] for entry in emulator.log("^SQL|^JOB")] == [30]
    assert_same(*(frame.sort("t", "id").limit(30) for frame in [remote, plain]), ordered=True)


def test_a_decimal_average_is_sparks(spark, thousand):
    values = "SELECT k, CAST(id / 7 AS DECIMAL(12,3)) AS price FROM {t}"
    remote = read(spark, query=values.format(t=thousand.name))
    plain = spark.sql(values, t=spark.read.parquet(thousand.path))
    assert_same(*[frame.groupBy("k").agg(F.avg("price"), F.sum("price")) for frame in [remote, plain]])


@pytest.mark.skipif(not IS_SPARK_4, reason="collations came with Spark 4")
@pytest.mark.parametrize(
    "query",
    [
        "SELECT id FROM {t} WHERE s COLLATE UTF8_LCASE = 'A'",
        "SELECT id FROM {t} WHERE s COLLATE UTF8_LCASE > n.s",
        "SELECT count(*) FROM {t} GROUP BY s COLLATE UTF8_LCASE",
        "SELECT id FROM {t} ORDER BY s COLLATE UNICODE DESC, id LIMIT 30",
    ],
)
def test_collations_are_sparks(spark, awkward, query):
    assert_same(*pair(spark, awkward, query))
    collated = read(spark, awkward, schema="s string collate UTF8_LCASE")
    assert collated.where("s = 'A'").count() == spark.read.parquet(awkward.path).where("lower(s) = 'a'").count()
    assert collated.distinct().count() == len({text.lower() for text in data.STRINGS}) + 1


def test_the_rules_on_a_live_session(sessions_of_its_own, emulator, thousand):
    spark = sessions_of_its_own.get({"spark.sql.extensions": "", "spark.app.name": "bare"})
    other = spark.newSession()
    optimizations = spark._jvm.com.adobe.platform.query.QSOptimizations
    for _ in range(2):
        optimizations.apply(other._jsparkSession)
    assert other._jsparkSession.experimental().extraOptimizations().size() == 2
    assert [row.id for row in read(other, thousand).sort(F.desc("id")).collect()] == list(range(999, -1, -1))
    assert len(emulator.log("ORDER BY")) == len(emulator.log("^SQL")) == 1


def test_the_extension_serves_every_session(spark, thousand):
    assert left_in_spark(read(spark.newSession(), thousand).sort("k")) == []


def test_a_small_dataset_is_broadcast_and_its_keys_filter_the_other(spark, emulator, thousand):
    large = emulator.load(data.numbers(40_000, text=200))
    joined = read(spark, large).join(read(spark, thousand).where("id % 100 = 1 AND sin(id) < 2").select("id"), "id")
    assert "BroadcastHashJoin" in plan(joined)
    assert sorted(row.id for row in joined.collect()) == list(range(1, 1000, 100))
    assert [entry["rows"] for entry in emulator.log(large.name)] == [10]


def test_equal_scans_are_reused_and_others_are_not(spark, emulator, thousand):
    frame = read(spark, thousand, pushdown="basic").select("id")
    with conf(spark, {"spark.sql.autoBroadcastJoinThreshold": "-1"}):
        assert frame.join(frame, "id").count() == 1000 and len(emulator.log("^SQL")) == 1
        assert frame.where("id < 10").join(frame.where("id < 5"), "id", "left_anti").count() == 5
        twin = emulator.load(data.numbers(3), "--sandbox", "dev", name=thousand.name)
        assert frame.join(read(spark, twin, sandbox_name="dev").select("id"), "id").count() == 3


@pytest.mark.parametrize(("route", "request_kind"), [("interactive", "^SQL"), ("files", "files/.*path=")])
def test_the_ui_shows_a_reads_metrics(spark, emulator, thousand, route, request_kind):
    frame = read(spark, thousand, route)
    emulator.faults({"on": request_kind, "do": "cut"})
    assert len(texts(frame)) == 1000
    shown = ui_metrics(spark)
    assert (shown["rows read"], shown["retries"]) == ("1000", "1")
    assert int(shown["bytes received"]) > 1000 and shown["time decoding (ms)"].isdigit()
    assert int(shown["time waiting (ms)"]) > 0
