"""Plan pushdown: what goes to the server, what stays in Spark and why, and the cases where the two could differ."""

import datetime as dt
import decimal

import pyarrow as pa
import pytest
from py4j.protocol import Py4JJavaError
from pyspark.errors.exceptions.captured import CapturedException
from pyspark.sql import Window
from pyspark.sql import functions as F

from support import data
from support.checks import assert_close, assert_same, conf, fails, ids, plan, read, texts
from support.sessions import IS_SPARK_4

# What the random plans do not make. Each is a list of values over `data.awkward`.
VALUES = [
    "acos(d), asin(d), atan(d), atan2(d, n.d), cbrt(d), ceil(d), cos(d), cosh(d), cot(d), exp(d)",
    "expm1(d), hypot(d, 1), floor(d), floor(l), ceil(y / 7.0)",
    "isnan(d), ln(d), log10(d), log1p(d), log2(d), log(3, d), nanvl(d, 0D), pow(d, 2), rint(d), signum(d), sin(d)",
    "sinh(d), tan(d), tanh(d), degrees(d), radians(d), shiftleft(i, 2), shiftright(l, 3), i ^ 5",
    "abs(h + 0), nullif(i, 1)",
    "greatest(i, h), least(s, n.s), CAST(i AS BOOLEAN), CAST(y AS DECIMAL(5,1)) % 4, try_cast(l AS DECIMAL(9,0))",
    "round(y / 7.0, 2), CAST(y * 1.25 AS INT), string(y * 0.5), try_cast(i AS TINYINT)",
    "try_cast(h * 1.5 AS DECIMAL(3,0))",
    "ascii(s), crc32(s), find_in_set(s, 'a,b'), get_json_object(s, '$'), hex(i), initcap(s)",
    "levenshtein(s, n.s), md5(s)",
    "reverse(s), sha1(s), sha2(s, 256), soundex(s), lpad(s, 3, 'x'), rpad(s, 3, 'x'), locate('b', s), repeat(s, 2)",
    "replace(s, 'a', 'b'), translate(s, 'ab', 'c'), substring_index(s, ' ', 1), rtrim(s), hash(s, i), split(s, 'a', 2)",
    "s ILIKE 'A%', s LIKE ANY ('%_b', '_\\\\_%'), s NOT LIKE ALL ('a_', '_b'), left(s, 2)",
    "right(s, 2), endswith(s, n.s)",
    "add_months(day, 1), date_sub(day, 1), to_utc_timestamp(t, 'Europe/Paris'), unix_seconds(t), unix_micros(t)",
    "CAST(t - n.t AS LONG), CAST(i AS TIMESTAMP), date_format(t, \"'Q'Q yyyy-DDD'T'H\")",
    "array_distinct(items.i), array_except(items.i, array(1)), array_intersect(items.i, array(1, 2)), flatten(grid)",
    "array_join(items.s, ','), array_position(items.i, 1), array_remove(items.i, 1)",
    "array_union(items.i, array(h + 0))",
    "arrays_overlap(items.i, array(1)), slice(items.s, 1, 1), sort_array(items.l)",
    "array_sort(items.s), sequence(0, y % 3)",
    "aggregate(items.y, 0L, (a, x) -> a + x), zip_with(items.i, items.s, (a, b) -> struct(a AS `end`, b)), n.deep",
    "map('a', 1, 'b', 2)[s], element_at(identityMap, s), map_values(identityMap)",
    "coalesce(n.deep, n.deep), array(t, n.t)",
    "IF(b, items, NULL), IF(b, identityMap, NULL), coalesce(items.tags[size(items) + 9 & 0], array()), n = n, items",
    "map('s', s, 'n', n.s), map(concat('k', id), n.deep, 'x', NULL)",
    "map_from_arrays(array('a', string(id)), array(i, 1))",
    "regexp_extract_all(s, '([a-z])(x)?'), regexp_extract_all(s, '(x)?.', 1), regexp_extract_all(n.s, 'a*', 0)",
    "bround(d), bround(y / 4), bround(y / 40, 1), bround(h / 2E4, 4), bround(y * 0.25, 1), bround(y * 0.5), bround(i)",
]
AGGREGATES = [
    "stddev(h), stddev_pop(h), variance(h), var_pop(h), kurtosis(h), corr(h, id), median(h), percentile_approx(y, 0)",
    "max_by(s, id), min_by(t, id), bool_and(b), bool_or(n.b), count(DISTINCT i, s), max(struct(i, id)).id, first(1)",
    "sum(CAST(y AS DECIMAL(6,2))), avg(CAST(y AS DECIMAL(6,2))), avg(h * 1.00001), sum(CAST(l AS DECIMAL(20,0)))",
    "array_sort(collect_list(s)), array_sort(collect_set(i)), count(DISTINCT n.deep), count(DISTINCT s), sum(i)",
    "mode(IF(id % 5 = 0, s, 'often')), mode(IF(id % 5 = 0, 1, NULL)), mode(IF(id < 0, day, NULL)), count(s)",
]


def views(spark, dataset, sql, **options):
    read(spark, dataset, **options).createOrReplaceTempView("remote")
    spark.read.parquet(dataset.path).createOrReplaceTempView("plain")
    return [spark.sql(sql.replace("{t}", view)) for view in ["remote", "plain"]]


def sent(emulator):
    return [entry.get("rows") for entry in emulator.log("^SQL")]


def assert_whole(frame):
    """Nothing is left but the scan."""
    assert frame._jdf.queryExecution().optimizedPlan().children().isEmpty(), plan(frame)


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.exhaustive(every=3)
def test_functions(spark, emulator, awkward, values):
    emulator.set(ansi=True)
    with conf(spark, {"spark.sql.ansi.enabled": "false", "spark.sql.variable.substitute": "false"}):
        actual, expected = views(spark, awkward, f"SELECT id, {values} FROM {{t}} WHERE sqrt(id) < 12")
        assert_whole(actual)
        names = [f"c{at}" for at in range(len(actual.columns))]
        assert_same(actual.toDF(*names), expected.toDF(*names))


@pytest.mark.parametrize(
    "value",
    [
        "first(s)",
        "first(s, true)",
        "last(s, true)",
        "nth_value(s, 1) IGNORE NULLS",
        "nth_value(n.s, 3)",
        "nth_value(n.s, 3) IGNORE NULLS",
    ],
)
def test_a_value_by_its_place_in_a_window(spark, awkward, value):
    window = "PARTITION BY id % 7 ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"
    actual, expected = views(
        spark, awkward, f"SELECT * FROM (SELECT id, {value} OVER ({window}) v FROM {{t}}) WHERE id < 99"
    )
    assert_whole(actual)
    assert_same(actual, expected)


@pytest.mark.parametrize(
    ("zone", "frame"),
    [
        ("America/New_York", "t RANGE BETWEEN INTERVAL 30 MINUTES PRECEDING AND CURRENT ROW"),
        ("America/New_York", "t DESC RANGE BETWEEN INTERVAL 23 HOURS PRECEDING AND INTERVAL 1 HOUR FOLLOWING"),
        *[("America/New_York", "to_date(t) RANGE BETWEEN INTERVAL 1 DAY PRECEDING AND CURRENT ROW")] * IS_SPARK_4,
        ("UTC", "t RANGE BETWEEN INTERVAL 86400 SECONDS PRECEDING AND INTERVAL 0.000001 SECONDS PRECEDING"),
    ],
)
def test_a_frame_bounded_by_an_interval(spark, emulator, zone, frame):
    times = [dt.datetime(2024, 3, 9, tzinfo=data.UTC) + dt.timedelta(minutes=10 * step) for step in range(400)]
    dataset = emulator.load(pa.table({"t": [*times, None]}))
    emulator.set(time_zone="Europe/London")
    with conf(spark, {"spark.sql.session.timeZone": zone}):
        sql = f"SELECT DISTINCT t, count(*) OVER (ORDER BY {frame}) n FROM {{t}}"
        actual, expected = views(spark, dataset, sql)
        assert_whole(actual)
        assert_same(actual, expected)


@pytest.mark.parametrize("server_ansi", [False, True])
def test_text_as_a_date(spark, emulator, server_ansi):
    years = ["2024", "2023", "1900", "2000", "0000", "-0004", "+12000", "999", "5881579", "9999999", "12345678"]
    days = ["", "-", "-2", "-13", "-2-29", "-02-30", "-04-31", "-12-31", "-1-0", "-001-1", "-1-1-1", "-01T"]
    ends = ["", " ", "T", "T25:00", " x\ny", "x", "\t\x7f"]
    dates = [f"{blank}{year}{day}{end}" for year in years for day in days for end in ends for blank in ["", "\n"]]
    dataset = emulator.load(pa.table({"s": [*dates, "", "today", "٢٠٢٤", None]}))
    emulator.set(ansi=server_ansi)
    sql = "SELECT DISTINCT s, datediff(try_cast(s AS DATE), DATE'1970-01-01') d FROM {t}"
    actual, expected = views(spark, dataset, sql)
    assert_whole(actual)
    assert_same(actual, expected)


@pytest.mark.parametrize(
    "work",
    [
        lambda frame: frame.groupBy("y").pivot("s", ["a", "", "it's", "none"]).agg(F.sum("i"), F.avg("h")),
        lambda frame: frame.groupBy("y").pivot("b", [True, False, None]).count(),
        lambda frame: frame.groupBy().pivot("day", [dt.date(2024, 2, 29)]).agg(F.max("t"), F.min("s")),
        lambda frame: frame.select("s", "b").exceptAll(frame.selectExpr("n.s", "n.b")).groupBy("s").count(),
        lambda frame: frame.select("s", "b").intersectAll(frame.selectExpr("n.s", "n.b")).groupBy("s").count(),
    ],
    ids=["pivot", "pivot by flags", "pivot by dates", "except all", "intersect all"],
)
def test_pivots_and_multisets(spark, awkward, work):
    actual, expected = work(read(spark, awkward)), work(spark.read.parquet(awkward.path))
    assert_whole(actual)
    assert_close(actual, expected)


@pytest.mark.skipif(not IS_SPARK_4, reason="Spark 3 has no order for ties")
def test_the_mode_of_a_tie(spark, thousand):
    sql = "SELECT mode(k, true), mode() WITHIN GROUP (ORDER BY k), mode() WITHIN GROUP (ORDER BY k DESC) FROM {t}"
    actual, expected = views(spark, thousand, sql)
    assert_whole(actual)
    assert actual.collect() == expected.collect()


@pytest.mark.parametrize("keys", ["string(z), 1, '0', 2", "nullif(s, 'x'), 1"])
def test_a_bad_key_of_a_map_is_sparks_error(spark, edges, keys):
    actual, expected = views(spark, edges, f"SELECT map({keys}) FROM {{t}} WHERE sqrt(z) < 2")
    assert_whole(actual)
    assert error_of(actual) == error_of(expected)


def test_the_last_key_wins_where_the_session_says_so(spark, edges):
    with conf(spark, {"spark.sql.mapKeyDedupPolicy": "LAST_WIN"}):
        assert_same(*views(spark, edges, "SELECT map(string(z), 1, '0', 2) m FROM {t} WHERE sqrt(z) < 2"))


@pytest.mark.parametrize("pattern", ["_!%%", "_!_%", "%!!_", r"_\\%_"])
def test_like_with_an_escape(spark, emulator, pattern):
    dataset = emulator.load(pa.table({"s": ["a%b", "a_b", "a!b", "a\\b", "axb", None]}))
    actual, expected = views(spark, dataset, f"SELECT s FROM {{t}} WHERE s LIKE '{pattern}' ESCAPE '!'")
    assert_whole(actual)
    assert_same(actual, expected)
    assert sent(emulator) == [1]


@pytest.mark.parametrize("values", AGGREGATES)
def test_aggregates(spark, awkward, values):
    actual, expected = views(spark, awkward, f"SELECT id % 3 AS k, {values} FROM {{t}} WHERE year(t) = 2024 GROUP BY 1")
    assert_whole(actual)
    assert_close(actual, expected)


def error_of(frame):
    """The class and the condition of the error that a frame's rows end in."""
    with pytest.raises((CapturedException, Py4JJavaError)) as caught:
        frame.collect()
    error = next(filter(None, (getattr(caught.value, name, None) for name in ["java_exception", "_origin"])))
    while error.getClass().getSimpleName() == "SparkException":
        error = error.getCause()
    return error.getClass().getName(), error.getErrorClass()


@pytest.fixture
def edges(emulator):
    columns = {"l": [2**63 - 1, 5], "z": [0, 1], "s": ["x", "1"], "a": [[1], [2, 3]]}
    return emulator.load(pa.table({**columns, "y": pa.array([127, 1], pa.int8())}))


@pytest.mark.parametrize("server_ansi", [False, True])
@pytest.mark.parametrize(
    "value",
    [
        "max(l + 1)",
        "sum(l)",
        "max(y + y)",
        "max(l / z)",
        "max(l % z)",
        "max(CAST(l AS INT))",
        "max(CAST(l AS DECIMAL(5,1)))",
        "max(CAST(s AS INT))",
        "max(CAST(s AS DATE))",
        "max(a[1])",
        "max(element_at(a, 2))",
    ],
)
@pytest.mark.exhaustive(every=3)
def test_the_sessions_ansi_mode_decides(spark, emulator, edges, value, server_ansi):
    emulator.set(ansi=server_ansi)
    with conf(spark, {"spark.sql.ansi.enabled": "false"}):
        actual, expected = views(spark, edges, f"SELECT {value} AS v FROM {{t}}")
        assert_whole(actual)
        assert_same(actual, expected)
    with conf(spark, {"spark.sql.ansi.enabled": "true"}):
        actual, expected = views(spark, edges, f"SELECT {value} FROM {{t}}")
        assert error_of(actual) == error_of(expected)


def test_an_ansi_error_of_a_job_is_sparks_too(spark, edges):
    with conf(spark, {"spark.sql.ansi.enabled": "true"}):
        actual, expected = views(spark, edges, "SELECT max(l / z) FROM {t}", route="copy")
        assert_whole(actual)
        assert error_of(actual) == error_of(expected)


@pytest.mark.parametrize("ansi", ["false", "true"])
def test_try_sum_is_null_on_an_overflow(spark, emulator, ansi):
    dataset = emulator.load(pa.table({"k": [1, 1, 2], "l": [2**63 - 1, 5, 7]}))
    with conf(spark, {"spark.sql.ansi.enabled": ansi}):
        sums = read(spark, dataset).groupBy("k").agg(F.try_sum("l"))
        assert dict(sums.collect()) == {1: None, 2: 7} and sent(emulator) == [2]


@pytest.mark.parametrize("route", ["interactive", "copy", "files"])
def test_a_distinct_count_of_a_constant_is_not_a_count_of_rows(spark, emulator, route):
    dataset = emulator.load(pa.table({"k": [1, 1, 2, 2, 2]}))
    for sql in [
        "SELECT count(DISTINCT true), avg(DISTINCT 2024) FROM {t}",
        "SELECT k, count(DISTINCT 'a'), count(*) FROM {t} GROUP BY k",
        "SELECT count(DISTINCT 1) FROM {t} WHERE k > 2",
    ]:
        assert_same(*views(spark, dataset, sql, route=route))


@pytest.mark.parametrize("zone", ["America/New_York", "America/Sao_Paulo", "Australia/Lord_Howe", "UTC"])
def test_times_are_in_the_sessions_zone_whatever_the_servers(spark, emulator, zone):
    changes = [(2024, 3, 10), (2024, 11, 3), (2018, 11, 4), (2018, 2, 17), (2024, 4, 6), (2024, 10, 5), (1969, 12, 31)]
    steps = [dt.timedelta(minutes=17 * step, microseconds=250_001) for step in range(110)]
    dataset = emulator.load(
        pa.table({"t": [dt.datetime(*day, tzinfo=data.UTC) + step for day in changes for step in steps]})
    )
    emulator.set(time_zone="Asia/Tokyo")
    values = "t, to_date(t), hour(t), date_trunc('hour', t), date_trunc('day', t), unix_timestamp(t), string(t), "
    values += "timestamp(to_date(t)), date_format(t, 'dd HH:mm'), struct(t AS inner), t + INTERVAL 1 DAY, "
    values += "t - INTERVAL 25 HOURS, t + INTERVAL 1 MONTH, timestampadd(HOUR, 23, t), timestampadd(WEEK, -52, t)"
    with conf(spark, {"spark.sql.session.timeZone": zone}):
        actual, expected = views(spark, dataset, f"SELECT DISTINCT {values} FROM {{t}} WHERE t > TIMESTAMP'1900-01-01'")
        assert_whole(actual)
        names = [f"c{at}" for at in range(len(actual.columns))]
        assert_same(actual.toDF(*names), expected.toDF(*names))


def test_thirty_hours_are_added_as_spark_adds_them(spark, emulator):
    dataset = emulator.load(pa.table({"t": [dt.datetime(2018, 11, 4, tzinfo=data.UTC)]}))
    sql = "SELECT max(timestampadd(HOUR, 30, t)) a, max(t + INTERVAL 30 HOURS) b FROM {t}"
    assert_same(*views(spark, dataset, sql))


def test_each_dataset_keeps_its_snapshot(spark, emulator):
    dataset = emulator.load(data.numbers(3))
    then = read(spark, dataset, snapshot_time="2999-01-01")
    emulator.load(data.numbers(5, 3), into=dataset)
    one_batch = read(spark, dataset, batch_id=emulator.batches(dataset)[1]["id"])
    emulator.clear_log()
    assert ids(read(spark, dataset).join(then, "id", "left_anti").join(one_batch, "id", "left_semi")) == [3, 4]
    assert sent(emulator) == [2]


def test_other_sandboxes_are_joined_in_spark(spark, emulator, thousand):
    twin = emulator.load(data.numbers(3), "--sandbox", "dev", name=thousand.name)
    joined = read(spark, thousand).join(read(spark, twin, sandbox_name="dev"), "id").groupBy().count()
    assert joined.first()[0] == 3 and "other sandboxes" in plan(joined)


def test_the_largest_part_below_what_cannot_go_is_pushed(spark, emulator, thousand):
    groups = read(spark, thousand).groupBy((F.col("id") / 100).cast("int").alias("id")).count()
    is_odd = F.udf(lambda number: number % 2 == 1, "boolean")
    for frame, rows, expected, reason in [
        (groups.where(is_odd("count") | (F.col("id") < 2)), [10], [0, 1], "Python"),
        (groups.where((F.rand() < 2) & (F.rand(1) + F.col("id") < 2)), [10], [0, 1], "Rand is not pushed"),
        (read(spark, thousand).where("xxhash64(id) <> 1 AND sqrt(id) < 1.5"), [3], [0, 1, 2], "XxHash64 is not pushed"),
        (groups.join(spark.range(2), "id"), [10], [0, 1], "Range is not pushed"),
    ]:
        emulator.clear_log()
        assert (ids(frame), sent(emulator)) == (expected, rows)
        assert reason in plan(frame).split("left in Spark=")[1]


def test_a_cached_frame_is_not_read_again(spark, emulator, thousand):
    cached = read(spark, thousand).where("sqrt(id) < 3").cache()
    assert cached.count() == 9 and cached.groupBy(F.sqrt("k")).count().count() == 9 and sent(emulator) == [9]
    cached.unpersist()


def test_rows_are_not_multiplied_on_the_server_unless_they_are_then_reduced(spark, emulator):
    dataset = emulator.load(pa.table({"id": range(50), "k": [1] * 50, "list": [[1, 2, 3]] * 50}))
    frame = read(spark, dataset)
    joined, exploded = frame.join(read(spark, dataset).select("k"), "k"), frame.select("id", F.explode("list"))
    for wide, rows in [(joined, 2500), (exploded, 150)]:
        emulator.clear_log()
        assert len(wide.collect()) == rows and set(sent(emulator)) == {50} and "more rows than" in plan(wide)
        emulator.clear_log()
        assert len(wide.groupBy("id").count().collect()) == 50 and len(wide.limit(5).collect()) == 5
        assert sent(emulator) == [50, 5]
    emulator.clear_log()
    assert len(frame.join(frame.groupBy("k").count(), "k").collect()) == 50 and sent(emulator) == [50]


@pytest.mark.parametrize("route", ["interactive", "copy"])
def test_show_fetches_only_what_it_shows(spark, emulator, thousand, route, capsys):
    ranked = read(spark, thousand, route).withColumn("r", F.rank().over(Window.partitionBy("k").orderBy("id")))
    ranked.sort(F.desc("r"), F.desc("id")).show(2)
    assert "999" in capsys.readouterr().out and [entry["rows"] for entry in emulator.log("^SQL|^JOB")] == [3]


def test_an_aggregate_is_pushed_below_what_the_optimizer_moved_into_it(spark, emulator, thousand, capsys):
    groups = read(spark, thousand).groupBy(F.floor(F.sqrt("id")).alias("root")).agg(F.max("id").alias("id"))
    groups.show(2)
    assert "only showing top 2" in capsys.readouterr().out
    assert ids(groups.select(F.xxhash64("root"), (F.col("id") + 1).alias("id")))[:3] == [1, 4, 9]
    assert sent(emulator) == [3, 32]


def test_the_order_of_a_groups_rows_is_kept(spark, thousand):
    lists = read(spark, thousand).where("id < 30").sort(F.desc("id")).groupBy("k").agg(F.collect_list("id"))
    assert dict(lists.collect())[1] == [21, 11, 1]


def test_a_refusal_that_must_fail_names_the_basic_level(spark, emulator, thousand):
    emulator.faults({"on": "sqrt", "do": "error", "code": "42883", "message": "no such function", "times": 9})
    with fails("no such function", thousand.id, "pushdown=basic"):
        read(spark, thousand).where("sqrt(id) < 2").collect()
    assert ids(read(spark, thousand, pushdown="basic").where("sqrt(id) < 2")) == [0, 1, 2, 3]


@pytest.mark.parametrize("schema", [None, "id long"])
def test_the_first_load_installs_the_rules_at_any_level(sessions_of_its_own, emulator, thousand, schema):
    spark = sessions_of_its_own.get({"spark.sql.extensions": "", "spark.app.name": "bare"}).newSession()
    assert len(ids(read(spark, thousand, pushdown="basic").where("sqrt(id) < 2"))) == 4
    frame = read(spark, thousand, schema=schema)
    assert len(ids(frame.where("sqrt(id) < 2"))) == 4 and frame.selectExpr("count(DISTINCT 1)").first()[0] == 1
    assert sent(emulator) == [1000, 4, 1]


def test_without_the_rule_an_ambiguous_aggregate_stays_in_spark(spark, thousand):
    with conf(spark, {"spark.sql.optimizer.excludedRules": "com.adobe.platform.query.optimizer.PlanPushDown"}):
        assert read(spark, thousand).selectExpr("count(DISTINCT 1)").first()[0] == 1


def test_a_pushed_plan_passes_the_row_cap(spark, emulator):
    tenant = {"host": "localhost", "port": emulator.env["AEP_EMULATOR_SQL_PORT"]}
    frame = read(spark, emulator.load(data.numbers(120_001)), **tenant).where("sqrt(id) >= 0")
    emulator.set(limit_zero="empty")
    assert ids(frame) == list(range(120_001)) and emulator.log("sqrt.*SNAPSHOT AS OF|SNAPSHOT AS OF.*sqrt")


def test_a_column_of_another_type_is_converted_before_it_is_used(spark, emulator):
    dataset = emulator.load(pa.table({"d": [5.0, 5.0], "s": [{"a": 1}, {"a": 1}]}))
    frame = read(spark, dataset, schema="d decimal(3,1), s struct<a:string>")
    counts = frame.groupBy((F.col("d") * 2).alias("d"), F.concat("s.a", F.lit("!")).alias("a")).count()
    assert [tuple(row) for row in counts.collect()] == [(decimal.Decimal(10), "1!", 2)]


def test_structs_are_compared_by_the_fields_that_spark_knows(spark, emulator):
    dataset = emulator.load(pa.table({"s": [{"a": 1, "b": 1}, {"a": 1, "b": 2}]}))
    distinct = read(spark, dataset, schema="s struct<a:long>").distinct()
    assert texts(distinct) == ['{"s":{"a":1}}'] and sent(emulator) == [1]


def test_the_emulator_refuses_what_adobe_does_not_list(spark, emulator):
    with fails("typeof", "not supported"):
        read(spark, query="SELECT typeof(1) AS t")
    emulator.set(any_function=True)
    assert read(spark, query="SELECT typeof(1) AS t").first()[0] == "int"
